"""Topologies from names, files and graphs."""

import os
from typing import Any

from amtm_gym.errors import AMTMError
from amtm_gym.files.nodelink import parse_node_link, read_graph, read_topohub
from amtm_gym.files.options import DETECT, ReadOptions
from amtm_gym.files.resolve import resolve
from amtm_gym.files.text import read_text
from amtm_gym.topology import Topology


def load_topology(source: Any, options: ReadOptions = DETECT) -> Topology:
    """Read a TopoHub name, a file or a networkx graph."""
    if isinstance(source, Topology):
        return source
    if isinstance(source, str | os.PathLike):
        name = os.fspath(source)
        network = read_topohub(name) or parse_node_link(name, read_text(name, options.encoding))
    elif hasattr(source, "is_multigraph"):
        network = read_graph(source)
    else:
        raise AMTMError(f"topology must be a TopoHub name, a file or a networkx graph, not {source!r}")
    return resolve(network, options)[0]
