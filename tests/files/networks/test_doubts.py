"""What a network's file says of itself is honoured, and a guess that would change the network is refused."""

import json

import networkx as nx
import numpy as np
import pytest

from amtm_gym.base.errors import AMTMError, FileFormatError
from amtm_gym.files import ReadOptions, load_topology

LINE = {("A", "B"): 1000, ("B", "A"): 1000, ("B", "C"): 2500, ("C", "B"): 2500}
NUMBERED = {("0", "1"): 1000, ("1", "0"): 1000, ("1", "2"): 2500, ("2", "1"): 2500}
MILEAGES = "".join(f"{n} {n + 1} {300 + 170 * n}\n" for n in range(8))
RING = nx.Graph([(n, (n + 1) % 20, {"weight": 600 + 150 * (n % 6)}) for n in range(20)])
RING_OF_SIX_LENGTHS = "\n".join(" ".join(map(str, row)) for row in nx.to_numpy_array(RING))


def gml(*edges):
    nodes = "".join(f'node [ id {n} label "{name}" ]\n' for n, name in enumerate("ABC"))
    return (
        f"graph [\n{nodes}"
        + "".join(f"edge [ source {a} target {b} {more} ]\n" for a, b, more in edges)
        + "]"
    )


@pytest.mark.parametrize(
    "text",
    [
        'graph g { edge [capacity=1000]; A:p1 -- "B"; subgraph s { B -- {C} [capacity="2.5Gbps"] } }',
        'strict digraph { A -> B [label="1Gbps", dir=both] B -> C [bw=1] B -> C -> B [bw=2500] }',
        ",A,B,C\nA,,1000,\nB,1000,,2500\nC,,2500,\n",
        ",A,B,C\nA,0,1000,0\nB,0,0,2500\nC,0,0,0\n",
        "from\t\tto\tcapacity\nA\tB\t\t\t1000\nB\t\tC\t2500\n",
        "3 2 2\n0 1\nA B 1Gbps 0\nB C 2.5Gbps 0\n",
        '```json\n{"edges": [{"from": "A", "to": "B", "bw": 1e3},{"from": "B", "to": "C", "bw": 2500}]}\n```',
        "A B bw=1000 delay=2ms\nB C bw=2500 delay=1ms\n",
        '{"links": [{"source": "A", "target": "B", "properties": {"bw": 1000}},'
        '{"source": "B", "target": "C", "properties": {"bw": 2500}}]}',
        "graph g {\n# nodes\nA; B; C\n# edges\nA -- B [bw=1000]; B -- C [bw=2500] }",
        "3\n2\nA B 1000\nB C 2500\n",
        "from,to,capacity,direction\nA,B,1000,both\nB,C,2500,one-way\nC,B,2500,->\n",
        "from,to,capacity,bidirectional\nA,B,1000,yes\nB,C,2500,no\nC,B,2500,no\n",
        gml((0, 1, "bw 1000"), (1, 0, "bw 1000"), (1, 2, "bw 2500"), (2, 1, "bw 2500")),
    ],
)
def test_a_line_in_other_forms(links, text):
    assert links(text) == LINE


@pytest.mark.parametrize("kind", [nx.Graph, nx.DiGraph, nx.MultiGraph])
def test_adjacency_json_is_the_graph_it_was_written_from(links, kind):
    graph = kind([("A", "B", {"capacity": 1000}), ("B", "C", {"capacity": 2500})])
    graph.add_edge("B", "A", capacity=300)
    direct = load_topology(graph)
    assert list(links(json.dumps(nx.adjacency_data(graph))).values()) == direct.capacity.tolist()


def test_a_second_capacity_is_the_way_back(links):
    assert links("src,dst,capacity,capacity_rev\nA,B,1000,200\n") == {("A", "B"): 1000, ("B", "A"): 200}


def test_a_matrix_of_ones_has_no_capacities(links):
    assert links("0 1 0\n1 0 1\n0 1 0\n") == dict.fromkeys(NUMBERED, 5000)


