"""The fixed-point transforms against NumPy's."""

import numpy as np
import pytest
from filterbank_checks import banked

from nullsteer.common.arrays import from_parts, to_parts
from nullsteer.golden.filterbank.fft import analysed, fft, inverted
from nullsteer.spec.arithmetic.formats import formats_of
from nullsteer.spec.filterbank.formats import Transform, bank_formats
from support import for_core, gaussian, rms

DESIGNS = pytest.mark.parametrize(
    "spec",
    [
        banked(3, size, input_bits=bits, samples=samples)
        for size, bits in [(16, 8), (32, 28), (128, 16), (256, 14), (4096, 24)]
        for samples in ("complex", "real")
        if (size, bits, samples) != (32, 28, "complex")
    ],
    ids=lambda spec: f"{spec.filterbank.size}-{spec.samples}",
)


def words(numbers):
    return to_parts(numbers, 2).astype(np.int64)


def numpys(spec, frames):
    size = spec.filterbank.size
    window = np.sqrt(2 / size) * np.sin(np.pi * (np.arange(size) + 0.5) / size)
    return np.fft.fft(frames * window[:, None], axis=1)[:, : spec.per_bin.channels]


def extreme_frames(spec):
    """For some bins and phases, the corners that add up most, and the most negative code."""
    size, top = spec.filterbank.size, 2 ** (spec.input_bits - 1)
    turns = np.outer([0, 1, 3, size // 8, size // 4, size // 2 - 1], np.arange(size)) / size
    tones = np.exp(2j * np.pi * (turns + np.arange(8)[:, None, None] / 8)).reshape(-1, size)
    corners = from_parts(np.where(to_parts(tones, 2) > 1e-9, top - 1, -top))
    return for_core(spec, np.repeat(corners[..., None], spec.sensors, axis=2))


@DESIGNS
def test_the_bins_are_numpys_and_no_input_overflows_them(spec):
    frames = extreme_frames(spec)
    bins = analysed(spec, words(frames))
    assert rms(from_parts(bins) - numpys(spec, frames)) < 0.7
    assert 0.24 < np.abs(bins).max() / 2 ** (spec.per_bin.input_bits - 1) < 1


@DESIGNS
def test_no_pass_overflows(spec):
    forward = bank_formats(spec).forward
    codes = words(extreme_frames(spec)[..., 0] * (1 + 1j * spec.real)).T
    windowed = codes * forward.window_words()[:, None] >> forward.coefficient_bits - 4
    for passes, bits in enumerate(forward.word_bits):
        partial = Transform(forward.bank, forward.coefficient_bits, forward.word_bits[: passes + 1])
        assert np.abs(fft(partial, windowed)).max() < 2 ** (bits - 1)


@DESIGNS
def test_the_inverse_is_numpys(spec):
    bank, lsb = spec.filterbank, 2 ** formats_of(spec).output_fraction_bits
    level = 2 ** (spec.input_bits - 3)
    bins = np.rint(lsb * level * gaussian(np.random.default_rng(0), 3, spec.per_bin.channels, 1))
    inverse = np.fft.irfft if spec.real else np.fft.ifft
    found = from_parts(inverted(spec, words(bins))) / 4 / np.sqrt(1 + bank.index_bits % 2)
    assert rms(found - inverse(bins / lsb, axis=1, norm="ortho")) < 0.4
