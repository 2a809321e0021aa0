"""Scenarios on disk: TOML that people write, and self-contained JSON that programs save."""

import json
import logging
import os
import re
import tomllib
from pathlib import Path
from typing import Any

import numpy as np

from amtm_gym.base.errors import AMTMError, FileFormatError, check_choice, check_format
from amtm_gym.base.storage import atomic_path
from amtm_gym.base.topology import CapacitySeries, Demands, Topology, Trace
from amtm_gym.files.tables.text import decode_file
from amtm_gym.flows.utility import Concave
from amtm_gym.settings.catalog import BUILT_IN_NETWORKS, REGISTERED
from amtm_gym.settings.scenario import Scenario, to_settings
from amtm_gym.world.pairs import GRAVITY
from amtm_gym.world.world import World

FORMAT = 1
_DATA = {"topology": Topology, "demands": Demands, "trace": Trace, "capacities": CapacitySeries}
_INDICES = ("source", "target", "flow_class")
_SUFFIXES = (".toml", ".json")
_NETWORK_HINT = "a network is given as the topology option of AMTM-Custom-v0"

ScenarioSource = Scenario | str | os.PathLike[str]


def load_scenario(source: ScenarioSource, /, **options: Any) -> Scenario:
    """Look up or read a scenario, and change some of its settings.

    Args:
        source: A registered ID, a TOML or JSON file, or a `Scenario`.
        **options: As for `Scenario.replace`. Another `topology` drops an arrival rate that came from a
            registered ID, so that one is picked for it.

    Returns:
        The checked settings. The files that they name are not read yet.

    Raises:
        FileFormatError: If the file cannot be read, has an unknown format, or holds a bad setting.
        AMTMError: If the ID or an option is unknown, a value is refused, or a saved scenario gets another
            topology and no demands.
    """
    if isinstance(source, Scenario):
        return _derived(source, options, keep_rate=True)
    if not isinstance(source, str | os.PathLike):
        raise AMTMError(f"a scenario is an environment ID, a TOML file or a Scenario, not {source!r}")
    name = os.fspath(source).removeprefix("amtm_gym:")
    file = Path(os.path.expanduser(name))
    if name in REGISTERED or not (file.suffix.lower() in _SUFFIXES or os.path.isfile(file)):
        if "/" in name:
            raise AMTMError(f"{name}: no such scenario file; {_NETWORK_HINT}")
        return _derived(REGISTERED[check_choice("environment", name, REGISTERED)], options)
    scenario, own_rate = _read(file)
    return _derived(scenario, options, keep_rate=own_rate)


def build_world(scenario: ScenarioSource | World, options: dict[str, Any]) -> World:
    """The world that an environment's arguments ask for: the very one given, if there are no options."""
    if isinstance(scenario, World):
        return World(scenario.scenario.replace(**options)) if options else scenario
    return World(load_scenario(scenario, **options))


def _derived(scenario: Scenario, options: dict[str, Any], keep_rate: bool = False) -> Scenario:
    """A registered scenario's arrival rate suits its own network; another network gets one picked for it."""
    topology = options.get("topology", scenario.topology)
    if "topology" in options and not (isinstance(topology, str) and topology == scenario.topology):
        if isinstance(scenario.demands, Demands) and "demands" not in options:
            raise AMTMError(
                "a saved scenario's demands fit only its own network; with another topology, "
                "set demands too (none gives that topology's own)"
            )
        if not keep_rate:
            scenario = scenario.replace(arrival_rate=None)
    return scenario.replace(**options)


def _parse(file: Path, text: str) -> dict[str, Any]:
    if not text.strip():
        raise AMTMError("the file is empty")
    try:
        return json.loads(text) if text.lstrip().startswith("{") else tomllib.loads(text)
    except ValueError as error:
        if file.suffix.lower() not in _SUFFIXES:
            raise AMTMError(f"this is no TOML scenario ({error}); {_NETWORK_HINT}") from error
        if re.search(r'"[^"\n]*\\', text) and isinstance(error, tomllib.TOMLDecodeError):
            raise AMTMError(f"{error}; a path with backslashes needs 'single quotes'") from error
        raise


