"""The text view prints on any console."""

import io

import networkx as nx
import numpy as np
import pytest

from amtm_gym import AMTMEnv


@pytest.mark.parametrize(
    ("encoding", "bar", "name"),
    [("utf-8", "▁", "東京"), ("cp1252", "_", "Zürich"), ("ascii", "_", r"\u6771")],
)
def test_the_text_prints(monkeypatch, encoding, bar, name):
    graph = nx.cycle_graph(["東京", "Zürich", "a name that is too long to show"])
    env = AMTMEnv(topology=graph, arrival_rate=1, render_mode="ansi")
    env.reset(seed=0)
    env.step(np.zeros(6))
    console = io.TextIOWrapper(io.BytesIO(), encoding)
    monkeypatch.setattr("sys.stdout", console)
    print(env.render(), end="", flush=True)
    text = console.buffer.getvalue().decode(encoding)
    assert bar in text and name in text
    assert len({len(line) for line in text.splitlines()[-4:]}) == 1
