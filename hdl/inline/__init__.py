"""The inline architecture, in which every snapshot passes through the array."""

from .core import build, latency, schedules

__all__ = ["build", "latency", "schedules"]
