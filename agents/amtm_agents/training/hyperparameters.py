"""The hyperparameters that users may set, and the values that make sense for each."""

from collections.abc import Callable, Mapping
from functools import partial
from typing import Any

from amtm_gym import AMTMError
from amtm_gym.base.errors import check_choice, check_integer, check_number
from amtm_gym.views.rows import Columns


def _layers(name: str, value: object) -> list[int]:
    widths = value if isinstance(value, list | tuple) else [value]
    try:
        return [check_integer(name, width, 1, 8192) for width in widths]
    except AMTMError:
        raise AMTMError(f"{name} must list layer widths up to 8,192, like [64,64], not {value!r}") from None


def _groups(name: str, value: object) -> list[str]:
    if isinstance(value, str):  # as a shell leaves it: rhythm,capacity
        value = [group.strip() for group in value.strip("[]").split(",")]
    return list(Columns.of([] if value is None else value, ()).without)


def _entropy_weight(name: str, value: object) -> float | str:
    return "auto" if value == "auto" else check_number(name, value)


_count = partial(check_integer, low=1)
_share = partial(check_number, high=1)
_positive = partial(check_number, above=True)

CHECKS: dict[str, Callable[[str, object], Any]] = {
    "n_envs": partial(check_integer, low=1, high=4096),
    "also": lambda name, value: None if value is None else check_choice(name, value, ("challenge", "pool")),
    "without": _groups,
    "net_arch": _layers,
    "log_std_init": partial(check_number, low=-10, high=2),
    "log_std_final": partial(check_number, low=-10, high=2),
    "anneal_steps": _count,
    "learning_rate": partial(check_number, high=1, above=True),
    "actor_learning_rate": partial(check_number, high=1, above=True),
    "gamma": partial(check_number, high=0.9999),
    "batch_size": partial(check_integer, low=2),
    "ent_coef": _entropy_weight,
    "n_steps": partial(check_integer, low=2),
    "batch_steps": _count,
    "n_epochs": _count,
    "gae_lambda": _share,
    "clip_range": _positive,
    "vf_coef": check_number,
    "max_grad_norm": _positive,
    "target_kl": lambda name, value: None if value is None else _positive(name, value),
    "buffer_size": _count,
    "learning_starts": check_integer,
    "tau": partial(check_number, high=1, above=True),
    "train_freq": _count,
    "gradient_steps": _count,
    "target_entropy": partial(check_number, low=-1e9),
    "action_noise": _share,
    "policy_delay": _count,
    "target_policy_noise": _share,
    "target_noise_clip": _share,
}


def overridden(algo: str, defaults: Mapping[str, Any], given: Mapping[str, Any]) -> dict[str, Any]:
    """A copy of `defaults` with the user's checked values on top. A name that it lacks is refused."""
    chosen = dict(defaults)
    for name, value in given.items():
        chosen[name] = CHECKS[check_choice(f"{algo} hyperparameter", name, defaults)](name, value)
    return chosen
