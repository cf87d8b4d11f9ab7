"""The hardware, as Amaranth components."""

from .beamformer import Beamformer

__all__ = ["Beamformer"]
