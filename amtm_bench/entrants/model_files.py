"""A Stable-Baselines3 model file, with the options of its SPEC, as an entrant."""

import dataclasses
import json
import zipfile
from collections.abc import Callable
from contextlib import nullcontext
from functools import partial
from pathlib import Path
from typing import Any

from amtm_agents.algorithm import RECORD, SCENARIO
from amtm_agents.models import Model
from amtm_agents.models.files import read_model
from amtm_agents.models.options import Options
from amtm_bench.entrants.entrant import Entrant, training_record
from amtm_bench.entrants.provenance import content_digest
from amtm_bench.entrants.surroundings import own_modules
from amtm_bench.entrants.user_code import UserModule
from amtm_gym import AMTMError
from amtm_gym.base.errors import check_choice
from amtm_gym.base.storage import digest


def _wrappers(text: object) -> tuple[UserModule, str] | None:
    if text is None or text is False:
        return None
    module, _, function = str(text).rpartition(":")
    if not module or not function:
        raise AMTMError(f"wrappers takes module:function, file.py:function or none, not {text!r}")
    return UserModule(module, set()), function


def model_entrant(name: str, file: Path, given: dict[str, Any]) -> Entrant:
    """Load a model file, with the keywords of `load_model` as a SPEC has them.

    Classes of its own are imported from its folder or the working folder. The entrant holds all that was
    read.
    """
    for key in given:
        check_choice("parameter of a model file:", key, [field.name for field in dataclasses.fields(Options)])
    declined: dict[str, Any] = {
        key: False for key in ("vecnormalize", "wrappers") if given.get(key, "") is None
    }
    options = Options(**given | declined)
    wrappers = _wrappers(options.wrappers)
    with wrappers[0].opened(wrappers[1]) if wrappers else nullcontext(options.wrappers) as function:
        options.wrappers = function
        with own_modules([file.parent, Path.cwd()]) as imported:
            model, options = read_model(file, options)

    parts: list[Any] = [file.read_bytes(), model.action, model.observation]
    if options.vecnormalize:
        parts.append(content_digest(Path(options.vecnormalize).expanduser()))
    if model.frame_stack > 1:
        parts.append(model.frame_stack)
    if options.trained_on and model.wiring:
        parts += model.wiring
    if model.per_link:
        parts.append("per link")
    if wrappers:
        parts.append((wrappers[0].identity, wrappers[1]))
    identity = None if wrappers and wrappers[0].identity is None else digest(*parts)
    if wrappers is None:
        entrant = Entrant(name, model, identity=identity, own_code=bool(imported))
    else:
        make = partial(_wrapped, dataclasses.replace(model, wrappers=None))
        entrant = wrappers[0].entrant(wrappers[1], make, name=name, identity=identity)
    with zipfile.ZipFile(file) as archive:
        saved = json.loads(archive.read("data"))
    entrant.training = training_record(saved.get("seed"), saved.get("num_timesteps"))
    in_run = all(file.with_name(each).is_file() for each in (RECORD, SCENARIO))
    entrant.trained_on = given.get("trained_on") or (str(file.with_name(SCENARIO)) if in_run else None)
    return entrant


def _wrapped(model: Model, wrappers: Callable[[Any], Any]) -> Model:
    return dataclasses.replace(model, wrappers=wrappers)
