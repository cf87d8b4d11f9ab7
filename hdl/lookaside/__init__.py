"""The look-aside architecture: a trainer, a solver, and a filter."""

from .core import build, schedules, timing

__all__ = ["build", "schedules", "timing"]
