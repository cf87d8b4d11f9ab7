"""Every word length, each with its reason. docs/precision.md gives the derivations."""

import math
from dataclasses import dataclass
from functools import lru_cache

import numpy as np

from .design import Spec
from .errors import InputError

DSP_BITS = 18  # bits up to a DSP block's width are free, so narrower words are widened to it
MAX_WORD_BITS = 62
_MARGIN = 1.05  # rounding makes a rotation not quite orthogonal; this keeps the norm bound true


@dataclass(frozen=True)
class MultiplierFormats:
    """Widths inside multiplier cells."""

    operand_fraction_bits: int  # of the top part of z and R, which is all that gets multiplied
    operand_bits: int
    state_bits: int  # of R, whose bits below the operand are carried round the loop unscaled
    coefficient_bits: int  # of -c and s, which lie in [-1, 1)
    root_bits: int  # of the mantissas of r_ii and 1 / r_ii
    near_bits: int  # a z that fits in this many bits keeps its whole fraction in a boundary cell
    decay_bits: int  # fraction bits of 1 - lambda
    max_exponent_rise: int  # the most that r_ii can shrink in one step, in bits

    @property
    def scale_bits(self) -> int:
        """Fraction bits of sqrt(lambda) and its root, whose errors add up over the memory."""
        return self.root_bits + 4


@dataclass(frozen=True)
class CordicFormats:
    """Widths inside CORDIC cells. K is the gain of one rotator."""

    stages: int
    turned_bits: int  # of K z, after the phase rotator
    state_bits: int  # of K R
    rotator_bits: int  # inside the Givens rotator, where the scale is K^2
    gain_bits: int  # fraction bits of sqrt(lambda) / K
    output_gain_bits: int  # fraction bits of 1 / K^2, whose error does not accumulate


@dataclass(frozen=True)
class Formats:
    """The number formats of one design. Bit counts include the sign."""

    input_bits: int
    headroom_bits: int  # integer bits above the input's
    safe_headroom_bits: int  # the fewest with which no input can overflow
    fraction_bits: int  # of z, u and the output, below an input LSB
    constraint_bits: int
    constraint_fraction_bits: int
    max_coefficient: float  # the largest modulus that a constraint coefficient may have
    gamma_fraction_bits: int
    steps_per_snapshot: int  # 2 with loading, whose row is a step of its own
    memory: float  # how many steps the state adds up
    can_saturate: bool  # when false, overflow is impossible and the hardware has no limiters
    cells: MultiplierFormats | CordicFormats

    @property
    def word_bits(self) -> int:
        """The width of z and u between cells, and of each output."""
        return self.input_bits + self.headroom_bits + self.fraction_bits

    @property
    def final_bits(self) -> tuple[int, int]:
        """The widths of u and of -gamma, which lies in [-1, 1], as they reach the final cell."""
        if isinstance(self.cells, MultiplierFormats):
            return self.word_bits, self.gamma_fraction_bits + 1
        turned = self.cells.turned_bits
        return turned, turned if self.can_saturate else self.gamma_fraction_bits + 2

    @property
    def carried_bits(self) -> int:
        """The low bits of z that pass through a multiplier cell without being multiplied."""
        if isinstance(self.cells, MultiplierFormats):
            return self.fraction_bits - self.cells.operand_fraction_bits
        return 0

    @property
    def word_offset(self) -> int:
        """What is added to z between cells, so that dropping the carried bits rounds it."""
        return (1 << self.carried_bits) >> 1


def cordic_gain(stages: int) -> float:
    return math.sqrt(math.prod(1 + 4.0**-stage for stage in range(stages)))


def _bits(ratio: float) -> int:
    """The bits that it takes to grow by `ratio`, not tipped over by floating-point noise."""
    return max(0, math.ceil(math.log2(ratio) - 1e-9))


def _chosen(override: int | None, derived: int) -> int:
    return derived if override is None else override


@lru_cache(maxsize=64)
def formats_of(spec: Spec) -> Formats:
    """Derive the widths, then apply `spec.precision`.

    Only integer bits depend on the constraints. So a channel computes the same bits as a core
    built for it alone.
    """
    steps = 2 if spec.loading else 1
    leak = 1 - spec.forgetting_range[1] ** (1 / steps)
    forgotten_after = 1 / leak if leak else math.inf
    memory = min(forgotten_after, (spec.max_snapshots or math.inf) * steps)

    largest, growth = _coefficient_range(spec)
    # Rotations keep each column's norm, so no entry exceeds its peak times sqrt(memory).
    peak = _MARGIN * math.sqrt(2 * memory) * growth
    safe_headroom = max(2, _bits(peak))
    headroom = _chosen(spec.precision.headroom_bits, safe_headroom)
    # A user can run past max_snapshots, or write any coefficient to a register.
    can_saturate = headroom < safe_headroom or memory < forgotten_after or spec.steerable

    cells: MultiplierFormats | CordicFormats
    if spec.cells == "cordic":
        # Each stage of each row adds its rounding, and a bias in R adds up over the memory.
        derived = max(4 + _bits(math.sqrt(spec.adaptive_rows) / 2), _bits(math.sqrt(memory)) + 1, 5)
        fraction = _chosen(spec.precision.fraction_bits, derived)
        cells = _cordic(spec, memory, spec.input_bits + fraction, headroom, peak, can_saturate)
        gamma_fraction = spec.input_bits + fraction + min(0, headroom - 2)
    else:
        # Each row adds one rounding of z.
        fraction = _chosen(spec.precision.fraction_bits, 4 + (spec.adaptive_rows > 16))
        cells = _multiplier(spec, memory, headroom, fraction)
        gamma_fraction = cells.root_bits - 1

    # A coefficient's rounding meets a full-scale sample, once for each constraint.
    constraint_fraction = _chosen(
        spec.precision.constraint_fraction_bits,
        max(DSP_BITS - 2, spec.input_bits + 3 + _bits(math.sqrt(len(spec.constraints)))),
    )
    formats = Formats(
        input_bits=spec.input_bits,
        headroom_bits=headroom,
        safe_headroom_bits=safe_headroom,
        fraction_bits=fraction,
        constraint_bits=1 + _bits(largest + 2.0 ** (1 - constraint_fraction)) + constraint_fraction,
        constraint_fraction_bits=constraint_fraction,
        max_coefficient=largest,
        gamma_fraction_bits=gamma_fraction,
        steps_per_snapshot=steps,
        memory=memory,
        can_saturate=can_saturate,
        cells=cells,
    )
    _refuse_impossible(spec, formats)
    return formats


