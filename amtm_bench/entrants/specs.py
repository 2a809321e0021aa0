"""From what a user names to an agent: a shipped one, a training run, a model file or `module:factory`."""

import os
import re
from pathlib import Path
from typing import Any

import amtm_agents
from amtm_baselines import BASELINES
from amtm_bench.entrants.agent_files import AgentFiles
from amtm_bench.entrants.entrant import FIXED_CODE, LEARNED_CODE, Entrant, Factory
from amtm_bench.entrants.models import as_factory
from amtm_bench.entrants.provenance import content_digest, files_under
from amtm_bench.entrants.user_code import UserModule, named_files
from amtm_bench.entrants.values import parse_assignments
from amtm_gym import AMTMError
from amtm_gym.base.errors import check_choice
from amtm_gym.base.storage import digest

_USER_FACTORY = re.compile(r"(?P<module>[\w.]+|.+\.py):(?P<factory>[^\W\d][\w.]*)(?::(?P<parameters>.*))?")
_MODEL = re.compile(r"(?P<file>.+\.zip)(?::(?P<modes>.*))?", re.IGNORECASE)
_SEPARATOR = re.compile(r",(?![^\[{]*[\]}])")  # a comma outside brackets
# Stored results hold identities made with these two values, and would no longer merge under others.
_NO_WEIGHTS = "5a6ea09b9974cccde684"
_WEIGHTS_PREFIX = "e3b0c44298fc1c149afb"


def shipped() -> dict[str, Factory]:
    """Every agent that comes with the package, by name."""
    return {**BASELINES, **amtm_agents.POLICIES}


def default_name(spec: Any) -> str:
    """An agent's label if it is given none: the SPEC's text, or else its `__name__` or its class's."""
    if isinstance(spec, str | os.PathLike):
        return os.fspath(spec)
    return str(getattr(spec, "__name__", type(spec).__name__))


def resolve(spec: Any, name: str | None = None) -> Entrant:
    """Find and load the agent that a user names.

    Args:
        spec: A SPEC, a path, a factory, an `Agent` subclass or a model.
        name: Its label in results; by default `default_name(spec)`.

    Returns:
        The entrant. Only one from a SPEC or a path can have an identity.

    Raises:
        AMTMError: The SPEC names no agent, its files cannot be loaded, or its parameters do not fit.
    """
    if not isinstance(spec, str | os.PathLike):
        return Entrant(name or default_name(spec), as_factory(spec))
    text = os.fspath(spec)
    name = name or text
    path = Path(os.path.abspath(os.path.expanduser(text)))
    head, _, tail = text.partition(":")
    if isinstance(spec, str) and head in shipped():
        return _shipped(name, head, _parameters(tail, head))
    if text and os.path.isdir(path):
        return _run(name, path)
    if (match := _MODEL.fullmatch(text)) and os.path.isfile(os.path.expanduser(match["file"])):
        file = Path(match["file"]).expanduser().resolve()
        modes = _parameters(match["modes"], match["file"])
        for key in modes:
            check_choice("parameter of a model file:", key, ("action", "observation"))
        return _model(name, AgentFiles(file.parent, [file]), modes)
    if match := _USER_FACTORY.fullmatch(text):
        parameters = _parameters(match["parameters"], match["factory"])
        return _user(name, UserModule(match["module"], _strings(parameters)), match["factory"], parameters)
    if os.path.isfile(path):
        raise AMTMError(f"{text} is no agent: give a run's folder, a model's .zip file, or file.py:factory")
    if os.sep in head or head.lower().endswith(".zip"):
        raise AMTMError(f"{text}: no such run folder or model file")
    return _shipped(name, check_choice("agent", head, shipped()), _parameters(tail, head))


def _parameters(text: str | None, owner: str) -> dict[str, Any]:
    return parse_assignments(_SEPARATOR.split(text), f"agent {owner!r}") if text else {}


def _strings(parameters: dict[str, Any]) -> set[str]:
    return {value for value in parameters.values() if isinstance(value, str)}


def _weights_digest(factory: Factory) -> str:
    """What a shipped agent's own weights add to its identity. No other file of its package counts."""
    weights = getattr(factory, "weights_file", None)
    return _NO_WEIGHTS if weights is None else digest([_WEIGHTS_PREFIX, content_digest(weights)])


def _shipped(name: str, kind: str, parameters: dict[str, Any]) -> Entrant:
    files = named_files(_strings(parameters), {Path.cwd()})
    contents = [content_digest(file) for file in sorted(files or ())]
    packages = FIXED_CODE if kind in BASELINES else LEARNED_CODE
    contents.append(_weights_digest(shipped()[kind]))
    identity = None if files is None else digest(kind, sorted(parameters.items()), contents)
    return Entrant(name, shipped()[kind], parameters, identity, packages)


def _run(name: str, folder: Path) -> Entrant:
    factory = amtm_agents.load_run(folder)
    paths = [folder / file for file in factory.files]
    carried = AgentFiles(
        folder, [file for path in paths for file in (files_under(path) if path.is_dir() else [path])]
    )
    return Entrant(name, factory, identity=digest("run", carried.digest), recipe=(_run_copy, (name, carried)))


def _run_copy(name: str, carried: AgentFiles) -> Entrant:
    return _run(name, carried.locate())


def _model(name: str, carried: AgentFiles, modes: dict[str, Any]) -> Entrant:
    factory = amtm_agents.load_model(carried.locate() / next(iter(carried.files)), **modes)
    identity = digest(*carried.files.values(), factory.action, factory.observation)
    return Entrant(name, factory, identity=identity, recipe=(_model, (name, carried, modes)))


def _user(name: str, module: UserModule, attribute: str, parameters: dict[str, Any]) -> Entrant:
    identity = module.identity and digest(module.identity, module.name, attribute, sorted(parameters.items()))
    recipe = _user_copy, (name, module, attribute, parameters)
    return Entrant(
        name, as_factory(module.load(attribute)), parameters, identity, module=module, recipe=recipe
    )


def _user_copy(name: str, module: UserModule, attribute: str, parameters: dict[str, Any]) -> Entrant:
    module.arrive()
    return _user(name, module, attribute, parameters)
