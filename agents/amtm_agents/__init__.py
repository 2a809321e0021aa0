"""Learned agents: training, saved runs and shipped policies. Importing this package needs no torch."""

from amtm_agents.graph.policy import GraphRl
from amtm_agents.link.policy import LinkPpo
from amtm_agents.models import from_model, load_model, per_link
from amtm_agents.training.launch import train
from amtm_agents.training.runs import load_run
from amtm_baselines import Agent
from amtm_gym.base.moved import moved_attributes

__getattr__ = moved_attributes(__name__)
POLICIES: dict[str, type[Agent]] = {"link-ppo": LinkPpo, "graph-rl": GraphRl}
"""The policies whose weights ship with the package, by name."""

__all__ = ["POLICIES", "GraphRl", "LinkPpo", "from_model", "load_model", "load_run", "per_link", "train"]
