"""Made-up files, each with a fault seen in public ones. `cases/expected.tsv` has their right readings.

In it `A-B` runs both ways, `A>B` one way, and demands list a pair's volume in each snapshot. A capacity
series lists `second:Mbit/s`. `options` are those that a user might try, and each must be refused.
"""

import csv
from pathlib import Path

import numpy as np
import pytest

from amtm_gym import Episode, World, load_scenario
from amtm_gym.base.errors import AMTMError, FileFormatError
from amtm_gym.files import ReadOptions, load_demands, load_topology, load_trace

CASES = Path(__file__).parent / "cases"
ROWS = list(csv.DictReader((CASES / "expected.tsv").read_text().splitlines(), delimiter="\t"))
SETTLED_BY = {
    "label-and-number.gml": {"capacity_column": "LinkFwdCap"},
    "letter-case.csv": {"ignore_case": True},
    "unlabelled.txt": {"node_order": "sorted"},
    "flows-ns.csv": {"time_unit": "ns"},
    "series-ms.csv": {"series_time_unit": "ms"},
    "series-gbit.csv": {"series_capacity_unit": "Gbit/s"},
    "cellular.csv": {"series_capacity_unit": "kbit/s"},
}
# What settles the others, once the refusal of `options` has named it.
INSTEAD = {
    "downlink.csv": {"series_directed": True},
    "probe-bps.csv": {"columns": "time,source,target,capacity (bit/s)"},
}
LIBRARIES = {"demands.parquet": "pyarrow", "demands.xlsx": "openpyxl", "frame.csv": "pandas"}


def by_pair(topology, links, values):
    ends = zip(links.source, links.target, values.tolist(), strict=True)
    return {f"{topology.nodes[a]}>{topology.nodes[b]}": value for a, b, value in ends}


def check_series(row, right, options):
    files = {"topology": CASES / row["topology"], "capacities": CASES / row["file"]}
    world = World(load_scenario("AMTM-Custom-v0", **files, read=options, arrival_rate=1, episode_steps=30))
    found = by_pair(world.topology, world.topology, np.array(list(Episode(world, 0).capacities())).T)
    expected = {link: [1000.0] * 30 for link in found}
    for link, changes in right:
        a, b = link.replace("-", ">").split(">")
        for name in [link] if ">" in link else [f"{a}>{b}", f"{b}>{a}"]:
            for second, mbps in (map(int, change.split(":")) for change in changes.split(",")):
                expected[name][second:] = [mbps] * (30 - second)
    assert len(found) == 8
    assert found == {link: pytest.approx(values) for link, values in expected.items()}


def check(row, options):
    source = CASES / row["file"]
    right = [entry.split() for entry in row["right"].split("; ")]
    if row["role"] == "trace":
        trace = load_trace(source, options)
        assert np.c_[trace.start, trace.duration] == pytest.approx(np.array(right, float), rel=1e-12)
    elif row["role"] == "capacities":
        check_series(row, right, options)
    elif row["role"] == "topology":
        topology = load_topology(source, options)
        cables = [(link.split("-"), float(mbps)) for link, mbps in right]
        expected = {">".join(ends[::way]): mbps for ends, mbps in cables for way in (1, -1)}
        assert by_pair(topology, topology, topology.capacity) == pytest.approx(expected)
    else:
        topology = load_topology(CASES / row["topology"])
        if row["role"] == "frame":
            source = pytest.importorskip("pandas").read_csv(source, header=None)
        demands = load_demands(source, topology, options)
        found = by_pair(topology, demands, demands.volume.T)
        assert [found[pair] for pair, _ in right] == [list(map(float, v.split(","))) for _, v in right]


@pytest.mark.parametrize("row", ROWS, ids=lambda row: row["file"])
def test_each_case_is_read_rightly_or_refused_with_the_option_that_settles_it(row):
    name = row["file"]
    if name in LIBRARIES:
        pytest.importorskip(LIBRARIES[name])
    if name == "unknown-format.txt":
        with pytest.raises(FileFormatError, match=r"not both hold nodes.*set columns.*split as \['\(k0'"):
            load_topology(CASES / name)
        return
    if name == "contacts.csv":
        with pytest.raises(FileFormatError, match=r"'end' ends a window.*add a row at each end"):
            check(row, ReadOptions())
        return
    settling = SETTLED_BY.get(name) or INSTEAD.get(name, {})
    if name in SETTLED_BY:
        with pytest.raises(AMTMError, match=f"[Ss]et {next(iter(settling))}"):
            check(row, ReadOptions())
    if row["options"]:
        option, value = row["options"].split("=")
        with pytest.raises(AMTMError, match=f"{option}.*{next(iter(settling))}"):
            check(row, ReadOptions(**{option: value == "true" or value}))
    check(row, ReadOptions(**settling))
