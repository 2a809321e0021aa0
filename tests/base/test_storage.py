"""Writes on a disk that refuses or is full."""

import errno
from pathlib import Path

import pytest

from amtm_gym.base.storage import atomic_path


@pytest.fixture
def file(tmp_path):
    (tmp_path / "kept.txt").write_text("old")
    return tmp_path / "kept.txt"


def refuse_renames(monkeypatch, times):
    replace, refusals = Path.replace, iter(range(times))

    def refusing(source, target):
        if next(refusals, None) is not None:
            raise PermissionError(errno.EACCES, "Access is denied", str(source))
        return replace(source, target)

    monkeypatch.setattr(Path, "replace", refusing)
    monkeypatch.setattr("time.sleep", lambda seconds: None)


def test_a_refused_rename_is_tried_again(file, monkeypatch):
    refuse_renames(monkeypatch, 5)
    with atomic_path(file) as scratch:
        scratch.write_text("new")
    assert file.read_text() == "new"


def test_a_rename_that_is_always_refused_names_the_file_and_keeps_it(file, monkeypatch):
    refuse_renames(monkeypatch, 100)
    with pytest.raises(PermissionError, match=r"kept\.txt"), atomic_path(file) as scratch:
        scratch.write_text("new")
    assert [each.read_text() for each in file.parent.iterdir()] == ["old"]


@pytest.mark.parametrize("hidden", [False, True], ids=["plain", "behind a library's error"])
def test_a_full_disk_names_the_file(file, hidden):
    with pytest.raises(OSError) as caught, atomic_path(file) as scratch:
        scratch.write_text("ne")
        try:
            raise OSError(errno.ENOSPC, "No space left on device")
        finally:
            if hidden:
                raise RuntimeError("unexpected position in the archive")
    assert (caught.value.errno, caught.value.filename) == (errno.ENOSPC, str(file))
    assert [each.read_text() for each in file.parent.iterdir()] == ["old"]


def test_other_errors_pass_unchanged(file):
    with pytest.raises(FileNotFoundError, match="absent"), atomic_path(file):
        file.with_name("absent").read_text()
    with pytest.raises(ZeroDivisionError), atomic_path(file):
        divmod(1, 0)
