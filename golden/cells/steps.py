"""A block of one channel's successive steps, which passes through the array a cell at a time.

Only a cell's own state links one step to the next. So a cell is split into loops over the steps,
and those without a recursion are vectorised.
"""

from typing import NamedTuple

import numpy as np
from numpy.typing import NDArray

from nullsteer.golden.arithmetic.compiling import compilable
from nullsteer.golden.arithmetic.fixed import WORD, WORD_KINDS, Words, clamped, words

Levels = NDArray[np.int64]

MOST_STEPS = 256
LEADING = -1  # where a row of `sizes` keeps the size of the z that enters its boundary cell
_ROTATION_WORDS = 18


class Steps(NamedTuple):
    z: Words  # (columns + 1) x (I, Q) x steps: the rows leave each beam's u in its column
    rotation: Words  # words x steps: what a boundary cell gives its row, and its own scratch space
    gained: Words  # (I, Q) x steps: what an internal cell adds to its state
    old: Words  # the same shape: the top of that state, before each step
    minus_gamma: Words
    sizes: Levels  # steps x rows x (columns + 1): for the error bar, and empty without one
    peaks: Words


def new_steps(rows: int, columns: int, most: int, error_bar: bool, interpreted: bool) -> Steps:
    """Make room for `most` steps, or for as many as stay in the processor's cache."""
    count = min(most, MOST_STEPS)

    def zeros(*shape: int) -> Words:
        return words(np.zeros(shape, int), interpreted)

    return Steps(
        z=zeros(columns + 1, 2, count),
        rotation=zeros(_ROTATION_WORDS, count),
        gained=zeros(2, count),
        old=zeros(2, count),
        minus_gamma=zeros(count),
        sizes=np.zeros((count * error_bar, rows, columns + 1), np.int64),
        peaks=zeros(len(WORD_KINDS)),
    )


@compilable
def limit_words(z: Words, count: int, bits: int, peak: int, peaks: Words) -> None:
    """Record the peak of one part of a column, and clamp that part if it has overflowed."""
    peaks[WORD] |= peak
    for n in range(count if peak >> (bits - 1) else 0):
        z[n] = clamped(z[n], bits)
