"""Hypothesis strategies for small random scenarios."""

import itertools

import networkx as nx
import numpy as np
from hypothesis import HealthCheck, settings
from hypothesis import strategies as st

from amtm_gym import AlphaFair, Failures, FlowClass, Scenario

seeds = st.integers(0, 2**31 - 1)


def examples(count):
    """The same examples on every run, however busy the machine is."""
    return settings(
        max_examples=count,
        derandomize=True,
        deadline=None,
        database=None,
        suppress_health_check=list(HealthCheck),
    )


def random_graph(rng, size, capacities=(100.0,)):
    """A random tree with some extra edges, of distinct lengths."""
    graph = nx.Graph()
    edges = [(int(rng.integers(node)), node) for node in range(1, size)]
    edges += [edge for edge in itertools.combinations(range(size), 2) if rng.random() < 0.4]
    for a, b in edges:
        graph.add_edge(f"n{a}", f"n{b}", capacity=float(rng.choice(capacities)), km=rng.uniform(10, 3000))
    return graph


def _random_class(rng, name):
    shortest = rng.choice([0.03, 0.5, 4.0])
    return FlowClass(
        name,
        demand=rng.choice([5.0, 20.0, 80.0]),
        duration=(shortest, shortest * rng.uniform(1, 3)),
        weight=rng.uniform(0.5, 3),
        share=rng.uniform(0.2, 1),
        priority=str(rng.choice(["high", "low"])),
        routing=str(rng.choice(["least_price", "least_delay", "shortest"])),
        utility=AlphaFair(rng.choice([0.3, 0.5, 0.8])),
    )


def _random_failures(rng, graph, steps):
    edges = list(graph.edges)
    schedule = [
        (round(rng.uniform(0, steps), rng.integers(3)), *edges[rng.integers(len(edges))], left)
        for left in rng.choice([0, 0, 0.3, 1], rng.integers(1, 7))
    ]
    return Failures(schedule=schedule, detection_delay=rng.choice([0, 0.25, 0.5, 1.3]))


@st.composite
def scenarios(draw, steps=7, failures=(False, True)):
    """From idle to overloaded in either priority, with buffers down to none."""
    rng = np.random.default_rng(draw(seeds))
    graph = random_graph(rng, draw(st.integers(2, 5)), draw(st.sampled_from([(100,), (30, 100, 400)])))
    if draw(st.booleans()):
        graph = nx.DiGraph(list(graph.edges(data=True)))  # one-way links
    return Scenario(
        graph,
        classes=tuple(_random_class(rng, f"c{i}") for i in range(draw(st.integers(1, 3)))),
        paths_per_pair=draw(st.sampled_from([3, 1, 2])),
        arrival_rate=rng.choice([1.0, 8.0, 25.0]),
        start=draw(st.sampled_from(["steady", "empty"])),
        buffer=draw(st.sampled_from([2500, 0, 300, 20_000])),
        slot=draw(st.sampled_from([0.1, 0.25, 1.0])),
        control_delay=draw(st.sampled_from([0.1, 0, 0.137, 1, 1.5, 2.93])),
        failures=_random_failures(rng, graph, steps) if draw(st.sampled_from(failures)) else None,
        delay_weight=rng.uniform(0, 1),
        loss_weight=rng.uniform(0, 2),
        episode_steps=steps,
    )


@st.composite
def challenges(draw):
    """Options that mix the challenge mechanisms, sized for the networks of `scenarios`."""
    sometimes = {
        "bursts": {"jobs": 2, "flows": 3, "period": (1.5, 4), "sites": draw(st.integers(2, 4))},
        "handovers": {"interval": 1.7},
        "elephants": {"arrivals": 0.3, "demand": 300, "duration": (0.2, 3)},
        "metering": "arrival",
        "delay_metric": draw(st.sampled_from(["packet_delay", "measured_delay"])),
    }
    return {name: value for name, value in sometimes.items() if draw(st.booleans())}


def tcp():
    """Options for TCP sources. On the networks of `scenarios`, windows run from one packet to thousands."""
    return st.fixed_dictionaries(
        {"sources": st.just("tcp"), "packet_size": st.sampled_from([1500, 9000, 64, 150_000])}
    )
