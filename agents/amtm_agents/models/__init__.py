"""Stable-Baselines3 models as agents, played through the interface that they were trained on."""

from amtm_agents.models.files import load_model, save_model
from amtm_agents.models.memory import from_model
from amtm_agents.models.model import Model

__all__ = ["Model", "from_model", "load_model", "save_model"]
