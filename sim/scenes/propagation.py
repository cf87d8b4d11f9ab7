"""The way from an emitter to the ADCs: its echoes, the array as it really is, and the receivers."""

import math
from typing import TYPE_CHECKING, NamedTuple

import numpy as np
from numpy.typing import ArrayLike

from nullsteer.common.arrays import Complex, Reals
from nullsteer.common.errors import InputError
from nullsteer.spec.design import Spec
from nullsteer.spec.geometry import path_leads

from .emitters import Emitter
from .waveforms import Times, spectrum

if TYPE_CHECKING:
    from .scene import Scene

_LEAST_REACH, _MOST_SKEW = 32, 128  # snapshots
_FREQUENCIES = 256  # over which an expected power is summed, if the delays are short


class _Path(NamedTuple):
    angle: Reals | float
    elevation: Reals | float
    gain: complex
    delay: float


class Propagation:
    """What each sensor receives of one emitter.

    Delays and ripple are FIR filters, so `received` needs `margin` more snapshots of the signal on
    each side. `rows` describes those same filters, so expected and measured powers agree.
    """

    def __init__(self, scene: "Scene", spec: Spec, emitter: Emitter) -> None:
        self._scene, self._spec, self._emitter = scene, spec, emitter
        self._gains = scene.errors.gains(spec.sensors)
        self._places = spec.geometry.places + scene.errors.offsets(spec.sensors)
        self._delays = scene.errors.delays(spec.sensors)
        farthest = np.linalg.norm(self._places, axis=1).max() * np.abs(spec.geometry.waves).max()
        skew = math.ceil(farthest * scene.fractional_bandwidth + np.abs(self._delays).max())
        if skew > _MOST_SKEW:
            raise InputError(
                f"a wave would take {skew:,} snapshots to reach a sensor from the origin, and a "
                f"scene allows {_MOST_SKEW}. Lower fractional_bandwidth, or check the positions."
            )
        longest = math.ceil(max((echo.delay for echo in emitter.echoes), default=0))
        filters = skew or longest or scene.errors.vary_with_frequency
        self._reach = _LEAST_REACH + 2 * skew if filters else 0
        self.margin = self._reach + longest

    def received(self, signal: Complex, times: Times) -> Complex:
        """Return times x channels x q, given the signal around those times for each channel."""
        total = np.zeros((1, 1, 1), complex)
        for path in self._paths(times if self._emitter.moves else 0):
            wave = signal[..., None]
            if self._reach:
                start = self.margin - self._reach - math.floor(path.delay)
                part = signal[start : start + len(times) + 2 * self._reach]
                windows = np.lib.stride_tricks.sliding_window_view(part.T, 2 * self._reach + 1, 1)
                wave = (np.ascontiguousarray(windows) @ self._taps(path)[:, ::-1]).swapaxes(0, 1)
            total = total + wave * self._response(path)
        return total

    def rows(self, time: int) -> tuple[Complex, Complex]:
        """Return the response to a unit signal, as two arrays of channels x rows x q.

        The first has one row, which multiplies the waveform as it was sent. The rows of the second
        have the covariance of the rest, which is the distortion.
        """
        paths = self._paths(time)
        if not self._reach:
            whole = np.sum([self._response(path) for path in paths], axis=0)[:, None]
            return whole, whole[:, :0]
        frequencies, shares = spectrum(self._emitter, _FREQUENCIES + 2 * self.margin)
        responses = np.zeros((1, 1, 1), complex)
        for path in paths:
            lags = np.arange(-self._reach, self._reach + 1) + math.floor(path.delay)
            filters = np.exp(-2j * np.pi * np.outer(frequencies, lags)) @ self._taps(path)
            responses = responses + filters * self._response(path)[:, None]
        mean = (shares @ responses)[:, None]
        rest = np.linalg.qr((responses - mean) * np.sqrt(shares)[:, None], "r")
        return np.asarray(mean, complex), np.asarray(rest)

    def _paths(self, times: ArrayLike) -> list[_Path]:
        direct = _Path(*self._emitter.direction(times, self._scene.snapshots), 1, 0)
        return [
            direct,
            *(_Path(e.angle, e.elevation, e.gain, e.delay) for e in self._emitter.echoes),
        ]

    def _response(self, path: _Path) -> Complex:
        geometry = self._spec.geometry
        waves = geometry.responses(geometry.waves, path.angle, path.elevation, self._places)
        return waves * (path.gain * self._gains)

    def _taps(self, path: _Path) -> Complex:
        """Return channels x lags x q. A moving emitter's delays are those of its mean direction."""
        leads: Reals = path_leads(self._places, np.mean(path.angle), np.mean(path.elevation))
        leads = np.outer(self._spec.geometry.waves, leads) * self._scene.fractional_bandwidth
        size = 8 * self._reach
        frequencies = np.fft.fftfreq(size).astype(float)
        turns = frequencies[:, None] * (path.delay % 1 + self._delays - leads)[:, None]
        ripples = self._scene.errors.ripples(self._spec.sensors, frequencies)
        lags = np.arange(-self._reach, self._reach + 1)
        taper = np.sin(np.pi * np.minimum(0.5, 1 - np.abs(lags) / self._reach)) ** 2
        return np.fft.ifft(ripples * np.exp(-2j * np.pi * turns), axis=1)[:, lags] * taper[:, None]
