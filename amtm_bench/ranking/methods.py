"""From the methods that a user names to the runs to play."""

import glob
import os
import re
from typing import Any

from amtm_bench.results.methods import listed, one_method
from amtm_gym import AMTMError

_PATTERN = re.compile(r"(?P<path>(?:[A-Za-z]:[\\/])?[^:]*[*?\[][^:]*)(?P<options>:.*)?")


def _expanded(method: str, spec: object) -> list[Any]:
    """A SPEC whose path is a pattern stands for one SPEC per match."""
    match = _PATTERN.fullmatch(os.fspath(spec)) if isinstance(spec, str | os.PathLike) else None
    if not match or os.path.exists(match["path"]):
        return [spec]
    paths = sorted(glob.glob(os.path.expanduser(match["path"])))
    if not paths:
        raise AMTMError(f"method {method!r}: no file or folder fits {match['path']}")
    return [path + (match["options"] or "") for path in paths]


def choose_runs(methods: object) -> tuple[dict[str, Any], dict[str, dict[str, str]]]:
    """The agent of each run of `leaderboard`'s `methods`, and what its record says of its method.

    Both are by the run's name, which is its SPEC, or the method's name with a number.
    """
    agents: dict[str, Any] = {}
    records: dict[str, dict[str, str]] = {}
    for method, given in listed(methods).items():
        specs = [each for spec in given for each in _expanded(method, spec)]
        if not specs:
            raise AMTMError(f"method {method!r} has no runs")
        for number, spec in enumerate(specs, 1):
            is_text = isinstance(spec, str | os.PathLike)
            if not is_text and any(spec is other for other in specs[: number - 1]):
                raise AMTMError(f"method {method!r} holds one run twice")
            name = os.fspath(spec) if is_text else f"{method} #{number}"
            agents[name] = name if is_text else spec
            records[name] = one_method(name, {method, records.get(name, {}).get("method")})
    return agents, records
