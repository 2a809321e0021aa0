"""Arrays, workbooks, Parquet and DataFrames, as their own libraries write them."""

import bz2
import lzma
import pickle
import sys

import numpy as np
import pytest
from scipy.io import savemat
from scipy.sparse import csr_array

from amtm_gym.base.errors import FileFormatError
from amtm_gym.files import ReadOptions, load_topology, load_trace

MATRIX = np.array([[0, 0, 7], [0.5, 0, 0], [0, 0, 0]])
STACK = np.stack([MATRIX, MATRIX == 7])
SINGLE = {"AC": [7], "BA": [0.5]}
SERIES = {"AC": [7, 1], "BA": [0.5, 0]}


@pytest.fixture
def pd():
    return pytest.importorskip("pandas")


@pytest.fixture
def long(pd):
    return pd.DataFrame({"source": ["A", "B"], "target": ["C", "A"], "demand": [7, 0.5]})


@pytest.mark.parametrize("array", [STACK, STACK.reshape(2, 9), np.moveaxis(STACK, 0, 2)])
def test_a_series_in_numpy_and_matlab_files(tmp_path, volumes, array):
    np.save(tmp_path / "a.npy", array)
    np.savez_compressed(tmp_path / "a.npz", tm=array, step=300)
    savemat(tmp_path / "a.mat", {"tm": array, "title": "Monday"})
    assert [volumes(tmp_path / name) for name in ("a.npy", "a.npz", "a.mat")] == [SERIES] * 3


def test_one_of_several_arrays_is_named(tmp_path, volumes):
    savemat(path := tmp_path / "a.mat", {"peak": 2 * MATRIX, "mean": csr_array(MATRIX)})
    with pytest.raises(FileFormatError, match="'peak', 'mean'; set part"):
        volumes(path)
    assert volumes(path, part="mean") == SINGLE


def test_an_array_of_capacities_or_of_links_is_a_topology(tmp_path):
    for array in ([[0, 400, 0], [400, 0, 900], [0, 900, 0]], [[0, 1, 400], [1, 2, 900]]):
        np.save(tmp_path / "a.npy", array)
        assert load_topology(tmp_path / "a.npy").capacity.tolist() == [400, 400, 900, 900]


def test_nothing_is_unpickled(tmp_path, volumes):
    np.save(tmp_path / "a.npy", np.array([{}, {}]))
    np.savez(tmp_path / "a.npz", tm=np.array([{}, {}]))
    for source in (tmp_path / "a.npy", tmp_path / "a.npz", pickle.dumps(MATRIX), pickle.dumps(MATRIX, 0)):
        with pytest.raises(FileFormatError, match=r"pickle.*numpy\.save"):
            volumes(source)


@pytest.mark.parametrize("packing", [bz2, lzma])
def test_packed_files(volumes, packing):
    assert volumes(packing.compress(b"A,C,7\nB,A,0.5\n")) == SINGLE


def test_frames_long_and_wide(pd, long, volumes):
    wide = long.pivot(index="source", columns="target", values="demand")
    frames = [long, long.set_index(["source", "target"]), long.set_axis(range(3), axis=1), wide, wide.T]
    assert [volumes(frame) for frame in [*frames, pd.DataFrame(MATRIX)]] == [SINGLE] * 6
    days = pd.to_datetime(["2024-05-02", "2024-05-01"])
    assert volumes(pd.DataFrame({"A->C": [1, 7], "B->A": [0, 0.5]}, days)) == SERIES
    assert volumes(pd.DataFrame(STACK.reshape(2, 9))) == SERIES


def test_a_frames_numbers_are_not_read_by_the_decimal_option(long, volumes):
    assert volumes(long.assign(demand=[1.234, 2.345]), decimal=",") == {"AC": [1.234], "BA": [2.345]}


def test_frames_of_links_and_flows(pd, long):
    assert load_topology(long.rename(columns={"demand": "km"})).km.tolist() == [7, 0.5, 7, 0.5]
    flows = long.assign(start=pd.to_datetime(["2024-05-01 10:00:02", "2024-05-01 10:00:00"]))
    trace = load_trace(flows.assign(duration=pd.to_timedelta([1.5, 90], unit="s")))
    assert (trace.start.tolist(), trace.duration.tolist()) == ([0, 2], [90, 1.5])


def test_parquet_keeps_the_labels_of_a_matrix(pd, tmp_path, volumes):
    pytest.importorskip("pyarrow")
    pd.DataFrame(MATRIX, list("ABC"), list("ABC")).iloc[::-1].to_parquet(tmp_path / "a")
    assert volumes(tmp_path / "a") == SINGLE


def test_a_workbook_gives_each_reader_its_sheet(pd, long, tmp_path, volumes):
    pytest.importorskip("openpyxl")
    with pd.ExcelWriter(path := tmp_path / "a.xlsx") as book:
        long.rename(columns={"demand": "capacity"}).to_excel(book, sheet_name="links", index=False)
        pd.DataFrame(np.where(MATRIX, MATRIX, np.nan), list("ABC"), list("ABC")).to_excel(
            book, sheet_name="tm"
        )
    assert volumes(path, load_topology(path)) == SINGLE
    with pytest.raises(FileFormatError, match="capacity-matrix"):
        load_topology(path, ReadOptions(part="tm"))


def test_a_formula_without_a_value_is_not_an_empty_cell(long, tmp_path, volumes):
    pytest.importorskip("openpyxl")
    long.assign(demand=[7, "=C2/14"]).to_excel(tmp_path / "a.xlsx", index=False)
    with pytest.raises(FileFormatError, match="line 3: a formula has no stored value"):
        volumes(tmp_path / "a.xlsx")


def test_a_missing_library_is_named(volumes, monkeypatch):
    monkeypatch.setitem(sys.modules, "pyarrow.parquet", None)
    with pytest.raises(FileFormatError, match=r"amtm-gym\[files\]"):
        volumes(b"PAR1\x15")
