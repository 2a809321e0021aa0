"""Stable-Baselines3 model files as agents.

A run's model.zip is an ordinary model file with one more member, `normalizer.npz`. Keeping both in one file
means that neither a kill nor a careless copy can part the weights from the scaling they were trained with.
"""

import io
import os
import zipfile
from dataclasses import dataclass
from pathlib import Path
from typing import Any

import numpy as np

from amtm_agents.extras import require_train_extra
from amtm_gym import AMTMError, FileFormatError
from amtm_gym.base.errors import check_choice
from amtm_gym.base.storage import atomic_path
from amtm_gym.kernel.state import LINK_FEATURES
from amtm_gym.simulation.layout import ACTIONS, OBSERVATIONS

FORMAT = 1
_NORMALIZER = "normalizer.npz"


@dataclass(frozen=True, eq=False)
class Model:
    """A trained policy. It has no memory, so it serves as its own agent: `model(env)` only checks the fit.

    Attributes:
        policy: The Stable-Baselines3 policy, on the CPU.
        action: The action mode that it needs.
        observation: The observation mode that it needs.
        normalizer: The observation's `mean`, `std` and `clip` in training. None if the file has none.
    """

    policy: Any
    action: str
    observation: str
    normalizer: dict[str, np.ndarray] | None

    def __call__(self, env: Any) -> "Model":
        """The model itself, as the agent of `env`.

        Raises:
            AMTMError: The environment has other modes, or spaces of other sizes.
        """
        layout = env.get_attr("layout")[0] if hasattr(env, "get_attr") else env.unwrapped.layout
        if (layout.action, layout.observation) != (self.action, self.observation):
            raise AMTMError(
                f"the model needs action={self.action!r} and observation={self.observation!r}, "
                f"not {layout.action!r} and {layout.observation!r}"
            )
        sizes = (*self.policy.observation_space.shape, *self.policy.action_space.shape)
        if sizes != (layout.observation_size, layout.action_size):
            raise AMTMError(
                f"the model fits only the network it was trained on: it has {sizes[0]:,} inputs and "
                f"{sizes[1]:,} outputs, and this one needs {layout.observation_size:,} and "
                f"{layout.action_size:,}"
            )
        return self

    def predict(
        self, observation: Any, state: Any = None, episode_start: Any = None, deterministic: bool = True
    ) -> tuple[np.ndarray, Any]:
        """Act as a Stable-Baselines3 model does.

        Args:
            observation: One or a batch, as the environment gives them. They are scaled here.
            state: Passed on to the policy.
            episode_start: Passed on to the policy.
            deterministic: False samples from a stochastic policy.

        Returns:
            The action or batch of actions, and the policy's state.
        """
        if scaling := self.normalizer:
            standard = (observation - scaling["mean"]) / scaling["std"]
            observation = standard.clip(-scaling["clip"], scaling["clip"]).astype(np.float32)
        return self.policy.predict(observation, state, episode_start, deterministic)


def save_model(model: Any, action: str, observation: str, path: Path) -> None:
    """Write a model file, with the observation's scaling as plain arrays.

    Args:
        model: A Stable-Baselines3 model that trains under `VecNormalize`.
        action: Its action mode, stored for `load_model`.
        observation: Its observation mode, likewise.
        path: A .zip file, replaced whole or not at all.
    """
    env = model.get_vec_normalize_env()
    arrays = io.BytesIO()
    scaling = {"mean": env.obs_rms.mean, "std": np.sqrt(env.obs_rms.var + env.epsilon), "clip": env.clip_obs}
    np.savez(arrays, format=FORMAT, action=action, observation=observation, **scaling)
    with atomic_path(path) as scratch:
        model.save(scratch)
        with zipfile.ZipFile(scratch, "a") as archive:
            archive.writestr(_NORMALIZER, arrays.getvalue())


def _read_normalizer(file: io.BytesIO) -> dict[str, np.ndarray] | None:
    with zipfile.ZipFile(file) as archive:
        if _NORMALIZER not in archive.namelist():
            return None
        arrays = dict(np.load(io.BytesIO(archive.read(_NORMALIZER)), allow_pickle=False))
    if arrays["format"] != FORMAT:
        raise AMTMError(
            f"normalizer format {arrays['format']} is unknown; this version reads format {FORMAT}"
        )
    return arrays


def _read_policy(file: io.BytesIO) -> Any:
    """The policy alone: loading the whole algorithm would allocate its buffers and reseed the process."""
    import torch
    from stable_baselines3.common.policies import ActorCriticPolicy
    from stable_baselines3.common.save_util import load_from_zip_file

    data, parameters, _ = load_from_zip_file(file, device="cpu")
    if not data or "policy" not in parameters:
        raise AMTMError("it holds no policy")
    kind = data["policy_class"]
    options = dict(data["policy_kwargs"])
    if issubclass(kind, ActorCriticPolicy):
        options["use_sde"] = data["use_sde"]
    with torch.random.fork_rng(devices=[]):
        policy = kind(data["observation_space"], data["action_space"], lambda _: 0.0, **options)
    policy.load_state_dict(parameters["policy"])
    return policy


def _modes_of(policy: Any) -> tuple[str, str]:
    """Tell the modes from the spaces: `overload`, one per link, is the only feature that can be negative."""
    (inputs,) = policy.observation_space.shape
    (outputs,) = policy.action_space.shape
    links = int((policy.observation_space.low == -1).sum())
    if not links:
        return "price", "links"
    if outputs == links:
        action = "price"
    elif outputs == 2:
        action = "step_size"
    else:
        action = "class_price"
    link_inputs = len(LINK_FEATURES) * links + 2 * max(links, outputs)
    return action, "links" if inputs == link_inputs else "virtual_queues"


def load_model(
    path: str | os.PathLike[str], action: str | None = None, observation: str | None = None
) -> Model:
    """Read a Stable-Baselines3 model file. It is a pickle: load only what you trust.

    A file from `amtm train` knows its modes. For any other they are told from its spaces.

    Args:
        path: The .zip file.
        action: Overrides the action mode. Spaces cannot show "price_change", so pass that.
        observation: Overrides the observation mode.

    Returns:
        An agent factory: `model(env)` is its agent.

    Raises:
        AMTMError: The `train` extra is not installed, or a mode is unknown.
        FileFormatError: The file holds no model that this version reads.
        OSError: The file cannot be read.
    """
    require_train_extra("a Stable-Baselines3 model")
    file = io.BytesIO(Path(path).expanduser().read_bytes())
    try:
        normalizer = _read_normalizer(file)
        policy = _read_policy(file)
        modes = (
            (str(normalizer["action"]), str(normalizer["observation"])) if normalizer else _modes_of(policy)
        )
    except Exception as error:  # unpickling can raise anything
        raise FileFormatError(f"{path} cannot be read as a Stable-Baselines3 model: {error}") from error
    return Model(
        policy,
        check_choice("action", action or modes[0], ACTIONS),
        check_choice("observation", observation or modes[1], OBSERVATIONS),
        normalizer,
    )
