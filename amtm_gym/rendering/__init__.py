"""Pictures and text views of a running environment."""

from amtm_gym.rendering.viewer import Viewer

__all__ = ["Viewer"]
