"""What reaches the ns-3 process, and when it ends."""

import select
import subprocess
import sys
from contextlib import closing

import networkx as nx
import numpy as np
import pytest

from amtm_bench.packets.building import clean_environment
from amtm_bench.packets.finding import find_ns3
from amtm_bench.packets.process import Ns3Process
from amtm_bench.packets.scaling import Setup
from amtm_gym import World, load_scenario


def received(program):
    """Mbit in the first second of one TCP flow."""
    link = nx.Graph([("a", "b", {"capacity": 100, "km": 4000})])
    world = World(load_scenario("AMTM-Custom-v0", topology=link))
    with closing(Ns3Process(program, world, Setup("tcp", 10), 0)) as process:
        return process.play(np.zeros((0, 3)), np.array([[0, 0, 1, 200.0, 1]])).received


@pytest.mark.parametrize(
    ("variable", "value"),
    [
        ("NS_LOG", "MyScript=level_all"),
        ("NS_ATTRIBUTE_DEFAULT", "ns3::TcpSocket::InitialCwnd=1"),
        ("NS_GLOBAL_VALUE", "SimulatorImplementationType=ns3::Mine"),
        ("LD_LIBRARY_PATH", "mine"),
    ],
)
def test_the_users_own_set_up_changes_nothing(program, monkeypatch, write, variable, value):
    expected = received(program)
    write(f"mine/{find_ns3().libraries[0].name}", "another build")
    monkeypatch.setenv(variable, value)
    assert received(program) == expected > 0


def test_other_libraries_stay_within_reach(monkeypatch, write):
    write("mine/libns3.44-core.so", "")
    monkeypatch.setenv("LD_LIBRARY_PATH", "mine:gcc/lib64")
    assert clean_environment() == {"LD_LIBRARY_PATH": "gcc/lib64"}


def test_what_ns3_prints_is_not_taken_for_counters(program, write):
    chatty = write("chatty", f'#!/bin/sh\necho a line of debugging\nexec "{program}" "$@"\n')
    chatty.chmod(0o755)
    assert received(chatty) == received(program)


def test_it_ends_with_its_parent_in_the_middle_of_a_period(program, write):
    # One link, and a source that keeps the first period busy for some minutes.
    tables = [0, 0, 2], [0, 1, 1e3, 10, 0], [0, 1], [0], [], [0, 0, 1, 1e8, 1]
    write("tables", "").write_bytes(b"".join(np.array([len(t), *t], float).tobytes() for t in tables))
    script = """
import os, subprocess, sys, time
subprocess.Popen([sys.argv[1], str(os.getpid()), "1"], stdin=open("tables"))
time.sleep(0.3)
print(flush=True)
time.sleep(60)
"""
    with subprocess.Popen([sys.executable, "-c", script, program], stdout=subprocess.PIPE) as parent:
        assert parent.stdout.readline() == b"\n"
        assert not select.select([parent.stdout], [], [], 0)[0]
        parent.terminate()
        assert select.select([parent.stdout], [], [], 30)[0], "ns-3 still holds the pipe"
        assert parent.stdout.read() == b""
