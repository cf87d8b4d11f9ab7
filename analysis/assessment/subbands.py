"""Splits a wideband stream into bands in which each source has a single steering vector."""

import numpy as np

from nullsteer.common.arrays import Complex, Numbers, deinterleaved
from nullsteer.sim.recordings.stft import sine_window
from nullsteer.spec import Constraint, Spec
from nullsteer.spec.problem.array_checks import MAX_CHANNELS
from nullsteer.spec.problem.band_response import sensor_filters
from nullsteer.spec.problem.constraint_rows import given_rows

_SHORTEST, _LONGEST = 16, 256  # snapshots in a frame
_AMPLE_FRAMES = 64


class Subbands:
    """`spec` describes the same array with a channel for each band of each of `core`'s channels.

    A narrowband core's channels are its bands, and so are any core's unless `snapshots` is given.
    Those of a filter bank are its bins.
    """

    def __init__(self, core: Spec, snapshots: int = 0) -> None:
        self.core = self.spec = core
        self.length = _frame_length(core, snapshots) if core.wideband and snapshots else 1
        if core.filterbank:
            self.length = core.filterbank.size
        self.hop = max(1, self.length // 2)
        self._held: Numbers | None = None
        if self.length > 1:
            self._frequencies: Numbers = (np.fft.rfftfreq if core.real else np.fft.fftfreq)(
                self.length
            )
            self.spec = self._channelised()

    def frames_in(self, snapshots: int) -> int:
        return max(0, (snapshots - self.length) // self.hop + 1)

    def split(self, rows: Numbers, first: int) -> Numbers:
        """Take the stream from row `first` on, and return bands x the rows' columns x frames.

        White noise has the same power in every band as in the stream.
        """
        channels = self.core.channels
        if self.length == 1:
            return deinterleaved(rows, first, channels)
        rows = rows if self._held is None else np.concatenate([self._held, rows])
        count, window = self.frames_in(len(rows) // channels), sine_window(self.length)
        self._held = rows[count * self.hop * channels :]
        streams = deinterleaved(rows, 0, channels)
        frames = streams[..., self.hop * np.arange(count)[:, None] + np.arange(self.length)]
        transform = np.fft.rfft if self.core.real else np.fft.fft
        bins = transform(frames * (window / np.linalg.norm(window)))
        return bins.transpose(0, 3, 1, 2).reshape(self.spec.channels, rows.shape[1], count)

    def weights(self, tapped: Numbers) -> Numbers:
        """Return the weights, bands x q, that act as channels x columns tapped ones do."""
        if self.length == 1 or self.core.filterbank:
            return tapped
        return sensor_filters(self.core, tapped, self._frequencies).reshape(-1, self.core.sensors)

    def rows(self, constraint: Constraint) -> Complex | None:
        """Return a constraint's row in each band, or None if it gives each tap its own."""
        if constraint.angle is not None:
            return given_rows(self.spec, constraint)
        rows = given_rows(self.core.per_bin, constraint)
        bands = self.spec.channels // len(rows)
        return rows.repeat(bands, axis=0) if rows.shape[1] == self.core.sensors else None

    def smear(self, angle: float, elevation: float) -> float:
        """Return the power that a wave has off its steering vector, relative to one sensor's.

        The vector changes across a band, whose rms width is half the spacing of the bands.
        """
        if self.length == 1:
            return 0.0
        delays = self.core.geometry.leads(angle, elevation)
        return float(self.core.sensors * delays.var() * (np.pi / self.length) ** 2)

    def _channelised(self) -> Spec:
        core, geometry = self.core, self.core.geometry
        carriers = np.zeros(core.channels) if core.real else geometry.waves
        waves = carriers[:, None] + self._frequencies * geometry.snapshots_per_unit
        return Spec(
            sensors=core.sensors,
            positions=tuple(map(tuple, geometry.places.tolist())),
            wave_speed=1,
            frequencies=tuple(waves.ravel().tolist()),
            channels=waves.size,
            constraints=(Constraint(row=tuple(np.eye(core.sensors)[0].tolist())),),
            input_bits=core.input_bits,
        )


def _frame_length(core: Spec, snapshots: int) -> int:
    """Return the longest frame that leaves ample frames, or 1 if none is possible."""
    length = min(
        _LONGEST, max(2 * snapshots // _AMPLE_FRAMES, _SHORTEST), MAX_CHANNELS // core.channels
    )
    return 1 << length.bit_length() - 1 if length >= _SHORTEST and core.sensors > 1 else 1
