"""Scenarios on disk: TOML that people write, and self-contained JSON that programs save."""

import json
import os
import tomllib
from pathlib import Path
from typing import Any

import numpy as np

from amtm_gym.catalog import BUILT_IN_NETWORKS, REGISTERED
from amtm_gym.errors import AMTMError, FileFormatError, check_choice
from amtm_gym.files import read_text
from amtm_gym.scenario import Scenario, to_settings
from amtm_gym.storage import atomic_path
from amtm_gym.topology import Demands, Topology, Trace
from amtm_gym.utility import Concave
from amtm_gym.world import World

FORMAT = 1
_DATA = {"topology": Topology, "demands": Demands, "trace": Trace}
_INDICES = ("source", "target", "flow_class")

ScenarioSource = Scenario | str | os.PathLike[str]


def load_scenario(source: ScenarioSource, **options: Any) -> Scenario:
    """The scenario of a registered ID, a TOML or JSON file, or a `Scenario`, with `options` on top."""
    if isinstance(source, Scenario):
        return source.replace(**options)
    if not isinstance(source, str | os.PathLike):
        raise AMTMError(f"a scenario is an environment ID, a TOML file or a Scenario, not {source!r}")
    name = os.fspath(source).removeprefix("amtm_gym:")
    if name in REGISTERED or not (Path(name).suffix.lower() in (".toml", ".json") or Path(name).is_file()):
        return _derived(check_choice("environment", name, REGISTERED), options)
    return _read(Path(name)).replace(**options)


def _derived(base: str, options: dict[str, Any]) -> Scenario:
    """A registered scenario's arrival rate suits its own network; another network gets one picked for it."""
    scenario = REGISTERED[base]
    topology = options.get("topology", scenario.topology)
    if not isinstance(topology, str) or topology != scenario.topology:
        scenario = scenario.replace(arrival_rate=None)
    return scenario.replace(**options)


def _read(file: Path) -> Scenario:
    text = read_text(file)
    try:
        settings = json.loads(text) if text.lstrip().startswith("{") else tomllib.loads(text)
        version = settings.pop("format", FORMAT)
        if version != FORMAT:
            raise AMTMError(f"scenario format {version!r} is unknown; this version reads format {FORMAT}")
        base = check_choice("base", settings.pop("base", "AMTM-Custom-v0"), REGISTERED)
        for name in _DATA.keys() & settings.keys():
            settings[name] = _located(_DATA[name], settings[name], file.parent)
        return _derived(base, settings)
    except (ValueError, TypeError, RecursionError) as error:
        raise FileFormatError(f"{file}: {error}") from error


def _located(kind: type, value: Any, folder: Path) -> Any:
    """Embedded data as objects, and file names as relative to the scenario file."""
    if isinstance(value, dict):
        return kind(**{key: _restored(key, item) for key, item in value.items()})
    if isinstance(value, list):
        return [_located(kind, item, folder) for item in value]
    if isinstance(value, str) and value not in (*BUILT_IN_NETWORKS, "uniform") and (folder / value).exists():
        return str((folder / value).resolve())
    return value


def _restored(key: str, value: Any) -> Any:
    if key in ("nodes", "classes"):
        return tuple(value)
    return value if key == "name" else np.array(value, dtype=np.int64 if key in _INDICES else float)


def _embedded(data: Topology | Demands | Trace) -> dict[str, Any]:
    arrays = {name: value for name, value in vars(data).items() if isinstance(value, np.ndarray)}
    names = {name: value for name, value in vars(data).items() if name in ("name", "nodes", "classes")}
    # JSON has no NaN or infinity; NumPy reads their names back.
    return names | {
        name: (value if np.isfinite(value).all() else value.astype(str)).tolist()
        for name, value in arrays.items()
    }


def _settings(world: World) -> dict[str, Any]:
    resolved = world.scenario.replace(topology="", demands=None, trace=None)
    if resolved.arrival_rate is None and resolved.load > 0 and world.trace is None:
        resolved = resolved.replace(arrival_rate=world.arrival_rate, load=1.0)
    return to_settings(resolved)


def describe(world: World) -> dict[str, Any]:
    """Every setting as JSON values, for people to read. Files and graphs appear by name."""
    settings = _settings(world)
    for name in _DATA:
        given = getattr(world.scenario, name)
        named = isinstance(given, str | os.PathLike)
        settings[name] = os.fspath(given) if named else None if given is None else f"<{type(given).__name__}>"
    return json.loads(json.dumps(settings, default=_function_name))


def _function_name(utility: Concave) -> str:
    return f"<function {getattr(utility.function, '__qualname__', '')}>"


def _refuse_function(utility: Concave) -> None:
    raise AMTMError(
        f"a scenario whose utility is a Python function, {_function_name(utility)}, cannot be saved"
    )


def save_scenario(world: World, path: str | os.PathLike[str]) -> None:
    """Write JSON that gives the same episodes without any of the files the world was read from."""
    settings = {"format": FORMAT} | _settings(world) | {"read": {}}
    settings["topology"] = _embedded(world.topology)
    settings["demands"] = _embedded(world.demands) if world.demands else "uniform"
    settings["trace"] = _embedded(world.trace) if world.trace else None
    text = json.dumps(settings, default=_refuse_function)
    with atomic_path(path) as scratch:
        scratch.write_text(text, encoding="utf-8")
