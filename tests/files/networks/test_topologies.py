import json
from dataclasses import asdict
from pathlib import Path

import networkx as nx
import numpy as np
import pytest
import topohub

from amtm_gym.base.errors import AMTMError, FileFormatError
from amtm_gym.base.topology import REFERENCE_CAPACITY
from amtm_gym.files import ReadOptions, load_topology

SAMPLES = Path(__file__).parents[1] / "samples"
LINE = {("A", "B"): 1000, ("B", "A"): 1000, ("B", "C"): 2500, ("C", "B"): 2500}
DEGREE_KM = 111.195


@pytest.mark.parametrize("suffix", ["graphml", "sndlib", "xml", "graph", "json", "csv"])
@pytest.mark.parametrize("encoding", ["utf-8", "utf-8-sig", "utf-16", "utf-16-be"])
def test_formats_are_told_by_content(links, suffix, encoding):
    text = (SAMPLES / f"line.{suffix}").read_text()
    assert links(text.replace("\n", "\r\n").encode(encoding)) == LINE


def test_zoo_quirks_are_resolved_and_noted():
    topology = load_topology(SAMPLES / "zoo.gml")
    assert topology.nodes == ("Köln", "Springfield#1", "Springfield#3", "São Paulo, SP")
    assert topology.source.tolist() == [0, 1, 1, 1, 2, 3]
    assert topology.target.tolist() == [1, 0, 2, 3, 1, 1]
    assert topology.capacity == pytest.approx([3000, 3000, 2000, 9953.28, 2000, 9953.28])
    assert topology.km / DEGREE_KM == pytest.approx([1, 1, 1.5, 2, 1.5, 2], rel=1e-5)
    for subject in ("share a label", "1 self loop", "Parallel", "4 of 5 nodes", "median", "Great-circle"):
        assert any(subject in note for note in topology.notes), subject


@pytest.mark.parametrize(
    "text",
    [
        "A B 1000\nB C 2500",
        "3 2\nA\tB  1000\nB C\t\t2500\n",
        "A B 1 Gbps\nB C 2.5 Gbps\n",
        "A B 1000,0\nB C 2500,0\n",
        "A B {'capacity': 1000}\nB C {'capacity': 2500, 'weight': 1}\n",
        "# source target weight bw\nA B 5 1000\nB C 5 2500\n",
        "A,B,1000\nB,A,1000\nB,C,2500\nC,B,2500\n",
        "A,B,400\nA,B,600\nB,C,2500\n",
        "A,B,1000000000\nB,C,2500000000\n",
        "LinkId,Start,End,Capacity\n1,A,B,1000\n2,B,C,2500\n",
        "# nodes\n# A, B and C\n\n# links\nA B 1000\nB C 2500\n",
        "L1,A,B,1000\nL2,B,C,2500\n",
        "Backbone links 2024\nA B 1000\nB C 2500\n",
        "Links from head office;;\n;;\n Source ; TARGET ;Capacity (Gbit/s)\nA;B;1\n\nB;C;2,5\n",
        "sep=;\nfrom;to;bandwidth\nA;B;1.000,0\nB;C;2 500\n",
        'src,dst,capacity\nA,B,"1,000.0"\nB,C,"2,500"\nTotal,,3500\n',
        ",Capacity_kbps,Target,Source\n0,1e6,B,A\n1,2.5e6,C,B\n",
        ",0,1,2\n0,A,B,1000\n1,B,C,2500\n",
        "source,target,capacity\n,,Gbps\nA,B,1\nB,C,2.5\n",
        "source,target,capacity,unit\nA,B,1000,Mbps\nB,C,2.5,Gbps\n",
        "source,target,gbps\nA,B,1\nB,C,2.5\n",
        "von;nach;Kapazität\nA;B;1000\nB;C;2500\n",
        "node_a|node_b|speed\nA|B|1GbE\nB|C|2x1.25G\n",
    ],
)
def test_edge_lists_as_people_write_them(links, text):
    assert links(text) == pytest.approx(LINE)


@pytest.mark.parametrize(
    ("text", "nodes"),
    [
        ("Paris,+FR1 Lyon,+FR2 2\nLyon,+FR2 Nice,+FR3 1.5\n", ("Paris,+FR1", "Lyon,+FR2", "Nice,+FR3")),
        ("Router 1,Router 2,10\nRouter 2,Router 3,10\n", ("Router 1", "Router 2", "Router 3")),
        ('"New York" Boston\nBoston "San Jose"\n', ("New York", "Boston", "San Jose")),
        ("New York\tBoston\nBoston\tSan Jose\n", ("New York", "Boston", "San Jose")),
        ("s,t\nt,u\nu,v\n", ("s", "t", "u", "v")),
        ("s,t,1\ns,u,1\n", ("s", "t", "u")),
        ("0,1\n0,2,1\n0,3,1\n0,4\n0,5,1\n", ("0", "1", "2", "3", "4", "5")),
        ("0,1,radio\n0,3,fibre\n1,2,core\n", ("0", "1", "2", "3")),
        ("1 3 3 15\n2 3 1 7\n3 4 10 15\n", ("1", "2", "3", "4")),
        ("10 2\n2 1\n", ("1", "2", "10")),
        ("0 1 2\n1 2 3\n2 0 4\n", ("0", "1", "2")),
        ("1.0e+00 2.0e+00 5.0e+02\n", ("1", "2")),
        ("10.0.0.1,10.0.0.2\n", ("10.0.0.1", "10.0.0.2")),
        ("A,B\nB,C,10\nC,A,10\n", ("A", "B", "C")),
        ("Zürich,Genève\n".encode("cp1252"), ("Zürich", "Genève")),
    ],
)
def test_node_names_survive(write, text, nodes):
    assert load_topology(write(text)).nodes == nodes


