"""Which scenarios, agents and seeds to play. Every mistake is reported here, before any work."""

import json
import logging
import os
from collections.abc import Iterable, Iterator, Mapping
from contextlib import closing, suppress
from typing import Any

from amtm_bench.entrants.entrant import Entrant
from amtm_bench.entrants.specs import default_name, resolve, shipped
from amtm_bench.execution.copies import private_world
from amtm_bench.results.suites import SUITES
from amtm_gym import AMTMError, World
from amtm_gym.base.errors import check_integer
from amtm_gym.protocol import FIRST_TUNING_SEED
from amtm_gym.settings.catalog import REGISTERED
from amtm_gym.settings.scenario import to_settings
from amtm_gym.world.scenario_files import build_world, describe

_MAX_SEEDS = 100_000


def _named(given: object) -> Iterator[tuple[str | None, Any]]:
    """The items of one value, a dictionary by name, or a list of either."""
    for item in given if isinstance(given, list | tuple) else [given]:
        if isinstance(item, Mapping):
            yield from ((str(name), value) for name, value in item.items())
        else:
            yield None, item


def _by_name(what: str, items: Iterable[tuple[str, Any]]) -> dict[str, Any]:
    """The same item twice counts once; two items of one name are refused."""
    found: dict[str, Any] = {}
    for name, item in items:
        if found.setdefault(name, item) != item:
            hint = " or as NAME=SPEC" * (what == "agent")
            raise AMTMError(f"two {what}s are named {name!r}; give each its own, in a dictionary{hint}")
    if not found:
        raise AMTMError(f"at least one {what} is needed")
    return found


def _scenario_name(source: object) -> str:
    if isinstance(source, str | os.PathLike):
        return os.fspath(source).removeprefix("amtm_gym:")
    return getattr(getattr(source, "scenario", source), "base", "")


def choose_worlds(envs: object, settings: Mapping[str, Any] | None) -> dict[str, World]:
    """Build `leaderboard`'s `envs`, by name and in order. They share nothing with a user's or an agent's."""
    if not isinstance(settings, Mapping | None):
        raise AMTMError(f"settings must be a dictionary, such as {{'load': 2}}, not {settings!r}")
    sources = []
    for name, source in _named(envs):
        if name is None and isinstance(source, str) and source in SUITES:
            sources += [(each, each) for each in SUITES[source]]
        else:
            sources.append((name or _scenario_name(source), source))
    chosen = _by_name("scenario", sources)
    return {name: private_world(build_world(source, dict(settings or {}))) for name, source in chosen.items()}


def load_entrant(spec: object, name: str | None = None) -> Entrant:
    """`resolve` an agent, and log what had to be assumed of it."""
    entrant = resolve(spec, name)
    if entrant.assumed:
        logging.getLogger("amtm_gym").warning("%s: %s", entrant.name, " ".join(entrant.assumed))
    return entrant


def choose_entrants(agents: object, worlds: Iterable[World]) -> list[Entrant]:
    """Load `leaderboard`'s `agents`: one entrant per name, in order.

    A shipped agent with parameters is made once on each of `worlds`, to check their values.
    """
    named: list[tuple[str, Any]] = []
    for name, spec in _named("all" if agents is None else agents):
        if name is None and isinstance(spec, str) and spec == "all":
            named += [(each, each) for each in shipped()]
        else:
            named.append((name or default_name(spec), spec))
    entrants = [load_entrant(spec, name) for name, spec in _by_name("agent", named).items()]
    for world in worlds:
        for entrant in entrants:
            if entrant.parameters and entrant.self_contained:  # a shipped agent checks its values when made
                with closing(entrant.make_env(world)) as env:
                    try:
                        entrant.make_agent(env, 0)
                    except AMTMError as error:
                        raise AMTMError(f"agent {entrant.name!r}: {error}") from None
    return entrants


def choose_seeds(seeds: int | Iterable[int], first_seed: int) -> list[int]:
    """Distinct evaluation seeds, ascending, from a list or from a count that begins at `first_seed`."""
    first = check_integer("first_seed", first_seed)
    if not isinstance(seeds, Iterable):
        seeds = range(first, first + check_integer("seeds", seeds, 1, _MAX_SEEDS))
    elif first:
        raise AMTMError("give a list of seeds or a first_seed, not both")
    chosen = sorted({check_integer("a seed", seed) for seed in seeds})
    if not chosen:
        raise AMTMError("at least one seed is needed")
    if chosen[-1] >= FIRST_TUNING_SEED:
        raise AMTMError(
            f"evaluation seeds must be below {FIRST_TUNING_SEED}; the rest serve tuning and training"
        )
    return chosen


def scenario_record(name: str, world: World) -> dict[str, Any]:
    """What results keep of a scenario. If `name` is a registered ID, `changes` is what differs from it."""
    configuration = describe(world)
    changes = {}
    if name in REGISTERED:
        usual = json.loads(json.dumps(to_settings(REGISTERED[name])))
        changes = {key: value for key, value in configuration.items() if value != usual[key]}
        if changes.get("topology") == "<Topology>":  # a saved scenario embeds even an unchanged network
            stock = {key: getattr(REGISTERED[name], key) for key in ("topology", "demands")}
            with suppress(AMTMError):
                if build_world(world, stock).fingerprint == world.fingerprint:
                    changes = {key: value for key, value in changes.items() if key not in stock}
    record = {"fingerprint": world.fingerprint, "configuration": configuration, "changes": changes}
    return record | {"aliases": aliases} if (aliases := list(world.fingerprints[1:])) else record
