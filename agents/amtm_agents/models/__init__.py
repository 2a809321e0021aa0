"""Stable-Baselines3 models as agents, played through the interface that they were trained on."""

from amtm_agents.models.files import load_model, save_model
from amtm_agents.models.links import LinkBatch
from amtm_agents.models.memory import from_model
from amtm_agents.models.model import Model
from amtm_agents.models.multi_agent import per_link

__all__ = ["LinkBatch", "Model", "from_model", "load_model", "per_link", "save_model"]
