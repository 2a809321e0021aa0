"""Whether results follow the protocol. That is read off their episodes, so it holds through any merge."""

from typing import Any, NamedTuple

from amtm_bench.results.statistics import Row
from amtm_bench.results.suites import SUITES
from amtm_gym.protocol import PROTOCOL_SEEDS

NAME = "AMTM-1"
"""Other scenarios or seeds would get another name."""

OFFICIAL = tuple(env for suite in SUITES.values() for env in suite)


class Protocol(NamedTuple):
    """What some results may claim.

    Attributes:
        name: The protocol's, to cite.
        scenarios: Those that were played as it prescribes.
        complete: Whether they are all the official ones.
    """

    name: str
    scenarios: tuple[str, ...]
    complete: bool


def followed(scenarios: dict[str, dict[str, Any]], rows: list[Row]) -> Protocol | None:
    """The official scenarios that were played unchanged, on the protocol's seeds and no other; or None.

    `rows` must pass `check_same_episodes`.
    """
    kept = tuple(
        env
        for env in OFFICIAL
        if env in scenarios
        and not scenarios[env]["changes"]
        and {row["seed"] for row in rows if row["env"] == env} == set(PROTOCOL_SEEDS)
    )
    return Protocol(NAME, kept, kept == OFFICIAL) if kept else None
