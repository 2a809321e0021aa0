"""Real worker processes, on this machine and behind a Dask scheduler on loopback."""

import contextlib
import io
import json
import os
import shutil
import signal
import subprocess
import sys
import threading
import time
from pathlib import Path

import numpy as np
import psutil
import pytest

import amtm_agents
import amtm_bench
from amtm_baselines import Agent
from amtm_bench.entrants.specs import resolve
from amtm_bench.execution import cluster
from amtm_bench.execution.runner import Runner
from amtm_bench.execution.tasks import Task, perform
from amtm_bench.ranking.selection import choose_worlds
from amtm_bench.ranking.tuning import tune
from amtm_gym import AMTMError
from amtm_gym.base.cores import available_cores
from amtm_gym.base.software import versions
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
    with pytest.raises(AMTMError, match="a timeout needs a worker process"):
        board(agents={"locked": lambda env: lock}, timeout=60)


HANGING = """
    import pathlib, time
    def make(env, seed):
        while seed == 0:
            pathlib.Path(f"hanging-{seed}").touch()
            time.sleep(60)
        return lambda observation: [0] * 110
"""


def test_a_hanging_agent_gets_a_failed_row(amtm, write):
    write("hanging.py", HANGING)
    short = "--seeds 2 --set episode_steps=12 --no-optimum --jobs 1 --json out.json"
    run = amtm(f"leaderboard --agent hanging:make --agent lp --timeout 3 {short}")
    errors = [row["error"] for row in run.saved["rows"]]
    assert run.status == 1 and errors == ["the episode took more than 3 s", None, None, None]


def test_a_worker_may_compile_past_the_time_limit_and_may_grow(board, write):
    write(
        "heavy.py",
        """
        import sys, time, numba, numba.extending

        def slow_to_compile(): ...

        @numba.extending.overload(slow_to_compile)
        def typed():
            sys.ballast = b"x" * 400_000_000  # loky's own limit is 300 MB
            time.sleep(2.5)
            return lambda: 0

        def make(env, seed):
            if seed == 0:
                numba.njit(lambda: slow_to_compile())()
            while seed == 2:
                time.sleep(60)
            return lambda observation: [0] * 110
        """,
    )
    rows = board(agents="heavy:make", seeds=3, timeout=2).rows
    assert [row["error"] for row in rows] == [None, None, "the episode took more than 2 s"]


@pytest.mark.skipif(os.name != "posix", reason="sends a signal")
@pytest.mark.parametrize("jobs", [1, 2])
def test_ctrl_c_names_what_ran_and_writes_what_finished(board, write, jobs):
    write("hanging.py", HANGING)
    line = f"leaderboard --agent hanging:make --agent lp --seeds 1 --jobs {jobs} --no-optimum --json out.json"
    command = [sys.executable, "-m", "amtm_bench", *line.split(), "--set", "episode_steps=12"]
    listen = lambda: signal.signal(signal.SIGINT, signal.SIG_DFL)  # noqa: E731 - a background job ignores it
    with subprocess.Popen(command, stderr=subprocess.PIPE, text=True, preexec_fn=listen) as run:
        try:
            wait_until(lambda: Path("hanging-0").exists() and any(cache_dir().glob("episodes/[!.]*")))
            run.send_signal(signal.SIGINT)
            _, said = run.communicate(timeout=120)
        finally:
            run.kill()
    assert said == "error: interrupted while playing hanging:make on AMTM-GlobalNet-v0, seed 0\n"
    hung, finished = amtm_bench.load("out.json").rows
    assert run.returncode == 130 and hung["error"] == "interrupted"
    assert finished["score"] == board(agents="lp", seeds=1, cache=False).rows[0]["score"]


def test_no_agent_follows_a_users_code_in_its_worker(board, write):
    write(
        "patching.py",
        """
        import amtm_baselines
        def make(env):
            amtm_baselines.Nipu.act = lambda self, observation: 0 * observation[:, :110]
            return lambda observation: [0] * 110
        """,
    )
    write("plain.py", "from amtm_baselines import Nipu")
    rows = board(agents=["patching:make", "plain:Nipu"], seeds=1, jobs=1, timeout=600).rows
    assert rows[1]["score"] == board(agents="nipu", seeds=1).rows[0]["score"] != rows[0]["score"]


def test_cores_are_counted_by_the_containers_quota(monkeypatch):
    quota = "/sys/fs/cgroup/cpu.max"
    exists, real_open = os.path.exists, open
    monkeypatch.setattr(os, "cpu_count", lambda: 64)
    monkeypatch.setattr(os, "sched_getaffinity", lambda _: range(64), raising=False)
    monkeypatch.setattr(os.path, "exists", lambda path: path == quota or exists(path))
    monkeypatch.setattr(
        "builtins.open",
        lambda f, *a, **k: io.StringIO("300000 100000") if f == quota else real_open(f, *a, **k),
    )
    assert available_cores() == 3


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
    assert not board(agents="slow:make", seeds=4, resume=True).failures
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


def test_a_hanging_agent_costs_a_cluster_no_worker(board, scheduler, write):
    write("hanging.py", HANGING)
    rows = board(agents="hanging:make", scheduler=scheduler, timeout=3).rows
    assert [row["error"] for row in rows] == ["the episode took more than 3 s", None]


def test_results_carry_the_workers_versions(board, scheduler, caplog):
    from distributed import Client

    def claim(version):
        versions()["numpy"] = version

    with Client(scheduler, set_as_default=False) as client:
        try:
            client.run(claim, "0.1")
            remote = board(agents="lp", scheduler=scheduler)
            client.run(claim, "0.2")
            mixed = board(agents="lp", seeds=3, scheduler=scheduler, resume=True)
        finally:
            client.run(claim, np.__version__)
    assert remote.versions["numpy"] == "0.1" and f"numpy 0.1, not {np.__version__}" in remote.notes[0]
    assert mixed.versions["numpy"] == "0.1 and 0.2" and "differ from each other" in caplog.text
    local = board(agents="lp")
    assert (local.reused, local.notes, local.versions) == (0, (), versions())


def test_a_worker_with_other_code_is_refused(board, scheduler, monkeypatch):
    monkeypatch.setattr(cluster, "code_digest", lambda *packages: "other")
    assert "same version" in board(agents="lp", seeds=1, scheduler=scheduler).rows[0]["error"]


def test_tuning_on_a_cluster_finds_the_same(scheduler):
    worlds = choose_worlds("AMTM-Abilene-v0", {"episode_steps": 12})
    assert tune("nipu", worlds, 24, 1, scheduler=scheduler, cache=False) == tune(
        "nipu", worlds, 24, 1, jobs=1
    )
