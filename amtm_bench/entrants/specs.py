"""From what a user names to an agent: a shipped one, a training run, a model file or `module:factory`."""

import os
import re
import zipfile
from pathlib import Path
from typing import Any

import amtm_agents
from amtm_agents.models import Model
from amtm_agents.models.memory import is_model
from amtm_baselines import BASELINES
from amtm_bench.entrants.agent_files import AgentFiles
from amtm_bench.entrants.entrant import FIXED_CODE, LEARNED_CODE, Entrant, Factory, training_record
from amtm_bench.entrants.model_files import model_entrant
from amtm_bench.entrants.models import as_factory
from amtm_bench.entrants.provenance import content_digest, files_under
from amtm_bench.entrants.user_code import UserModule, named_files
from amtm_bench.entrants.values import parse_assignments, split_assignments
from amtm_gym import AMTMError
from amtm_gym.base.errors import check_choice
from amtm_gym.base.storage import digest

_USER_FACTORY = re.compile(r"(?P<module>[\w.]+|.+\.py):(?P<factory>[^\W\d][\w.]*)(?::(?P<parameters>.*))?")
_MODEL = re.compile(r"(?P<file>.+?)(?::(?P<options>\w+\s*(=.*|,.*)?))?")
# Stored results hold identities made with these two values, and would no longer merge under others.
_NO_WEIGHTS = "5a6ea09b9974cccde684"
_WEIGHTS_PREFIX = "e3b0c44298fc1c149afb"
CODE_PREFIX = "code-"
"""Begins the identity of a user's code. The first release's, which also hashed the machine, had none."""


def shipped() -> dict[str, Factory]:
    """Every agent that comes with the package, by name."""
    return {**BASELINES, **amtm_agents.POLICIES}


def _split_name(text: str) -> tuple[str, str]:
    """The name and the SPEC of `NAME=SPEC`, or else the text twice.

    An `=` after a colon is a parameter's, and one in the path of an existing folder or file is that path's.
    """
    name, _, spec = (part.strip() for part in text.partition("="))
    paths = [os.path.abspath(os.path.expanduser(text[: end.start()])) for end in re.finditer(":|$", text)]
    is_path = any(os.path.exists(path) or os.path.isfile(f"{path}.zip") for path in paths)
    is_path |= os.path.isdir(os.path.dirname(os.path.expanduser(name)))
    return (name, spec) if name and spec and ":" not in name and not is_path else (text, text)


def default_name(spec: object) -> str:
    """An agent's label if it is given none: a SPEC's NAME or text, or else its `__name__` or its class's."""
    if isinstance(spec, str | os.PathLike):
        return _split_name(spec)[0] if isinstance(spec, str) else os.fspath(spec)
    return str(getattr(spec, "__name__", type(spec).__name__))


def resolve(spec: object, name: str | None = None) -> Entrant:
    """Load the agent that a user names: `[NAME=]SPEC`, a path, a factory, an `Agent` subclass or a model.

    Its label is `default_name(spec)` unless `name` is given. Only a SPEC or a path can give it an identity.
    """
    name = name or default_name(spec)
    if not isinstance(spec, str | os.PathLike):
        return _object(name, spec)
    text = _split_name(spec)[1] if isinstance(spec, str) else os.fspath(spec)
    path = Path(os.path.abspath(os.path.expanduser(text)))
    head, _, tail = text.partition(":")
    if isinstance(spec, str) and head in shipped():
        return _shipped(name, head, _parameters(tail, head))
    if text and os.path.isdir(path):
        return _run(name, path)
    if (match := _MODEL.fullmatch(text)) and (file := _model_file(match["file"], match["options"])):
        return model_entrant(name, file, _parameters(match["options"], match["file"]))
    if match := _USER_FACTORY.fullmatch(text):
        parameters = _parameters(match["parameters"], match["factory"])
        module = UserModule(match["module"], _strings(parameters))
        identity = _code_identity(module, match["factory"], parameters)
        return module.entrant(
            match["factory"], as_factory, name=name, parameters=parameters, identity=identity
        )
    if os.path.isfile(path):
        raise AMTMError(f"{text} is no agent: give a run's folder, a model's .zip file, or file.py:factory")
    if os.sep in head or head.lower().endswith(".zip"):
        raise AMTMError(f"{text}: no such run folder or model file")
    return _shipped(name, check_choice("agent", head, shipped()), _parameters(tail, head))


def _model_file(text: str, options: str | None) -> Path | None:
    """Stable-Baselines3 keeps any suffix when it saves, and adds ".zip" to a name that has none."""
    path = os.path.expanduser(text)
    if os.path.isfile(path) and (path.lower().endswith(".zip") or zipfile.is_zipfile(path)):
        return Path(os.path.abspath(path))
    is_factory = options is not None and "=" not in options
    return Path(os.path.abspath(f"{path}.zip")) if os.path.isfile(f"{path}.zip") and not is_factory else None


def _object(name: str, given: object) -> Entrant:
    try:
        factory = as_factory(given)
    except AMTMError as error:
        raise AMTMError(f"agent {name!r}: {error}") from None
    entrant = Entrant(name, factory, own_code=not isinstance(factory, Model) or factory.wrappers is not None)
    if is_model(given):
        entrant.training = training_record(*(getattr(given, key, None) for key in ("seed", "num_timesteps")))
    return entrant


def _parameters(text: str | None, owner: str) -> dict[str, Any]:
    source = f"agent {owner!r}"
    return parse_assignments(split_assignments(text, source), source) if text else {}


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
    return Entrant(name, shipped()[kind], parameters, identity, packages, self_contained=True, own_code=False)


def _run(name: str, folder: Path) -> Entrant:
    factory = amtm_agents.load_run(folder)
    paths = [folder / file for file in factory.files]
    carried = AgentFiles(
        folder, [file for path in paths for file in (files_under(path) if path.is_dir() else [path])]
    )
    identity = digest("run", carried.digest)
    recipe = _run_copy, (name, carried)
    entrant = Entrant(name, factory, identity=identity, self_contained=True, own_code=False, recipe=recipe)
    entrant.training = training_record(factory.seed, factory.steps_done)
    entrant.trained_on = str(factory.scenario_file)
    if factory.steps_done < factory.steps:
        entrant.assumed += (
            f"Its training is unfinished: {factory.steps_done:,} of {factory.steps:,} steps.",
        )
    return entrant


def _run_copy(name: str, carried: AgentFiles) -> Entrant:
    return _run(name, carried.locate())


def _code_identity(module: UserModule, attribute: str, parameters: dict[str, Any]) -> str | None:
    """A parameter that names a file counts by the file's content, and not by where it lies."""
    paths = {key: os.path.expanduser(value) for key, value in parameters.items() if isinstance(value, str)}
    contents = {key: content_digest(path) for key, path in paths.items() if os.path.isfile(path)}
    arguments = sorted((parameters | contents).items())
    return module.identity and CODE_PREFIX + digest(module.identity, attribute, arguments)
