"""Running a core: simulators, recordings, scenes and the regression."""

from .emitters import Emitter
from .scenes import Scene, load_scene

__all__ = ["Emitter", "Scene", "load_scene"]
