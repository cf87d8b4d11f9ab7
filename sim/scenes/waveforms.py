"""The random waveforms that emitters send."""

import math

import numpy as np
from numpy.typing import NDArray

from nullsteer.common.arrays import Complex, Reals

Seed = tuple[int, ...]
Times = NDArray[np.int64]

_SYMBOLS = {
    "bpsk": np.array([1, -1], complex),
    "qpsk": np.array([1 + 1j, -1 + 1j, -1 - 1j, 1 - 1j]) / math.sqrt(2),
}
_PULSE_REACH = 16  # the symbols on each side that a band-limited pulse spans


def gaussian(seed: Seed, shape: tuple[int, ...]) -> Complex:
    """Return circular complex noise of unit power."""
    parts = np.random.default_rng(seed).standard_normal((*shape, 2))
    return (parts * math.sqrt(0.5)).view(complex)[..., 0]


def drawn_symbols(waveform: str, seed: Seed, first: int, stop: int, channels: int) -> Complex:
    """Each symbol has one draw, found by its number, so that a symbol can span two blocks."""
    draws = np.random.PCG64(seed).advance(int(first) * channels)
    words = draws.random_raw((stop - first, channels))
    if waveform in _SYMBOLS:
        return _SYMBOLS[waveform][words % len(_SYMBOLS[waveform])]
    size, turns = ((half + 0.5) / 2**32 for half in np.divmod(words, np.uint64(2**32)))
    return np.sqrt(-np.log(size)) * np.exp(2j * np.pi * turns)


def _pulse(offsets: Reals) -> Reals:
    return np.sinc(offsets) * np.cos(np.pi / 2 * offsets / _PULSE_REACH) ** 2


def band_limited(waveform: str, seed: Seed, positions: Reals, channels: int) -> Complex:
    """Interpolate between symbols. Symbol n is at position n - `_PULSE_REACH`."""
    numbers, between = positions.astype(np.int64), positions % 1
    symbols = drawn_symbols(
        waveform, seed, numbers[0], numbers[-1] + 2 * _PULSE_REACH + 1, channels
    )
    wave = np.zeros((len(positions), channels), complex)
    for step in range(1, 2 * _PULSE_REACH + 1):
        pulse = _pulse(between + _PULSE_REACH - step)
        wave += symbols[numbers - numbers[0] + step] * pulse[:, None]
    energy = (_pulse(np.arange(-_PULSE_REACH, _PULSE_REACH, 1 / 4)) ** 2).sum() / 4
    wave /= math.sqrt(energy)
    return wave
