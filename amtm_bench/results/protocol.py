"""Whether results follow the protocol. That is read off their episodes, so it holds through any merge."""

from typing import Any, NamedTuple

from amtm_bench.results.statistics import Row
from amtm_gym import CHALLENGES, SCENARIOS, TCP, TRANSFER
from amtm_gym.protocol import PROTOCOL_SEEDS

NAME = "AMTM-1"
"""Other scenarios or seeds would get another name."""

OFFICIAL = (*SCENARIOS, *CHALLENGES, *TRANSFER)
PROTOCOLS = {NAME: OFFICIAL, "AMTM-TCP-1": tuple(TCP)}


class Protocol(NamedTuple):
    """A `name` to cite, the `scenarios` played as it prescribes, and whether they are all that it has."""

    name: str
    scenarios: tuple[str, ...]
    complete: bool


def followed(scenarios: dict[str, dict[str, Any]], rows: list[Row]) -> list[Protocol]:
    """The protocols of which some scenarios were played unchanged, on the protocols' seeds and no other.

    `rows` must pass `check_same_episodes`.
    """
    faithful = {
        env
        for env, record in scenarios.items()
        if not record["changes"] and {row["seed"] for row in rows if row["env"] == env} == set(PROTOCOL_SEEDS)
    }
    kept = {name: tuple(env for env in envs if env in faithful) for name, envs in PROTOCOLS.items()}
    return [Protocol(name, envs, envs == PROTOCOLS[name]) for name, envs in kept.items() if envs]
