"""The second moments of a core's inputs and outputs, summed as they stream past."""

import numpy as np

from nullsteer.common.arrays import Complex, Flags, Numbers, Reals, blocks_of
from nullsteer.spec import Spec
from nullsteer.spec.problem.band_response import output_delay

from .covariance import outer_sum
from .subbands import Subbands


class Tally:
    """Leaves out the first `skipped` of each channel's `snapshots`. Means are for each band."""

    def __init__(self, spec: Spec, skipped: int, snapshots: int) -> None:
        self.spec, self.skipped, self._rows = spec, skipped, 0
        self.bands, self._output_bands = (Subbands(spec, snapshots - skipped) for _ in range(2))
        count = self.bands.spec.channels
        self._inputs = np.zeros((count, spec.sensors, spec.sensors), complex)
        self._crossed = np.zeros((count, spec.sensors, spec.beams), complex)
        self._outputs = np.zeros((count, spec.beams))
        self._early = np.zeros((output_delay(spec) * spec.channels, spec.sensors))

    def add(self, codes: Numbers, outputs: Numbers, blanked: Flags | None = None) -> None:
        """Take the next n x q ADC codes and their n x beams outputs, in input LSBs."""
        if len(self._early):  # so that a frame of inputs and one of outputs hold the same signal
            codes, self._early = np.split(np.concatenate([self._early, codes]), [len(codes)])
        if blanked is not None and blanked.any():  # or the core would seem to have cancelled them
            codes = codes * ~blanked[:, None]
        start = max(0, self.skipped * self.spec.channels - self._rows)
        if start < len(codes):
            x = self.bands.split(codes[start:], self._rows + start)
            y = self._output_bands.split(outputs[start:], self._rows + start)
            for block in blocks_of(len(x), (x.shape[1] + y.shape[1]) ** 2):
                self._inputs[block] += outer_sum(x[block])
                self._crossed[block] += x[block] @ y[block].conj().swapaxes(1, 2)
                self._outputs[block] += np.diagonal(outer_sum(y[block]), axis1=1, axis2=2).real
        self._rows += len(codes)

    @property
    def snapshots(self) -> int:
        """The frames that each band has had."""
        return self.bands.frames_in(self._rows // self.spec.channels - self.skipped)

    @property
    def resolves_taps(self) -> bool:
        """Whether the bands are so narrow that the core acts on each as one set of weights."""
        return not self.spec.wideband or self.bands.length >= 2 * self.spec.taps

    @property
    def covariance(self) -> Complex:
        return np.divide(self._inputs, self.snapshots)

    def correlation(self, beam: int) -> Complex:
        """Return the mean of x y*."""
        return np.divide(self._crossed[..., beam], self.snapshots)

    def output_power(self, beam: int) -> Reals:
        return self._outputs[:, beam] / self.snapshots
