"""Which scenarios a trained model can play. One with an input for each link fits few of them."""

from collections.abc import Iterable, Mapping
from contextlib import closing
from typing import Any

from amtm_agents.models import Model
from amtm_agents.training.runs import Run
from amtm_bench.entrants.entrant import Entrant
from amtm_gym.world.scenario_files import build_world


def _fits(entrant: Entrant, env: str, settings: Mapping[str, Any]) -> bool:
    try:
        with closing(entrant.make_env(build_world(env, dict(settings)))) as made, entrant.seated(made, 0):
            return True
    except Exception:  # a user's wrappers may raise anything on a network that they were not written for
        return False


def fitting(entrant: Entrant, envs: Iterable[str], settings: Mapping[str, Any]) -> list[str]:
    """The registered IDs, of `envs`, on which a model file or a run can be made; none for another agent.

    Those two check their fit when they are made, and take no step.
    """
    is_trained = isinstance(entrant.factory, Model | Run)
    return [env for env in envs if is_trained and _fits(entrant, env, settings)]
