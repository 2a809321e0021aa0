"""The periodic jobs of `Bursts`."""

import math
from typing import NamedTuple

import numpy as np

from amtm_gym.settings.challenges import Bursts
from amtm_gym.simulation.draws import FlowBatch
from amtm_gym.world.network import Network


class Job(NamedTuple):
    """A ring of sites that send to each other at `phase + i * period`, for every whole number i."""

    pairs: np.ndarray  # (hops,) the node pair of each hop of the ring
    period: float  # s
    phase: float  # s


def _ring(network: Network, sites: int, rng: np.random.Generator) -> np.ndarray:
    """The pairs of a walk through distinct sites, back to the first where the network's pairs allow it."""
    source, target = network.pairs.T
    hops = [int(rng.integers(network.num_pairs))]
    home = source[hops[0]]
    while len(hops) < sites - 1:
        onward = (source == target[hops[-1]]) & ~np.isin(target, source[hops])
        closing = onward & np.isin(target, source[target == home])
        if not onward.any():
            break
        hops.append(rng.choice(np.flatnonzero(closing if closing.any() else onward)))
    return np.concatenate([hops, np.flatnonzero((source == target[hops[-1]]) & (target == home))])


def draw_jobs(network: Network, bursts: Bursts, rng: np.random.Generator) -> list[Job]:
    """One episode's jobs.

    Args:
        network: Rings use only the node pairs that exchange traffic in it.
        bursts: How many jobs there are, and of what kind.
        rng: The episode's stream for jobs.

    Returns:
        The jobs. More jobs leave the first ones as they were.
    """
    jobs = []
    for _ in range(bursts.jobs):
        period = rng.uniform(*bursts.period)
        jobs.append(Job(_ring(network, bursts.sites, rng), period, period * rng.random()))
    return jobs


def job_flows(job: Job, bursts: Bursts, flow_class: int, begin: float, end: float) -> FlowBatch:
    """The flows that a job starts in a span of time.

    Args:
        job: The job.
        bursts: The size and duty of its bursts.
        flow_class: The number of the class "burst".
        begin: The span's start, in seconds. Of flows that start before 0, those that outlive it count.
        end: The span's end, which it does not include.

    Returns:
        The flows, by start time.
    """
    rounds = np.arange(math.floor(max(begin, 0) / job.period) - 1, math.ceil(end / job.period) + 1)
    starts = job.phase + job.period * rounds
    duration = bursts.duty * job.period
    starts = starts[(begin <= starts) & (starts < end) & (starts + duration > 0)]
    pair = np.tile(np.repeat(job.pairs, bursts.flows), len(starts))
    start = np.repeat(starts, len(job.pairs) * bursts.flows)
    return FlowBatch(start, np.full(len(pair), duration), np.full(len(pair), flow_class), pair)
