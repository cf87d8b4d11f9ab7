"""The inline architecture, in which every snapshot passes through the array."""

from .exact import InlineExact as CoreExact
from .model import InlineModel as CoreModel
from .model import Picker

__all__ = ["CoreExact", "CoreModel", "Picker"]
