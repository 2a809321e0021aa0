"""The flow-by-flow brokers against the kernel's, which share no code with them. No ns-3 is needed."""

import networkx as nx
import numpy as np
import pytest
from pytest import approx

from amtm_bench.packets.brokers import Brokers
from amtm_bench.packets.schedule import changes_by_period
from amtm_gym import AMTMEnv

STEPS = 25
FAILURES = {"interval": 2, "duration": 4, "detection_delay": 0.33}
CASES = {
    "plain": {},
    "no delay": {"control_delay": 0, "start": "empty"},
    "long delay": {"control_delay": 2.15, "stale_telemetry": 0.3, "action": "price_change"},
    "failures": {"failures": FAILURES, "control_delay": 0.4, "action": "step_size"},
    "class prices": {"action": "class_price", "elephants": {"demand": 300}},
    "bursts": {"bursts": {"jobs": 3, "flows": 20, "period": (2, 5)}, "handovers": {"interval": 3}},
    "on arrival": {"metering": "arrival", "failures": FAILURES},
    "delay aware": {"utility": "delay_aware"},
    "few paths": {"paths_per_pair": 1, "failures": FAILURES, "flash_crowds": {"interval": 5}},
    "no flows": {"arrival_rate": 0},
}


def ring(**options):
    graph = nx.cycle_graph("abcde")
    graph.add_edge("a", "c")
    for km, (a, b) in enumerate(graph.edges):
        graph[a][b].update(capacity=500, km=300 + 70 * km)
    return AMTMEnv(
        "AMTM-Custom-v0", **{"topology": graph, "arrival_rate": 6, "episode_steps": STEPS} | options
    )


def check_against_the_kernel(env):
    seen = env.layout.split(env.reset(seed=1)[0])
    brokers = Brokers(env.episode, seen["price"].astype(float))
    rng = np.random.default_rng(0)
    lane_rate = np.zeros(2 * env.network.num_paths)
    on_path = np.zeros(env.network.num_paths)
    for _ in range(env.world.scenario.episode_steps):
        delays = np.array([seen["high_queue_delay"], seen["queue_delay"]])
        observation, *_, info = env.step(rng.uniform(-1, 0.3, env.action_space.shape))
        seen = env.layout.split(observation)
        done = brokers.play(seen["sent_price"], delays)
        time, _, lane, more_rate, more_flows = done.changes.T
        assert np.all((time >= 0) & (time < 1))
        told = lane_rate.sum() + more_rate @ (1 - time)
        np.add.at(lane_rate, lane.astype(int), more_rate)
        np.add.at(on_path, lane.astype(int) // 2, more_flows)
        assert (done.volume.sum(), told) == approx((info["admitted"],) * 2, rel=1e-5, abs=1e-6)
        assert done.offered.sum() == approx(info["live_flows"])
        assert on_path == approx(env.flows_per_path().sum(axis=0))


@pytest.mark.parametrize("case", CASES)
def test_flows_get_the_kernels_paths_and_rates(case):
    check_against_the_kernel(ring(**CASES[case]))


def test_traffic_goes_on_past_its_first_stretch():
    env = ring()
    env.reset(seed=1)
    check_against_the_kernel(ring(episode_steps=env.episode.traffic.stretch_seconds + 5))


def test_capacities_change_when_the_fluids_do():
    env = ring(failures=FAILURES, handovers={"interval": 2})
    env.reset(seed=0)
    changes = changes_by_period(env.episode)
    share = np.ones(env.network.num_links)
    for step, capacity in enumerate(env.episode.capacities()):
        mean = share.copy()
        for time, link, new in changes.get(step, []):
            mean[int(link)] += (new - share[int(link)]) * (1 - time)
            share[int(link)] = new
        assert 500 * mean == approx(capacity)
        assert share == approx(env.layout.split(env.step(env.action_space.low)[0])["capacity"])
