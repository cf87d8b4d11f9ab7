"""Every word length, each with its reason. docs/reference/precision.md gives the derivations."""

import math
from dataclasses import dataclass
from functools import lru_cache

import numpy as np

from nullsteer.common.errors import InputError
from nullsteer.spec.cells import CELL_TYPES
from nullsteer.spec.cells.base import CellFormats, Sizing
from nullsteer.spec.design import Spec
from nullsteer.spec.lookaside.formats import WeightFormats, weight_formats
from nullsteer.spec.problem.delay_steering import fixed_pivots

from .bits import DSP_BITS, NORM_MARGIN, chosen, growth_bits
from .precision import Precision

MAX_WORD_BITS = 62
_MOST_GUARD_BITS = 18
_UNGUARDED_BITS = 8  # of the input; a look-aside core wants a guard bit for each further one
_MOST_GAIN_BITS = 4  # at a lower gain, the noise is lost in the output's own rounding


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
    steps_per_snapshot: int  # 2 with loading, whose row is a step of its own
    memory: float  # how many steps the state adds up
    can_saturate: bool  # when false, overflow is impossible and the hardware has no limiters
    cells: CellFormats
    lookaside: WeightFormats | None  # the solver's and the filter's, in a look-aside core

    @property
    def word_bits(self) -> int:
        """The width of z and u between cells."""
        return self.input_bits + self.headroom_bits + self.fraction_bits

    @property
    def output_bits(self) -> int:
        return self.lookaside.output_bits if self.lookaside else self.word_bits - self.output_drop

    @property
    def output_drop(self) -> int:
        """The fraction bits of u that the output leaves out."""
        return self.fraction_bits - self.output_fraction_bits

    @property
    def constraint_drop(self) -> int:
        """The fraction bits of a sample times a constraint coefficient that z leaves out."""
        return self.constraint_fraction_bits - self.fraction_bits

    @property
    def register_drop(self) -> int:
        """The low bits of a constraint coefficient that a host does not write. They become 0."""
        return self.constraint_fraction_bits - self.register_fraction_bits

    @property
    def register_bits(self) -> int:
        return self.constraint_bits - self.register_drop

    @property
    def entry_drop(self) -> int:
        """The low bits of R that the solver drops, so that R's full scale is at most 1/2."""
        assert self.lookaside
        bits = self.input_bits + self.headroom_bits + self.cells.training.entry_fraction_bits
        return bits + self.lookaside.entry_headroom_bits - self.lookaside.solver_fraction_bits

    @property
    def least_gamma_bit(self) -> int:
        """A frozen output is flagged unless gamma reaches this bit: 1 / gamma magnifies errors."""
        # Errors that repeat, or that a wanted signal magnifies, grow with the root of the memory.
        margin = max(1, growth_bits(math.sqrt(self.memory)) - 1)
        gain_bits = max(1, self.guard_bits - margin)
        return max(0, self.cells.gamma_fraction_bits - gain_bits)

    @property
    def least_diagonal(self) -> float:
        """In a look-aside core, a smaller r, in input LSBs, leaves the weights to the rounding."""
        missing = self.input_bits - _UNGUARDED_BITS - _MOST_GUARD_BITS
        return 2.0 ** (missing + 6) if missing > 0 else 1.0

    @property
    def widths(self) -> dict[str, int]:
        """The value of each `[precision]` key that sets one width of these cells."""
        keys = ("headroom_bits", "fraction_bits", "constraint_fraction_bits")
        weights = {"weight_bits": self.lookaside.weight_bits} if self.lookaside else {}
        return {key: getattr(self, key) for key in keys} | self.cells.widths | weights

    @property
    def word_offset(self) -> int:
        """What is added to z between cells, so that dropping the carried bits rounds it."""
        return (1 << self.cells.carried_bits) >> 1


@lru_cache(maxsize=64)
def formats_of(spec: Spec) -> Formats:
    """Derive the widths, then apply `spec.precision`.

    Only integer bits depend on the constraints. So a channel computes the same bits as a core
    built for it alone.
    """
    spec, given = spec.array_spec, spec.precision
    if given.guard_bits is None:
        wanted = range(_wanted_guard_bits(spec), 0, -1)
        guard = next((bits for bits in wanted if _admits(spec, bits)), 0)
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
    derived = _formats(spec.array_spec, Precision(), guard_bits).widths
    return {
        key: bits
        for key, bits in derived.items()
        if chosen(getattr(spec.precision, key), bits) < bits
    }


def _wanted_guard_bits(spec: Spec) -> int:
    # A memory that is short for the rows leaves the last of them faint, and the weights sensitive.
    rows, leak = spec.adaptive_rows, max(1 - spec.forgetting, 1 / (spec.max_snapshots or math.inf))
    fading = min(-rows / 2 * math.log2(spec.forgetting), _MOST_GUARD_BITS)
    short = growth_bits(2 * math.sqrt(rows * leak) * 2**fading)
    # A frozen snapshot may be at full scale in a direction where R holds only 4 LSB of noise.
    frozen = spec.input_bits - 3 + growth_bits(math.sqrt(rows))
    if spec.lookaside:
        # A new jammer meets the weights as it does frozen ones, but only until the next set. And
        # where a constant leaves R empty, its rounding must be small beside the least loading.
        return min(short + max(spec.input_bits - _UNGUARDED_BITS, 6), _MOST_GUARD_BITS)
    # A beam with a low gain has less output noise to hide the same rounding errors in.
    gains = np.abs([np.full(spec.beams, each.gain) for each in spec.constraints]).max(axis=0)
    faint = min(max(0, round(-math.log2(gains[gains > 0].min()))), _MOST_GAIN_BITS)
    return min(short + faint + frozen * spec.freeze, _MOST_GUARD_BITS)


