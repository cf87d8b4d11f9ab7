"""One source or jammer of a scene: what it sends, when, and from where."""

import cmath
import math
from dataclasses import dataclass
from typing import Any

import numpy as np
from numpy.typing import ArrayLike

from nullsteer.common import values
from nullsteer.common.arrays import Complex, Flags, Reals
from nullsteer.common.errors import InputError
from nullsteer.spec.problem.definition import Problem

from .waveforms import Seed, Times, band_limited, drawn_symbols, gaussian

MAX_SNAPSHOTS = 2**40
WAVEFORMS = ("gaussian", "tone", "bpsk", "qpsk", "chirp")
# The waveforms that each of these keys applies to.
_SHAPING_KEYS = {
    "symbol_length": ("bpsk", "qpsk"),
    "sweep_length": ("chirp",),
    "bandwidth": ("gaussian", "bpsk", "qpsk", "chirp"),
}
_SWEEP_LENGTH = 256
_MAX_DB, _MAX_ECHO_DELAY = 240, 1024


def level_in_db(key: str, value: Any) -> float:
    if abs(values.real(key, value)) > _MAX_DB:
        raise InputError(
            f"{key} = {value} is out of range. Give a level in dB, from -{_MAX_DB} to {_MAX_DB}."
        )
    return float(value)


@dataclass(frozen=True, kw_only=True)
class Echo:
    """A coherent copy of an emitter. The fields are the keys of a [[source.echo]] table.

    `gain_db`, `phase` (in degrees) and `delay` (in snapshots) are relative to the direct wave.
    """

    angle: float
    elevation: float = 0.0
    gain_db: float = -6.0
    phase: float = 0.0
    delay: float = 0.0

    def __post_init__(self) -> None:
        keys = ("angle", "elevation", "phase", "delay")
        values.settle(self, **{key: values.real(key, getattr(self, key)) for key in keys})
        values.settle(self, gain_db=level_in_db("gain_db", self.gain_db))
        if not 0 <= self.delay <= _MAX_ECHO_DELAY:
            raise InputError(
                f"delay = {self.delay} is out of range. Give 0 to {_MAX_ECHO_DELAY} snapshots."
            )

    @property
    def gain(self) -> complex:
        return cmath.rect(10 ** (self.gain_db / 20), math.radians(self.phase))


