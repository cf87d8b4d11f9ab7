"""The word lengths of a look-aside core. docs/reference/precision.md derives them."""

import math
from dataclasses import dataclass

import numpy as np

from nullsteer.common.errors import InputError
from nullsteer.spec.arithmetic.bits import chosen, growth_bits
from nullsteer.spec.cells.base import Sizing
from nullsteer.spec.problem.quiescent import quiescent_weights

from .gain_limit import SAFE_MARGIN, most_loading

# The solver always loads at least this much, in input LSBs rms, so that its problem is well posed.
# It is 10 dB below the ADC's own rounding noise.
LEAST_LOADING = 1 / 8
LOADING_FRACTION_BITS = 8
# Weighting divides a snapshot by its output, or by its own size shifted right by this if larger.
WEIGHTING_FLOOR_BITS = 3
LIMB_BITS = 17  # a wide product is made of pieces that each fit an 18 x 18 multiplier
GUARD_BITS = 2  # below an LSB of the solver's words, in its products and sums
_ADAPTATION_BITS = 4  # how far weights may grow beyond the norm of the quiescent ones
_SMALL_WEIGHT_BITS = 3  # weights keep all their precision down to 2 to the minus this
_LEAST_GAIN_BITS = 12
_BELOW_RELATIVE_BITS = 4  # from the usual relative loading of weighted snapshots to the least one


@dataclass(frozen=True)
class WeightFormats:
    """A weight is a mantissa, shifted left by an exponent that its beam's weights share."""

    weight_bits: int  # of the mantissa's real or imaginary part
    limit_bits: int  # such a part of a weight must be below 2 to this power
    limbs: int  # in each of the solver's words, which lie in [-2, 2)
    table_fraction_bits: int  # the words of the constraint table lie there too
    power_bits: int  # a word of 1 stands for a power of 2 to this, in input LSBs squared
    response_bits: int  # by which responses are scaled down, so that their multipliers fit a word
    max_pivot_exponent: int  # no pivot of a real problem is below 4 to the minus this
    output_bits: int
    weighted: bool
    training_bits: int  # of a sample as the trainer gets it
    least_loading: float  # in the LSBs of such a sample, rms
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
        return LIMB_BITS * self.limbs + 1

    @property
    def solver_fraction_bits(self) -> int:
        return self.solver_bits - 2

    @property
    def border_bits(self) -> int:
        """Constraint rows are scaled by 2 to the minus this, the root of the least pivot."""
        return _border_bits(self.power_bits, self.least_loading)

    @property
    def level_drop(self) -> int:
        """The bits of a loading's power that lie below the square of half its register's LSB."""
        return self.solver_fraction_bits - self.power_bits - 2 * LOADING_FRACTION_BITS - 2

    @property
    def output_drop(self) -> int:
        return self.weight_fraction_bits - self.output_fraction_bits


def _border_bits(power_bits: int, least_loading: float) -> int:
    """The least loading is multiplied by the mantissa of the count, which is at least 1/2."""
    return (power_bits + 1) // 2 - round(math.log2(least_loading))


def _least_loading(sizing: Sizing, bits: int) -> float:
    """Weighted snapshots are all large, so their relative loading is too, and words are shorter."""
    spec = sizing.spec
    if not spec.weighted or spec.relative_loading_db is None:
        return LEAST_LOADING
    usual = bits - 2 - WEIGHTING_FLOOR_BITS + spec.relative_loading_db / 20 * math.log2(10)
    return max(LEAST_LOADING, 2.0 ** (math.floor(usual) - _BELOW_RELATIVE_BITS))


def _power_bits(sizing: Sizing, bits: int) -> int:
    """Leave room on the diagonal for a full-scale input, and for the most loading. It is odd."""
    spec, room = sizing.spec, int(sizing.spec.relative_loading_db is not None)
    if spec.max_noise_gain_db is not None:  # the loop's loading is limited to a word of 1/2
        factor = (10 ** (spec.max_noise_gain_db / 10) - 1) ** -0.5 + SAFE_MARGIN
        room = max(1, growth_bits(math.sqrt(factor * spec.parts * spec.columns / 2)))
    return 2 * (bits + room) - 1


def _table_fraction_bits(sizing: Sizing, weight: int, large: int) -> int:
    """Hosts depend on this width. Narrow designs have had fewer than 30 bits since version 0.1."""
    spec = sizing.spec
    most = spec.array_bits + sizing.headroom_bits + weight + large
    if spec.columns > 16:
        most += growth_bits(spec.columns / 8)
    elif sizing.memory < 128 or any(each.constraint_rows > 1 for each in spec.problems):
        most += 2
    above = 0
    if spec.max_noise_gain_db is not None:
        needed = growth_bits(most_loading(spec.max_noise_gain_db, spec.parts * spec.columns))
        spare = 4 * 2**sizing.headroom_bits * math.sqrt(spec.parts) / sizing.peak
        spare_bits = max(0, math.floor(math.log2(spare)))
        above, most = max(needed, spare_bits), most + max(0, needed - spare_bits)
    most = max(most, weight + large + 7, spec.array_bits + 6 + max(2, above))
    return min(most, chosen(sizing.given.constraint_fraction_bits, max(30, spec.array_bits + 14)))


def weight_formats(sizing: Sizing) -> WeightFormats:
    spec, q = sizing.spec, sizing.spec.columns
    norm = float(np.linalg.norm(quiescent_weights(spec), axis=2).max())
    if norm < 2**-_LEAST_GAIN_BITS:
        raise InputError(
            "the gains are so small that the core would round its weights to 0. Give a gain near "
            "1, and scale the output afterwards."
        )
    large = growth_bits(max(norm, spec.max_coefficient or 1))
    limit = _ADAPTATION_BITS + large
    # The rounding of each weight meets a full-scale jammer, beside noise of only 2 LSB.
    derived = spec.array_bits + 3 + growth_bits(math.sqrt(q / 6))
    # A short memory leaves some of the jammer, to which that error adds in amplitude.
    derived += growth_bits(math.sqrt(16 / sizing.memory))
    # Weighting then drops no bits of a snapshot whose output is no larger than its samples.
    bits = min(spec.array_bits + WEIGHTING_FLOOR_BITS * spec.weighted, 32)
    bits = chosen(sizing.given.training_bits, bits)
    weight, power = chosen(sizing.given.weight_bits, derived), _power_bits(sizing, bits)
    least = _least_loading(sizing, bits)
    border = _border_bits(power, least)
    table = _table_fraction_bits(sizing, weight, large)
    # The least pivot must be precise enough for weights that meet a full-scale signal.
    fraction = 2 * border + min(bits, spec.array_bits) + 2 + large + growth_bits(q**1.5)
    exponent = border + growth_bits(2 * math.sqrt(q + 1))
    if spec.limits_gain:  # the loop also divides by the squared norm of the quiescent weights
        exponent = max(exponent, _LEAST_GAIN_BITS + limit)
    fraction = max(fraction, 2 * exponent + 2, table, weight + limit + _SMALL_WEIGHT_BITS)
    return WeightFormats(
        weight_bits=weight,
        limit_bits=limit,
        limbs=-(-(fraction + 1) // LIMB_BITS),
        table_fraction_bits=table,
        power_bits=power,
        response_bits=growth_bits((q + 1) / 15),
        max_pivot_exponent=exponent,
        # Nothing can overflow the output: it has room for every product at its limit.
        output_bits=spec.array_bits + growth_bits(spec.parts * q) + limit + 4,
        weighted=spec.weighted,
        training_bits=bits,
        least_loading=least,
    )
