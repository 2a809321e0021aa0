"""Evaluate and rank agents: `leaderboard` plays them, `explain` compares two, and `load` opens `Results`."""

import importlib
from typing import TYPE_CHECKING, Any

import amtm_gym.base.moved  # noqa: F401 - serves this package's old paths too

if TYPE_CHECKING:
    from amtm_bench.explanation.explaining import Explanation, explain
    from amtm_bench.paper import reproduce
    from amtm_bench.ranking.evaluation import leaderboard
    from amtm_bench.ranking.protocol import play_protocol
    from amtm_bench.results.merging import merge
    from amtm_bench.results.results import Results, load

__all__ = ["Explanation", "Results", "explain", "leaderboard", "load", "merge", "play_protocol", "reproduce"]
_MODULES = {
    "Explanation": "explanation.explaining",
    "Results": "results.results",
    "explain": "explanation.explaining",
    "leaderboard": "ranking.evaluation",
    "load": "results.results",
    "merge": "results.merging",
    "play_protocol": "ranking.protocol",
    "reproduce": "paper",
}


def __getattr__(name: str) -> Any:
    if name not in _MODULES:
        raise AttributeError(f"module {__name__!r} has no attribute {name!r}")
    return getattr(importlib.import_module(f"{__name__}.{_MODULES[name]}"), name)


def __dir__() -> list[str]:
    return __all__
