"""Every word length, each with its reason. docs/reference/precision.md gives the derivations."""

import math
from dataclasses import dataclass
from functools import lru_cache

import numpy as np

from nullsteer.common.errors import InputError
from nullsteer.spec.design import Precision, Spec

DSP_BITS = 18  # bits up to a DSP block's width are free, so narrower words are widened to it
MAX_WORD_BITS = 62
_MOST_GUARD_BITS = 18
_MOST_GAIN_BITS = 4  # at a lower gain, the noise is lost in the output's own rounding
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
    scale_bits: int  # fraction bits of sqrt(lambda) and its root

    @property
    def cosine_scale_bits(self) -> int:
        """Fraction bits of sqrt(lambda) in c. It must match the square of lambda^(1/4) in s, so
        with guard bits it is made from that."""
        return self.root_bits + 4

    @property
    def keep_bits(self) -> int:
        """Fraction bits of c and c sqrt(lambda) before they are rounded: enough for lambda."""
        return max(self.coefficient_bits + 3, self.decay_bits)


@dataclass(frozen=True)
class CordicFormats:
    """Widths inside CORDIC cells. K is the gain of one rotator."""

    stages: int
    fewest_ticks: int  # for a rotator: the stages that guard bits add may have to share ticks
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
    guard_bits: int  # added to the words inside the array, but not to its ports or registers
    fraction_bits: int  # of z and u, below an input LSB
    output_fraction_bits: int
    constraint_bits: int
    constraint_fraction_bits: int
    register_fraction_bits: int  # of a coefficient as a host writes it
    max_coefficient: float  # the largest modulus that a constraint coefficient may have
    gamma_fraction_bits: int
    steps_per_snapshot: int  # 2 with loading, whose row is a step of its own
    memory: float  # how many steps the state adds up
    can_saturate: bool  # when false, overflow is impossible and the hardware has no limiters
    cells: MultiplierFormats | CordicFormats

    @property
    def word_bits(self) -> int:
        """The width of z and u between cells."""
        return self.input_bits + self.headroom_bits + self.fraction_bits

    @property
    def output_bits(self) -> int:
        return self.word_bits - self.output_drop

    @property
    def output_drop(self) -> int:
        """The fraction bits of u that the output leaves out."""
        return self.fraction_bits - self.output_fraction_bits

    @property
    def register_drop(self) -> int:
        """The low bits of a constraint coefficient that a host does not write. They become 0."""
        return self.constraint_fraction_bits - self.register_fraction_bits

    @property
    def register_bits(self) -> int:
        return self.constraint_bits - self.register_drop

    @property
    def least_gamma_bit(self) -> int:
        """A frozen output is flagged unless gamma reaches this bit: 1 / gamma magnifies errors."""
        # Errors that repeat, or that a wanted signal magnifies, grow with the root of the memory.
        margin = max(1, _bits(math.sqrt(self.memory)) - 1)
        gain_bits = max(1, self.guard_bits - margin)
        return max(0, self.gamma_fraction_bits - gain_bits)

    @property
    def widths(self) -> dict[str, int]:
        """The value of each `[precision]` key that sets one width of these cells."""
        cells = self.cells
        common = {
            "headroom_bits": self.headroom_bits,
            "fraction_bits": self.fraction_bits,
            "constraint_fraction_bits": self.constraint_fraction_bits,
        }
        if isinstance(cells, CordicFormats):
            return common | {"cordic_stages": cells.stages}
        return common | {
            "operand_fraction_bits": cells.operand_fraction_bits,
            "coefficient_bits": cells.coefficient_bits,
            "root_bits": cells.root_bits,
        }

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
    given = spec.precision
    if given.guard_bits is None:
        wanted = range(_wanted_guard_bits(spec), 0, -1)
        guard = next((bits for bits in wanted if _has_room(spec, bits)), 0)
    else:
        guard = given.guard_bits
        for key, least in _too_narrow_for(spec, guard).items():
            raise InputError(
                f"{key} = {getattr(given, key)} is too few for guard_bits = {guard}. "
                f"Give at least {least}, remove it, or lower guard_bits."
            )
    formats = _formats(spec, given, guard)
    _refuse_impossible(spec, formats)
    return formats


def narrowed_widths(spec: Spec, guard_bits: int) -> dict[str, int]:
    """Return the derived value of each width that `[precision]` takes below it."""
    derived = _formats(spec, Precision(), guard_bits).widths
    return {
        key: bits
        for key, bits in derived.items()
        if _chosen(getattr(spec.precision, key), bits) < bits
    }


