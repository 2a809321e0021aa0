"""A damaged cache of compiled code is compiled again, and repaired."""

import errno
import os
import runpy
import subprocess
import sys
from types import ModuleType

import numba
import pytest
from numba.core.caching import IndexDataCacheFile

SOURCE = """
from amtm_gym.kernel.jit import entry

@entry
def shifted(x):
    return x + 0x1122334455
"""
CONSTANT = (0x1122334455).to_bytes(8, "little")
DAMAGE = {
    "empty index": ("nbi", lambda data: b""),
    "cut index": ("nbi", lambda data: data[:40]),
    "empty code": ("nbc", lambda data: b""),
    "zeroed code": ("nbc", lambda data: bytes(len(data))),
    "other machine code": ("nbc", lambda data: data.replace(CONSTANT[:2], b"\x56\x44")),
}


@pytest.fixture
def start(tmp_path, monkeypatch):
    """Gives the function as a new process would find it."""
    monkeypatch.setattr(numba.config, "CACHE_DIR", str(tmp_path))
    monkeypatch.setitem(sys.modules, "cached", ModuleType("cached"))
    (tmp_path / "cached.py").write_text(SOURCE)
    return lambda: runpy.run_path(str(tmp_path / "cached.py"), run_name="cached")["shifted"]


@pytest.mark.parametrize("damage", DAMAGE)
def test_damage_is_repaired(start, tmp_path, damage):
    start()(1)
    suffix, change = DAMAGE[damage]
    (file,) = tmp_path.rglob(f"*.{suffix}")
    file.write_bytes(change(file.read_bytes()))
    for hits in (0, 1):
        function = start()
        assert function(1) == 0x1122334456
        assert function.stats.cache_hits.total() == hits


def test_a_full_disk_does_not_stop_compiled_code(start, monkeypatch):
    def full(*_):
        raise OSError(errno.ENOSPC, "No space left on device")

    monkeypatch.setattr(IndexDataCacheFile, "_open_for_write", full)
    assert start()(1) == 0x1122334456


def run(program, **variables):
    return subprocess.run(
        [sys.executable, *program], env=os.environ | variables, capture_output=True, text=True
    )


def test_compiling_is_announced_once_and_loading_is_not(tmp_path):
    (tmp_path / "amtm_trial.py").write_text(
        "from amtm_gym.kernel.jit import entry\n"
        "@entry\ndef one(): return 1\n@entry\ndef two(): return 2\nprint(one() + two())"
    )
    first, second = (
        run(["-c", "import amtm_trial"], PYTHONPATH=os.pathsep.join([str(tmp_path), *sys.path]))
        for _ in range(2)
    )
    assert first.stdout == second.stdout == "3\n"
    assert first.stderr.count("Compiling") == 1 and "Compiling" not in second.stderr


def test_switching_the_compiler_off_is_refused_by_name():
    program = "import amtm_gym; amtm_gym.AMTMEnv('AMTM-Abilene-v0').reset()"
    assert "unset NUMBA_DISABLE_JIT" in run(["-c", program], NUMBA_DISABLE_JIT="1").stderr.splitlines()[-1]
