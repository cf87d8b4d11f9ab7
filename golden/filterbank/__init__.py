"""The filter bank: an analysis before the inner core, and a synthesis after it."""

from .exact import BankedExact as CoreExact
from .model import BankedModel as CoreModel

__all__ = ["CoreExact", "CoreModel"]
