"""The optional dependencies of training."""

from importlib.util import find_spec

from amtm_gym import AMTMError


def require_train_extra(purpose: str, *also: str) -> None:
    for module in ("stable_baselines3", "torch", *also):
        if find_spec(module) is None:
            raise AMTMError(f"{purpose} needs {module}; install it with: pip install 'amtm-gym[train]'")