@pytest.mark.parametrize(
    ("cell", "mbps"),
    [
        ("OC-48", 2488.32),
        ("STM64", 9953.28),
        ("T1", 1.544),
        ("155 Mbps", 155),
        ("56 kbit/s", 0.056),
        ("1 GB/s", 8000),
    ],
)
def test_textual_capacities(links, cell, mbps):
    assert links(f"source,target,capacity\nA,B,{cell}\n")["A", "B"] == pytest.approx(mbps)


def test_options_settle_what_is_ambiguous(write, links):
    text = "A,B,7,3\nB,C,9,4\n"
    assert set(links(text).values()) == {REFERENCE_CAPACITY}
    assert any(
        "'column 3', 'column 4'; columns or capacity_column" in note
        for note in load_topology(write(text)).notes
    )
    assert links(text, capacity_column=4, capacity_unit="Gbps", directed=True) == {
        ("A", "B"): 3000,
        ("B", "C"): 4000,
    }
    for column in ("Lit", 4, "4"):
        assert links("src,dst,capacity,lit (Gbps)\nA,B,7,3\n", capacity_column=column)["A", "B"] == 3000
    assert ("Łódź", "B") in links("Łódź,B\n".encode("cp1250"), encoding="cp1250")
    assert links("A,B,100\nB,A,200\n", directed=False)["A", "B"] == 300


def test_a_doubtful_decimal_mark_is_noted(write, links):
    text = "source;target;capacity\nA;B;2.500\n"
    assert any("decimal='.'" in note for note in load_topology(write(text)).notes)
    assert (links(text)["A", "B"], links(text, decimal=".")["A", "B"]) == (2500, 2.5)


def test_lengths_come_from_distance_or_delay():
    assert load_topology(SAMPLES / "line.json").km.tolist() == [12.5, 12.5, 400, 400]
    assert load_topology(SAMPLES / "line.graph").km.tolist() == [400, 400, 600, 600]
    assert load_topology(SAMPLES / "line.graph", ReadOptions(delay_unit="us")).km[0] == pytest.approx(0.4)
    assert set(load_topology(SAMPLES / "line.xml").km) == {500}  # pixels are no degrees


def test_parallel_links_without_any_capacity_get_the_reference_once():
    topology = load_topology(nx.MultiGraph([(2, 1), (2, 1), (1, 0)]))
    assert topology.nodes == ("0", "1", "2")
    assert topology.capacity.tolist() == [REFERENCE_CAPACITY] * 4
    assert load_topology(topology) is topology


def test_one_way_links_are_kept_and_noted():
    topology = load_topology(nx.DiGraph([("A", "B", {"capacity": np.int64(7)})]))
    assert (topology.source.tolist(), topology.capacity.tolist()) == ([0], [7])
    assert any("without a path" in note for note in topology.notes)


@pytest.mark.parametrize("name", ["topozoo/Iij", "sndlib/geant"])
def test_topohub_keeps_its_order_lengths_and_demands(name):
    topology, data = load_topology(name), topohub.get(name)
    assert topology.nodes == tuple(node["name"] for node in data["nodes"])
    assert topology.km.sum() == pytest.approx(2 * sum(edge["dist"] for edge in data["edges"]))
    listed = {(s, t): volume for s, row in data["graph"]["demands"].items() for t, volume in row.items()}
    read = topology.demands
    assert listed == (
        dict(zip(zip(read.source, read.target, strict=True), read.volume[0], strict=True)) if read else {}
    )


def test_a_misspelt_topohub_name_gets_a_suggestion():
    with pytest.raises(FileFormatError, match="did you mean 'topozoo/Abilene'"):
        load_topology("topozoo/abilen")


@pytest.mark.parametrize(
    "options",
    [
        {"capacity_unit": "furlongs"},
        {"capacity_column": 0},
        {"directed": "yes"},
        {"encoding": "hex"},
        {"decimal": ";"},
        {"file_format": "xls"},
        {"delay_unit": 1},
    ],
)
def test_bad_options_are_refused_by_name(options):
    with pytest.raises(AMTMError, match=next(iter(options))):
        ReadOptions(**options)


def test_options_survive_json():
    options = ReadOptions(capacity_unit="kbit/s", capacity_column=np.int64(3))
    assert ReadOptions(**json.loads(json.dumps(asdict(options)))) == options