@pytest.mark.parametrize(
    ("text", "options", "link", "mbps"),
    [
        ("0,0,1,700\n1,1,2,800\n2,0,2,900\n", {"columns": "id,source,target,capacity"}, "02", 900),
        (MILEAGES, {"columns": "source,target,capacity"}, "12", 470),
        ("A B 400 900\nB C 500 900\n", {"capacity_column": 4}, "AB", 900),
        ("src,dst,bw,rate\nA,B,400,900\n", {"capacity_column": "rate"}, "AB", 900),
        ("src,dst,cap_ab,cap_ba\nA,B,4,9\n", {"columns": "source,target,capacity,reverse_capacity"}, "BA", 9),
        ("time,src,dst,capacity\n0,A,B,4\n5,A,B,9\n", {"columns": "-,source,target,capacity"}, "AB", 13),
        ("A,B,400\nB,A,400\nB,C,400\nC,B,400\nC,D,400\nD,A,400\n", {"directed": True}, "AB", 400),
        ("src,dst,capacity,direction\nA,B,400,east\n", {"directed": False}, "BA", 400),
        ("src,dst,capacity\na,A,400\n", {"ignore_case": False}, "aA", 400),
        ("A,B\nC,D\nE,F\n", {"columns": "source,target"}, "AB", 5000),
        ("A -> B 400\nB -> C 400\n", {"columns": "source,-,target,capacity"}, "BC", 400),
        ("km,A,B\nA,0,700\nB,700,0\n", {"file_format": "capacity-matrix"}, "AB", 700),
        ("hub,1\nhub,2\n", {"columns": "source,target"}, ("hub", "2"), 5000),
        (",u,v,w\nu,0,7,3\nv,7,0,4\nw,3,4,0\n", {"file_format": "capacity-matrix"}, "uv", 7),
        (RING_OF_SIX_LENGTHS, {"file_format": "capacity-matrix"}, "01", 600),
        ("1 1 2 1\n1 2 3 1\n2 2 3 2\n", {"columns": "source,-,target,-"}, "23", 5000),
        ("0 1 1 1\n0 2 2 1\n0 3 3 1\n3 2 4 1\n", {"columns": "source,-,target,-"}, "34", 5000),
        ("1 1 2 1 400\n1 2 3 1 900\n", {"columns": "source,-,target,-,capacity"}, "13", 900),
        ("a eth0 b eth0\nb eth1 c eth0\n", {"columns": "source,-,target,-"}, "bc", 5000),
        ("sw,pa,peer,pb\n1,1,2,1\n2,2,3,1\n3,2,1,2\n", {"columns": "source,-,target,-"}, "23", 5000),
        ("4 3\n1 2\n2 3\n1 4\n", {"columns": "source,target"}, "43", 5000),
        ("A B C\nB A C\nC A B\nC D A\n", {"columns": "source,target,-"}, "CD", 5000),
        ("L1 H A\nL2 H B\nL3 H C\n", {"columns": "id,source,target"}, "HC", 5000),
        ("0 5 6\n5 0 7\n6 7 0\n", {"file_format": "capacity-matrix"}, "12", 7),
        ("src,dst,length\nA,B,120000\n", {"length_unit": "m"}, "AB", 5000),
        ("src,dst,delay\nA,B,2500\n", {"delay_unit": "us"}, "AB", 5000),
    ],
)
def test_a_guess_is_refused_with_an_option_that_settles_it(links, text, options, link, mbps):
    with pytest.raises(FileFormatError, match="set (capacity_column|columns|" + next(iter(options)) + ")"):
        links(text)
    assert links(text, **options)[tuple(link)] == mbps


def test_columns_override_a_header_and_keep_its_units(write):
    path = write("nr,x,y,size (Gbps),far\n1,A,B,2,70\n2,B,C,3,80\n")
    topology = load_topology(path, ReadOptions(columns="source,target,demand; id,source,target,capacity,km"))
    assert (topology.capacity.tolist(), topology.km.tolist()) == ([2000, 2000, 3000, 3000], [70, 70, 80, 80])
    with pytest.raises(FileFormatError, match="columns has 2 entries, but the table has 5"):
        load_topology(path, ReadOptions(columns="source,target"))


@pytest.mark.parametrize(
    "columns", ["source,km", "source,target,capcity", "source,...,target", "source,target,km,km"]
)
def test_columns_that_describe_no_table_are_refused(columns):
    with pytest.raises(AMTMError, match="columns"):
        ReadOptions(columns=columns)


