"""The utility-maximising allocation, certified, and the episode mean that regret is measured from."""

from amtm_baselines.optimum.episodes import optimal_ratio
from amtm_baselines.optimum.solver import Solution, solve

__all__ = ["Solution", "optimal_ratio", "solve"]
