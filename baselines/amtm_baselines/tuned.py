"""The parameters that `amtm tune` found for each scenario, and NIPU with them."""

import json
import os
from functools import cache
from importlib.resources import files
from pathlib import Path
from typing import Any

from amtm_baselines.agent import Agent
from amtm_baselines.nipu import Nipu
from amtm_gym import AMTMError, FileFormatError, Scenario, World
from amtm_gym.base.errors import check_choice, check_format
from amtm_gym.envs.unwrapping import AnyEnv
from amtm_gym.settings.catalog import REGISTERED

Entries = dict[str, dict[str, Any]]  # the `scenarios` of a tuning result

FORMAT = 1
_SHIPPED = {
    "nipu": "tuned.json",
    "pid": "tuned-pid.json",
    "newton": "tuned-newton.json",
    "forecast": "tuned-forecast.json",
}


def parse_tuning(text: str | bytes, origin: str = "tuning result") -> dict[str, Any]:
    """The checked JSON that `amtm tune` writes. Its `agent` is "nipu" where it names none."""
    try:
        document = {"agent": "nipu"} | json.loads(text)
        version = document["format"]
        if version == FORMAT:
            for found in document["scenarios"].values():
                found["parameters"] = dict(found["parameters"].items())
                if not isinstance(found.get("configuration", {}), dict):
                    raise TypeError("a configuration is no table")
    except (ValueError, TypeError, KeyError, AttributeError, RecursionError) as error:
        raise FileFormatError(f"{origin} is not a file that amtm tune wrote ({error!r:.80})") from None
    check_format("tuning", version, FORMAT, origin)
    return document


def read_tuning(text: str) -> dict[str, dict[str, float]]:
    """The tuned rule's keyword arguments by scenario, from the JSON that `amtm tune` writes."""
    return {name: found["parameters"] for name, found in parse_tuning(text)["scenarios"].items()}


def load_tuning(path: str | os.PathLike[str], agent: str) -> dict[str, Any]:
    """The document in a file that `amtm tune` wrote, which must be for the rule `agent`."""
    try:
        document = parse_tuning(Path(path).expanduser().read_bytes(), str(path))
    except (OSError, TypeError) as error:
        raise FileFormatError(f"cannot read the tuning result {path}: {error}") from None
    if document["agent"] != agent:
        raise FileFormatError(f"{path} holds the parameters of {document['agent']!r}, not of {agent!r}")
    return document


@cache
def _shipped(agent: str) -> dict[str, dict[str, float]]:
    return read_tuning(files("amtm_baselines").joinpath(_SHIPPED[agent]).read_text("utf-8"))


def _nearest(scenario: Scenario) -> str:
    """The scenario on GlobalNet with the same sources, and the mechanism that asks the most of a rule."""
    in_use = {
        "OnArrival": scenario.keeps_rates,
        "Elephants": scenario.elephants,
        "Handovers": scenario.handovers or scenario.capacities is not None,
        "Bursts": scenario.bursts,
    }
    name = next((f"AMTM-GlobalNet-{name}" for name, used in in_use.items() if used), "AMTM-GlobalNet")
    return f"{name}-Tcp-v0" if scenario.sources == "tcp" and not scenario.keeps_rates else f"{name}-v0"


def _key_of(world: World, entries: Entries) -> str | None:
    """The key of the entry that was tuned on this very scenario."""
    own = world.fingerprints
    return next((key for key, found in entries.items() if found.get("fingerprint") in own), None)


def _unlike(entries: list[dict[str, Any]]) -> list[str]:
    """The settings in which some entries differ."""
    first, *others = (found.get("configuration", {}) for found in entries)
    return [name for name, value in first.items() if any(each.get(name, value) != value for each in others)]


def store_key(name: str, world: World, found: dict[str, Any], entries: Entries) -> str:
    """Where a new entry goes among a file's. It replaces only one that was tuned on the same scenario."""
    if key := _key_of(world, entries):
        return key
    if name not in entries:
        return name
    changes = ", ".join(f"{each}={found['configuration'][each]}" for each in _unlike([found, entries[name]]))
    key = f"{name} ({changes})"
    return key if changes and key not in entries else f"{name} ({world.fingerprint})"


def _of_base(scenario: Scenario, entries: Entries) -> list[dict[str, Any]]:
    """Its registered scenario's entries that agree with it wherever they differ, the length aside."""
    kin = [found for key, found in entries.items() if key.partition(" (")[0] == scenario.base]
    telling = set(_unlike(kin)) - {"episode_steps"} if kin else ()
    return [
        found
        for found in kin
        if all(found.get("configuration", {}).get(name) == getattr(scenario, name, None) for name in telling)
    ]


def _users_entry(agent: str, world: World, path: str | os.PathLike[str]) -> dict[str, float]:
    entries = load_tuning(path, agent)["scenarios"]
    if key := _key_of(world, entries):
        return entries[key]["parameters"]
    fitting = list(entries.values()) if len(entries) == 1 else _of_base(world.scenario, entries)
    if len(fitting) != 1:
        raise AMTMError(
            f"{path} has no entry for this scenario, only for {', '.join(entries) or 'none'}; "
            f"add one with: amtm tune --agent {agent} --store {path}"
        )
    return fitting[0]["parameters"]


def stored_parameters(
    agent: str, world: World, tuned: str | os.PathLike[str] | None = None
) -> dict[str, Any]:
    """The tuned keyword arguments of "nipu", "pid", "newton" or "forecast".

    A world gets the shipped entry of the registered scenario that it derives from or, if it adds a challenge
    mechanism or TCP, that of the scenario which has them. Any other gets GlobalNet's.

    `tuned` is a file that `amtm tune` wrote, to use in their place: its entry for this very scenario, its
    only entry, or the one that fits among those of the registered scenario which this one derives from.
    """
    if tuned is not None:
        return _users_entry(agent, world, tuned)
    stored = _shipped(agent)
    base = world.scenario.base
    nearest = _nearest(world.scenario)
    if base not in stored or nearest != _nearest(REGISTERED[base]):
        base = nearest
    return dict(stored[base])


class TunedNipu(Nipu):
    """NIPU as tuned for the environment's scenario; `stored_parameters` says which entry that is.

    Args:
        env: An environment with `action="price"`.
        tuned: A file that `amtm tune` wrote, in place of the shipped results.

    Raises:
        AMTMError: If `env` is anything else, or the file does not fit.
    """

    def __init__(self, env: AnyEnv, tuned: str | os.PathLike[str] | None = None) -> None:
        Agent.__init__(self, env)  # finds the world, whatever kind of environment this is
        parameters = stored_parameters("nipu", self.world, tuned)
        for name in parameters:
            check_choice("tuned parameter of nipu:", name, ("mu", "n", "threshold"))
        super().__init__(env, **parameters)
