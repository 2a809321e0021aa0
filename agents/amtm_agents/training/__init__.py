"""From a request to a run's folder."""

from amtm_agents.training.launch import train

__all__ = ["train"]
