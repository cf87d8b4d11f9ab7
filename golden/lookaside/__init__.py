"""The look-aside architecture: a trainer, a solver, and a filter."""

from .exact import LookasideExact as CoreExact
from .model import LookasideModel as CoreModel
from .picking import Picker

__all__ = ["CoreExact", "CoreModel", "Picker"]