def test_of_two_large_columns_the_one_with_few_values_is_the_capacity(links):
    assert set(links(MILEAGES.replace("\n", " 9920\n")).values()) == {9920}


@pytest.mark.parametrize(
    "text",
    [
        "link_id,src,dst,capacity,status\n7,A,B,1000,down\n",
        '{"links": [{"id": 7, "src": "A", "dst": "B", "capacity": 1000, "status": "down"}]}',
        gml((0, 1, 'capacity 1000 status "down"')),
    ],
)
def test_what_is_not_read_of_a_link_is_noted_in_any_format(write, text):
    assert any(note.startswith("Not read: 'status';") for note in load_topology(write(text)).notes)


@pytest.mark.parametrize(
    "graph", [nx.petersen_graph(), nx.cycle_graph(6), nx.balanced_tree(2, 2), nx.wheel_graph(5)]
)
@pytest.mark.parametrize("name", [str, "r{}".format, lambda node: str(100 + node)])
@pytest.mark.parametrize("delimiter", " ,")
def test_a_list_of_neighbours_is_not_taken_for_links(links, graph, name, delimiter):
    both_ways = [[node, *graph[node]] for node in graph]
    once = [[node, *later] for node in graph if (later := [other for other in graph[node] if other > node])]
    for rows in (both_ways, once):
        with pytest.raises(FileFormatError, match="first rows were split"):
            links("\n".join(delimiter.join(map(name, row)) for row in rows))


def test_rows_of_several_kinds_are_not_taken_for_a_star(links):
    with pytest.raises(FileFormatError, match="set columns"):
        links("SW,a,8\nSW,b,8\nES,c,1\nLINK,e1,a,0,b,0\nLINK,e2,b,1,c,0\nLINK,e3,c,1,a,1\nLINK,e4,c,2,b,2\n")


def test_another_capacity_takes_the_notes_on_capacities_along(write):
    topology = load_topology(write("src,dst,capacity,capacity plan\nA,B,10,x\nB,C,,y\nC,A,fast,z\n"))
    changed = topology.with_capacity(7000)
    assert np.all(changed.capacity == 7000)
    assert any("median of the others" in note for note in topology.notes)
    assert [note[:8] for note in changed.notes] == ["Each ent", "Not read", "No link "]


@pytest.mark.parametrize(
    ("content", "message"),
    [
        (
            "Topology: ( 2 Nodes, 1 Edges )\nModel (1 - RTWaxman): 2\n\nNodes: ( 2 )\n0 1 1 1 1 -1 RT\n",
            "BRITE",
        ),
        ("3 2\n0 10 20\n1 30 40\n2 50 60\n0 1 28\n1 2 28\n", "Inet"),
        ('<network version="4"><node id="1" xCoord="0"/><layer id="0"/></network>', "Net2Plan"),
        ("*Vertices 2\n1 a\n2 b\n*Edges\n1 2\n", "Pajek"),
        ("4 6\n1 2 100\n2 3 100\n3 4 100\n4 1 100\n", "6 links are announced, but 4 follow"),
        ("# Devices\nA up\nB down\n\n# Links\nA B\n", "nodes and then of links"),
        ("[nodes]\na: _\nb: _\n[links]\na:b delay=3ms\n", "nodes and then of links"),
        ("router\n# name y x\na 1 2\nb 3 4\nlink\na b 1Mbps\n", "nodes and then of links"),
        ('{"nodes": [{"id": "A"}], "adjacency": [[{"id": "B"}]]}', "does not declare"),
        ("Oslo 59.9 10.7\nBergen 60.4 5.3\n", "do not both hold nodes"),
        ("1 A\n2 B\n3 C\n#\n1 2\n2 3\n", "do not both hold nodes"),
        ("digraph {\na -> b\nb -> [\n", "not valid DOT"),
        (b"\x80\x04\x95", "pickle"),
    ],
    ids=range(13),
)
def test_other_formats_get_a_true_message(write, content, message):
    with pytest.raises(FileFormatError, match=message):
        load_topology(write(content))
