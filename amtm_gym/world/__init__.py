"""Settings made concrete: files read, paths found, rates settled."""

from amtm_gym.world.world import World

__all__ = ["World"]
