"""Which scenarios a trained model can play. One with an input for each link fits few of them."""

from collections.abc import Iterable, Mapping
from contextlib import closing
from typing import Any

from amtm_agents.models import Model
from amtm_agents.training.runs import Run
from amtm_bench.entrants.entrant import Entrant
from amtm_gym.world.scenario_files import build_world


def is_trained(entrant: Entrant) -> bool:
    """Whether it is a model file or a run. Those check their fit when they are made, and take no step."""
    return isinstance(entrant.factory, Model | Run)


def _fits(entrant: Entrant, env: str, settings: Mapping[str, Any]) -> bool:
    try:
        with closing(entrant.make_env(build_world(env, dict(settings)))) as made, entrant.seated(made, 0):
            return True
    except Exception:  # a user's wrappers may raise anything on a network that they were not written for
        return False


def fitting(entrant: Entrant, envs: Iterable[str], settings: Mapping[str, Any]) -> list[str]:
    """The registered IDs, of `envs`, on which a model that `is_trained` can be made. None is played."""
    return [env for env in envs if _fits(entrant, env, settings)]
