"""An option that is set for one file must not overrule another."""

import pytest

from amtm_gym.base.errors import FileFormatError
from amtm_gym.base.topology import Trace
from amtm_gym.files import ReadOptions, load_trace, save_trace


@pytest.mark.parametrize(
    ("heading", "option", "same", "other"),
    [
        ("capacity (Mbps)", "capacity_unit", "Mbit/s", "Gbit/s"),
        ("LinkSpeedRaw", "capacity_unit", "bit/s", "Gbit/s"),
        ("km", "length_unit", "km", "m"),
        ("delay_ms", "delay_unit", "ms", "us"),
    ],
)
def test_an_option_must_agree_with_a_topologys_heading(links, heading, option, same, other):
    text = f"source,target,{heading}\nA,B,100\n"
    assert links(text, **{option: same}) == links(text)
    with pytest.raises(FileFormatError, match=f"{option}='{other}' contradicts the heading"):
        links(text, **{option: other})


def test_time_unit_must_agree_with_a_traces_headings(write):
    path = write("start (s),duration (s),source,target\n1,2,A,B\n")
    with pytest.raises(FileFormatError, match=r"contradicts the heading 'start \(s\)'.*series_time_unit"):
        load_trace(path, ReadOptions(time_unit="ms"))


def test_a_saved_trace_stays_in_seconds(tmp_path):
    save_trace(Trace(("A", "B"), ("bulk",), [1], [2], [0], [0], [1]), tmp_path / "flows.csv")
    trace = load_trace(tmp_path / "flows.csv", ReadOptions(time_unit="ms"))
    assert (trace.start[0], trace.duration[0]) == (1, 2)
