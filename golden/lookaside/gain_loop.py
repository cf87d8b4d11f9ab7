"""The loop that limits the noise gain, bit for bit. `spec.lookaside.gain_limit` describes it."""

import numpy as np

from nullsteer.common.arrays import Flags
from nullsteer.golden.arithmetic.fixed import Words
from nullsteer.spec import Spec
from nullsteer.spec.lookaside.formats import PARTIAL_SUM_BITS
from nullsteer.spec.lookaside.gain_limit import (
    FALL_BITS,
    FIRST_BITS,
    LIMIT_WHOLE_BITS,
    NOISE_BITS,
    RAISE_BITS,
)
from nullsteer.spec.lookaside.tables import weight_formats_of

from .solver import SolverWords, dot, rounded


class GainLoop:
    """Keeps each beam's loading word from one solution to the next. 0 means that it has none."""

    def __init__(self, spec: Spec) -> None:
        self._formats = weight_formats_of(spec)
        self._top = 2**self._formats.loading_bits - 1
        self._next = np.zeros((spec.channels, spec.beams), object)

    def begin(self, triangle: Words, count_root: Words, saturated: Flags, least: int) -> Words:
        """Return the loading words to solve with, given R as 2 x q x q x channels."""
        words, count = (
            SolverWords(self._formats, saturated.shape),
            np.multiply.outer([1, 0], count_root),
        )
        levels = np.stack([*(triangle[:, n, n] for n in (0, 1, -1)), count], axis=1)
        drop = NOISE_BITS + self._formats.loading_headroom_bits
        levels = words.normalised(levels, words.root(count[:, None]), drop)
        first = rounded(levels[:, :2].sum(axis=1) << NOISE_BITS, FIRST_BITS)
        first = words.checked(first + rounded(levels[:, 3], self._formats.lsb_drop))
        self.overflowed = (words.overflowed() | saturated)[:, None]
        self._noise = levels[:, 2:3, :, None]
        self._first = self._word(first[0])[:, None] * ~self.overflowed
        known = (self._next != 0) & (self._first != 0)
        self._used = np.maximum(np.where(known, self._next, self._first), least)
        return self._used

    def end(
        self, weights: Words, quiescent: Words, overflowed: Flags, held: Flags, limit: int
    ) -> None:
        """Find the next words from the solution, whose weights are 2 x q x channels x beams."""
        formats, words = self._formats, SolverWords(self._formats, self._used.shape)
        loading = self._used << formats.loading_shift
        real = np.array([1, 0], object)[:, None, None, None] + 0 * loading
        quiescent = rounded(quiescent, PARTIAL_SUM_BITS)
        root = words.root(np.concatenate([quiescent, real], axis=1))
        change = words.checked((weights >> PARTIAL_SUM_BITS) - quiescent)
        change = words.rounded(change * (limit << formats.limit_shift), 1 - LIMIT_WHOLE_BITS)
        change = words.rounded(change * loading, -PARTIAL_SUM_BITS)
        change = words.normalised(change, root, PARTIAL_SUM_BITS)
        fallen = real * rounded(loading, FALL_BITS)
        terms = np.concatenate([change, fallen, self._noise + 0 * real], axis=1)
        norm = words.rounded(dot(words.normalised(terms, words.root(terms)), terms))
        raised = np.minimum(self._used << RAISE_BITS, self._top)
        following = np.where(overflowed | words.overflowed(), raised, self._word(norm[0]))
        self._next = following * ((self._first != 0) & ~held)

    def _word(self, level: Words) -> Words:
        return level >> self._formats.loading_shift & self._top
