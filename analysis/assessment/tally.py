"""The second moments of a core's inputs and outputs, summed as they stream past."""

from functools import cached_property

import numpy as np

from nullsteer.common.arrays import Complex, Flags, Numbers, Reals, blocks_of
from nullsteer.sim.recordings import Recording
from nullsteer.spec import InputError, Spec
from nullsteer.spec.problem.band_response import output_delay

from .sky import Sky, unit
from .subbands import Subbands

_PLANE_WAVE = 0.98  # the share of a vector that one must explain


def fewest_snapshots(spec: Spec) -> int:
    """Return the snapshots of each channel that it takes to tell a source from noise."""
    return 2 * spec.sensors


def _outer_sum(frames: Complex) -> Complex:
    """Sum x x^H over the last axis. In real arithmetic that needs no conjugated copy."""
    parts = np.ascontiguousarray(frames.swapaxes(-1, -2), complex).view(float)
    sums = parts.swapaxes(-1, -2) @ parts
    re, im = sums[..., ::2, :], sums[..., 1::2, :]
    return re[..., ::2] + im[..., 1::2] + 1j * (im[..., ::2] - re[..., 1::2])


class Tally:
    """Leaves out the first `skipped` of each channel's snapshots. Means are for each band."""

    def __init__(self, bands: Subbands, beams: int, skipped: int, centred: bool) -> None:
        self.spec, self.bands, self.skipped, self._centred = bands.core, bands, skipped, centred
        count, q = bands.spec.channels, self.spec.sensors
        # The columns are the sensors, the beams and a constant, from which the mean follows.
        self._sums = np.zeros((count, q + beams + 1, q + beams + 1), complex)
        self.phases = np.zeros((count * bands.wide, q, q), complex)  # of x / |x|, for SRP-PHAT
        delay = output_delay(self.spec) * self.spec.channels if beams else 0
        self._early, self._rows = np.zeros((delay, q)), 0

    def add(self, codes: Numbers, outputs: Numbers, blanked: Flags | None = None) -> None:
        """Take the next n x q ADC codes and their n x beams outputs, in input LSBs."""
        if len(self._early):  # so that a frame of inputs and one of outputs hold the same signal
            codes, self._early = np.split(np.concatenate([self._early, codes]), [len(codes)])
        start = max(0, self.skipped * self.spec.channels - self._rows)
        if start < len(codes):
            rows = np.hstack([codes[start:], outputs[start:], np.ones((len(codes) - start, 1))])
            if blanked is not None:  # or the core would seem to have cancelled them
                rows[blanked[start:]] = 0
            frames = self.bands.split(rows, self._rows + start)
            for block in blocks_of(len(frames), 4 * frames.shape[1] ** 2):
                self._sums[block] += _outer_sum(frames[block])
                if len(self.phases):
                    self.phases[block] += _outer_sum(np.sign(frames[block, : self.spec.sensors]))
        self._rows += len(codes)

    @property
    def snapshots(self) -> int:
        """The frames that each band has had."""
        return self.bands.frames_in(self._rows // self.spec.channels - self.skipped)

    @property
    def resolves_taps(self) -> bool:
        """Whether the bands are so narrow that the core acts on each as one set of weights."""
        return not self.spec.wideband or self.bands.length >= 2 * self.spec.taps

    @cached_property
    def mean(self) -> Complex:
        """That of each channel's sensors and beams, or zeros unless it is `centred`."""
        crossed = self._sums[..., -1].reshape(self.spec.channels, -1, self._sums.shape[1]).sum(1)
        mean = crossed[:, :-1] / np.maximum(crossed[:, -1:].real, 1) * self._centred
        if self.spec.real or self.spec.channels > 1 or not mean.any():
            return mean.real + 0j if self.spec.real else mean
        # Receivers' offsets are alike or random. A plane wave is a tone at the centre frequency.
        own, geometry = unit(mean[0, : self.spec.sensors]), self.spec.geometry
        if abs(own.sum()) ** 2 < _PLANE_WAVE * len(own) and len(own) > 2:
            sky = Sky(self.spec, geometry.waves, geometry.gains[:1])
            return mean * (sky.best(lambda waves: abs(waves[0] @ own.conj()) ** 2)[1] < _PLANE_WAVE)
        return mean

    @cached_property
    def _moments(self) -> Complex:
        mean = self.mean.repeat(len(self._sums) // len(self.mean), axis=0)
        rows = self._sums[:, :-1] - mean[..., None] * self._sums[:, -1:]
        rows -= rows[..., -1:] * np.pad(mean.conj(), [(0, 0), (0, 1)])[:, None]
        return np.divide(rows, self.snapshots, out=rows)

    @property
    def covariance(self) -> Complex:
        return self._moments[:, : self.spec.sensors, : self.spec.sensors]

    def correlation(self, beam: int) -> Complex:
        """Return the mean of x y*."""
        return self._moments[:, : self.spec.sensors, self.spec.sensors + beam]

    def output_power(self, beam: int) -> Reals:
        return self._moments[:, self.spec.sensors + beam, self.spec.sensors + beam].real.clip(0)


def may_have_offset(recording: Recording) -> bool:
    """A scene's constant is a tone at 0 Hz, and so is that of a bin at its own frequency."""
    return not (recording.scene or recording.stft)


def tally_of(recording: Recording, bands: Subbands, centred: bool, progress: bool) -> Tally:
    """Return the moments of a whole recording."""
    tally, channels = Tally(bands, 0, 0, centred), bands.core.channels
    if bands.frames_in(len(recording) // channels) < (least := fewest_snapshots(bands.core)):
        raise InputError(
            f"the capture has {len(recording) // channels} snapshots in each channel, too few to "
            f"tell a source from noise. Give at least {(least - 1) * bands.hop + bands.length}."
        )
    for chunk in recording.chunks(channels * max(1, 2**16 // channels), progress):
        tally.add(chunk, chunk[:, :0])
    if not (tally.covariance.any() or tally.mean.any()):
        raise InputError("the capture is all zeros. Record a source, well above the noise.")
    return tally
