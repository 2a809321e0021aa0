"""From the methods that a user names to the runs to play, and the scenarios that they play."""

import glob
import os
import re
from collections.abc import Collection, Iterator, Mapping
from contextlib import suppress
from pathlib import Path
from typing import Any, NamedTuple

from amtm_bench.entrants.entrant import Entrant
from amtm_bench.entrants.specs import default_name
from amtm_bench.results.methods import listed, one_method
from amtm_bench.results.report.comparisons import short_names
from amtm_gym import AMTMError, World, load_scenario
from amtm_gym.settings.catalog import REGISTERED

_PATTERN = re.compile(r"(?P<path>(?:[A-Za-z]:[\\/])?[^:]*[*?\[][^:]*)(?P<options>:.*)?")
# The path that holds {env} begins the SPEC, or is a parameter's value.
_WITH_ENV = re.compile(r"(?P<head>|.*?:.*?=)(?P<path>(?:[A-Za-z]:[\\/])?[^:,]*\{env\}[^:,]*)(?P<tail>.*)")
_SETTLE = "write {env} where its path names the scenario, or give a model file trained_on=ID"


class Member(NamedTuple):
    """A run of a method. One that is `per_scenario` plays only `env` or, if that is None, its training's."""

    agent: object
    method: str
    per_scenario: bool
    env: str | None


def _expanded(method: str, spec: object) -> list[Any]:
    """A SPEC whose path is a pattern stands for one SPEC per match."""
    match = _PATTERN.fullmatch(spec) if isinstance(spec, str) else None
    if not match or os.path.exists(match["path"]):
        return [spec]
    paths = sorted(glob.glob(os.path.expanduser(match["path"])))
    if not paths:
        hint = "; {env} needs --per-scenario" * ("{env}" in match["path"])
        raise AMTMError(f"method {method!r}: no file or folder fits {match['path']}{hint}")
    return [path + (match["options"] or "") for path in paths]


def _spellings(env: str) -> set[str]:
    """What {env} may stand for: a scenario's name, its short name or its file's stem, also in lower case."""
    short = short_names([env])[env] if env in REGISTERED else Path(env).stem
    return {env, short, env.lower(), short.lower()}


def _placed(method: str, spec: re.Match[str], envs: Collection[str]) -> Iterator[tuple[str, str]]:
    """Each SPEC that one with {env} stands for, and its scenario. A path must fit no other's name."""
    words = [(word, env) for env in envs for word in sorted(_spellings(env))]
    taken = {word for word, _ in words}
    words += [(word, env) for env in REGISTERED if env not in envs for word in _spellings(env) - taken]
    fits: dict[str, dict[str, str]] = {}
    for word, env in words:
        for path in glob.glob(os.path.expanduser(spec["path"]).replace("{env}", glob.escape(word))):
            fits.setdefault(path, {}).setdefault(env, word)
    for path, found in sorted(fits.items()):
        env, *others = found
        if env in envs and others:
            raise AMTMError(
                f"method {method!r}: {path} fits both {env} and {others[0]}; narrow the pattern, as in "
                "{env}-[0-9].zip, or leave {env} out and give each model file trained_on=ID"
            )
        if env in envs:
            yield spec["head"] + path + spec["tail"].replace("{env}", found[env]), env


def _specs(method: str, given: list[Any], envs: Collection[str]) -> Iterator[tuple[Any, str | None]]:
    """A method's agents, each with the one of `envs` that its path names, if any."""
    for spec in given:
        text = os.fspath(spec) if isinstance(spec, os.PathLike) else spec
        if not (envs and isinstance(text, str) and (match := _WITH_ENV.fullmatch(text))):
            yield from ((each, None) for each in _expanded(method, text))
        elif placed := list(_placed(method, match, envs)):
            yield from placed
        else:
            words = ", ".join(sorted(word for env in envs for word in _spellings(env)))
            raise AMTMError(f"method {method!r}: no file or folder fits {match['path']} with any of {words}")


def choose_runs(methods: object, per_scenario: object, envs: Collection[str]) -> dict[str, Member]:
    """The runs of `leaderboard`'s methods, each by its SPEC's name, or by its method's with a number."""
    runs: dict[str, Member] = {}
    for is_own, group in ((False, methods), (True, per_scenario)):
        for method, given in listed(group).items():
            specs = list(_specs(method, given, envs if is_own else ()))
            if not specs:
                raise AMTMError(f"method {method!r} has no runs")
            for number, (spec, env) in enumerate(specs, 1):
                if not isinstance(spec, str) and any(spec is other for other, _ in specs[: number - 1]):
                    raise AMTMError(f"method {method!r} holds one run twice")
                name = default_name(spec) if isinstance(spec, str) else f"{method} #{number}"
                run = Member(spec, method, is_own, env)
                if runs.setdefault(name, run) != run:
                    one_method(name, {method, runs[name].method})
                    raise AMTMError(f"method {method!r} gives the run {name!r} in two different ways")
    return runs


def _trained_on(entrant: Entrant, worlds: Mapping[str, World], settings: Mapping[str, Any]) -> str:
    """The one scenario that is its training's, with or without `settings`, at any episode length."""
    if entrant.trained_on is None:
        raise AMTMError(f"{entrant.name} does not say which scenario it belongs to; {_SETTLE}")
    lengths = {world.scenario.episode_steps for world in worlds.values()}
    prints = set()
    for changes in (each | {"episode_steps": steps} for steps in lengths for each in ({}, dict(settings))):
        with suppress(AMTMError):  # settings that its scenario cannot take make none of `worlds`
            prints.add(World(load_scenario(entrant.trained_on, **changes), quiet=True).fingerprint)
    found = [env for env, world in worlds.items() if world.fingerprint in prints]
    if not found:
        base = load_scenario(entrant.trained_on).base
        raise AMTMError(
            f"{entrant.name} was trained on {base} or a variant of it, which is not being played; "
            f"add that with --env and --set, leave the run out, or {_SETTLE}"
        )
    if len(found) > 1:
        raise AMTMError(f"{entrant.name} fits both {found[0]} and {found[1]}; write {{env}} in its path")
    return found[0]


def own_scenarios(
    runs: dict[str, Member], entrants: list[Entrant], worlds: Mapping[str, World], settings: Mapping[str, Any]
) -> dict[str, str]:
    """The scenario of each run that plays only one, by name. Its method must have runs for all `worlds`."""
    own = {
        entrant.name: run.env or _trained_on(entrant, worlds, settings)
        for entrant in entrants
        if (run := runs.get(entrant.name)) and run.per_scenario
    }
    for method in dict.fromkeys(runs[name].method for name in own):
        served = {env for name, env in own.items() if runs[name].method == method}
        if missing := [env for env in worlds if env not in served]:
            raise AMTMError(f"method {method!r} has no run for {missing[0]}; add some, or narrow --env")
    return own
