"""The inline architecture, in which every snapshot passes through the array."""

from .core import build, schedules, timing

__all__ = ["build", "schedules", "timing"]
