"""Splits a wideband stream into bands in which each source has a single steering vector."""

import numpy as np

from nullsteer.common.arrays import Complex, Flags, Numbers, deinterleaved
from nullsteer.sim.recordings.stft import sine_window
from nullsteer.spec import Constraint, InputError, Spec
from nullsteer.spec.problem.array_checks import MAX_CHANNELS
from nullsteer.spec.problem.band_response import sensor_filters
from nullsteer.spec.problem.constraint_rows import given_rows

_SHORTEST, _LONGEST = 16, 256  # snapshots in a frame
_AMPLE_FRAMES = 64
_NARROW = 0.05  # the bands' frequencies differ by less than this share, if they can be pooled


class Subbands:
    """`spec` describes the same array with a channel for each band of each of `core`'s channels.

    The bands of a filter bank are its bins. Other channels are split only if `snapshots` is given.
    """

    def __init__(self, core: Spec, snapshots: int = 0) -> None:
        self.core = self.spec = core
        self.length = core.filterbank.size if core.filterbank else _frame_length(core, snapshots)
        self.hop = max(1, self.length // 2)
        self._held: Numbers | None = None
        self._frequencies: Numbers = (np.fft.rfftfreq if core.real else np.fft.fftfreq)(self.length)
        if self.length > 1:
            self.spec = self._channelised()
        waves = self.spec.geometry.waves
        self.wide = bool(np.ptp(waves) > _NARROW * np.abs(waves).max())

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

    def within(self, low: float, high: float, rate: float | None) -> Flags:
        """Mark the bands between two frequencies, which may be offsets from a single carrier."""
        core, rate = self.core, self.core.sample_rate or rate
        if not (rate if self.length > 1 else core.frequencies) or (
            core.channels > 1 and not (core.frequencies or core.real)
        ):
            raise InputError(
                "--band needs the frequencies of the data. Give --sample-rate, or for channels set "
                "`frequencies` in [array]."
            )
        offsets = self._frequencies * (rate or 0)
        hertz = np.add.outer(core.frequencies or np.zeros(core.channels), offsets).ravel()
        for scale in [hertz, offsets][: 1 + (core.channels == 1)]:
            if (chosen := (low <= scale) & (scale <= high)).any():
                return np.asarray(chosen)
        raise InputError(
            f"--band {low:.10g}:{high:.10g} has none of the data's {len(hertz)} bands, which lie "
            f"from {hertz.min():.10g} to {hertz.max():.10g} Hz. Give a wider band within those."
        )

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

    def smear(self, place: tuple[float, float]) -> float:
        """Return twice the power that a wave has off its steering vector, within one band."""
        delays = self.core.geometry.leads(*place) * (self.length > 1)
        return float(2 * self.core.sensors * delays.var() * (np.pi / self.length) ** 2)

    def _channelised(self) -> Spec:
        core, geometry = self.core, self.core.geometry
        carriers = np.zeros(core.channels) if core.real else geometry.waves
        waves = carriers[:, None] + self._frequencies * geometry.snapshots_per_unit
        return Spec(
            sensors=core.sensors,
            positions=tuple(map(tuple, geometry.places.tolist())),
            gains=core.gains
            and geometry.gains.repeat(waves.size // len(geometry.gains), 0).tolist(),
            wave_speed=1,
            frequencies=tuple(waves.ravel().tolist()),
            channels=waves.size,
            constraints=(Constraint(row=tuple(np.eye(core.sensors)[0].tolist())),),
            input_bits=core.input_bits,
        )


def _frame_length(core: Spec, snapshots: int) -> int:
    """Return the longest frame that leaves ample frames, or 1 if none is possible."""
    length = max(2 * snapshots // _AMPLE_FRAMES, _SHORTEST) * (snapshots > 0 and core.sensors > 1)
    length = min(length, _LONGEST, MAX_CHANNELS // core.channels)
    return 1 << length.bit_length() - 1 if length >= _SHORTEST else 1
