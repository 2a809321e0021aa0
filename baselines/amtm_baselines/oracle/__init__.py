"""The oracle: pricing with knowledge of the true flows and of the future."""

from amtm_baselines.oracle.agent import Oracle

__all__ = ["Oracle"]
