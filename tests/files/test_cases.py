"""Made-up files, each with a fault seen in public ones. `cases/expected.tsv` has their right readings.

In it `A-B` runs both ways, `A>B` one way, and demands list a pair's volume in each snapshot.
"""

import csv
from pathlib import Path

import pytest

from amtm_gym.base.errors import FileFormatError
from amtm_gym.files import ReadOptions, load_demands, load_topology, load_trace

CASES = Path(__file__).parent / "cases"
ROWS = list(csv.DictReader((CASES / "expected.tsv").read_text().splitlines(), delimiter="\t"))
SETTLED_BY = {
    "label-and-number.gml": {"capacity_column": "LinkFwdCap"},
    "letter-case.csv": {"ignore_case": True},
    "unlabelled.txt": {"node_order": "sorted"},
}
LIBRARIES = {"demands.parquet": "pyarrow", "demands.xlsx": "openpyxl", "frame.csv": "pandas"}


def by_pair(topology, links, values):
    ends = zip(links.source, links.target, values.tolist(), strict=True)
    return {f"{topology.nodes[a]}>{topology.nodes[b]}": value for a, b, value in ends}


def check(row, options):
    source = CASES / row["file"]
    right = [entry.split() for entry in row["right"].split("; ")]
    if row["role"] == "trace":
        trace = load_trace(source, options)
        assert list(zip(trace.start, trace.duration, strict=True)) == [tuple(map(float, f)) for f in right]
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
    if name in SETTLED_BY:
        with pytest.raises(FileFormatError, match=f"set {next(iter(SETTLED_BY[name]))}"):
            check(row, ReadOptions())
    check(row, ReadOptions(**SETTLED_BY.get(name, {})))
