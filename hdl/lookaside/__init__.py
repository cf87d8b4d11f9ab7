"""The look-aside architecture: an array that trains, a solver, and a filter."""

from .core import build, latency, schedules

__all__ = ["build", "latency", "schedules"]
