"""The look-aside architecture: an array that trains, a solver, and a filter."""

from .exact import LookasideExact as CoreExact
from .model import LookasideModel as CoreModel
from .stream import Picker

__all__ = ["CoreExact", "CoreModel", "Picker"]
