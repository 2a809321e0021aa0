"""Capacity series, long and wide."""

import re

import networkx as nx
import numpy as np
import pytest

from amtm_gym.base.errors import FileFormatError
from amtm_gym.base.topology import CapacitySeries
from amtm_gym.files import ReadOptions, inspect_file, load_capacities, load_topology

LINE = load_topology(nx.path_graph("ABC"))
HEADER = "time,source,target,capacity\n"
BOTH_WAYS = [(0, "AB", 400), (0, "BA", 400), (15, "BC", 0), (15, "CB", 0)]


@pytest.fixture
def file(tmp_path):
    def written(text):
        (tmp_path / "series.csv").write_text(text)
        return tmp_path / "series.csv"

    return written


def changes(source, **options):
    series = load_capacities(source, LINE, ReadOptions(**options))
    assert series.nodes == LINE.nodes
    links = [LINE.nodes[a] + LINE.nodes[b] for a, b in zip(series.source, series.target, strict=True)]
    return sorted(zip(series.time.tolist(), links, series.capacity.tolist(), strict=True))


@pytest.mark.parametrize(
    "text",
    [
        HEADER + "15,C,B,0\n0,A,B,400\n",
        "from;to;time (min);bandwidth (Gbps)\nA;B;0;0,4\nB;C;0,25;0\n",
        HEADER + "2024-03-01T10:00:00,a,b,0.4 Gbps\n2024-03-01T10:00:15,b,c,0\n",
        "minute,src,dst,capacity\n0,A,B,400\n0.25,B,C,0\n",
        "A-B,time,B-C\n400,0,\n,15,0\n",
        "time,A-B,B-C\n0,400,\n15,,0\n",
        "t,A->B (Gbps),C->B\n0,0.4\n15,,0\n",
    ],
)
def test_long_and_wide_tables_and_their_frames_agree(file, text):
    assert changes(file(text)) == BOTH_WAYS
    if ";" not in text:
        pd = pytest.importorskip("pandas")
        assert changes(pd.read_csv(file(text))) == BOTH_WAYS
        assert changes(pd.read_csv(file(text), index_col=0)) == BOTH_WAYS


def test_a_row_is_one_direction_if_its_reverse_is_listed_or_the_options_say_so(file):
    path = file(HEADER + "1,A,B,100\n2,B,A,200\n3,B,C,300\n")
    assert changes(path) == [(1, "AB", 100), (2, "BA", 200), (3, "BC", 300), (3, "CB", 300)]
    assert changes(path, directed=True) == [(1, "AB", 100), (2, "BA", 200), (3, "BC", 300)]
    assert len(changes(path, directed=False)) == 6


def test_a_series_is_renumbered_and_never_mirrored():
    assert changes(CapacitySeries(("C", "unused", "B"), [4], [0], [2], [7])) == [(4, "CB", 7)]


@pytest.mark.parametrize(
    ("text", "message"),
    [
        (HEADER + "1,A,C,5\n", "has no link 'A -> C'"),
        (HEADER + "1,A,Z,5\n", "unknown node 'Z'"),
        (HEADER + "1,A,B,500\n1,A,B,600\n", "two capacities at 1 s"),
        (HEADER + "1,A,B,-5\n", "line 2: a capacity .*not negative"),
        (HEADER + "1,A,B,5\nsoon,A,B,5\n", "line 3: a time must be"),
        (HEADER + "1,A,B,2.5\n2,A,B,5\n", "set series_capacity_unit"),
        (HEADER + "1,A,B,250000\n", "peak at 50 times .*set series_capacity_unit"),
        ("date,time,source,target,capacity\n1,2,A,B,500\n", "'date' is a second time"),
        ("time,source,target,capacity,duration\n1,A,B,500,2\n", "'duration' ends a window"),
        ("source,target,capacity\nA,B,5\n", "time, source, target and capacity"),
        ("time,first,second\n1,2,3\n", "links such as 'A->B'"),
    ],
)
def test_faults_are_named(file, text, message):
    with pytest.raises(FileFormatError, match=message):
        changes(file(text))


def test_inspect_counts_a_series(file):
    seen = inspect_file(file(HEADER + "1,A,B,100\n2,A,B,200\n9,B,C,0\n"))
    assert (seen.kind, seen.changes, seen.changed_links, seen.time_s) == ("capacities", 3, 2, (1, 2, 9))


def test_a_link_to_a_dropped_node_is_not_taken_for_another(file):
    topology = load_topology(nx.Graph(["AB", "BC", "CA", "XY"]))
    with pytest.raises(FileFormatError, match="has no link 'B -> X'"):
        load_capacities(file(HEADER + "1,B,X,500\n"), topology)


def test_a_repeated_row_counts_once(file):
    assert changes(file(HEADER + "0,A,B,400\n15,B,C,0\n0,A,B,400\n")) == BOTH_WAYS


@pytest.mark.parametrize(
    ("text", "option"),
    [
        ("time,A->B (Mbps)\n0,400\n", {"capacity_unit": "Gbps"}),
        ("time,source,target,capacity_mbps\n0,A,B,400\n", {"series_capacity_unit": "Gbps"}),
        ("time (s),A->B\n0,400\n", {"time_unit": "ms"}),
        ("minute,A->B\n0,400\n", {"series_time_unit": "s"}),
    ],
)
def test_an_option_that_contradicts_a_heading_is_refused(file, text, option):
    with pytest.raises(FileFormatError, match=f": {next(iter(option))}='.*' contradicts the heading"):
        changes(file(text), **option)


def test_an_option_serves_the_columns_without_a_unit(file):
    assert changes(file("t,A->B,C->B (Mbps)\n0,0.4\n15,,0\n"), capacity_unit="Gbps") == BOTH_WAYS


@pytest.mark.parametrize("header", ["", "time throughput\n", "time DL_bitrate\n"])
def test_the_lines_in_the_message_convert_one_links_throughput(file, header, tmp_path, monkeypatch):
    rows = "100.0 400\n102.5 90\n"
    with pytest.raises(FileFormatError, match="one link's throughput") as refusal:
        changes(file(header + rows))
    monkeypatch.chdir(tmp_path)
    (tmp_path / "trace.txt").write_text(rows)
    exec(re.search(r"t, rate = .*comments=''\)", str(refusal.value))[0], {"np": np})
    assert changes("series.csv", series_directed=True) == [(0, "AB", 400), (2.5, "AB", 90)]
