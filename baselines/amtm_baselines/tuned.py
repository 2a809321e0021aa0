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
    """Parse the JSON that `amtm tune` writes.

    Args:
        text: The file's content.

    Returns:
        The keyword arguments of `Nipu`, by scenario.

    Raises:
        FileFormatError: If its format number is not the one that this version reads.
    """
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
    """NIPU as tuned for the registered scenario that the environment derives from, or else for GlobalNet.

    Args:
        env: An environment with `action="price"`.

    Raises:
        AMTMError: If `env` is anything else.
    """

    def __init__(self, env: Any) -> None:
        Agent.__init__(self, env)  # finds the world, whatever kind of environment this is
        parameters: dict[str, Any] = _stored().get(self.world.scenario.base, _stored()[_FALLBACK])
        super().__init__(env, **parameters)