def _wanted_guard_bits(spec: Spec) -> int:
    # A memory that is short for the rows leaves the last of them faint, and the weights sensitive.
    rows, leak = spec.adaptive_rows, max(1 - spec.forgetting, 1 / (spec.max_snapshots or math.inf))
    fading = min(-rows / 2 * math.log2(spec.forgetting), _MOST_GUARD_BITS)
    short = _bits(2 * math.sqrt(rows * leak) * 2**fading)
    # A frozen snapshot may be at full scale in a direction where R holds only 4 LSB of noise.
    frozen = spec.input_bits - 3 + _bits(math.sqrt(rows))
    # A beam with a low gain has less output noise to hide the same rounding errors in.
    gains = np.abs(spec.matrices()[1][0]).max(axis=0)
    faint = min(max(0, round(-math.log2(gains[gains > 0].min()))), _MOST_GAIN_BITS)
    return min(short + faint + frozen * spec.freeze, _MOST_GUARD_BITS)


def _has_room(spec: Spec, guard_bits: int) -> bool:
    """Whether the given widths, and the limits of a word, leave room for so many guard bits."""
    formats = _formats(spec, spec.precision, guard_bits)
    widest = max(formats.word_bits, formats.constraint_bits, *formats.widths.values())
    return widest <= MAX_WORD_BITS - 2 and not _too_narrow_for(spec, guard_bits)


def _too_narrow_for(spec: Spec, guard_bits: int) -> dict[str, int]:
    narrowed = narrowed_widths(spec, guard_bits) if guard_bits else {}
    return {key: bits for key, bits in narrowed.items() if key != "headroom_bits"}


def _formats(spec: Spec, given: Precision, guard: int) -> Formats:
    steps = 2 if spec.loading else 1
    leak = 1 - spec.forgetting_range[1] ** (1 / steps)
    forgotten_after = 1 / leak if leak else math.inf
    memory = min(forgotten_after, (spec.max_snapshots or math.inf) * steps)

    largest, growth = _coefficient_range(spec)
    # Rotations keep each column's norm, so no entry exceeds its peak times sqrt(memory).
    peak = _MARGIN * math.sqrt(2 * memory) * growth
    safe_headroom = max(2, _bits(peak))
    headroom = _chosen(given.headroom_bits, safe_headroom)
    # A user can run past max_snapshots, or write any coefficient to a register.
    can_saturate = headroom < safe_headroom or memory < forgotten_after or spec.steerable

    output_fraction, fraction = _fractions(spec, memory)
    output_fraction = _chosen(given.fraction_bits, output_fraction)
    # Bits beyond the output's are taken only where the other widths leave room for them.
    room = min(
        MAX_WORD_BITS - spec.input_bits - headroom,
        _chosen(given.constraint_fraction_bits, MAX_WORD_BITS) - 1,
    )
    fraction = _chosen(given.fraction_bits, max(output_fraction, min(fraction, room)) + guard)

    cells: MultiplierFormats | CordicFormats
    if spec.cells == "cordic":
        bits = spec.input_bits + fraction
        cells = _cordic(spec, given, guard, memory, bits, headroom, peak, can_saturate)
        gamma_fraction = bits + min(0, headroom - 2)
    else:
        cells = _multiplier(spec, given, guard, memory, headroom, fraction)
        gamma_fraction = cells.root_bits - 1

    # A coefficient's rounding meets a full-scale sample, once for each constraint.
    needed = spec.input_bits + 3 + _bits(math.sqrt(len(spec.constraints)))
    register_fraction = _chosen(given.constraint_fraction_bits, max(DSP_BITS - 2, needed))
    whole_bits = 1 + _bits(largest + 2.0 ** (1 - register_fraction))
    # It also leaks a loud wanted signal into z, which a long memory learns to cancel that with.
    needed = min(needed + max(0, _bits(math.sqrt(memory)) - 3), MAX_WORD_BITS - whole_bits) + guard
    derived = max(register_fraction, needed, fraction + 1)
    constraint_fraction = _chosen(given.constraint_fraction_bits, derived)
    return Formats(
        input_bits=spec.input_bits,
        headroom_bits=headroom,
        safe_headroom_bits=safe_headroom,
        guard_bits=guard,
        fraction_bits=fraction,
        output_fraction_bits=output_fraction,
        constraint_bits=whole_bits + constraint_fraction,
        constraint_fraction_bits=constraint_fraction,
        register_fraction_bits=register_fraction,
        max_coefficient=largest,
        gamma_fraction_bits=gamma_fraction,
        steps_per_snapshot=steps,
        memory=memory,
        can_saturate=can_saturate,
        cells=cells,
    )


