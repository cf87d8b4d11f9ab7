"""The word lengths of the solver and the filter. docs/reference/precision.md derives them."""

import math
from dataclasses import dataclass
from typing import TYPE_CHECKING

import numpy as np

from nullsteer.common.errors import InputError
from nullsteer.spec.arithmetic.bits import chosen, growth_bits
from nullsteer.spec.cells.base import Sizing
from nullsteer.spec.problem.quiescent import quiescent_weights

from .gain_limit import LIMIT_BITS, most_loading

if TYPE_CHECKING:
    pass

# The solver always loads at least this much, in input LSBs rms, so that its problem is well posed.
# It is 10 dB below the ADC's own rounding noise.
LEAST_LOADING = 1 / 8
LOADING_FRACTION_BITS = 8
PARTIAL_SUM_BITS = 3  # the weights for some of the constraints may exceed those for all of them
ROOT_GUARD_BITS = 2  # in the recurrence for a reciprocal square root
_AMPLE_COLUMNS = 16
_AMPLE_MEMORY = 128
_ADAPTATION_BITS = 4  # how far weights may grow beyond the norm of the quiescent ones
_SMALL_WEIGHT_BITS = 3  # weights keep all their precision down to 2 to the minus this
_LEAST_GAIN = 2**-12


@dataclass(frozen=True)
class WeightFormats:
    """A weight is a mantissa, shifted left by an exponent that its beam's weights share."""

    weight_bits: int  # of the mantissa's real or imaginary part
    limit_bits: int  # such a part of a weight must be below 2 to this power
    solver_fraction_bits: int  # the solver's words lie in [-2, 2)
    table_fraction_bits: int  # and so do those of the constraint table
    loading_shift: int  # puts the top bit of a loading at the top of a solver's word
    loading_headroom_bits: int  # a limit on the noise gain needs loading above the full scale
    entry_headroom_bits: int  # the bits by which R is scaled down, to make room for that loading
    output_bits: int
    output_fraction_bits: int = 4

    @property
    def limit(self) -> float:
        return 2.0**self.limit_bits

    @property
    def largest_norm(self) -> float:
        """The norm that quiescent weights may have, and still leave room to adapt."""
        return self.limit / 2**_ADAPTATION_BITS

    @property
    def max_exponent(self) -> int:
        return self.limit_bits + _SMALL_WEIGHT_BITS

    @property
    def shifted_bits(self) -> int:
        """The width of a mantissa after its shift, which is the word that a host reads."""
        return self.weight_bits + self.max_exponent

    @property
    def weight_fraction_bits(self) -> int:
        return self.shifted_bits - 1 - self.limit_bits

    @property
    def solver_bits(self) -> int:
        return self.solver_fraction_bits + 2

    @property
    def lsb_drop(self) -> int:
        """One input LSB is 2 to the minus this of the count's constant input."""
        return self.loading_bits - 1 - LOADING_FRACTION_BITS - self.loading_headroom_bits

    @property
    def loading_bits(self) -> int:
        """The width of the loading that the solver uses, which can exceed that of the register."""
        return self.solver_bits - 1 - self.loading_shift

    @property
    def limit_shift(self) -> int:
        """Puts the top bit of the noise gain limit's word at the top of a solver's word."""
        return self.solver_bits - 1 - LIMIT_BITS

    @property
    def table_shift(self) -> int:
        return self.solver_fraction_bits - self.table_fraction_bits

    @property
    def output_drop(self) -> int:
        return self.weight_fraction_bits - self.output_fraction_bits


def _loading_headroom(sizing: Sizing) -> tuple[int, int]:
    """Return the loading's bits above full scale, and how many of them need a wider solver."""
    spec = sizing.spec
    if spec.max_noise_gain_db is None:
        return 0, 0
    needed = growth_bits(most_loading(spec.max_noise_gain_db, spec.parts * spec.columns))
    # The solver's words reach 4 times R's full scale, and R must hold I and Q where delta is real.
    spare = 4 * 2**sizing.headroom_bits * math.sqrt(spec.parts) / sizing.peak
    spare_bits = max(0, math.floor(math.log2(spare)))
    return max(needed, spare_bits), max(0, needed - spare_bits)


def weight_formats(sizing: Sizing) -> WeightFormats:
    spec, given = sizing.spec, sizing.given
    norm = float(np.linalg.norm(quiescent_weights(spec), axis=2).max())
    if norm < _LEAST_GAIN:
        raise InputError(
            "the gains are so small that the core would round its weights to 0. Give a gain near "
            "1, and scale the output afterwards."
        )
    large = growth_bits(max(norm, spec.max_coefficient or 1))
    limit = _ADAPTATION_BITS + large
    # The rounding of each weight meets a full-scale jammer, beside noise of only 2 LSB.
    derived = spec.array_bits + 3 + growth_bits(math.sqrt(spec.columns / 6))
    # A short memory leaves some of the jammer, to which that error adds in amplitude.
    derived += growth_bits(math.sqrt(16 / sizing.memory))
    weight = chosen(given.weight_bits, derived)
    # The least loading lies this far below R's full scale, and must be as precise as a weight.
    solver = spec.array_bits + sizing.headroom_bits + weight + large
    if spec.columns > _AMPLE_COLUMNS:
        # A strong signal in the beam magnifies the solver's rounding, in proportion to the columns.
        solver += growth_bits(2 * spec.columns / _AMPLE_COLUMNS)
    elif sizing.memory < _AMPLE_MEMORY or any(each.constraint_rows > 1 for each in spec.problems):
        solver += 2  # further constraints and a short memory magnify it too
    above, room = _loading_headroom(sizing)
    loading = spec.array_bits - 2 + above + LOADING_FRACTION_BITS
    solver = max(solver + room, weight + limit + _SMALL_WEIGHT_BITS, spec.array_bits + 8, loading)
    return WeightFormats(
        weight_bits=weight,
        limit_bits=limit,
        solver_fraction_bits=solver,
        table_fraction_bits=min(
            solver, chosen(given.constraint_fraction_bits, max(30, spec.array_bits + 14))
        ),
        loading_shift=solver - loading,
        loading_headroom_bits=above,
        entry_headroom_bits=room,
        # Nothing can overflow the output: it has room for every product at its limit.
        output_bits=spec.array_bits + growth_bits(spec.parts * spec.columns) + limit + 4,
    )