def _read(file: Path) -> tuple[Scenario, bool]:
    """A file's scenario, and whether the file itself sets the arrival rate."""
    text, guessed = decode_file(file)
    if guessed:
        logging.getLogger("amtm_gym").warning(
            "%s is not UTF-8 and was read as Western European text; if it is not, save it as UTF-8.", file
        )
    try:
        settings = {key: None if value == "none" else value for key, value in _parse(file, text).items()}
        check_format("scenario", settings.pop("format", FORMAT), FORMAT)
        base = check_choice("base", settings.pop("base", "AMTM-Custom-v0"), REGISTERED)
        for name in _DATA.keys() & settings.keys():
            settings[name] = _located(name, settings[name], file.parent)
        return _derived(REGISTERED[base], settings), "arrival_rate" in settings
    except (ValueError, TypeError, RecursionError) as error:
        raise FileFormatError(f"{file}: {error}") from error


def _located(name: str, value: object, folder: Path) -> Any:
    """Embedded data as objects, and file names as relative to the scenario file."""
    if isinstance(value, dict):
        if "source" not in value:
            raise AMTMError(f"{name} must name a file; it cannot be a table")
        return _DATA[name](**{key: _restored(key, item) for key, item in value.items()})
    if isinstance(value, list):
        return [_located(name, item, folder) for item in value]
    if not isinstance(value, str) or value in (*BUILT_IN_NETWORKS, "uniform") or GRAVITY.fullmatch(value):
        return value
    # A file of that name in the working folder must not stand in for a missing one.
    return str((folder / value).resolve()) if (folder / value).exists() or os.path.exists(value) else value


def _restored(key: str, value: Any) -> Any:
    if key in ("nodes", "classes"):
        return tuple(value)
    return value if key == "name" else np.array(value, dtype=np.int64 if key in _INDICES else float)


def _embedded(data: Topology | Demands | Trace | CapacitySeries) -> dict[str, Any]:
    arrays = {name: value for name, value in vars(data).items() if isinstance(value, np.ndarray)}
    names = {name: value for name, value in vars(data).items() if name in ("name", "nodes", "classes")}
    # JSON has no NaN or infinity; NumPy reads their names back.
    return names | {
        name: (value if np.isfinite(value).all() else value.astype(str)).tolist()
        for name, value in arrays.items()
    }


def _settings(world: World) -> dict[str, Any]:
    resolved = world.scenario.replace(topology="", demands=None, trace=None, capacities=None)
    if resolved.arrival_rate is None and resolved.load > 0 and world.trace is None:
        resolved = resolved.replace(arrival_rate=world.arrival_rate, load=1.0)
    return to_settings(resolved)


def describe(world: World) -> dict[str, Any]:
    """Every setting as JSON values, for people to read. Files and graphs appear by name."""
    settings = _settings(world)
    for name in _DATA:
        given = getattr(world.scenario, name)
        if isinstance(given, str | os.PathLike):
            settings[name] = os.fspath(given)
        else:
            settings[name] = None if given is None else f"<{type(given).__name__}>"
    return json.loads(json.dumps(settings, default=_function_name))


def _function_name(utility: Concave) -> str:
    return f"<function {getattr(utility.function, '__qualname__', '')}>"


def _refuse_function(utility: Concave) -> None:
    raise AMTMError(
        f"a scenario whose utility is a Python function, {_function_name(utility)}, cannot be saved"
    )


def save_scenario(world: World, path: str | os.PathLike[str]) -> None:
    """Write JSON that gives the same episodes without any of the files the world was read from.

    Args:
        world: Such as `env.unwrapped.world`. Its topology, demands and trace are embedded.
        path: Replaced whole or not at all. Missing folders are made.

    Raises:
        AMTMError: If `world` is no `World`, or a utility is a Python function.
        OSError: If the file cannot be written.
    """
    if not isinstance(world, World):
        raise AMTMError(f"save_scenario needs a World, such as env.unwrapped.world, not {world!r:.80}")
    settings: dict[str, Any] = {"format": FORMAT} | _settings(world) | {"read": {}}
    settings["topology"] = _embedded(world.topology)
    settings["demands"] = _embedded(world.demands) if world.demands else "uniform"
    settings["trace"] = _embedded(world.trace) if world.trace else None
    settings["capacities"] = _embedded(world.capacities) if world.capacities else None
    text = json.dumps(settings, default=_refuse_function)
    with atomic_path(path) as scratch:
        scratch.write_text(text, encoding="utf-8")
