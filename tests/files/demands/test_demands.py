from pathlib import Path

import networkx as nx
import numpy as np
import pytest

from amtm_gym.base.errors import FileFormatError
from amtm_gym.files import inspect_file, load_demands, load_topology

SAMPLES = Path(__file__).parents[1] / "samples"
SINGLE = {"AC": [7], "BA": [0.5]}
SERIES = {"AC": [7, 1], "BA": [0.5, 0]}


@pytest.mark.parametrize("name", ["line.sndlib", "line.xml", "line.json", "matrix.csv"])
def test_sample_files(volumes, name):
    assert volumes(SAMPLES / name) == SINGLE


@pytest.mark.parametrize(
    "text",
    [
        "source,target,demand\nA,C,3\nB,A,0.5\nA,C,4\nB,B,9\nC,A,0\n",
        "Traffic in March\n\nFrom;To;Mbps\nA;c;7\nB;A;0,5\n",
        "A C 7\nB A 0.5\n",
        "0,2,7\n1,0,0.5\n",
        "1,3,7\n2,1,0.5\n",
        "id,src,dst,volume,cost\n1,A,C,7 Mbps,3\n2,B,A,500 kbps,3\n",
        "0 0 7\n0.5 0 0\n0 0 0\n",
        "A,B,C,node\n0.5,0,0,B\n0,0,7,A\n0,0,0,C\n",
        "Traffic\nC,A,B,\n7,0,0,A\n0,0.5,0,B\n0,0,0,C\n",
        "9,0,7\n0.5,9,0\n0,0,9\n",
        "0,1,2\n0,0,7\n0.5,0,0\n0,0,0\n",
        ",0,1,2\n0,0,0,7\n1,0.5,0,0\n2,0,0,0\n",
        "Demand;;;\nfrom/to;C;A;B\nC;;;\nA;7;-;\nB;;0,5;-\n",
        ",A,B,C,Total\nA,0,0,7,7\nB,0.5,0,0,0.5\nC,0,0,0,0\nTotal,0.5,0,7,7.5\n",
        "C B A\nA 7 0 0\nB 0 0 0.5\nC 0 0 0\n",
        "C,B,A\n0,0,0\n0,0,0.5\n7,0,0\n",
        "C,0,0,0\nB,0,0,0.5\nA,7,0,0\n",
        "source,A,C\nA,,7\nB,0.5,\n",
        "0 0 7 0.5 0 0 0 0 0\n",
    ],
)
def test_single_snapshots(volumes, text):
    assert volumes(text) == SINGLE


@pytest.mark.parametrize(
    "text",
    [
        (SAMPLES / "series.csv").read_text(),
        (SAMPLES / "rows.txt").read_text(),
        "date,source,target,demand\n2024-03-02,A,C,1\n2024-03-01,A,C,7\n2024-03-01,B,A,0.5\n",
        "1,0,0,7,0.5,0,0,0,0,0\n2,0,0,1,0,0,0,0,0,0\n",
        ",0,1,2,3,4,5,6,7,8\n0,0,0,7,0.5,0,0,0,0,0\n1,0,0,1,0,0,0,0,0,0\n",
        "0,1,2,3,4,5,6,7,8\n0,0,7,0.5,0,0,0,0,0\n0,0,1,0,0,0,0,0,0\n",
        "2024-03-01 00:00 0 0 7 0.5 0 0 0 0 0\n2024-03-01 00:15 0 0 1 0 0 0 0 0 0\n",
        "time,B->A,A->C\n00:00,0.5,7\n00:15,0,1\n",
        "0 0 7\n0.5 0 0\n0 0 0\n\n0 0 1\n0 0 0\n0 0 0\n",
    ],
)
def test_series_in_one_file(volumes, text):
    assert volumes(text) == SERIES


def test_a_symmetric_matrix_with_a_blank_diagonal_has_no_labels(volumes):
    assert volumes("-,5,6\n5,-,7\n6,7,-\n") == {
        "AB": [5],
        "AC": [6],
        "BA": [5],
        "BC": [7],
        "CA": [6],
        "CB": [7],
    }


def test_the_topology_decides_between_a_matrix_and_rows(volumes):
    text = "0 1 2 0\n" * 4
    assert volumes(text, load_topology(nx.path_graph("AB"))) == {"AB": [1] * 4, "BA": [2] * 4}
    assert volumes(text, load_topology(nx.path_graph("ABCD")))["DC"] == [2]


def test_python_objects(volumes, triangle):
    matrix = np.array([[0, 0, 7], [0.5, 0, 0], [0, 0, 0]])
    assert volumes(matrix) == volumes(matrix.tolist()) == volumes({("B", "A"): 0.5, ("A", "C"): 7}) == SINGLE
    assert volumes(np.stack([matrix, matrix == 7])) == SERIES
    demands = load_demands(matrix, triangle)
    assert load_demands(demands, triangle) is demands


