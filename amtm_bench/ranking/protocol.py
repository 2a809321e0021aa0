"""The leaderboard as the protocol prescribes it."""

from typing import Any

from amtm_bench.ranking.evaluation import leaderboard
from amtm_bench.results.protocol import OFFICIAL
from amtm_bench.results.results import Results
from amtm_bench.results.suites import SUITES
from amtm_gym import TCP, AMTMError
from amtm_gym.protocol import PROTOCOL_SEEDS

_FIXED = "seeds", "first_seed", "settings"


def play_protocol(envs: object = None, agents: object = None, **options: Any) -> Results:
    """Play the official scenarios, unchanged, on 20 seeds that ordinary training never meets.

    Args:
        envs: Official IDs, "classic", "challenge", "transfer" or "tcp": one, or a list. None is the first
            three, which are protocol AMTM-1. The last is AMTM-TCP-1.
        agents: As `leaderboard` takes them.
        **options: Its other keywords, except `seeds`, `first_seed` and `settings`.

    Returns:
        Results whose `protocol` names what was followed.

    Raises:
        AMTMError: A scenario or an option would break the protocol, or as `leaderboard` raises it.
    """
    for name in _FIXED:
        if name in options:
            raise AMTMError(f"the protocol fixes the seeds and the settings, so it cannot take {name}")
    chosen = list(OFFICIAL) if envs is None else envs if isinstance(envs, list | tuple) else [envs]
    for env in chosen:
        if not (isinstance(env, str) and env.removeprefix("amtm_gym:") in (*OFFICIAL, *TCP, *SUITES)):
            raise AMTMError(
                f"the protocol plays only {', '.join(map(repr, SUITES))} and the IDs in them, not {env!r:.60}"
            )
    return leaderboard(chosen, agents, PROTOCOL_SEEDS, **options)
