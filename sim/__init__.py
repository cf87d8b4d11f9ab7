"""Running a core: simulators, recordings, scenes and the regression."""

from . import sinr
from .analysis.error_budget import analyze
from .assessment.directions import scan
from .scenes.array_errors import ArrayErrors
from .scenes.emitters import Echo, Emitter
from .scenes.scene import Scene
from .scenes.scene_file import load_scene
from .streaming.beamforming import run
from .tuning.tuner import tune
from .verification.regression import verify

__all__ = [
    "ArrayErrors",
    "Echo",
    "Emitter",
    "Scene",
    "analyze",
    "load_scene",
    "run",
    "scan",
    "sinr",
    "tune",
    "verify",
]
