"""The filter bank: an analysis before the inner core, and a synthesis after it."""

from .core import build, schedules, timing

__all__ = ["build", "schedules", "timing"]
