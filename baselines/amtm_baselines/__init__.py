"""Fixed agents, and the optimum they are measured against."""

from amtm_baselines.agent import Agent
from amtm_baselines.blind import ConstantPrice, RandomPrice
from amtm_baselines.forecast import Forecast
from amtm_baselines.newton import Newton
from amtm_baselines.nipu import ClassNipu, LinkPricing, Nipu
from amtm_baselines.oracle import Oracle
from amtm_baselines.periodic import Centralized, Hierarchical
from amtm_baselines.pid import Pid
from amtm_baselines.tuned import TunedNipu

BASELINES: dict[str, type[Agent]] = {
    "nipu": Nipu,
    "nipu-tuned": TunedNipu,
    "class-nipu": ClassNipu,
    "lp": LinkPricing,
    "pid": Pid,
    "newton": Newton,
    "forecast": Forecast,
    "oracle": Oracle,
    "centralized": Centralized,
    "hierarchical": Hierarchical,
    "constant": ConstantPrice,
    "random": RandomPrice,
}

__all__ = [
    "BASELINES",
    "Agent",
    "Centralized",
    "ClassNipu",
    "ConstantPrice",
    "Forecast",
    "Hierarchical",
    "LinkPricing",
    "Newton",
    "Nipu",
    "Oracle",
    "Pid",
    "RandomPrice",
    "TunedNipu",
]
