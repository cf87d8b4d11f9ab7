"""The constants that the constraint cells and the final cell share."""

from typing import NamedTuple

import numpy as np
from numpy.typing import NDArray

from nullsteer.golden.arithmetic.fixed import Words


class Frame(NamedTuple):
    """The constants that do not depend on the cell type."""

    double: bool | None  # for `widened`
    word_bits: int
    fraction_bits: int
    output_bits: int
    output_drop: int  # the fraction bits of u that the output leaves out
    offset: int
    constraint_drop: int
    gamma_bits: int  # fraction bits
    least_gamma: int  # below it, a frozen output is flagged
    loading: int  # the loading row's one entry; 0 without loading
    order: NDArray[np.int64]
    coefficients: Words
    overflow_levels: Words  # the least size that overflows, for each kind of word
