"""The second moments of a core's inputs and outputs, summed as they stream past."""

import numpy as np

from nullsteer.common.arrays import Complex, Reals, deinterleaved
from nullsteer.spec import Spec

from .covariance import outer_sum


class Tally:
    """Leaves out the first `skipped` snapshots of each channel. Means are for each channel."""

    def __init__(self, spec: Spec, skipped: int) -> None:
        self.spec, self.skipped, self._rows = spec, skipped, 0
        self._inputs = np.zeros((spec.channels, spec.sensors, spec.sensors), complex)
        self._crossed = np.zeros((spec.channels, spec.sensors, spec.beams), complex)
        self._outputs = np.zeros((spec.channels, spec.beams))

    def add(self, codes: Complex, outputs: Complex) -> None:
        """Take the next n x q ADC codes and their n x beams outputs, in input LSBs."""
        channels = self.spec.channels
        start = max(0, self.skipped * channels - self._rows)
        if start < len(codes):
            first = self._rows + start
            x, y = (deinterleaved(each[start:], first, channels) for each in (codes, outputs))
            self._inputs += outer_sum(x)
            self._crossed += x @ y.conj().swapaxes(1, 2)
            self._outputs += np.vecdot(y, y).real
        self._rows += len(codes)

    @property
    def snapshots(self) -> int:
        return max(0, self._rows // self.spec.channels - self.skipped)

    @property
    def covariance(self) -> Complex:
        return np.divide(self._inputs, self.snapshots)

    def correlation(self, beam: int) -> Complex:
        """Return the mean of x y*."""
        return np.divide(self._crossed[..., beam], self.snapshots)

    def output_power(self, beam: int) -> Reals:
        return self._outputs[:, beam] / self.snapshots
