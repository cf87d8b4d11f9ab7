"""Running a core: simulators, recordings, scenes and the regression."""

from . import sinr
from .analysis import analyze
from .beamforming import run
from .emitters import Emitter
from .regression import verify
from .scenes import Scene, load_scene
from .tuning import tune

__all__ = ["Emitter", "Scene", "analyze", "load_scene", "run", "sinr", "tune", "verify"]