def test_a_folder_is_a_series_in_natural_order_with_empty_snapshots_kept(write, volumes, triangle):
    header = "source,target,demand\n"
    files = [write(header + rows, f"day/tm{n}.csv") for n, rows in ((1, "A,C,7\n"), (2, ""), (10, "B,A,2\n"))]
    folder = write("These are measurements.", "day/README.md").parent
    assert volumes(folder) == volumes(files) == {"AC": [7, 0, 0], "BA": [0, 0, 2]}
    assert any("Empty snapshots" in note for note in load_demands(folder, triangle).notes)
    assert inspect_file(folder).snapshots == 3


def test_positions_count_dropped_nodes(volumes):
    topology = load_topology(SAMPLES / "line.graph")
    assert volumes(SAMPLES / "line.demands", topology) == SINGLE
    assert any(
        "25.0% of the volume" in note for note in load_demands(SAMPLES / "line.demands", topology).notes
    )
    matrix = np.zeros((4, 4))
    matrix[1, 3], matrix[2, 1], matrix[0, 1] = 7, 0.5, 1
    assert volumes(matrix, topology) == volumes(matrix[1:, 1:], topology) == SINGLE
    assert volumes({("A", "C"): 7, ("Island", "A"): 1}, topology) == {"AC": [7]}


def test_demands_may_use_ids_instead_of_labels(volumes):
    assert volumes("n0,n2,7\nn1,n0,0.5\n", load_topology(SAMPLES / "line.graphml")) == SINGLE


def test_two_candidate_columns_need_the_option(volumes):
    text = "source,target,peak,mean\nA,C,9,7\nB,A,1,0.5\n"
    with pytest.raises(FileFormatError, match="set demand_column"):
        volumes(text)
    assert volumes(text, demand_column="Mean") == volumes(text, demand_column=4) == SINGLE


def test_empty_demands_can_be_inspected_but_not_loaded(write, triangle):
    path = write("0 0 0\n0 0 0\n0 0 0\n")
    assert (inspect_file(path).demand_pairs, inspect_file(path).demand_total) == (0, 0)
    with pytest.raises(FileFormatError, match="no demand"):
        load_demands(path, triangle)


@pytest.mark.parametrize(
    ("source", "message"),
    [
        ("source,target,demand\nA,B,1\nA,Atlantis,1\n", "line 3: unknown node 'Atlantis'"),
        ("source,target,demand\nA,B,-1\n", "line 2: expected a number of at least 0"),
        ("DEMANDS 1\nlabel src dest bw\nd 0 3 1\n", "line 3: unknown node 3"),
        ("DEMANDS 2\nlabel src dest bw\nd 0 1 1\n", "line 1: DEMANDS announces 2"),
        ("0 0 7 0.5 0 0 0 0 0\n0 0 7 0.5 0 0 0 0 0\n0 0 7 0.5\n", "line 3: expected 9 cells, found 4"),
        (",A,B,C\nA,0,1,2\nB,1,0,oops\nC,1,1,0\n", "line 3: .*'oops'"),
        (",A,B,C\nA,0,1,2\nB,1,0,2\nC,1\n", "line 4: expected 4 cells"),
        (SAMPLES / "line.csv", "a topology"),
        (np.ones((4, 4)), "for 4 nodes, but triangle has 3"),
        (np.ones((3, 2)), "3 x 2 numbers"),
        (np.full((3, 3), np.nan), "not nan"),
        ({"A": 1}, "pair"),
        ([], "expected files"),
    ],
)
def test_errors_name_the_cause(volumes, source, message):
    with pytest.raises(FileFormatError, match=message):
        volumes(source)


def test_a_data_frame_is_read_by_its_labels(volumes):
    class Frame:
        index, columns = ("B", "A"), ("C", "A")

        def __array__(self, dtype=None, copy=None):
            return np.array([[np.nan, 0.5], [7, 0]])

    assert volumes(Frame()) == SINGLE


def test_a_matrix_numbered_from_0_fits_nodes_numbered_from_1(volumes):
    topology = load_topology(nx.path_graph([1, 2, 3]))
    assert volumes(",0,1,2\n0,0,0,7\n1,0.5,0,0\n2,0,0,0\n", topology) == {"13": [7], "21": [0.5]}


@pytest.mark.parametrize("heading", ["path_id", "Request No", "k"])
def test_a_column_that_only_names_the_rows_does_not_keep_them_apart(volumes, heading):
    assert volumes(f"{heading},src,dst,width\n0,A,C,3\n1,B,A,0.5\n2,A,C,4\n") == SINGLE


def test_a_fault_in_one_file_of_a_series_names_that_file_once(write, volumes):
    write("A,B,1\n", "day/1.csv")
    path = write("A,B,1\nA,Z,1\n", "day/2.csv")
    with pytest.raises(FileFormatError) as caught:
        volumes(path.parent)
    assert str(caught.value).startswith(f"{path}, line 2: unknown node 'Z'")
