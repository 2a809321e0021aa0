"""The gap between two agents, by term of the reward and by link."""

from typing import Any

import numpy as np

from amtm_bench.explanation.recording import Recording
from amtm_bench.results.metrics import TERMS
from amtm_gym.simulation.link_rewards import COSTS
from amtm_gym.world.network import Network


class Comparison:
    """Every gap is the first play's mean reward less the second's, so below 0 is worse.

    `totals` are the (links,) gaps in the per-link `costs` that both plays have. `links` has a row for each,
    the worst gap first, and among equals the link that costs the first play most.
    """

    def __init__(self, network: Network, first: Recording, second: Recording) -> None:
        self.plays = first, second
        terms = (first.terms - second.terms)[:, first.scored].mean(axis=1)
        self.gap = dict(zip((*TERMS, "score"), [*terms.tolist(), float(terms.sum())], strict=True))
        one_price = not {first.action, second.action} & {"rates", "class_price"}
        self.costs = [cost.removesuffix("_cost") for cost in (COSTS if one_price else COSTS[:2])]
        ours, theirs = (play.costs[: len(self.costs)] for play in self.plays)
        self.totals = (theirs - ours).sum(axis=0)
        self.links: list[dict[str, Any]] = []
        for link in np.lexsort((-ours.sum(axis=0), self.totals)).tolist():
            source, target = (network.nodes[end[link]] for end in (network.link_source, network.link_target))
            row = {"link": link, "source": source, "target": target, "gap": float(self.totals[link])}
            parts = theirs[:, link] - ours[:, link]
            self.links.append(row | dict(zip(self.costs, parts.tolist(), strict=True)))

    def number(self, value: float, sign: str = "+") -> str:
        """A score or a gap, with enough decimals to tell the terms apart."""
        places = 6 if 0 < max(map(abs, self.gap.values())) < 0.001 else 4
        return f"{value:{sign}z.{places}f}"

    def verdict(self) -> str:
        """Who leads, and by which term most of all."""
        first, second = (play.name for play in self.plays)
        if not (gap := self.gap["score"]):
            return f"{first} ties with {second}"
        term = max(TERMS, key=lambda term: self.gap[term] * gap)
        verb = "trails" if gap < 0 else "leads"
        return f"{first} {verb} {second} by {self.number(abs(gap), '')}, chiefly on {term}"
