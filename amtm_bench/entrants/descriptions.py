"""The shipped agents in a few words each, for `amtm list` and the reports."""

import inspect
from collections.abc import Mapping
from typing import Any

from amtm_bench.entrants.specs import resolve, shipped

_DESCRIPTIONS = {
    "nipu": "The paper's rule: network-initiated price update",
    "nipu-tuned": "The paper's rule, tuned for the scenario",
    "class-nipu": "The paper's rule, with a price for each class",
    "lp": "Link pricing from load alone (no linear program)",
    "pid": "A tuned PID controller on each link",
    "newton": "Infers the flows, and solves for prices",
    "forecast": "Like newton, and foresees bursts and handovers",
    "oracle": "Prices from the true flows and the future",
    "centralized": "Applies the optimal rates; new flows wait",
    "hierarchical": "Sets quotas for each class and node pair",
    "constant": "One fixed price on every link",
    "random": "Random prices",
    "link-ppo": "Learned: one PPO policy that all links share",
    "graph-rl": "Learned: a graph policy on top of newton",
}


def description(name: str) -> str:
    """What a shipped agent does. For one that is not listed here, that is the first line of its docstring."""
    return _DESCRIPTIONS.get(name) or (inspect.getdoc(shipped()[name]) or "").partition("\n")[0]


def names_of(kind: str, agents: Mapping[str, Mapping[str, Any]]) -> list[str]:
    """The names under which a shipped agent is ranked among some results' records, its own first.

    It does not count with parameters, with other weights than today's, or as a run of a method.
    """
    identity = resolve(kind).identity
    names = [
        name for name, agent in agents.items() if agent["identity"] == identity and "method" not in agent
    ]
    return sorted(names, key=lambda name: name != kind)
