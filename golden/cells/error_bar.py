"""The error bar: variances carried through the rows as few-bit logarithms.

`spec.arithmetic.error_bar` defines levels and sizes.
docs/explanation/error-analysis.md explains the recurrences.
"""

from typing import NamedTuple

import numpy as np
from numba.extending import register_jitable
from numpy.typing import NDArray

from nullsteer.golden.arithmetic.fixed import Words
from nullsteer.spec import Spec
from nullsteer.spec.arithmetic.error_bar import (
    FROZEN_MARGIN,
    STEP_BITS,
    SUM_TABLE,
    UNTRUSTWORTHY,
    BarConstants,
    Memory,
    bar_constants,
    memories,
    row_levels,
)
from nullsteer.spec.arithmetic.formats import formats_of

Levels = NDArray[np.int64]

LEADING = -1  # where a row of `sizes` keeps the size of the z that enters its boundary cell


class BarEstimator(NamedTuple):
    """The constants and scratch space of the error bar. Without one, `sizes` has no columns."""

    constants: BarConstants
    memory: Memory
    sum_table: Levels
    roundings: Levels  # of z, down to each row
    sizes: Levels  # p x (p + beams + 1): what the cells met in this step
    inherited: Levels  # each column's variance from the rotations above it


class Chains(NamedTuple):
    """What passes from one boundary cell to the next."""

    spilled: int  # the variance that R's rounding has given every z
    gamma: int  # the variance that the angles' errors give gamma
    injected: int  # the largest error that a rotation's rounding stands for, in its z
    weakest: int  # the least r^2


def bar_estimator(spec: Spec, forgetting: dict[str, int]) -> BarEstimator:
    word = formats_of(spec).cells.leak_word
    leak_size = size_of(forgetting[word.name] - word.still, 0, 0, 0) if spec.steerable else 0
    columns = spec.adaptive_rows + spec.beams
    return BarEstimator(
        constants=bar_constants(spec),
        memory=memories(spec)[leak_size],
        sum_table=np.array(SUM_TABLE),
        roundings=np.array(row_levels(spec)),
        sizes=np.zeros((spec.adaptive_rows, (columns + 1) * spec.error_bar), np.int64),
        inherited=np.zeros(columns, np.int64),
    )


@register_jitable
def top_bit(value: int) -> int:
    """The place of the leading one, or 0 if there is none. It is an energy's size."""
    place = 0
    while value > 255:
        value, place = value >> 8, place + 8
    for stride in (4, 2, 1):
        if value >> stride > 0:
            value, place = value >> stride, place + stride
    return place


@register_jitable
def size_of(a: int, b: int, c: int, d: int) -> int:
    """Return the size of some signed words together: two for each bit, and the second bit."""
    magnitude = max(a, ~a) | max(b, ~b) | max(c, ~c) | max(d, ~d)
    place = top_bit(magnitude)
    return 2 * place + ((magnitude >> (place - 1)) & 1 if place else 0)


@register_jitable
def _plus(table: Levels, a: int, b: int) -> int:
    """The level of a sum."""
    return int(max(a, b) + table[min(abs(a - b), len(table) - 1)])


@register_jitable
def _row_variances(bars: BarEstimator) -> Chains:
    """Pass the variances down the triangle, and leave each beam's in `inherited`."""
    k, table, sizes, inherited = bars.constants, bars.sum_table, bars.sizes, bars.inherited
    spilled = gamma = injected = k.nothing
    weakest = ~k.nothing
    inherited[:] = k.nothing
    for i in range(len(sizes)):
        diagonal = (sizes[i, i] << STEP_BITS) + k.boundary_offset
        sine = min(0, sizes[i, LEADING] - sizes[i, i]) << STEP_BITS
        rotation = max(bars.memory.angle, bars.memory.drift + sine)
        spilled = _plus(table, spilled, bars.memory.state + sine)
        leading = _plus(table, inherited[i], _plus(table, spilled, bars.roundings[i]))
        angle = min(0, _plus(table, leading - diagonal, rotation))
        gamma = _plus(table, gamma, angle + sine)
        injected, weakest = max(injected, rotation + diagonal), min(weakest, diagonal)
        for j in range(i + 1, len(inherited)):
            moved = angle + (sizes[i, j] << STEP_BITS) + k.internal_offset
            inherited[j] = _plus(table, inherited[j], moved)
    return Chains(spilled, gamma, injected, weakest)


@register_jitable
def _residual_energy(k: BarConstants, fade: int, energy: int, size: int) -> int:
    """Return the size, with a fraction, of lambda E + |u|^2."""
    gap = (energy >> k.energy_fraction_bits) - size
    if gap < 0:
        return size << k.energy_fraction_bits
    gained = 1 << (k.energy_fraction_bits - gap) if gap <= k.energy_fraction_bits else 0
    return energy - fade + gained


@register_jitable
def _bar_code(
    bars: BarEstimator,
    chains: Chains,
    beam: int,
    energy: int,
    size: int,
    gamma_size: int,
    frozen: bool,
) -> int:
    """Return one beam's code, given its `_residual_energy` and the sizes of u and gamma."""
    k, table = bars.constants, bars.sum_table
    residual = (energy >> (k.energy_fraction_bits - STEP_BITS)) + k.output_offset
    common = _plus(table, chains.spilled, bars.roundings[-1])
    injected = _plus(table, common, chains.injected)
    passed = _plus(table, common, bars.inherited[len(bars.sizes) + beam]) + k.beam_gain
    gamma = (gamma_size << STEP_BITS) + k.gamma_offset
    # The chain is relative to r with the snapshot in it, and frozen weights have not seen that.
    through_weights = residual + chains.gamma + k.weights_margin - (gamma if frozen else 0)
    variance = _plus(table, passed, through_weights)

    # The rows take errors as independent, though later rows cancel much of an earlier one's.
    ceiling = injected + k.beam_gain + max(0, residual - chains.weakest) + (1 << STEP_BITS)
    excess = max(0, min(variance - ceiling, k.cancellation))
    steering = through_weights + residual - injected + k.constraints
    variance = _plus(table, variance, steering) - excess

    scaled = (size << STEP_BITS) + k.output_offset + k.gamma
    if frozen:
        variance, scaled = variance + FROZEN_MARGIN - gamma, scaled - 2 * gamma
    else:
        variance += gamma >> 1
    variance = _plus(table, variance, _plus(table, scaled, k.output))
    return max(0, min((variance + k.code_offset) >> 1, UNTRUSTWORTHY))


@register_jitable
def error_bar_step(
    bars: BarEstimator,
    z: Words,
    offset: int,
    minus_gamma: int,
    frozen: bool,
    residuals: Levels,
    codes: Levels,
) -> None:
    """Set each beam's code, once the adaptive rows have filled `sizes` and left u in z."""
    chains, gamma_size = _row_variances(bars), size_of(minus_gamma, 0, 0, 0)
    for beam in range(len(codes)):
        column = len(bars.sizes) + beam
        size = size_of(z[column, 0] - offset, z[column, 1] - offset, 0, 0)
        energy = _residual_energy(bars.constants, bars.memory.fade, residuals[beam], size)
        if not frozen:
            residuals[beam] = energy
        codes[beam] = _bar_code(bars, chains, beam, energy, size, gamma_size, frozen)
