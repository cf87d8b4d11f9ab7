"""The way from an emitter to the ADCs: its echoes, the array as it really is, and the receivers."""

import math
from typing import NamedTuple, Protocol

import numpy as np
from numpy.typing import ArrayLike

from nullsteer.common.arrays import Numbers, Reals
from nullsteer.common.errors import InputError
from nullsteer.spec.problem.band_response import main_tap, tap_phases
from nullsteer.spec.problem.definition import Problem
from nullsteer.spec.problem.geometry import path_leads

from .array_errors import ArrayErrors
from .bin_responses import bin_rows
from .emitters import Emitter, spectrum
from .waveforms import Times

_LEAST_REACH, _MOST_SKEW = 32, 128  # snapshots
_FREQUENCIES = 256  # over which an expected power is summed, if the delays are short
_STEADY = 64  # the snapshots for which a moving emitter keeps its delays at a real array


class _Path(NamedTuple):
    angle: Reals | float
    elevation: Reals | float
    gain: complex
    delay: float


class Surroundings(Protocol):
    """What a scene's emitters have in common."""

    @property
    def errors(self) -> ArrayErrors: ...
    @property
    def fractional_bandwidth(self) -> float: ...
    @property
    def snapshots(self) -> int: ...


class Propagation:
    """What each sensor receives of one emitter.

    Delays and ripple are FIR filters, so `received` needs `margin` more snapshots of the signal on
    each side. `rows` describes those same filters, so expected and measured powers agree.
    Real samples have no carrier, so there the filters are real, and make the whole response.
    """

    def __init__(self, scene: Surroundings, spec: Problem, emitter: Emitter) -> None:
        self._scene, self._spec, self._emitter = scene, spec, emitter
        self._gains = scene.errors.gains(spec.sensors)
        self._bin_gains = spec.geometry.gains if spec.filterbank and spec.gains else None
        if spec.gains and not spec.filterbank:
            self._gains = self._gains * spec.geometry.gains
        self._places = spec.geometry.places + scene.errors.offsets(spec.sensors)
        self._delays = scene.errors.delays(spec.sensors)
        if spec.real and scene.fractional_bandwidth:
            raise InputError(
                "fractional_bandwidth does not apply to real samples, whose delays follow from "
                "the spec. Remove it from the scene."
            )
        relative = scene.fractional_bandwidth or spec.fractional_bandwidth
        self._bandwidth = 2 if spec.real else relative
        farthest = np.linalg.norm(self._places, axis=1).max() * np.abs(spec.geometry.waves).max()
        skew = math.ceil(farthest * self._bandwidth + np.abs(self._delays).max())
        if skew > _MOST_SKEW:
            raise InputError(
                f"a wave would take {skew:,} snapshots to reach a sensor from the origin, and a "
                f"scene allows {_MOST_SKEW}. Check the positions, or lower "
                f"{'sample_rate' if spec.real else 'fractional_bandwidth'}."
            )
        longest = math.ceil(max((echo.delay for echo in emitter.echoes), default=0))
        filters = skew or longest or scene.errors.vary_with_frequency or spec.real
        filters = filters or self._bin_gains is not None
        self._reach = _LEAST_REACH + 2 * skew if filters else 0
        self.margin = self._reach + longest

    def received(self, signal: Numbers, times: Times) -> Numbers:
        """Return times x channels x q, given the signal around those times for each channel."""
        if self._spec.real and self._emitter.moves and len(times) > _STEADY:
            starts = range(0, len(times), _STEADY)
            return np.vstack(
                [self.received(signal[at:], times[at : at + _STEADY]) for at in starts]
            )
        total = np.zeros((1, 1, 1), self._spec.dtype)
        for path in self._paths(times if self._emitter.moves else 0):
            wave = signal[..., None]
            if self._reach:
                start = self.margin - self._reach - math.floor(path.delay)
                part = signal[start : start + len(times) + 2 * self._reach]
                windows = np.lib.stride_tricks.sliding_window_view(part.T, 2 * self._reach + 1, 1)
                wave = (np.ascontiguousarray(windows) @ self._taps(path)[:, ::-1]).swapaxes(0, 1)
            total = total + wave * self._response(path)
        return total

    def rows(self, time: int) -> tuple[Numbers, Numbers]:
        """Return the response to a unit signal, as two arrays of channels x rows x columns.

        The first has one row, which multiplies the waveform as it was sent, after the
        `output_delay`. The rows of the second have the covariance of the rest: the distortion.
        """
        spec, paths = self._spec, self._paths(time)
        if not (self._reach or spec.wideband):
            whole = np.sum([self._response(path) for path in paths], axis=0)[:, None]
            return whole, whole[:, :0]
        count = max(_FREQUENCIES, 2 * spec.filterbank.size if spec.filterbank else 0)
        frequencies, shares = spectrum(self._emitter, count + 2 * self.margin)
        responses = np.zeros((1, len(frequencies), 1), complex)
        for path in paths:
            lags = np.arange(-self._reach, self._reach + 1) + math.floor(path.delay)
            phases = np.exp(-2j * np.pi * np.outer(frequencies, lags))
            filters = phases @ self._taps(path) if self._reach else 1
            responses = responses + filters * self._response(path)[:, None]
        delayed = responses[:, :, None] * tap_phases(spec, frequencies, main_tap(spec))[..., None]
        responses = delayed.reshape(spec.channels, len(frequencies), spec.columns)
        if spec.filterbank:
            return bin_rows(spec, frequencies, shares, responses[0])
        mean: Numbers = (shares @ responses)[:, None]
        if spec.real:  # each frequency comes with its mirror image
            mean, shares = mean.real, np.tile(shares, 2)
            rest: Numbers = np.hstack([responses.real - mean, responses.imag])
        else:
            rest = responses - mean
        return mean, np.asarray(np.linalg.qr(rest * np.sqrt(shares)[:, None], "r"))

    def _paths(self, times: ArrayLike) -> list[_Path]:
        direct = _Path(*self._emitter.direction(times, self._scene.snapshots), 1, 0)
        return [
            direct,
            *(_Path(e.angle, e.elevation, e.gain, e.delay) for e in self._emitter.echoes),
        ]

    def _response(self, path: _Path) -> Numbers:
        geometry = self._spec.geometry
        if self._spec.real:
            return np.ones((self._spec.channels, self._spec.sensors))
        waves = geometry.responses(geometry.waves, path.angle, path.elevation, self._places)
        return waves * (path.gain * self._gains)

    def _taps(self, path: _Path) -> Numbers:
        """Return channels x lags x q. A moving emitter's delays are those of its mean direction."""
        leads: Reals = path_leads(self._places, np.mean(path.angle), np.mean(path.elevation))
        leads = np.outer(self._spec.geometry.waves, leads) * self._bandwidth
        size = 8 * self._reach
        frequencies = (np.fft.rfftfreq if self._spec.real else np.fft.fftfreq)(size).astype(float)
        turns = frequencies[:, None] * (path.delay % 1 + self._delays - leads)[:, None]
        ripples = self._scene.errors.ripples(self._spec.sensors, frequencies)
        if self._bin_gains is not None and (bank := self._spec.filterbank):
            ripples = ripples * self._bin_gains[np.rint(frequencies * bank.size).astype(int)]
        lags = np.arange(-self._reach, self._reach + 1)
        taper = np.sin(np.pi * np.minimum(0.5, 1 - np.abs(lags) / self._reach)) ** 2
        spectra = ripples * np.exp(-2j * np.pi * turns)
        if self._spec.real:
            filters: Numbers = np.fft.irfft(spectra * (path.gain * self._gains), axis=1)
        else:
            filters = np.fft.ifft(spectra, axis=1)
        return filters[:, lags] * taper[:, None]
