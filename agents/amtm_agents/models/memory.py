"""Stable-Baselines3 models in memory, whose environments show how they were trained."""

import dataclasses
import io
import os
import pickle
import re
from collections.abc import Callable
from typing import TYPE_CHECKING, Any

import cloudpickle
import gymnasium as gym

from amtm_agents.models.model import Model
from amtm_agents.models.options import Options
from amtm_agents.models.rows import row_space
from amtm_agents.models.statistics import was_normalised
from amtm_agents.models.wiring import Wiring
from amtm_baselines.wrapping import layers, normalises
from amtm_gym import AMTMEnv, AMTMError, PeriodicEnv, PoolEnv, World
from amtm_gym.world.scenario_files import ScenarioSource

if TYPE_CHECKING:
    from stable_baselines3.common.base_class import BaseAlgorithm
    from stable_baselines3.common.policies import BasePolicy
    from stable_baselines3.common.vec_env import VecEnv, VecNormalize

# Wrappers that only watch. They may hold files and windows, so they are left out of a copy.
_WATCHERS = (
    *("Monitor", "OrderEnforcing", "PassiveEnvChecker", "TimeLimit", "Autoreset", "RecordEpisodeStatistics"),
    *("RecordVideo", "RenderCollection", "HumanRendering", "VecMonitor", "VecCheckNan", "VecVideoRecorder"),
)
_HARMLESS = (*_WATCHERS, "NormalizeReward", "ClipReward", "TransformReward")
_LIBRARIES = ("gymnasium.", "stable_baselines3.", "sb3_contrib.")
_GIVE_THEM = "give them as amtm_agents.from_model(model, wrappers=function)"


def is_model(value: object) -> bool:
    """Whether this is a Stable-Baselines3 model or policy. Nothing is imported to find out."""
    kind = type(value)
    return hasattr(kind, "get_vec_normalize_env") or hasattr(kind, "obs_to_tensor")


def _is_among(layer: object, names: tuple[str, ...]) -> bool:
    return type(layer).__name__ in names and type(layer).__module__.startswith(_LIBRARIES)


def _is_supersuits(layer: object) -> bool:
    return type(layer).__module__.startswith("supersuit.vector.")


def links_within(env: object) -> Any:
    """The wrapped `AMTMParallelEnv` in SuperSuit's vector environment. None if this process holds none."""
    inside = layers(env)[-1]
    while _is_supersuits(inside) and vars(inside).get("vec_envs"):
        inside = inside.vec_envs[0]
    links = vars(inside).get("par_env") if _is_supersuits(inside) else None
    return links if hasattr(getattr(links, "unwrapped", None), "layout") else None


def _itself(value: object) -> object:
    return value


class _CopiedWrappers:
    """The Gymnasium or PettingZoo wrappers of an environment as they stand, to be put around another.

    Every reference to the environment inside, a closure's too, becomes one to the new environment.
    """

    def __init__(self, wrapped: Any) -> None:
        inside = wrapped.unwrapped

        class Pickler(cloudpickle.Pickler):
            def persistent_id(self, value: object) -> str | None:
                return "env" if value is inside else None

            def reducer_override(self, value: object) -> Any:
                if isinstance(value, gym.Wrapper) and _is_among(value, _WATCHERS):
                    return _itself, (value.env,)
                return super().reducer_override(value)

        file = io.BytesIO()
        try:
            Pickler(file).dump(wrapped)
        except Exception as error:  # pickling can raise anything
            raise AMTMError(f"the model's wrappers cannot be copied ({error}); {_GIVE_THEM}") from error
        self._pickled = file.getvalue()

    def __call__(self, env: object) -> Any:
        class Unpickler(pickle.Unpickler):
            def persistent_load(self, _: object) -> object:
                return env

        wrapped = Unpickler(io.BytesIO(self._pickled)).load()
        for layer in layers(wrapped):
            if isinstance(layer, gym.wrappers.NormalizeObservation):
                layer.update_running_mean = False
        return wrapped


def _vector_wrappers(chain: list[Any]) -> tuple[Options, list[str]]:
    """What the `VecEnvWrapper`s among some layers amount to, and the names of those that are unknown."""
    seen = Options(vecnormalize=False, frame_stack=1)
    unknown = []
    for layer in (each for each in chain if "venv" in vars(each) and not _is_supersuits(each)):
        if normalises(layer) and seen.vecnormalize is False:
            seen.vecnormalize = layer
        elif _is_among(layer, ("VecFrameStack",)) and seen.frame_stack == 1:
            seen.frame_stack = layer.stacked_obs.n_stack
        elif normalises(layer) or not _is_among(layer, (*_WATCHERS, "VecNormalize")):
            unknown.append(type(layer).__name__)
    return seen, unknown


