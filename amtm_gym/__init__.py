"""Gymnasium environments for pricing a wide-area network. Importing this package registers them."""

import gymnasium as gym

from amtm_gym.catalog import REGISTERED, SCENARIOS
from amtm_gym.classes import PAPER_CLASSES, FlowClass
from amtm_gym.disturbances import Diurnal, Failures, FlashCrowds
from amtm_gym.env import AMTMEnv
from amtm_gym.episode import Episode
from amtm_gym.errors import AMTMError, FileFormatError
from amtm_gym.files import load_trace, save_trace
from amtm_gym.periodic import PeriodicEnv
from amtm_gym.scenario import Scenario
from amtm_gym.scenario_files import load_scenario, save_scenario
from amtm_gym.topology import Trace
from amtm_gym.utility import AlphaFair, Concave, DelayAware, Logarithmic
from amtm_gym.world import World

__version__ = "0.1.0"
__all__ = [
    "PAPER_CLASSES",
    "SCENARIOS",
    "AMTMEnv",
    "AMTMError",
    "AlphaFair",
    "Concave",
    "DelayAware",
    "Diurnal",
    "Episode",
    "Failures",
    "FileFormatError",
    "FlashCrowds",
    "FlowClass",
    "Logarithmic",
    "PeriodicEnv",
    "Scenario",
    "Trace",
    "World",
    "load_scenario",
    "load_trace",
    "save_scenario",
    "save_trace",
]

for _id in REGISTERED:
    gym.register(
        _id,
        entry_point="amtm_gym.env:AMTMEnv",
        vector_entry_point="amtm_gym.vector:AMTMVectorEnv",
        kwargs={"scenario": _id},
        disable_env_checker=True,  # Gymnasium's wrapper breaks every step that follows a refused first reset
    )
