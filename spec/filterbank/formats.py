"""The filter bank's arithmetic, which no folding changes. docs/explanation/filter-bank.md has it.

Each transform is a radix-4 FFT by decimation in frequency, with a last radix-2 pass if its size
needs one. It is scaled to keep the power of white noise, so a bin's LSB is an input LSB.
"""

import math
from dataclasses import dataclass
from functools import lru_cache

import numpy as np
from numpy.typing import NDArray

from nullsteer.common.arrays import Reals, to_parts
from nullsteer.spec.architectures import architecture_of
from nullsteer.spec.arithmetic.bits import DSP_BITS, growth_bits
from nullsteer.spec.arithmetic.formats import formats_of
from nullsteer.spec.design import Spec

from .settings import Filterbank

FRACTION_BITS = 2  # of the words in a transform, whose roundings then add little to a bin's own
DIGITS = (0, 2, 1, 3)  # the order of a butterfly's operands, which leaves the bins bit-reversed


def sine_window(bank: Filterbank) -> Reals:
    """It has a mean square of 1, or of 1/2 where a radix-2 pass doubles the power."""
    gain = 1 if bank.index_bits % 2 else math.sqrt(2)
    return np.asarray(gain * np.sin(np.pi * (np.arange(bank.size) + 0.5) / bank.size))


def bin_growth_bits(bank: Filterbank, real: bool) -> int:
    """The window's mean is 2 / pi of its peak, and a twiddle can turn a corner onto an axis."""
    return growth_bits(2 / math.pi * math.sqrt(2 * bank.size * (1 if real else 2)))


@dataclass(frozen=True)
class Transform:
    """The words of one FFT, with `FRACTION_BITS`. No input can overflow them."""

    bank: Filterbank
    coefficient_bits: int  # of a twiddle's part, which is in [-1, 1), or a window's in [-2, 2)
    word_bits: tuple[int, ...]  # before each pass, and after the last

    @property
    def passes(self) -> int:
        return len(self.word_bits) - 1

    def span_bits(self, number: int) -> int:
        """Return log2 of the distance between a pass's operands. It is -1 for the radix-2 pass."""
        return self.bank.index_bits - 2 * number - 2

    def window_words(self) -> NDArray[np.int64]:
        return np.rint(sine_window(self.bank) * 2 ** (self.coefficient_bits - 2)).astype(np.int64)

    def twiddle_words(self, number: int) -> NDArray[np.int64]:
        """Return span x 4 outputs x (-cos, -sin) of the twiddles, which reach -1 but not +1."""
        span, top = 2 ** self.span_bits(number), 2 ** (self.coefficient_bits - 1)
        turns = np.outer(np.arange(span), np.arange(4)) / (4 * span)
        words = np.rint(to_parts(-np.exp(2j * np.pi * turns), 2) * top)
        return words.clip(-top, top - 1).astype(np.int64)


@dataclass(frozen=True)
class BankFormats:
    forward: Transform
    inverse: Transform
    result_drop: int  # the fraction bits of a bin's result that the inverse does not take
    output_drop: int  # those of the sum of the windowed frames that the output leaves out
    output_bits: int


def _transform(bank: Filterbank, coefficient_bits: int, bits: int, first_growth: int) -> Transform:
    """A pass adds four words and halves the sum, or else it adds two."""
    passes = range(-(-bank.index_bits // 2))
    return Transform(bank, coefficient_bits, (bits, *(bits + first_growth + n for n in passes)))


@lru_cache(maxsize=16)
def bank_formats(spec: Spec) -> BankFormats:
    bank, inner = spec.filterbank, spec.per_bin
    assert bank is not None
    # Sums of a twiddle's parts still fit a DSP block. Its rounding meets a full-scale signal.
    coefficient = max(DSP_BITS - 1, spec.input_bits + 2)
    result, fraction = architecture_of(inner).output.bits, formats_of(inner).output_fraction_bits
    # The window's gain of sqrt(2) takes a bit, which also holds the turning of a corner. Four
    # samples that are evenly spaced have at most 0.66 of its peak, so without it they need none.
    windowed = spec.input_bits + FRACTION_BITS + 1 - bank.index_bits % 2
    return BankFormats(
        forward=_transform(bank, coefficient, windowed, first_growth=1),
        inverse=_transform(bank, coefficient, result - fraction + FRACTION_BITS, first_growth=2),
        result_drop=fraction - FRACTION_BITS,
        output_drop=coefficient - 2 + FRACTION_BITS + growth_bits(bank.overlap) - fraction,
        output_bits=result - (inner.input_bits - spec.input_bits) - spec.real,  # as without a bank
    )
