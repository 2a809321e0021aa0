"""What depends on optional packages."""

from importlib.util import find_spec

from amtm_gym import AMTMError


def require_train_extra(purpose: str, *also: str) -> None:
    """Check that Stable-Baselines3, torch and the modules `also` are installed, without importing them.

    `purpose` is what needs them, as the subject of the error's sentence.
    """
    for module in ("stable_baselines3", "torch", *also):
        if find_spec(module) is None:
            raise AMTMError(f"{purpose} needs {module}; install it with: pip install 'amtm-gym[train]'")
