"""The speed and the error of the optimum, and the time to find a large network's paths."""

import os
import tempfile
import time
from collections.abc import Callable
from functools import partial
from itertools import islice
from pathlib import Path
from typing import Any, TypeVar
from unittest import mock

import networkx as nx
import numpy as np

from amtm_baselines.optimum import optimal_ratio, solve
from amtm_baselines.optimum.episodes import optimal_ratios
from amtm_bench.results.report.tables import manual_table
from amtm_gym import Episode, World, load_scenario
from amtm_gym.world.paths import candidate_paths

T = TypeVar("T")


def _timed(work: Callable[[], T]) -> tuple[T, float]:
    start = time.process_time()
    return work(), time.process_time() - start


def _world(name: str, **options: Any) -> World:
    return World(load_scenario(f"AMTM-{name}-v0", **options))


def _solves(name: str, periods: int) -> list[str]:
    world = _world(name)
    snapshots = list(islice(Episode(world, 0).offered_flows(), 100, 100 + periods))
    exact = [solve(world, flows, tolerance=1e-8).utility_ratio for flows in snapshots]
    solutions, seconds = _timed(lambda: [solve(world, flows) for flows in snapshots])
    return [
        f"`AMTM-{name}-v0`",
        f"{world.network.num_links:,}",
        f"{world.network.num_paths:,}",
        f"{1e3 * seconds / periods:.1f}",
        f"{np.mean([each.gap for each in solutions]):.1e}",
        f"{np.mean(exact) - np.mean([each.utility_ratio for each in solutions]):.1e}",
        f"{_timed(partial(optimal_ratio, world, 0))[1]:.1f}",
    ]


def _sampling(name: str) -> list[str]:
    episode = Episode(_world(name), 0)
    error = np.subtract(optimal_ratios(episode, 25), optimal_ratios(episode, 1))
    return [f"`AMTM-{name}-v0`", f"{abs(error.mean()):.0e}", f"{abs(error).max():.1e}"]


def _large(label: str, topology: str | nx.Graph) -> list[str]:
    world = _world("Custom", topology=topology, max_pairs=5000)
    network = world.network
    with tempfile.TemporaryDirectory() as empty, mock.patch.dict(os.environ, AMTM_CACHE_DIR=empty):
        finding = _timed(partial(candidate_paths, world.topology, network.pairs, 5))[1]
    work = partial(solve, world, next(Episode(world, 0).offered_flows()))
    work()  # compiles
    sizes = f"{network.num_nodes:,}", f"{network.num_links:,}"
    return [f"`{label}`", *sizes, f"{finding:.1f}", f"{_timed(work)[1]:.1f}"]


def timings(_: Path) -> dict[str, str]:
    """CPU times after compilation, and errors from tighter solves."""
    networks = {
        "backbone/eurasia_nosc": "backbone/eurasia_nosc",
        "dual_barabasi_albert_graph(1739, 1, 4, 0.65, seed=1)": nx.dual_barabasi_albert_graph(
            1739, 1, 4, 0.65, seed=1
        ),
        "grid_2d_graph(40, 40)": nx.grid_2d_graph(40, 40),
        "cycle_graph(5000)": nx.cycle_graph(5000),
    }
    return {
        "large": manual_table(
            ["Network", "Nodes", "Directed links", "Finding paths, s", "One solve of the optimum, s"],
            map(_large, networks, networks.values()),
        ),
        "solves": manual_table(
            ["Scenario", "Links", "Paths", "ms a solve", "Mean gap", "Error", "s an episode"],
            map(_solves, ["Abilene", "Geant", "GlobalNet", "Large"], [100, 100, 100, 10]),
        ),
        "sampling": manual_table(
            ["Scenario", "Error of the mean", "Largest error of a period"],
            map(_sampling, ["Large", "GlobalNet-FlashCrowd", "GlobalNet-Diurnal"]),
        ),
    }