@dataclass(frozen=True, kw_only=True)
class Emitter:
    """A plane wave. The fields are the keys of a scene file's [[source]] and [[jammer]] tables.

    Angles are in degrees, `power_db` is above the noise at one sensor, and times are in snapshots.
    """

    angle: float
    elevation: float = 0.0
    end_angle: float | None = None
    end_elevation: float | None = None
    power_db: float = 0.0
    waveform: str = "gaussian"
    frequency: float = 0.0
    symbol_length: int | None = None
    sweep_length: int | None = None
    start: int = 0
    stop: int | None = None
    period: int | None = None
    duty: float | None = None
    bandwidth: float | None = None
    echoes: tuple[Echo, ...] = ()

    def __post_init__(self) -> None:
        checked: dict[str, Any] = {
            "power_db": level_in_db("power_db", self.power_db),
            "waveform": values.choice("waveform", self.waveform, WAVEFORMS),
            "start": values.whole("start", self.start, 0, MAX_SNAPSHOTS),
        }
        for key in ("angle", "elevation", "frequency"):
            checked[key] = values.real(key, getattr(self, key))
        for key in ("end_angle", "end_elevation", "duty", "bandwidth"):
            if getattr(self, key) is not None:
                checked[key] = values.real(key, getattr(self, key))
        for key in ("stop", "period", "symbol_length", "sweep_length"):
            if getattr(self, key) is not None:
                checked[key] = values.whole(key, getattr(self, key), 1, MAX_SNAPSHOTS)
        if not values.is_list(self.echoes) or not all(isinstance(e, Echo) for e in self.echoes):
            raise InputError("echoes is not a list of echoes. Give [Echo(angle=...)].")
        values.settle(self, echoes=tuple(self.echoes), **checked)
        self._refuse_contradictions()

    @property
    def power(self) -> float:
        """The power at one sensor while it is on, as a multiple of the noise's."""
        return 10 ** (self.power_db / 10)

    @property
    def moves(self) -> bool:
        return self.end_angle is not None or self.end_elevation is not None

    def is_on(self, times: ArrayLike) -> Flags:
        """Return whether it sends at each of these snapshots."""
        times = np.asarray(times)
        on = (times >= self.start) & (times < (self.stop or MAX_SNAPSHOTS))
        if self.period:
            on &= (times - self.start) % self.period < self.period * (self.duty or 0.5)
        return on

    def direction(self, times: ArrayLike, snapshots: int) -> tuple[Reals, Reals]:
        """Return its angle and elevation at these times, in a scene of `snapshots`."""
        last = (self.stop or snapshots) - 1
        share = np.clip((np.asarray(times) - self.start) / max(1, last - self.start), 0, 1)

        def between(first: float, end: float | None) -> Reals:
            return first + share * (0 if end is None else end - first)

        return between(self.angle, self.end_angle), between(self.elevation, self.end_elevation)

    def response(self, spec: Problem, times: ArrayLike, snapshots: int) -> Complex:
        """Return an ideal array's response to its direct wave, (*times' shape, channels, q)."""
        return spec.steering_of_channels(*self.direction(times, snapshots))

    def signal(self, seed: Seed, times: Times, channels: int) -> Complex:
        """Return what it sends at consecutive times, times x channels, in units of the noise."""
        if self.waveform in ("tone", "chirp"):
            wave = np.exp(2j * np.pi * np.random.default_rng(seed).random((1, channels)))
        elif self.bandwidth:
            wave = band_limited(self.waveform, seed, self.bandwidth * times.astype(float), channels)
        elif self.waveform == "gaussian":
            wave = gaussian((*seed, times[0]), (len(times), channels))
        else:
            numbers = times // (self.symbol_length or 1)
            wave = drawn_symbols(self.waveform, seed, numbers[0], numbers[-1] + 1, channels)
            wave = wave[numbers - numbers[0]]
        envelope = math.sqrt(self.power) * self.is_on(times)
        turns = self.frequency * times
        if self.waveform == "chirp":
            length = self.sweep_length or _SWEEP_LENGTH
            into = (times - self.start) % length
            turns = turns + into * (into / length - 1) / 2 * (self.bandwidth or 1)
        if turns.any():
            envelope = envelope * np.exp(2j * np.pi * (turns % 1))
        return wave * envelope[:, None]

    def _refuse_contradictions(self) -> None:
        if abs(self.frequency) > 0.5:
            raise InputError(
                f"frequency = {self.frequency} is out of range. Give it in cycles per snapshot "
                "(hertz over the sample rate), from -0.5 to 0.5."
            )
        if self.stop is not None and self.stop <= self.start:
            raise InputError(f"stop = {self.stop} is not after start = {self.start}. Raise it.")
        if self.duty is not None and not (self.period and 0 < self.duty <= 1):
            raise InputError(
                f"duty = {self.duty} is the fraction of each period in which the emitter is on. "
                "Give a period, and a duty above 0 and up to 1."
            )
        if self.bandwidth is not None and not 0 < self.bandwidth <= 1:
            raise InputError(
                f"bandwidth = {self.bandwidth} is out of range. Give it in cycles per snapshot "
                "(hertz over the sample rate), above 0 and up to 1."
            )
        if self.bandwidth and self.symbol_length:
            raise InputError("bandwidth and symbol_length both set the symbol rate. Remove one.")
        for key, shaped in _SHAPING_KEYS.items():
            if getattr(self, key) is not None and self.waveform not in shaped:
                raise InputError(
                    f"{key} does not apply to waveform = '{self.waveform}'. "
                    f"Remove it, or choose {' or '.join(shaped)}."
                )


def real_signal(emitter: Emitter, wave: Complex) -> Reals:
    """Return the real signal that has a complex one's power, and its frequencies of both signs."""
    if emitter.waveform in ("tone", "bpsk") and abs(emitter.frequency) in (0, 0.5):
        return np.copysign(np.abs(wave), wave.real)  # its phase never turns
    return math.sqrt(2) * wave.real


def spectrum(emitter: Emitter, count: int) -> tuple[Reals, Reals]:
    """Return up to `count` frequencies, in cycles per snapshot, and each one's share of power."""
    if emitter.waveform == "tone":
        return np.array([emitter.frequency]), np.ones(1)
    offsets = ((np.arange(count) + 0.5) / count - 0.5) * (emitter.bandwidth or 1)
    shares = (np.sinc(offsets * (emitter.symbol_length or 1)) / np.sinc(offsets)) ** 2
    return emitter.frequency + offsets, shares / shares.sum()