def _coefficient_range(spec: Spec) -> tuple[float, float]:
    """Return the largest constraint coefficient, and the most that a column can grow by."""
    largest = float(np.abs(spec.reduced.coefficients).max())
    if not spec.steerable:
        return largest, spec.reduced.growth
    allowed = spec.max_coefficient or max(1.0, largest)
    if largest > allowed * (1 + 1e-9):
        raise InputError(
            f"the spec's own constraints need a coefficient of {largest:.4g}, above "
            f"max_coefficient = {allowed}. Raise max_coefficient."
        )
    return allowed, 1 + len(spec.constraints) * allowed


def _multiplier(spec: Spec, memory: float, headroom: int, fraction: int) -> MultiplierFormats:
    given, inputs = spec.precision, spec.input_bits
    lowest = spec.forgetting_range[0]
    shrink = min(_bits(1 / lowest), 16)
    # An operand's rounding reaches the output through s, of about 1 / sqrt(memory), in each row.
    needed = _bits(4 * math.sqrt(spec.adaptive_rows / min(memory, 1 / (1 - lowest + 1e-12))))
    free = DSP_BITS - inputs - _bits(_MARGIN * math.sqrt(8 * memory))
    operand_fraction = _chosen(given.operand_fraction_bits, min(fraction, max(needed, free)))
    # The rounding of s meets R, of up to sqrt(memory) full scales; and 1 - c is about 1 / memory.
    accurate = max(inputs + _bits(math.sqrt(memory)) + 2, _bits(memory) + 8)
    coefficient = _chosen(given.coefficient_bits, max(DSP_BITS, accurate))
    # One step's decay of R's smallest operand must still move its lowest bit.
    state_low = min(_bits(memory) + 1, coefficient - 3)
    decay_bits = inputs + _bits(memory) + shrink + 1
    return MultiplierFormats(
        operand_fraction_bits=operand_fraction,
        operand_bits=inputs + headroom + operand_fraction,
        state_bits=inputs + headroom + operand_fraction + state_low,
        coefficient_bits=coefficient,
        root_bits=_chosen(given.root_bits, max(coefficient, 10) + max(0, shrink - 1) // 2),
        near_bits=inputs + min(2, headroom) + fraction,
        decay_bits=decay_bits,
        max_exponent_rise=min(_bits(math.sqrt(1.25 / lowest)), (decay_bits + 1) // 2),
    )


def _cordic(
    spec: Spec, memory: float, bits: int, headroom: int, peak: float, can_saturate: bool
) -> CordicFormats:
    # The angle left over after the last stage meets R, of up to sqrt(memory) full scales.
    derived = max(spec.input_bits + _bits(math.sqrt(memory)) + 1, _bits(memory) + 6)
    stages = _chosen(spec.precision.cordic_stages, derived)
    gain = cordic_gain(stages)
    if can_saturate:  # any word at all may arrive, with I and Q both at their limits
        turned, rotator = headroom + 2, headroom + 3
    else:
        turned, rotator = max(headroom, _bits(peak * gain)), max(headroom, _bits(peak * gain**2))
    return CordicFormats(
        stages=stages,
        turned_bits=bits + turned,
        state_bits=bits + min(turned, headroom + 1),
        rotator_bits=bits + rotator,
        gain_bits=spec.input_bits + _bits(memory) + 3,
        output_gain_bits=spec.input_bits + _bits(spec.adaptive_rows) + 4,
    )


def _refuse_impossible(spec: Spec, formats: Formats) -> None:
    if formats.safe_headroom_bits > 40 or max(formats.word_bits, formats.constraint_bits) > (
        MAX_WORD_BITS
    ):
        raise InputError(
            f"these constraints multiply the input by {spec.reduced.growth:.3g}, and the words "
            f"would pass the limit of {MAX_WORD_BITS} bits. Move nearly dependent constraints "
            "apart, lower the gains, or use fewer input_bits."
        )
    if formats.constraint_fraction_bits <= formats.fraction_bits:
        raise InputError(
            f"constraint_fraction_bits = {formats.constraint_fraction_bits} is too few. "
            f"Give more than fraction_bits, which is {formats.fraction_bits}."
        )
    cells = formats.cells
    if not isinstance(cells, MultiplierFormats):
        return
    lowest = max(
        formats.fraction_bits - cells.coefficient_bits + 2,
        6 - formats.input_bits - formats.headroom_bits,
    )
    if not lowest <= cells.operand_fraction_bits <= formats.fraction_bits:
        raise InputError(
            f"operand_fraction_bits = {cells.operand_fraction_bits} does not suit the other "
            f"widths. Give a value from {lowest} to {formats.fraction_bits}."
        )
    if cells.root_bits < cells.coefficient_bits:
        raise InputError(
            f"root_bits = {cells.root_bits} is too few. "
            f"Give at least coefficient_bits, which is {cells.coefficient_bits}."
        )
