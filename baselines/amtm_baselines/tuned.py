"""NIPU with the parameters that `amtm tune` found for each registered scenario."""

import json
from functools import cache
from importlib.resources import files
from typing import Any

from amtm_baselines.agent import Agent
from amtm_baselines.nipu import Nipu
from amtm_gym import FileFormatError

FORMAT = 1
_FALLBACK = "AMTM-GlobalNet-v0"


def read_tuning(text: str) -> dict[str, dict[str, float]]:
    """NIPU's parameters by scenario, from the JSON of `amtm tune`."""
    document = json.loads(text)
    if document["format"] != FORMAT:
        raise FileFormatError(
            f"tuning format {document['format']!r} is unknown; this version reads format {FORMAT}"
        )
    return {name: found["parameters"] for name, found in document["scenarios"].items()}


@cache
def _stored() -> dict[str, dict[str, float]]:
    return read_tuning(files("amtm_baselines").joinpath("tuned.json").read_text("utf-8"))


class TunedNipu(Nipu):
    """NIPU as tuned for the registered scenario that the environment derives from, or else for GlobalNet."""

    def __init__(self, env: Any) -> None:
        Agent.__init__(self, env)  # finds the world, whatever kind of environment this is
        parameters: dict[str, Any] = _stored().get(self.world.scenario.base, _stored()[_FALLBACK])
        super().__init__(env, **parameters)
