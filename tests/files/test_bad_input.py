import gzip
from contextlib import suppress
from pathlib import Path

import networkx as nx
import numpy as np
import pytest
from hypothesis import given, settings
from hypothesis import strategies as st

from amtm_gym.base.errors import FileFormatError
from amtm_gym.base.limits import MAX_LINKS, MAX_NODES
from amtm_gym.files import ReadOptions, inspect_file, load_demands, load_topology, load_trace
from amtm_gym.files.options import FORMATS
from amtm_gym.files.tables.source import MAX_FILE_BYTES
from amtm_gym.files.tables.text import decode_file

SAMPLES = {path.name: path.read_bytes() for path in sorted((Path(__file__).parent / "samples").iterdir())}
TRIANGLE = load_topology(nx.cycle_graph("ABC"))
PIECES = [
    *",;\t |\"'#()[]{}<>-.\n\0",
    *[
        "",
        "A",
        "B",
        "C",
        "0",
        "1",
        "2",
        "2,5",
        "1.250",
        "-1",
        "1e308",
        "1e999",
        "nan",
        "inf",
        "null",
        "²",
        "é",
    ],
    *["source", "target", "capacity", "demand", "start", "end", "class", "time", "Total", "10 Gbps", "A->B"],
]
quick = settings(max_examples=250, deadline=None, derandomize=True, database=None)
pytestmark = pytest.mark.filterwarnings("error::RuntimeWarning")


@pytest.fixture(scope="module")
def path(tmp_path_factory):
    return tmp_path_factory.mktemp("generated") / "input.dat"


def read_every_way(path, data, file_format=None):
    """Each reader gives a result that keeps its promises, or the documented error. Returns who read it."""
    accepted = set()
    path.write_bytes(data)
    options = ReadOptions(file_format=file_format)
    try:
        assert inspect_file(path, options).nodes >= 0
        accepted.add("inspect")
    except FileFormatError as error:
        assert path.name in str(error) and "\n" not in str(error)
    with suppress(FileFormatError):
        topology = load_topology(path, options)
        assert len(set(topology.nodes)) == len(topology.nodes)
        assert (np.diff(topology.source * len(topology.nodes) + topology.target) > 0).all()
        assert (topology.source != topology.target).all()
        assert np.isfinite([topology.capacity, topology.km]).all()
        assert topology.capacity.min() > 0 and topology.km.min() >= 0
        accepted.add("topology")
    with suppress(FileFormatError):
        demands = load_demands(path, TRIANGLE, options)
        assert (demands.source != demands.target).all()
        assert demands.volume.min() >= 0 and 0 < demands.volume.sum() < np.inf
        accepted.add("demands")
    with suppress(FileFormatError):
        trace = load_trace(path, options)
        assert (np.diff(trace.start) >= 0).all() and (trace.duration > 0).all()
        accepted.add("trace")
    return accepted


@pytest.mark.parametrize(
    ("name", "reader"), [("line.csv", "topology"), ("matrix.csv", "demands"), ("trace-1.csv", "trace")]
)
def test_each_reader_takes_a_whole_file_so_that_its_promises_are_checked(path, name, reader):
    assert reader in read_every_way(path, SAMPLES[name])


@pytest.mark.parametrize("name", SAMPLES)
def test_truncated_files(path, name):
    data = SAMPLES[name]
    for end in range(0, len(data), 1 + len(data) // 60):
        read_every_way(path, data[:end])
    assert "inspect" in read_every_way(path, data)


@quick
@given(
    name=st.sampled_from(list(SAMPLES)),
    edits=st.lists(st.tuples(st.integers(0, 1200), st.integers(0, 8), st.sampled_from(PIECES)), max_size=4),
)
def test_damaged_files(path, name, edits):
    data = SAMPLES[name]
    for place, removed, piece in edits:
        place %= len(data) + 1
        data = data[:place] + piece.encode() + data[place + removed :]
    assert read_every_way(path, data) or data != SAMPLES[name]


@quick
@given(
    rows=st.lists(st.lists(st.sampled_from(PIECES), max_size=5), max_size=5),
    delimiter=st.sampled_from(",;\t "),
    file_format=st.none() | st.sampled_from(FORMATS),
)
def test_generated_tables(path, rows, delimiter, file_format):
    read_every_way(path, "\n".join(delimiter.join(row) for row in rows).encode(), file_format)


@quick
@given(st.binary(max_size=60))
def test_generated_bytes(path, data):
    read_every_way(path, data)


@pytest.mark.parametrize(
    "name", ["zoo.gml", "line.graphml", "line.xml", "line.json", "line.graph", "line.sndlib"]
)
def test_a_structured_file_cut_short_is_refused(write, name):
    with pytest.raises(FileFormatError, match=r"input\.dat, line \d+"):
        load_topology(write(SAMPLES[name][:-25]))


@pytest.mark.parametrize(
    ("content", "message"),
    [
        ("source,target,capacity\nA,B,10\nB,C,-5\n", "line 3: .*negative"),
        ("source,target,capacity\nA,B,10 parsecs\n", "line 2: .*cannot read capacity"),
        ("source,target,capacity\nA,B,2,5\n", "line 2: expected 3 cells, found 4"),
        ('source,target\n"A,B\nB,C\nC,D\n', "line 2: a quote is not closed"),
        ("graph [\nnode [ id 0 ]\nedge [ source 0 target 9 ]\n]", "line 3: .*unknown node '9'"),
        ("graph [\nnode [ id 0 ]\nnode [ id 0 ]\n]", "line 3: .*declared twice"),
        ("graph [" + "a [ " * 5000, "nested too deeply"),
        ('{"nodes":' + "[" * 100_000, "nested too deeply"),
        ("<graphml>" + "<a>" * 5000, "nested too deeply"),
        ("<html></html>", "neither GraphML"),
        ("source,target,demand\nA,B,1\n", "holds demands"),
        ("é,è\nà,".encode() + b"\xe9\n", "line 2: the text is not utf-8"),
        (b"PK\x03\x04", "zip archive cannot be read"),
        ("\n\n", "empty"),
    ],
    ids=range(14),
)
def test_errors_name_the_cause(write, content, message):
    with pytest.raises(FileFormatError, match=message):
        load_topology(write(content))


def test_xml_entities_are_not_expanded(write):
    own_file = write("B", "name.txt")
    for value in ('"B"', f'SYSTEM "{own_file.as_uri()}"'):
        text = SAMPLES["line.graphml"].decode().replace(">B<", ">&name;<")
        with pytest.raises(FileFormatError, match="entities are not expanded"):
            load_topology(write(text.replace("?>", f"?><!DOCTYPE graphml [<!ENTITY name {value}>]>")))


def test_limits(write):
    with pytest.raises(FileFormatError, match=f"limit of {MAX_NODES:,}"):
        load_topology(nx.path_graph(MAX_NODES + 1))
    with pytest.raises(FileFormatError, match=f"limit of {MAX_LINKS:,}"):
        inspect_file(write("A,B\n" * 3 * MAX_LINKS))
    with (path := write("")).open("wb") as stream:
        stream.truncate(MAX_FILE_BYTES + 1)
    with pytest.raises(FileFormatError, match="limit of 256 MiB"):
        decode_file(path)


def test_decode_file_unpacks_decodes_and_names_a_missing_file(write, tmp_path):
    assert decode_file(write(gzip.compress("é\r\nb\r".encode("utf-16")))) == ("é\nb\n", [])
    with pytest.raises(FileFormatError, match=r"absent\.toml: no such file"):
        decode_file(tmp_path / "absent.toml")
