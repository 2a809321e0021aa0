import csv
from dataclasses import fields
from pathlib import Path

import numpy as np
import pytest
from hypothesis import example, given, settings
from hypothesis import strategies as st

from amtm_gym.base.errors import FileFormatError
from amtm_gym.base.topology import Trace
from amtm_gym.files import ReadOptions, load_trace, save_trace

SAMPLE = Path(__file__).parents[1] / "samples" / "trace-1.csv"
HEADER = "start,duration,source,target,class\n"


def flows(trace):
    columns = (trace.start, trace.duration, trace.source, trace.target, trace.flow_class)
    return [
        (s, d, trace.nodes[a], trace.nodes[b], trace.classes[c])
        for s, d, a, b, c in zip(*columns, strict=True)
    ]


def ring(nodes, start, duration):
    source = np.arange(len(start)) % len(nodes)
    return Trace(
        tuple(nodes),
        tuple(nodes[::-1]),
        np.sort(start),
        np.array(duration),
        source,
        source,
        (source + 1) % len(nodes),
    )


def test_format_1_still_loads_and_is_still_written(tmp_path):
    trace = load_trace(SAMPLE)
    assert flows(trace) == [(-1.5, np.inf, "C", "A", "video"), (0.1, 0.1 + 0.2, "A", "=B", "bulk")]
    save_trace(trace, tmp_path / "again.csv")
    assert (tmp_path / "again.csv").read_text() == SAMPLE.read_text()
    assert load_trace(trace) is trace


@settings(max_examples=80, deadline=None, derandomize=True, database=None)
@given(
    names=st.lists(st.text(max_size=6), min_size=2, max_size=4, unique=True),
    times=st.lists(st.tuples(st.floats(-1e12, 1e12), st.floats(0, exclude_min=True)), max_size=5),
)
@example(names=["source", "target", "a\tb", 'c,"d" '], times=[(1.234, 5.678)] * 4)
@example(names=["e\u0301", "\u00e9", "'", "%41"], times=[(0.0, 1.0)] * 4)
def test_any_names_and_floats_round_trip(tmp_path_factory, names, times):
    trace = ring(names, [start for start, _ in times], [duration for _, duration in times])
    path = tmp_path_factory.getbasetemp() / "round-trip.csv"
    save_trace(trace, path)
    loaded = load_trace(path)
    for field in fields(Trace):
        assert list(getattr(loaded, field.name)) == list(getattr(trace, field.name))


def test_names_stay_text_in_a_spreadsheet(tmp_path):
    names = ["=1+1", "+1", "-x", "@SUM(A1)", "\t=1", "007", "1e5", "TRUE", "MAR1", "a;=1"]
    save_trace(ring(names, np.zeros(10), np.ones(10)), tmp_path / "trace.csv")
    rows = list(csv.reader((tmp_path / "trace.csv").read_text().splitlines()))
    cells = rows[1][1:] + rows[2][1:] + [cell for row in rows[4:] for cell in row[2:]]
    assert len(cells) == 50
    assert all(cell.startswith("'") and ";" not in cell for cell in cells)


@pytest.mark.parametrize(
    "text",
    [
        HEADER + "2.5,1,B,A,bulk\n0,1.5,A,B,video\n",
        "My flows\nClass;From;To;Start;End\nbulk;B;A;2,5;3,5\nvideo;A;B;0;1,5\n",
        "start_ms duration_ms src dst class\n0 1500 A B video\n2500 1000 B A bulk\n",
        HEADER + "2024-03-01T12:00:00Z,1.5,A,B,video\n2024-03-01 13:00:02.5+01:00,1,B,A,bulk\n",
    ],
)
def test_a_users_own_file(write, text):
    assert flows(load_trace(write(text))) == [(0, 1.5, "A", "B", "video"), (2.5, 1, "B", "A", "bulk")]


@pytest.mark.parametrize(
    ("text", "message"),
    [
        ("# amtm-trace format 2\nanything", "line 1: trace format '2' is newer"),
        (HEADER + "0,1,A,B,x\n0,0,A,B,x\n", "line 3: a duration"),
        (HEADER + "nan,1,A,B,x\n", "line 2: a start"),
        (HEADER + "#DIV/0!,1,A,B,x\n", "line 2: a start"),
        (HEADER + "0,1,A,A,x\n", "line 2: the target"),
        (HEADER + "0,1,A,B\n", "line 2: a class"),
        ("start,end,source,target,class\n2,1,A,B,x\n", "line 2: an end"),
        ("start,duration,source,target\n0,1,A,B\n", "class column"),
        (HEADER, "no flows"),
    ],
)
def test_errors_name_the_line(write, text, message):
    with pytest.raises(FileFormatError, match=message):
        load_trace(write(text))


def test_a_doubtful_decimal_mark_needs_the_option(write):
    path = write("start;duration;source;target;class\n1,250;1;A;B;x\n")
    with pytest.raises(FileFormatError, match=r"line 2: .*set decimal"):
        load_trace(path)
    assert load_trace(path, ReadOptions(decimal=",")).start[0] == 1.25


def test_a_failed_write_leaves_the_old_file(write):
    path = write("old")
    torn = ring("AB", [0.0, 1.0], [1.0, 1.0])
    object.__setattr__(torn, "duration", torn.duration[:1])  # fails after the first row is written
    with pytest.raises(FileFormatError):
        save_trace(torn, path)
    assert [file.read_text() for file in path.parent.iterdir()] == ["old"]
