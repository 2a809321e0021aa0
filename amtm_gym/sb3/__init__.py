"""The vector environments as Stable-Baselines3 expects them. They need the `train` extra."""

try:
    from amtm_gym.sb3.links import PerLinkVecEnv
    from amtm_gym.sb3.networks import AMTMVecEnv
    from amtm_gym.sb3.settings import ppo_settings
except ModuleNotFoundError as error:
    raise ModuleNotFoundError(f"{error}; install it with: pip install 'amtm-gym[train]'") from error

__all__ = ["AMTMVecEnv", "PerLinkVecEnv", "ppo_settings"]
