import csv
import tracemalloc
from dataclasses import fields
from pathlib import Path

import numpy as np
import pytest
from hypothesis import example, given, settings
from hypothesis import strategies as st

from amtm_gym.base.errors import FileFormatError
from amtm_gym.base.topology import UNCLASSED, Trace
from amtm_gym.files import ReadOptions, load_trace, save_trace
from amtm_gym.files.tables.table import BLOCK_ROWS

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
        ("start,source,target\n0,A,B\n", "duration or end column"),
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


@pytest.mark.parametrize(
    "text",
    [
        "ts,te,td,sa,da,pr\n2024-03-01 10:00:00,x,1.5,A,B,TCP\n2024-03-01 10:00:01,x,0.000,A,B,UDP\n"
        "2024-03-01 10:00:03,x,1,B,A,TCP\nSummary\nflows,bytes\n3,900\n",
        "StartTime,Dur,SrcAddr,Dir,DstAddr\n2011/08/10 09:46:59.5,1.5,A,  ->,B\n"
        "2011/08/10 09:47:02.5,1,B,<->,A\n",
        "sIP|dIP|sTime|duration|type|\nA|B|2009/02/12T00:00:01.0|1.500|in|\nB|A|2009/02/12T00:00:04.0|1.000|in|\n",
        "#path\tconn\n#fields\tts\tid.orig_h\tid.resp_h\tduration\n1712000000\tA\tB\t1.5\n"
        "1712000001\tA\tB\t-\n1712000003\tB\tA\t1\n",
        "flowStartMilliseconds,flowEndMilliseconds,sourceIPv4Address,destinationIPv4Address\n"
        "1712000000000,1712000001500,A,B\n1712000003000,1712000004000,B,A\n",
        "start,end,src,dst\n1712000000000000,1712000001500000,A,B\n1712000003000000,1712000004000000,B,A\n",
        f"start,end,src,dst\n45400.5,{45400.5 + 1.5 / 86400},A,B\n"
        f"{45400.5 + 3 / 86400},{45400.5 + 4 / 86400},B,A\n",
        "start,duration,src,dst\n01/02/2024 11:59:59 AM,1.5,A,B\n01/02/2024 12:00:02 PM,1,B,A\n",
        "date,time,duration,src,dst\n2024-01-01,23:59:58,1.5,A,B\n2024-01-02,00:00:01,1,B,A\n",
    ],
    ids=["nfdump", "argus", "silk", "zeek", "ipfix", "us", "days", "one day", "date apart"],
)
def test_flows_as_exporters_and_spreadsheets_write_them(write, text):
    trace = load_trace(write(text))
    assert [flow[2:] for flow in flows(trace)] == [("A", "B", UNCLASSED), ("B", "A", UNCLASSED)]
    assert [*trace.start, *trace.duration] == pytest.approx([0, 3, 1.5, 1], abs=1e-5)


@pytest.mark.parametrize(
    ("rows", "options", "second"),
    [
        ("1712000000000,500,A,B\n1712000002000,500,A,B\n", {"time_unit": "ms"}, (2, 0.5)),
        ("45400.25,9,A,B\n45400.5,9,A,B\n", {"time_unit": "days"}, (21600, 9)),
        ("01/02/2024,9,A,B\n02/02/2024,9,A,B\n", {"day_first": True}, (86400, 9)),
    ],
)
def test_times_in_doubt_need_an_option(write, rows, options, second):
    path = write("start,duration,src,dst\n" + rows)
    with pytest.raises(FileFormatError, match=f"set {next(iter(options))}"):
        load_trace(path)
    assert flows(load_trace(path, ReadOptions(**options)))[1][:2] == pytest.approx(second)


def test_columns_describe_flows_without_a_header(write):
    options = ReadOptions(columns="target,source,start (ms),duration,class,-,...")
    assert flows(load_trace(write("B A 500 2 bulk 7 7\n"), options)) == [(0.5, 2, "A", "B", "bulk")]


def test_a_late_row_settles_the_decimal_mark_and_the_order_of_dates(write):
    rows = "01/02/2024;1,250;A;B\n" * (BLOCK_ROWS + 5) + "13/02/2024;2,5;A;B\n"
    trace = load_trace(write("start;duration;src;dst\n" + rows))
    assert (trace.duration[0], trace.start[-1]) == (1.25, 12 * 86400)


def test_a_trace_is_streamed(tmp_path):
    def peak(size):
        times = np.random.default_rng(0).random(size)
        save_trace(Trace(("A", "B"), ("bulk",), times, times, *np.zeros((2, size)), np.ones(size)), path)
        tracemalloc.start()
        assert load_trace(path).start.tolist() == sorted(times)
        used = tracemalloc.get_traced_memory()[1]
        tracemalloc.stop()
        return np.array([used, path.stat().st_size])

    path = tmp_path / "trace.csv"
    memory, size = peak(30_000) - peak(15_000)
    assert memory < 5 * size
