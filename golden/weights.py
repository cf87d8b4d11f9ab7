"""Reading weights out of a core: a frozen impulse on one sensor returns that sensor's weight."""

import numpy as np
from numpy.typing import NDArray

from nullsteer.spec import Spec

from .results import Results


def _amplitude(spec: Spec) -> int:
    # Large against the rounding of u, yet small enough for weights of 4 with no headroom at all.
    return 2 ** (spec.input_bits - 3)


def impulses(spec: Spec) -> NDArray[np.complex128]:
    """Return the snapshots to send frozen: each sensor's impulse, once for every channel."""
    return np.repeat(np.eye(spec.sensors, dtype=complex) * _amplitude(spec), spec.channels, axis=0)


def weights_from(spec: Spec, results: Results) -> NDArray[np.complex128]:
    """Turn the core's answers to `impulses` into weights, channels x beams x sensors."""
    weights = np.empty((spec.channels, spec.beams, spec.sensors), complex)
    sensor = np.arange(len(results)) // spec.channels
    weights[results.channel, :, sensor] = results.values / _amplitude(spec)
    return weights