def _note_environment(seen: Options, attribute: Callable[[str], Any]) -> None:
    layout = attribute("layout")
    seen.action = layout.action
    seen.observation = layout.observation
    seen.wrappers = False
    seen.per_link = False
    classes = attribute("world").classes if layout.action == "class_price" else ()
    seen.trained_on = Wiring.of(attribute("network"), classes, layout.observation)


def _note_pool(seen: Options, attribute: Callable[[str], Any]) -> None:
    layout = attribute("layout")
    seen.action = layout.action
    seen.observation = layout.observation
    seen.wrappers = attribute("wrappers")


def _look_at(env: "VecEnv", copy_wrappers: bool) -> Options:
    """All that a model's vector environment shows of its training."""
    chain = layers(env)
    seen, unknown = _vector_wrappers(chain)
    inside = chain[-1]
    wrappers = [layer for layer in chain if isinstance(layer, gym.Wrapper)]
    if inside.__class__ in (AMTMEnv, PeriodicEnv):
        _note_environment(seen, lambda name: getattr(inside, name))
        if copy_wrappers and not all(_is_among(layer, _HARMLESS) for layer in wrappers):
            seen.wrappers = _CopiedWrappers(wrappers[0])
    elif isinstance(inside, PoolEnv):
        _note_pool(seen, lambda name: getattr(inside, name))
        unknown += [type(layer).__name__ for layer in wrappers if not _is_among(layer, _HARMLESS)]
    elif (links := links_within(env)) is not None:
        seen.action = links.unwrapped.layout.action
        seen.per_link = True
        seen.wrappers = _CopiedWrappers(links) if copy_wrappers and links is not links.unwrapped else False
    elif hasattr(inside, "remotes") and not inside.closed:
        # Asking a worker for what it lacks, or cannot pickle, would end it. Its own text is always safe.
        *names, kind = re.findall(r"<(\w+)(?!-)\b", inside.env_method("__str__", indices=0)[0])
        unknown += [name for name in names if name not in _HARMLESS]
        if kind == AMTMEnv.__name__:
            _note_environment(seen, lambda name: inside.get_attr(name, 0)[0])
        elif kind == PoolEnv.__name__:
            _note_pool(seen, lambda name: inside.get_attr(name, 0)[0])
    elif isinstance(inside, AMTMEnv):  # a subclass may have changed anything but its modes
        seen.action = inside.layout.action
        seen.observation = inside.layout.observation
    if copy_wrappers and seen.wrappers is None:
        unknown += [type(layer).__name__ for layer in wrappers if not _is_among(layer, _HARMLESS)]
    if copy_wrappers and unknown:
        raise AMTMError(
            f"the model was trained under {', '.join(unknown)}, which cannot be copied; {_GIVE_THEM}"
        )
    return seen


def from_model(
    model: "BaseAlgorithm | BasePolicy",
    action: str | None = None,
    observation: str | None = None,
    *,
    vecnormalize: "VecNormalize | str | os.PathLike[str] | bool | None" = None,
    frame_stack: int | None = None,
    wrappers: Callable[[Any], Any] | bool | None = None,
    trained_on: ScenarioSource | World | None = None,
    per_link: bool | None = None,
) -> Model:
    """Make an agent factory of a Stable-Baselines3 model in memory.

    Its environment, even a closed one, gives the modes, the links and a copy of the wrappers. Running
    statistics stay as they are at this call. Options are for what the environment cannot show.

    Args:
        model: A model, or its policy.
        action: As for `load_model`.
        observation: As for `load_model`.
        vecnormalize: As for `load_model`, except that no file is looked for.
        frame_stack: As for `load_model`.
        wrappers: As for `load_model`. It stands for all but `VecNormalize` and `VecFrameStack`.
        trained_on: As for `load_model`.
        per_link: As for `load_model`.

    Returns:
        An agent factory, as `load_model` gives. Its `assumed` lists what could not be seen.

    Raises:
        AMTMError: `model` is no such model, an option cannot be used, or a wrapper cannot be copied.
    """
    if not is_model(model):
        raise AMTMError(f"from_model needs a Stable-Baselines3 model or policy, not {model!r:.60}")
    saved = vars(model)
    env = saved.get("env")
    seen = Options() if env is None else _look_at(env, copy_wrappers=wrappers is None)
    if seen.vecnormalize is False and saved.get("_last_obs") is None:
        # It has not trained on this environment, so what it was loaded with says more.
        seen.vecnormalize = None if was_normalised(saved) else False
    given = Options(action, observation, vecnormalize, frame_stack, wrappers, trained_on, per_link)
    if row_space(model):
        seen.observation = None  # rows are the same in either mode
    stated = {name: value for name, value in vars(given).items() if value is not None}
    overrides_predict = not type(model).predict.__module__.startswith(_LIBRARIES)
    policy = model if overrides_predict else saved.get("policy", model)  # a model holds logs and buffers too
    return dataclasses.replace(seen, **stated).model(policy, saved)
