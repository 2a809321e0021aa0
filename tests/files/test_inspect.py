import json
from pathlib import Path

import pytest
import typer
from reference.outside import NETWORKS, public_files
from typer.testing import CliRunner

from amtm_bench.cli.inspect import inspect
from amtm_gym.files import inspect_file, load_topology

SAMPLES = Path(__file__).parent / "samples"
COUNTS = ("nodes", "directed_links", "largest_component_nodes", "demand_pairs", "demand_total")


def run(*arguments):
    app = typer.Typer()
    app.command()(inspect)
    return CliRunner().invoke(app, list(map(str, arguments)), catch_exceptions=False).stdout


@pytest.mark.parametrize(
    ("name", "kind", "counts"),
    [
        ("zoo.gml", "topology", (5, 6, 4, None, None)),
        ("line.sndlib", "topology", (3, 4, 3, 2, 7.5)),
        ("line.demands", "demands", (4, None, None, 3, 10)),
        ("rows.txt", "demands", (3, None, None, 2, 7.5)),
        ("series.csv", "demands", (3, None, None, 2, 7.5)),
        ("trace-1.csv", "trace", (3, None, None, None, None)),
    ],
)
def test_json_has_the_counts_that_apply(name, kind, counts):
    facts = json.loads(run(SAMPLES / name, "--json"))
    assert (facts["kind"], tuple(map(facts.get, COUNTS))) == (kind, counts)
    assert None not in facts.values()


def test_flags_reach_the_reader_and_names_are_printed_as_they_are(write):
    path = write("A,B,2\nB,C,2\n[/bold],:smile:,2\n")
    output = run(path, "--capacity-column", "3", "--capacity-unit", "Gbps", "--directed")
    assert "2,000 to 2,000" in output
    assert "'[/bold]', ':smile:'" in output
    assert "directed links           3" in output


@pytest.mark.skipif(not public_files(), reason="AMTM_TEST_FILES names no folder of public files")
def test_public_files_give_their_published_counts():
    rows = public_files()
    assert len(rows) >= 35
    for row in rows:
        found = inspect_file(NETWORKS / row["file"])
        expected = {key: pytest.approx(float(row[key]), rel=1e-9) for key in COUNTS if row[key]}
        assert {key: getattr(found, key) for key in expected} == expected, row["file"]
        assert found.kind == row["kind"], row["file"]
        if found.kind == "topology":
            assert len(load_topology(NETWORKS / row["file"]).nodes) == found.largest_component_nodes


@pytest.mark.parametrize(
    ("text", "name", "kind"),
    [
        ("A,B,7\nB,C,9\n", "demand-list", "demands"),
        (",A,B\nA,0,400\nB,400,0\n", "capacity-matrix", "topology"),
        ("t,A->B,B->C\n0,400,900\n", "capacity-series", "capacities"),
    ],
)
def test_a_table_that_fits_two_kinds_comes_with_the_format_to_ask_for(write, text, name, kind):
    path = write(text)
    assert f"set file_format={name!r}" in run(path)
    assert json.loads(run(path, "--json", "--file-format", name))["kind"] == kind


def test_demands_with_time_across_are_no_topology(write):
    found = inspect_file(write("source,target,00:00,00:15\nA,B,5,7\nB,C,1,2\n"))
    assert (found.kind, found.snapshots, found.demand_total) == ("demands", 2, 6)
