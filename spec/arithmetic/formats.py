"""Every word length, each with its reason. docs/reference/precision.md gives the derivations."""

import math
from dataclasses import dataclass
from functools import lru_cache
from typing import NamedTuple

from nullsteer.common.errors import InputError
from nullsteer.spec.architectures import architecture_of
from nullsteer.spec.cells import CELL_TYPES
from nullsteer.spec.cells.base import CellFormats, Sizing
from nullsteer.spec.design import Spec
from nullsteer.spec.lookaside.formats import WeightFormats

from .bits import NORM_MARGIN, chosen, growth_bits
from .precision import Precision

MAX_WORD_BITS = 62
_MOST_GUARD_BITS = 18
UNGUARDED_BITS = 8  # of the input; a look-aside core wants a guard bit for each further one


class OwnFormats(NamedTuple):
    """The part of `Formats` that the architecture derives."""

    output_fraction_bits: int
    constraint_bits: int
    constraint_fraction_bits: int
    register_fraction_bits: int
    lookaside: WeightFormats | None = None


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
    def least_gamma_bit(self) -> int:
        """A frozen output is flagged unless gamma reaches this bit: 1 / gamma magnifies errors."""
        # Errors that repeat, or that a wanted signal magnifies, grow with the root of the memory.
        margin = max(1, growth_bits(math.sqrt(self.memory)) - 1)
        gain_bits = max(1, self.guard_bits - margin)
        return max(0, self.cells.gamma_fraction_bits - gain_bits)

    @property
    def widths(self) -> dict[str, int]:
        """The value of each `[precision]` key that sets one width of these cells."""
        keys = ("headroom_bits", "fraction_bits", "constraint_fraction_bits")
        weights = {"weight_bits": self.lookaside.weight_bits} if self.lookaside else {}
        if self.lookaside and self.lookaside.weighted:
            weights["training_bits"] = self.lookaside.training_bits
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
    architecture_of(spec).check_formats(formats)
    formats.cells.check()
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
    return min(architecture_of(spec).guard_bits(short), _MOST_GUARD_BITS)


def _admits(spec: Spec, guard_bits: int) -> bool:
    """Whether the given widths, and the limits of a word, leave room for so many guard bits."""
    formats = _formats(spec, spec.precision, guard_bits)
    widest = max(formats.word_bits, formats.constraint_bits, *formats.widths.values())
    return widest <= MAX_WORD_BITS - 2 and not _too_narrow_for(spec, guard_bits)


def _too_narrow_for(spec: Spec, guard_bits: int) -> dict[str, int]:
    narrowed = narrowed_widths(spec, guard_bits) if guard_bits else {}
    unguarded = ("headroom_bits", "weight_bits", "training_bits")
    return {key: bits for key, bits in narrowed.items() if key not in unguarded}


def _formats(spec: Spec, given: Precision, guard: int) -> Formats:
    architecture = architecture_of(spec)
    cell_type, steps = CELL_TYPES[spec.cells], 2 if spec.loading else 1
    leak = 1 - spec.forgetting_range[1] ** (1 / steps)
    forgotten_after = 1 / leak if leak else math.inf
    forgotten_after = spec.block or forgotten_after
    memory = min(forgotten_after, (spec.max_snapshots or math.inf) * steps)

    largest, growth = architecture.coefficient_range()
    # Rotations keep each column's norm, so no entry exceeds its peak times sqrt(memory).
    peak = NORM_MARGIN * math.sqrt(spec.parts * memory) * growth * cell_type.peak_gain
    safe_headroom = max(2, growth_bits(peak))
    headroom = chosen(given.headroom_bits, safe_headroom)
    # A user can run past max_snapshots, or write any coefficient to a register.
    has_constraint_rows = not architecture.forms_weights
    writable = spec.steerable and has_constraint_rows
    can_saturate = headroom < safe_headroom or memory < forgotten_after or writable
    can_saturate |= cell_type.breaks_the_bound(spec, given, memory)

    output_fraction, fraction = cell_type.fraction_bits(spec, memory)
    output_fraction = chosen(given.fraction_bits, output_fraction)
    # Bits beyond the output's are taken only where the other widths leave room for them.
    most = min(
        MAX_WORD_BITS - spec.array_bits - headroom,
        chosen(given.constraint_fraction_bits if has_constraint_rows else None, MAX_WORD_BITS) - 1,
    )
    fraction = chosen(given.fraction_bits, max(output_fraction, min(fraction, most)) + guard)
    sizing = Sizing(spec, given, guard, memory, peak, headroom, fraction, can_saturate)
    own = architecture.formats(sizing, largest, output_fraction)
    return Formats(
        input_bits=spec.array_bits,
        headroom_bits=headroom,
        safe_headroom_bits=safe_headroom,
        guard_bits=guard,
        fraction_bits=fraction,
        max_coefficient=largest,
        steps_per_snapshot=steps,
        memory=memory,
        can_saturate=can_saturate,
        cells=cell_type.derive(sizing),
        **own._asdict(),
    )
