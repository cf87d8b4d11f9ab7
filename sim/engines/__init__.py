"""Simulators of the hardware, behind the golden model's interface.

Each has a small driver that plays a `script.Script` clock by clock and logs what the core does.
All three play it alike, and `protocol` judges the log.
"""

from .core import SimulatedCore, simulate
from .protocol import ProtocolError
from .script import Traffic, Waveform

__all__ = ["ProtocolError", "SimulatedCore", "Traffic", "Waveform", "simulate"]