def _admits(spec: Spec, guard_bits: int) -> bool:
    """Whether the given widths, and the limits of a word, leave room for so many guard bits."""
    formats = _formats(spec, spec.precision, guard_bits)
    widest = max(formats.word_bits, formats.constraint_bits, *formats.widths.values())
    return widest <= MAX_WORD_BITS - 2 and not _too_narrow_for(spec, guard_bits)


def _too_narrow_for(spec: Spec, guard_bits: int) -> dict[str, int]:
    narrowed = narrowed_widths(spec, guard_bits) if guard_bits else {}
    unguarded = ("headroom_bits", "weight_bits")
    return {key: bits for key, bits in narrowed.items() if key not in unguarded}


def _formats(spec: Spec, given: Precision, guard: int) -> Formats:
    cell_type, steps = CELL_TYPES[spec.cells], 2 if spec.loading else 1
    leak = 1 - spec.forgetting_range[1] ** (1 / steps)
    forgotten_after = 1 / leak if leak else math.inf
    memory = min(forgotten_after, (spec.max_snapshots or math.inf) * steps)

    largest, growth = (1.0, 1.0) if spec.lookaside else _coefficient_range(spec)
    # Rotations keep each column's norm, so no entry exceeds its peak times sqrt(memory).
    peak = NORM_MARGIN * math.sqrt(spec.parts * memory) * growth * cell_type.peak_gain
    safe_headroom = max(2, growth_bits(peak))
    headroom = chosen(given.headroom_bits, safe_headroom)
    # A user can run past max_snapshots, or write any coefficient to a register.
    writable = spec.steerable and not spec.lookaside
    can_saturate = headroom < safe_headroom or memory < forgotten_after or writable
    can_saturate |= cell_type.breaks_the_bound(spec, given, memory)

    output_fraction, fraction = cell_type.fraction_bits(spec, memory)
    output_fraction = chosen(given.fraction_bits, output_fraction)
    # Bits beyond the output's are taken only where the other widths leave room for them.
    most = min(
        MAX_WORD_BITS - spec.input_bits - headroom,
        chosen(None if spec.lookaside else given.constraint_fraction_bits, MAX_WORD_BITS) - 1,
    )
    fraction = chosen(given.fraction_bits, max(output_fraction, min(fraction, most)) + guard)
    sizing = Sizing(spec, given, guard, memory, peak, headroom, fraction, can_saturate)

    weights = weight_formats(sizing) if spec.lookaside else None
    if weights:
        output_fraction = weights.output_fraction_bits
        whole_bits, constraint_fraction, register_fraction = 2, *[weights.table_fraction_bits] * 2
    else:
        whole_bits, constraint_fraction, register_fraction = _coefficient_bits(sizing, largest)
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
        steps_per_snapshot=steps,
        memory=memory,
        can_saturate=can_saturate,
        cells=cell_type.derive(sizing),
        lookaside=weights,
    )


def _coefficient_bits(sizing: Sizing, largest: float) -> tuple[int, int, int]:
    """Return a constraint coefficient's integer bits, and its fraction bits as held and written."""
    spec, given = sizing.spec, sizing.given.constraint_fraction_bits
    # A coefficient's rounding meets a full-scale sample, once for each constraint.
    needed = spec.input_bits + 3 + growth_bits(math.sqrt(spec.constraint_rows))
    written = chosen(given, max(DSP_BITS - 2, needed))
    whole_bits = 1 + growth_bits(largest + 2.0 ** (1 - written))
    # It also leaks a loud wanted signal into z, which a long memory learns to cancel that with.
    needed += max(0, growth_bits(math.sqrt(sizing.memory)) - 3)
    needed = min(needed, MAX_WORD_BITS - whole_bits) + sizing.guard_bits
    return whole_bits, chosen(given, max(written, needed, sizing.fraction_bits + 1)), written


def _coefficient_range(spec: Spec) -> tuple[float, float]:
    """Return the largest constraint coefficient, and the most that a column can grow by."""
    largest = float(np.abs(spec.reduced.coefficients).max())
    if not spec.steerable:
        return largest, spec.reduced.growth
    usual = max(1.0, largest)
    if pivots := fixed_pivots(spec):  # enough for every direction, also between those it tried
        usual = 1.5 * max(usual, pivots.largest_coefficient)
    allowed = spec.max_coefficient or usual
    if largest > allowed * (1 + 1e-9):
        raise InputError(
            f"the spec's own constraints need a coefficient of {largest:.4g}, above "
            f"max_coefficient = {allowed}. Raise max_coefficient."
        )
    return allowed, 1 + spec.constraint_rows * allowed


def _refuse_impossible(spec: Spec, formats: Formats) -> None:
    if not spec.lookaside:
        _refuse_impossible_coefficients(spec, formats)
    elif formats.headroom_bits == 0:  # no constraint row stands before its cells to limit z
        raise InputError("headroom_bits = 0 is too few for a look-aside core. Give at least 1.")
    elif max(formats.word_bits, formats.output_bits) > MAX_WORD_BITS:
        raise InputError(
            f"the words would exceed the limit of {MAX_WORD_BITS} bits. Move nearly dependent "
            "constraints apart, lower the gains, or use fewer input_bits or [precision] bits."
        )
    formats.cells.check()


def _refuse_impossible_coefficients(spec: Spec, formats: Formats) -> None:
    if formats.safe_headroom_bits > 40 or max(formats.word_bits, formats.constraint_bits) > (
        MAX_WORD_BITS
    ):
        raise InputError(
            f"these constraints multiply the input by {spec.reduced.growth:.3g}, and the words "
            f"would exceed the limit of {MAX_WORD_BITS} bits. Move nearly dependent constraints "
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
