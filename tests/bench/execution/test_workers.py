"""Real worker processes, on this machine and behind a Dask scheduler on loopback."""

import contextlib
import json
import shutil
import subprocess
import sys
import threading
import time
from pathlib import Path

import numpy as np
import psutil
import pytest

import amtm_agents
from amtm_baselines import Agent
from amtm_bench.entrants.specs import resolve
from amtm_bench.execution import cluster
from amtm_bench.execution.runner import Runner
from amtm_bench.execution.tasks import Task, perform
from amtm_bench.ranking.selection import choose_worlds
from amtm_bench.ranking.tuning import tune_nipu
from amtm_gym.base.storage import cache_dir

SCRIPT = """
    import os
    import numpy as np
    import amtm_bench
    from amtm_baselines import Agent

    class Noisy(Agent):
        def act(self, observation):
            return np.random.uniform(-1, 1, (1, 110))

    def crash(env, seed):
        return os._exit(1) if seed == 0 else Noisy(env)

    options = dict(seeds=2, settings={"episode_steps": 12}, cache=False)
    amtm_bench.leaderboard(agents=["nipu", "mine:make", Noisy], jobs=1, **options).save("serial.json")
    amtm_bench.leaderboard(agents=[crash, "nipu", "mine:make", Noisy], jobs=2, **options).save("local.json")
"""
MODULE = """
    def make(env):
        from helper import LEVEL
        level = LEVEL + float(open("level.txt").read())
        return lambda observation: [level] * env.action_space.shape[0]
"""


@pytest.fixture
def own_module(write):
    files = {"mine.py": MODULE, "helper.py": "LEVEL = 0.1", "level.txt": "-0.2"}
    return [write(name, text) for name, text in files.items()]


def figures(rows):
    return [row | {"decision_time": 0} for row in rows]


def wait_until(condition):
    deadline = time.monotonic() + 180
    while not condition():
        assert time.monotonic() < deadline, "gave up waiting"
        time.sleep(0.05)


def test_local_workers_repeat_the_serial_rows_and_survive_a_crash(write, own_module):
    subprocess.run([sys.executable, write("unguarded.py", SCRIPT)], check=True, timeout=300)
    serial, local = (json.loads(Path(name).read_text())["rows"] for name in ("serial.json", "local.json"))
    assert figures(local[2:]) == figures(serial) and all(row["error"] is None for row in local[1:])
    assert "died" in local[0]["error"]


def test_an_agent_that_cannot_be_pickled_plays_in_this_process(board):
    lock = threading.Lock()
    assert not board(agents={"locked": lambda env: lock and (lambda seen: [0] * 110)}, jobs=2).failures


def test_a_killed_run_resumes_and_leaves_no_worker(board, write, performed):
    write(
        "slow.py",
        """
        import os, time
        def make(env, seed):
            while seed >= 2 and not os.path.exists(f"go{seed}"):
                time.sleep(0.1)
            return lambda observation: [0] * 110
        """,
    )
    line = "leaderboard --agent slow:make --seeds 4 --jobs 2 --no-optimum --set episode_steps=12"
    run = psutil.Popen([sys.executable, "-m", "amtm_bench", *line.split()])
    try:
        wait_until(lambda: len(list(cache_dir().glob("episodes/[!.]*"))) == 2)
        workers = run.children(recursive=True)
    finally:
        run.kill()
        run.wait()

    def ended(process):
        with contextlib.suppress(psutil.NoSuchProcess):
            return process.status() == psutil.STATUS_ZOMBIE
        return True

    wait_until(lambda: all(map(ended, workers)))
    write("go2", ""), write("go3", "")
    assert not board(agents="slow:make", seeds=4).failures
    assert performed == [("slow:make", 2), ("slow:make", 3)]


@pytest.fixture(scope="module")
def scheduler(tmp_path_factory):
    """Two worker processes, started in an empty folder."""
    from distributed import LocalCluster

    folder = tmp_path_factory.mktemp("workers")
    options = {"host": "127.0.0.1", "dashboard_address": None, "local_directory": str(folder)}
    quiet = {"dashboard": False, "dashboard_address": "127.0.0.1:0"}
    with contextlib.chdir(folder):
        started = LocalCluster(n_workers=2, threads_per_worker=1, scheduler_kwargs=quiet, **options)
    with started:
        family = [psutil.Process(), *(psutil.Process(nanny.pid) for nanny in started.workers.values())]
        sockets = [socket for process in family for socket in process.net_connections()]
        assert {socket.laddr.ip for socket in sockets if socket.status == "LISTEN"} == {"127.0.0.1"}
        yield started.scheduler_address


def test_a_cluster_repeats_the_serial_rows_though_a_worker_dies(board, scheduler, tmp_path):
    marker = tmp_path / "killed"

    class Fatal(Agent):
        def act(self, observation):
            if not marker.exists():
                marker.touch()
                psutil.Process().kill()
            return np.zeros((1, 110))

    options = {"agents": ["nipu", Fatal, "centralized"], "optimum": True, "cache": False}
    remote = board(scheduler=scheduler, **options)
    assert marker.exists() and not remote.failures
    assert figures(remote.rows) == figures(board(**options).rows)


def test_workers_need_none_of_the_users_files(scheduler, write, own_module):
    files = [*own_module, write("net.csv", "source,target,capacity\na,b,1000\nb,c,2000\n")]
    settings = {"topology": "net.csv", "arrival_rate": 10, "episode_steps": 12}
    small = {"n_steps": 8, "batch_size": 8}
    amtm_agents.train("AMTM-Custom-v0", out="run", steps=8, options=settings, hyperparameters=small)
    (world,) = choose_worlds("AMTM-Custom-v0", settings).values()
    tasks = [Task(world, resolve(spec), 0) for spec in ("run", "run/model.zip", "mine:make")]
    expected = [perform(task)["metrics"]["score"] for task in tasks]
    shutil.rmtree("run")
    for file in files:
        file.unlink()
    with Runner(3, None, scheduler, cache=False, progress=False) as runner:
        assert [
            outcome.get("error") or outcome["metrics"]["score"] for outcome in runner.run(tasks)
        ] == expected


def test_long_lived_workers_see_an_edit(board, scheduler, write, own_module, performed):
    for level in (0.1, 0.5):
        write("helper.py", f"LEVEL = {level}")
        remote = board(agents="mine:make", scheduler=scheduler)
        assert figures(remote.rows) == figures(board(agents="mine:make", cache=False).rows)
    assert len(performed) == 4


def test_a_worker_with_other_code_is_refused(board, scheduler, monkeypatch):
    monkeypatch.setattr(cluster, "code_digest", lambda *packages: "other")
    assert "same version" in board(agents="lp", seeds=1, scheduler=scheduler).rows[0]["error"]


def test_tuning_on_a_cluster_finds_the_same(scheduler):
    worlds = choose_worlds("AMTM-Abilene-v0", {"episode_steps": 12})
    assert tune_nipu(worlds, 24, 1, scheduler=scheduler, cache=False) == tune_nipu(worlds, 24, 1, jobs=1)
