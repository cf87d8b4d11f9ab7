"""Running a core: scenes, recordings, simulators and the regression."""

from importlib import import_module
from typing import TYPE_CHECKING, Any

from . import sinr
from .scenes.array_errors import ArrayErrors
from .scenes.emitters import Echo, Emitter
from .scenes.scene import Scene
from .scenes.scene_file import load_scene

if TYPE_CHECKING:
    from nullsteer.analysis.assessment.directions import scan
    from nullsteer.analysis.error_budget import analyze
    from nullsteer.analysis.running import run
    from nullsteer.analysis.tuning.tuner import tune

    from .verification.regression import verify

# The commands, which are built on this package, and so are imported on first use.
_LATE = {
    "analyze": "analysis.error_budget",
    "run": "analysis.running",
    "scan": "analysis.assessment.directions",
    "tune": "analysis.tuning.tuner",
    "verify": "sim.verification.regression",
}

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


def __getattr__(name: str) -> Any:
    if name not in _LATE:
        raise AttributeError(f"module {__name__!r} has no attribute {name!r}")
    return getattr(import_module(f"nullsteer.{_LATE[name]}"), name)


def __dir__() -> list[str]:
    return sorted({*globals(), *_LATE})
