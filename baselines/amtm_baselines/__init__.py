"""Fixed agents, and the optimum they are measured against."""

from amtm_baselines.agent import Agent
from amtm_baselines.blind import ConstantPrice, RandomPrice
from amtm_baselines.nipu import ClassNipu, LinkPricing, Nipu

BASELINES: dict[str, type[Agent]] = {
    "nipu": Nipu,
    "class-nipu": ClassNipu,
    "lp": LinkPricing,
    "constant": ConstantPrice,
    "random": RandomPrice,
}

__all__ = ["BASELINES", "Agent", "ClassNipu", "ConstantPrice", "LinkPricing", "Nipu", "RandomPrice"]