def _fractions(spec: Spec, memory: float) -> tuple[int, int]:
    """Return the fraction bits of the output, and those of z before any guard bits."""
    rows, spread = spec.adaptive_rows, math.sqrt(memory)
    if spec.cells != "cordic":
        return (4 + (rows > 16),) * 2  # each row adds one rounding of z
    # Each stage of each row adds its rounding, and a bias in R adds up over the memory.
    output = max(4 + _bits(math.sqrt(rows) / 2), _bits(spread) + 1, 5)
    # Later rows cancel the roundings that a constant repeats, unless loading stops them.
    uncancelled = rows <= 2 or spec.loading > 0
    # The weights must do as well against an output noise that falls as the rows grow.
    return output, max(output + uncancelled, _bits(1.2 * rows * spread))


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


def _multiplier(
    spec: Spec, given: Precision, guard: int, memory: float, headroom: int, fraction: int
) -> MultiplierFormats:
    inputs, lowest = spec.input_bits, spec.forgetting_range[0]
    shrink = min(_bits(1 / lowest), 16)
    # An operand's rounding reaches the output through s, of about 1 / sqrt(memory), in each row.
    needed = _bits(4 * math.sqrt(spec.adaptive_rows / min(memory, 1 / (1 - lowest + 1e-12))))
    # A constant repeats it in full. Loading stops later rows from cancelling that, and with a long
    # memory it would dwarf every other error.
    needed = max(needed, int(spec.loading > 0 or memory > 400))
    free = DSP_BITS - inputs - _bits(_MARGIN * math.sqrt(8 * memory))
    operand_fraction = _chosen(
        given.operand_fraction_bits, min(fraction, max(needed + guard, free))
    )
    # The rounding of s meets R, of up to sqrt(memory) full scales; and 1 - c is about 1 / memory.
    accurate = max(inputs + _bits(math.sqrt(memory)) + 2, _bits(memory) + 8)
    # Unless the core freezes, the operands' rounding outweighs this by a bit.
    guarded = guard if spec.freeze else max(0, guard - 1)
    coefficient, unguarded = (
        _chosen(given.coefficient_bits, max(DSP_BITS, accurate + bits)) for bits in (guarded, 0)
    )
    root, unguarded_root = (
        _chosen(given.root_bits, max(bits, 10) + max(0, shrink - 1) // 2)
        for bits in (coefficient, unguarded)
    )
    # One step's decay of R's smallest operand must still move its lowest bit.
    state_low = min(_bits(memory) + 1, coefficient - 3)
    decay_bits = inputs + _bits(memory) + shrink + 1 + guard * (not spec.steerable)
    return MultiplierFormats(
        operand_fraction_bits=operand_fraction,
        operand_bits=inputs + headroom + operand_fraction,
        state_bits=inputs + headroom + operand_fraction + state_low,
        coefficient_bits=coefficient,
        root_bits=root,
        near_bits=inputs + min(2, headroom) + fraction,
        decay_bits=decay_bits,
        max_exponent_rise=min(_bits(math.sqrt(1.25 / lowest)), (decay_bits + 1) // 2),
        scale_bits=unguarded_root + 4,
    )


def _cordic(
    spec: Spec,
    given: Precision,
    guard: int,
    memory: float,
    bits: int,
    headroom: int,
    peak: float,
    can_saturate: bool,
) -> CordicFormats:
    # The angle left over after the last stage meets R, of up to sqrt(memory) full scales.
    derived = max(spec.input_bits + _bits(math.sqrt(memory)) + 1, _bits(memory) + 6)
    stages = _chosen(given.cordic_stages, derived + guard)
    gain = cordic_gain(stages)
    if can_saturate:  # any word at all may arrive, with I and Q both at their limits
        turned, rotator = headroom + 2, headroom + 3
    else:
        turned, rotator = max(headroom, _bits(peak * gain)), max(headroom, _bits(peak * gain**2))
    return CordicFormats(
        stages=stages,
        fewest_ticks=_chosen(given.cordic_stages, derived) - (2 if guard else 0),
        turned_bits=bits + turned,
        state_bits=bits + min(turned, headroom + 1),
        rotator_bits=bits + rotator,
        gain_bits=spec.input_bits + _bits(memory) + 3 + guard * (not spec.steerable),
        output_gain_bits=spec.input_bits + _bits(spec.adaptive_rows) + 4 + guard,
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
    gains = np.abs(spec.reduced.coefficients[..., spec.adaptive_rows :])
    if gains.max() * 2.0**formats.constraint_fraction_bits < 1 / 2:
        raise InputError(
            "the gains are so small that the core would round them to 0. Give a gain near 1, and "
            "scale the output afterwards."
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
