"""One source or jammer of a scene: what it sends, when, and from where."""

import math
from dataclasses import dataclass
from typing import Any

import numpy as np
from numpy.typing import ArrayLike, NDArray

from nullsteer.common import values
from nullsteer.common.arrays import Complex, Flags, Reals
from nullsteer.common.errors import InputError
from nullsteer.spec.design import Spec

MAX_SNAPSHOTS = 2**40
WAVEFORMS = ("gaussian", "tone", "bpsk", "qpsk", "chirp")
_SYMBOLS = {
    "bpsk": np.array([1, -1], complex),
    "qpsk": np.array([1 + 1j, -1 + 1j, -1 - 1j, 1 - 1j]) / math.sqrt(2),
}
# The waveforms that each of these keys applies to.
_SHAPING_KEYS = {"symbol_length": tuple(_SYMBOLS), "sweep_length": ("chirp",)}
_SWEEP_LENGTH = 256
_MAX_DB = 240


def level_in_db(key: str, value: Any) -> float:
    if abs(values.real(key, value)) > _MAX_DB:
        raise InputError(
            f"{key} = {value} is out of range. Give a level in dB, from -{_MAX_DB} to {_MAX_DB}."
        )
    return float(value)


def gaussian(seed: tuple[int, ...], shape: tuple[int, ...]) -> Complex:
    """Return circular complex noise of unit power."""
    parts = np.random.default_rng(seed).standard_normal((*shape, 2))
    return (parts * math.sqrt(0.5)).view(complex)[..., 0]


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

    def __post_init__(self) -> None:
        checked: dict[str, Any] = {
            "power_db": level_in_db("power_db", self.power_db),
            "waveform": values.choice("waveform", self.waveform, WAVEFORMS),
            "start": values.whole("start", self.start, 0, MAX_SNAPSHOTS),
        }
        for key in ("angle", "elevation", "frequency"):
            checked[key] = values.real(key, getattr(self, key))
        for key in ("end_angle", "end_elevation", "duty"):
            if getattr(self, key) is not None:
                checked[key] = values.real(key, getattr(self, key))
        for key in ("stop", "period", *_SHAPING_KEYS):
            if getattr(self, key) is not None:
                checked[key] = values.whole(key, getattr(self, key), 1, MAX_SNAPSHOTS)
        values.settle(self, **checked)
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

    def response(self, spec: Spec, times: ArrayLike, snapshots: int) -> Complex:
        """Return the array's response to it, with shape (*times' shape, channels, q)."""
        return spec.steering_of_channels(*self.direction(times, snapshots))

    def signal(self, seed: tuple[int, ...], times: NDArray[np.int64], channels: int) -> Complex:
        """Return what it sends at consecutive times, times x channels, in units of the noise."""
        if self.waveform == "gaussian":
            wave = gaussian((*seed, times[0]), (len(times), channels))
        elif self.waveform in _SYMBOLS:
            wave = self._symbols(seed, times, channels)
        else:
            wave = np.exp(2j * np.pi * np.random.default_rng(seed).random((1, channels)))
        envelope = math.sqrt(self.power) * self.is_on(times)
        turns = self.frequency * times
        if self.waveform == "chirp":
            length = self.sweep_length or _SWEEP_LENGTH
            into = (times - self.start) % length
            turns = turns + into * (into / length - 1) / 2
        if turns.any():
            envelope = envelope * np.exp(2j * np.pi * (turns % 1))
        return wave * envelope[:, None]

    def _symbols(self, seed: tuple[int, ...], times: NDArray[np.int64], channels: int) -> Complex:
        # One draw for each symbol, found by its number, so that a symbol can span two blocks.
        numbers = times // (self.symbol_length or 1)
        draws = np.random.PCG64(seed).advance(int(numbers[0]) * channels)
        words = draws.random_raw((numbers[-1] - numbers[0] + 1, channels))
        alphabet = _SYMBOLS[self.waveform]
        return alphabet[words[numbers - numbers[0]] % len(alphabet)]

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
        for key, waveforms in _SHAPING_KEYS.items():
            if getattr(self, key) is not None and self.waveform not in waveforms:
                raise InputError(
                    f"{key} does not apply to waveform = '{self.waveform}'. "
                    f"Remove it, or choose {' or '.join(waveforms)}."
                )
