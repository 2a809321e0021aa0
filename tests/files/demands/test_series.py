"""Which way a block of demands runs, in time and between nodes."""

import networkx as nx
import numpy as np
import pytest

from amtm_gym.base.errors import FileFormatError
from amtm_gym.files import ReadOptions, load_demands, load_topology

SERIES = {"AC": [7, 1], "BA": [0.5, 0]}
TIMED = "when,source,target,demand\n{1},A,C,1\n{0},A,C,7\n{0},B,A,0.5\n"


@pytest.mark.parametrize(
    "times",
    [
        ("30.04.2024", "01.05.2024"),
        ("4/30/2024 11:00 PM", "5/1/2024 1:00 AM"),
        ("30 Apr 2024", "May 1, 2024"),
        ("2024-05-01-09-45", "2024-05-01-10-00"),
        ("2024-05-01T10:00+02:00", "2024-05-01T09:00Z"),
        ("t9", "t10"),
    ],
)
def test_snapshots_are_in_order_of_time_however_it_is_spelt(volumes, times):
    assert volumes(TIMED.format(*(f'"{time}"' for time in times)).replace("when", "time")) == SERIES


@pytest.mark.parametrize(
    "text",
    [
        "source,target,1,0\nA,C,1,7\nB,A,0,0.5\n",
        "pair,t0,t1\nA->C,7,1\nB->A,0.5,0\n",
        "0 7 0.5 0 0 0\n0 1 0 0 0 0\n",
        "date,A->C,B->A\n2024/05/02,1,0\n2024/05/01,7,0.5\n",
        "time,A->C,B->A\n-,-,-\n00:00,7,0.5\n00:15,1,0\n",
        "hour,day,source,target,demand\n1,2,A,C,1\n23,1,A,C,7\n23,1,B,A,0.5\n",
    ],
)
def test_series_in_other_shapes(volumes, text):
    assert volumes(text) == SERIES


@pytest.mark.parametrize(
    ("text", "options"),
    [
        (
            TIMED.format("early", "late").replace("late,A,C,1\n", "") + "late,A,C,1\n",
            {"columns": "time,source,target,demand"},
        ),
        ("A C 7 1\nB A 0.5 0\n", {"columns": "source,target,demand,..."}),
        (
            "aa,ab,ac,ba,bb,bc,ca,cb,cc\n0,0,7,.5,0,0,0,0,0\n0,0,1,0,0,0,0,0,0\n",
            {"file_format": "matrix-rows"},
        ),
    ],
)
def test_a_guess_is_refused_with_the_option_that_settles_it(volumes, text, options):
    with pytest.raises(FileFormatError, match=f"{next(iter(options))}.*first rows were split"):
        volumes(text)
    assert volumes(text, **options) == SERIES


def test_dates_that_fit_two_orders_need_the_option(volumes):
    text = "date,source,target,demand\n02/03/2024,A,B,2\n03/01/2024,A,B,1\n01/02/2024,A,B,3\n"
    with pytest.raises(FileFormatError, match="set day_first"):
        volumes(text)
    assert volumes(text, day_first=True) == {"AB": [1, 3, 2]}
    assert volumes(text, day_first=False) == {"AB": [3, 2, 1]}


def test_transpose_turns_a_matrix_or_makes_time_run_across(volumes):
    text = "to,A,B\nA,0,1\nB,2,0\n"
    across = np.array([[0, 0, 7, 0.5, 0, 0, 0, 0, 0], [0, 0, 1, 0, 0, 0, 0, 0, 0]]).T
    for source in (text, across):
        with pytest.raises(FileFormatError, match="set transpose"):
            volumes(source)
    assert volumes(text, transpose=True) == {"AB": [2], "BA": [1]}
    assert volumes(across, transpose=True) == SERIES


def test_of_abilenes_five_numbers_a_pair_the_first_is_used(volumes):
    text = "".join(" ".join(map(str, range(first, first + 720))) + "\n" for first in (2, 1002))
    found = volumes(text, load_topology(nx.path_graph("ABCDEFGHIJKL")))
    assert (len(found), found["AB"], found["LK"]) == (132, [7, 1007], [712, 1712])


def test_positions_need_an_order_that_an_edge_list_does_not_declare(write, volumes):
    topology = load_topology(write("B,A\nA,C\n", "links.csv"))
    matrix = "0 1 0\n0 0 0\n0 0 0\n"
    for source in (matrix, "0,1,1\n"):
        with pytest.raises(FileFormatError, match="set node_order"):
            volumes(source, topology)
        for order, pair in (("listed", "BA"), ("sorted", "AB"), (["C", "B", "A"], "CB")):
            assert volumes(source, topology, node_order=order) == {pair: [1]}
    notes = load_demands(write(matrix), topology, ReadOptions(node_order="listed")).notes
    assert any("'B', 'A', 'C'" in note for note in notes)
    with pytest.raises(FileFormatError, match=r"each node .* once; see 'C'"):
        volumes(matrix, topology, node_order="A,B")


def test_pairs_with_time_across_are_not_taken_for_rows_of_matrices(volumes):
    text = "".join(f"{a} {b}" + f" {10 + a}" * 7 + "\n" for a, b in ((0, 1), (0, 2), (1, 0), (2, 1)))
    with pytest.raises(FileFormatError, match="may be a source and a target"):
        volumes(text)
    assert volumes(text, columns="source,target,demand,...")["CB"] == [12] * 7


def test_a_demand_in_the_other_direction_is_not_dropped(volumes):
    with pytest.raises(FileFormatError, match="skip 'demand_reverse'"):
        volumes("src,dst,demand,demand_reverse\nA,B,5,7\n")


@pytest.mark.parametrize(
    ("text", "message"),
    [
        ("time,A->C,B->A\n00:00,#DIV/0!,2\n00:15,1,2\n", "line 2: .*not '#DIV/0!'"),
        ("A->C,time,B->A\n7,00:00,2\n1,00:15,2\n", "needs its time first"),
    ],
)
def test_a_faulty_series_headed_by_pairs_is_not_called_a_list(volumes, text, message):
    with pytest.raises(FileFormatError, match=message):
        volumes(text)


def test_a_series_may_have_one_pair(volumes):
    assert volumes("time,A->C\n00:00,7\n00:15,1\n") == {"AC": [7, 1]}


@pytest.mark.parametrize(
    ("rows", "expected"),
    [
        ("14:30,A,B,1 14:15,B,C,2", {"AB": [0, 1], "BC": [2, 0]}),
        ("23:45,A,B,1 00:00,B,C,2", {"AB": [1, 0], "BC": [0, 2]}),
        ("20:00,A,B,1 01:00,B,C,2 20:00,B,C,3", {"AB": [0, 1], "BC": [2, 3]}),
        ("00:00,A,B,1 23:45,B,C,2 00:00,B,C,3 00:15,B,C,4", {"AB": [0, 1, 0], "BC": [2, 3, 4]}),
        ("12:00,A,B,1 20:00,A,B,2 04:00,A,B,3", {"AB": [1, 2, 3]}),
        ("00:00,A,B,1 06:00,A,B,2 20:00,A,B,3", {"AB": [1, 2, 3]}),
        ("10:00,A,B,3 09:00,A,B,2 08:00,A,B,1", {"AB": [1, 2, 3]}),
    ],
)
def test_clocks_keep_each_pairs_own_order_and_may_pass_midnight(volumes, rows, expected):
    assert volumes("time,source,target,demand\n" + rows.replace(" ", "\n")) == expected
