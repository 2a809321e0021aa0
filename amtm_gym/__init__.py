"""Gymnasium environments for pricing a wide-area network. Importing this package registers them."""

import gymnasium as gym

from amtm_gym.base.errors import AMTMError, FileFormatError
from amtm_gym.base.moved import moved_attributes
from amtm_gym.base.software import VERSION
from amtm_gym.base.topology import CapacitySeries, Trace
from amtm_gym.envs.graph import GraphObservation, VectorGraphObservation
from amtm_gym.envs.per_link import PerLinkVectorEnv
from amtm_gym.envs.periodic import PeriodicEnv
from amtm_gym.envs.pool import PoolEnv
from amtm_gym.envs.pyg import to_pyg
from amtm_gym.envs.scaled import ScaleObservation, VectorScaleObservation
from amtm_gym.envs.single import AMTMEnv
from amtm_gym.files import load_trace, save_trace
from amtm_gym.flows.classes import PAPER_CLASSES, FlowClass
from amtm_gym.flows.utility import AlphaFair, Concave, DelayAware, Logarithmic
from amtm_gym.mechanisms import Bursts, Diurnal, Elephants, Failures, FlashCrowds, Handovers
from amtm_gym.settings.catalog import CHALLENGES, REGISTERED, SCENARIOS, TCP, TRANSFER
from amtm_gym.settings.scenario import Scenario
from amtm_gym.simulation.episode import Episode
from amtm_gym.views.row_features import GROUPS as FEATURE_GROUPS
from amtm_gym.views.rows import FeatureGroup, LinkRows
from amtm_gym.world import World
from amtm_gym.world.pool import TRAINING_POOL, draw_world
from amtm_gym.world.scenario_files import load_scenario, save_scenario

__getattr__ = moved_attributes(__name__)
__version__ = VERSION
__all__ = [
    "CHALLENGES",
    "FEATURE_GROUPS",
    "PAPER_CLASSES",
    "SCENARIOS",
    "TCP",
    "TRAINING_POOL",
    "TRANSFER",
    "AMTMEnv",
    "AMTMError",
    "AlphaFair",
    "Bursts",
    "CapacitySeries",
    "Concave",
    "DelayAware",
    "Diurnal",
    "Elephants",
    "Episode",
    "Failures",
    "FeatureGroup",
    "FileFormatError",
    "FlashCrowds",
    "FlowClass",
    "GraphObservation",
    "Handovers",
    "LinkRows",
    "Logarithmic",
    "PerLinkVectorEnv",
    "PeriodicEnv",
    "PoolEnv",
    "ScaleObservation",
    "Scenario",
    "Trace",
    "VectorGraphObservation",
    "VectorScaleObservation",
    "World",
    "draw_world",
    "load_scenario",
    "load_trace",
    "save_scenario",
    "save_trace",
    "to_pyg",
]

for _id in REGISTERED:
    gym.register(
        _id,
        entry_point="amtm_gym.envs.single:AMTMEnv",
        vector_entry_point="amtm_gym.envs.vector:AMTMVectorEnv",
        kwargs={"scenario": _id},
        disable_env_checker=True,  # Gymnasium's wrapper breaks every step that follows a refused first reset
    )
