"""Turns what a user asks for into a new run's record, or checks it against a saved run. It writes nothing."""

import json
import logging
import os
from dataclasses import dataclass
from pathlib import Path
from typing import Any

from amtm_agents.algorithm import ALGORITHMS, PER_LINK, RECORD, SCENARIO, Settings, find_algorithm
from amtm_agents.training.folder import Record, own_names, read_record, record_is_torn
from amtm_agents.training.hyperparameters import overridden
from amtm_gym import AMTMError, World, load_scenario
from amtm_gym.base.errors import check_choice, check_integer
from amtm_gym.protocol import training_seed
from amtm_gym.world.scenario_files import ScenarioSource, describe

_DEFAULT_ENV = "AMTM-GlobalNet-v0"


@dataclass(frozen=True)
class Request:
    """The arguments of `train`. None stands for the default or, on resuming, for the saved value."""

    env: ScenarioSource | None
    algo: str | None
    seed: int | None
    action: str | None
    observation: str | None
    steps: int | None
    checkpoint_every: int | None
    options: dict[str, Any]
    hyperparameters: dict[str, Any]
    per_link: bool | None = None

    def __post_init__(self) -> None:
        for name in ("steps", "checkpoint_every", "seed"):
            if (value := getattr(self, name)) is not None:
                object.__setattr__(self, name, check_integer(name, value, 0 if name == "seed" else 1))
        training_seed(self.seed or 0)
        for name in ("action", "observation"):
            given = getattr(self, name)
            value = self.options.pop(name, given)
            if value != given and given is not None:
                raise AMTMError(f"{name} is given twice, as {given!r} and as {value!r}")
            object.__setattr__(self, name, value)

    def algorithm(self, otherwise: str) -> str:
        """The key of `ALGORITHMS` that is asked for. What is left open is as in `otherwise`."""
        name = otherwise if self.algo is None else check_choice("algorithm", self.algo, ALGORITHMS)
        plain = name.removeprefix(PER_LINK)
        if self.per_link is None:
            return otherwise if otherwise == PER_LINK + name else name
        if self.per_link and PER_LINK + plain not in ALGORITHMS:
            raise AMTMError(f"--per-link trains ppo, sac or td3; {name} has inputs of its own")
        return PER_LINK + plain if self.per_link else plain

    @property
    def env_name(self) -> str | None:
        """The scenario's ID or path. None if it is an object, or was not given."""
        return os.fspath(self.env) if isinstance(self.env, str | os.PathLike) else None

    @property
    def plain_options(self) -> dict[str, Any] | None:
        """The options as JSON would give them back. None if JSON cannot hold them."""
        try:
            return json.loads(json.dumps(self.options))
        except (TypeError, ValueError):
            return None


def _mode(what: str, given: str | None, choices: tuple[str, ...]) -> str:
    return choices[0] if given is None else check_choice(what, given, choices)


def plan_new(request: Request) -> tuple[Record, World]:
    """The record and the world of a run at step 0, with defaults for what the request leaves open."""
    algo = request.algorithm("ppo")
    algorithm = find_algorithm(algo)
    action = _mode(f"{algo} action", request.action, algorithm.actions)
    observation = _mode(f"{algo} observation", request.observation, algorithm.observations)
    world = World(load_scenario(_DEFAULT_ENV if request.env is None else request.env, **request.options))
    chosen = overridden(algo, algorithm.defaults(world, action, observation), request.hyperparameters)
    record = Record(
        Settings(algo, request.seed or 0, action, observation, chosen),
        steps=request.steps or algorithm.steps,
        steps_done=0,
        checkpoint_every=request.checkpoint_every or algorithm.checkpoint_every,
        env=_DEFAULT_ENV if request.env is None else request.env_name,
        options=request.plain_options,
        scenario=describe(world),
        launches=[],
    )
    return record, world


def plan_resumed(request: Request, folder: Path) -> tuple[Record, World]:
    """The record and the world of a saved run, with the request's `steps` and `checkpoint_every`.

    Any other setting that it gives must be the saved one.
    """
    record = read_record(folder)
    settings = record.settings
    saved = vars(settings) | settings.hyperparameters
    given = {name: getattr(request, name) for name in ("seed", "action", "observation")}
    given = {name: value for name, value in given.items() if value is not None}
    given = {"algo": request.algorithm(settings.algo)} | given
    if given["algo"] == settings.algo:
        given |= overridden(settings.algo, settings.hyperparameters, request.hyperparameters)
    for name, value in given.items():
        if value != saved[name]:
            raise AMTMError(f"cannot resume with {name}={value!r}: the run in {folder} has {saved[name]!r}")
    if not (folder / SCENARIO).is_file():
        raise AMTMError(f"the run in {folder} has no {SCENARIO}; start it again with --overwrite")
    world = World(load_scenario(folder / SCENARIO))
    if _repeats_scenario(request, record):
        _check_unedited(request, record, world, folder)
    else:
        env = request.env or record.env or folder / SCENARIO
        if World(load_scenario(env, **request.options)).fingerprint != world.fingerprint:
            raise AMTMError(f"cannot resume on another scenario than that of the run in {folder}")
    record.steps = request.steps or record.steps
    record.checkpoint_every = request.checkpoint_every or record.checkpoint_every
    return record, world


def _repeats_scenario(request: Request, record: Record) -> bool:
    """Whether it names the scenario as the first command did, or not at all."""
    same_env = request.env is None or (record.env is not None and request.env_name == record.env)
    options = request.plain_options
    return same_env and options is not None and options.items() <= (record.options or {}).items()


def _check_unedited(request: Request, record: Record, world: World, folder: Path) -> None:
    """Compare the saved scenario with what its files hold today. They may be gone: a run needs none."""
    if record.env is None or record.options is None:
        return
    is_given = request.env is not None or bool(request.options)
    warn = logging.getLogger("amtm_gym").warning
    saved = f"going on with the scenario saved in {folder}"
    scenario = None
    try:
        scenario = load_scenario(record.env, **record.options)
        if World(scenario, quiet=True).fingerprint == world.fingerprint:
            return
    except AMTMError as error:
        is_broken = scenario is None and os.path.isfile(os.path.expanduser(record.env))
        if is_given and is_broken:
            raise
        if is_given:
            warn("%s; %s.", error, saved)
        return
    change = f"{record.env}, or a file that it reads, has changed since the run began"
    if is_given:
        raise AMTMError(
            f"cannot resume on another scenario: {change}. Leave out --env and --set to go on with the saved "
            "one, or start again with --overwrite"
        )
    warn("%s; %s.", change, saved)


def run_to_replace(folder: Path, algo: str, overwrite: bool) -> str | None:
    """Check that a new run of `algo` may start in a folder, which need not exist.

    It gives the algorithm of the run that would be replaced, if any. Where a torn record does not tell, that
    is `algo`.
    """
    if folder.exists() and not folder.is_dir():
        raise AMTMError(f"{folder} is a file, not a folder")
    previous = None
    if (folder / RECORD).exists():
        if not overwrite:
            raise AMTMError(f"{folder} already holds a run; pass --resume to continue it or --overwrite")
        previous = algo if record_is_torn(folder) else read_record(folder).settings.algo
    for name in own_names(algo):
        if (folder / name).exists() and not (previous and name in own_names(previous)):
            raise AMTMError(f"{folder / name} is in the way and belongs to no run; choose another folder")
    return previous
