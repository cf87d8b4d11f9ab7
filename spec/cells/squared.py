"""The formats of squared Givens cells.

docs/explanation/squared-cells.md explains the method, and docs/reference/precision.md the widths.
"""

import math
from dataclasses import dataclass
from fractions import Fraction
from typing import TYPE_CHECKING, Self

from nullsteer.common.errors import InputError
from nullsteer.spec.arithmetic.bits import (
    DSP_BITS,
    NORM_MARGIN,
    ROUNDING_VARIANCE,
    chosen,
    energy_fraction_bits,
    growth_bits,
    to_fixed,
)
from nullsteer.spec.arithmetic.polynomials import reciprocal_table
from nullsteer.spec.arithmetic.precision import Precision

from .base import CellCost, CellFormats, ForgettingWord, LeakWord, Roundings, Sizing, Training

if TYPE_CHECKING:
    from nullsteer.spec.design import Spec

_SERIES_TERMS = 180  # of 2^-x, enough for every x that the register can hold
_MOST_HALVINGS = 61  # in one step: a smaller forgetting factor leaves nothing of any state
_DSP_EDGES = frozenset({18, 25, 27, 35})  # the widths that fill one or two blocks of some family


@dataclass(frozen=True, kw_only=True)
class SquaredFormats(CellFormats):
    title = "squared"
    uses_dsp = True
    peak_gain = math.sqrt(2)  # a snapshot's weight is up to 2, and that of its z at least 1
    frozen_gamma_is_a_shift = True
    final_limb_bits = DSP_BITS - 1  # as a whole, it would be the longest path

    operand_fraction_bits: int  # of the top part of U, and of a large z, which get multiplied
    operand_bits: int
    lift_bits: int  # the further fraction bits with which a small z gets multiplied
    state_low_bits: int  # of U, below its operand
    coefficient_bits: int  # of alpha and beta, which lie in [-2, 2)
    fine_bits: int  # the further fraction bits of an alpha or a beta that is small
    root_bits: int  # of the weight, and of each mantissa in a boundary cell
    energy_fraction_bits: int  # of d, below the square of an LSB of z
    phase_bits: int  # fraction bits of the logarithm of a snapshot's weight

    @property
    def operand_drop(self) -> int:
        """The low bits of a word that lie below an operand's LSB."""
        return self.sizing.fraction_bits - self.operand_fraction_bits

    @property
    def state_bits(self) -> int:
        return self.operand_bits + self.state_low_bits

    @property
    def energy_bits(self) -> int:
        """Of the whole part of -d."""
        return 2 * self.sizing.word_bits - 1

    @property
    def shift_bits(self) -> int:
        """Of the shifts of U and of z. The longest leaves only the sign of any z."""
        return (self.sizing.word_bits + 1 + self.most_halvings).bit_length()

    @property
    def three_products(self) -> bool:
        """Whether a complex product is three real ones, as its sums then need no more blocks."""
        return not self.sizing.spec.real and _DSP_EDGES.isdisjoint(
            (self.operand_bits, self.coefficient_bits)
        )

    @property
    def most_halvings(self) -> int:
        """The most times that the state is halved in one step."""
        spec = self.sizing.spec
        lowest = spec.forgetting_range[0] ** (1 / 2 if spec.loading else 1)
        return -(-self._phase_step(lowest) >> self.phase_bits)

    @staticmethod
    def fraction_bits(spec: "Spec", memory: float) -> tuple[int, int]:
        return (4 + (spec.adaptive_rows > 16),) * 2  # each row adds one rounding of z

    @staticmethod
    def breaks_the_bound(spec: "Spec", given: Precision, memory: float) -> bool:
        # Each row's roundings enlarge a column a little, and those that meet U do so the most.
        rows = spec.adaptive_rows
        least = {
            "coefficient_bits": _bounded_coefficient_bits(rows, memory),
            "root_bits": growth_bits(rows) + 10,
            "operand_fraction_bits": min(0, growth_bits(rows) + 6 - spec.array_bits),
        }
        return any(chosen(getattr(given, key), bits) < bits for key, bits in least.items())

    @classmethod
    def derive(cls, sizing: Sizing) -> Self:
        spec, given, guard, memory = sizing.spec, sizing.given, sizing.guard_bits, sizing.memory
        inputs, spread = spec.array_bits, growth_bits(math.sqrt(memory))
        # Only integer bits may depend on the constraints, so this leaves out their growth.
        headroom = growth_bits(NORM_MARGIN * cls.peak_gain * math.sqrt(spec.parts * memory))
        operand_fraction = chosen(given.operand_fraction_bits, _operand_fraction_bits(sizing))
        drop = sizing.fraction_bits - operand_fraction
        # Unless the weights meet unseen snapshots, the operands' rounding outweighs this by a bit.
        guarded = guard if spec.freeze or sizing.trains else max(0, guard - 1)
        # The rounding of beta meets U, of up to sqrt(memory) full scales. But beta is then usually
        # small, which is worth a multiplexer if that lets its products fit one DSP block.
        accurate, finest = inputs + spread + 2 + guarded, max(0, spread - 2)
        # While R fills, U grows by as many bits as the multiplexer saves before beta is that small.
        saved = min(finest, DSP_BITS - 1 - inputs - guarded)
        coefficient = DSP_BITS if accurate - saved <= DSP_BITS else accurate
        coefficient = max(coefficient, _bounded_coefficient_bits(spec.adaptive_rows, memory))
        coefficient = chosen(given.coefficient_bits, coefficient)
        # A mantissa's rounding meets only one snapshot, however long the memory.
        root = chosen(given.root_bits, max(DSP_BITS, inputs + 4 + guard))
        return cls(
            sizing=sizing,
            gamma_fraction_bits=root - 2,
            final_bits=(sizing.word_bits, root),
            operand_fraction_bits=operand_fraction,
            operand_bits=inputs + sizing.headroom_bits + operand_fraction,
            lift_bits=max(0, min(drop, min(headroom, sizing.headroom_bits) - 2)),
            state_low_bits=min(spread + 3, coefficient - 3),
            coefficient_bits=coefficient,
            fine_bits=max(0, min(accurate - coefficient, finest)),
            root_bits=root,
            energy_fraction_bits=energy_fraction_bits(inputs, roundings=1),
            phase_bits=inputs + growth_bits(memory) + 2 + sizing.forgetting_guard_bits,
        )

    @property
    def widths(self) -> dict[str, int]:
        keys = ("operand_fraction_bits", "coefficient_bits", "root_bits")
        return {key: getattr(self, key) for key in keys}

    def check(self) -> None:
        fraction = self.sizing.fraction_bits
        lowest = fraction + max(3 - self.coefficient_bits, 6 - self.sizing.word_bits)
        if not lowest <= self.operand_fraction_bits <= fraction:
            raise InputError(
                f"operand_fraction_bits = {self.operand_fraction_bits} is incompatible with the "
                f"other widths. Give a value from {lowest} to {fraction}."
            )

    def _phase_step(self, step: float) -> int:
        return to_fixed(min(-math.log2(step), _MOST_HALVINGS), self.phase_bits)

    def forgetting_words(self, lowest_step: float) -> list[ForgettingWord]:
        phase_step = ForgettingWord(
            "phase_step",
            "the base-2 logarithm of 1 / lambda",
            max(1, self._phase_step(lowest_step).bit_length()),
            self._phase_step,
            f"ldexp(fmin(-log2(step), {_MOST_HALVINGS}), {self.phase_bits})",
        )
        return [phase_step]

    @property
    def leak_word(self) -> LeakWord:
        return LeakWord("phase_step", 0, 2.0**self.phase_bits / math.log(2))

    @property
    def training(self) -> Training:
        slope = Fraction(-math.log(2)) / 2**self.phase_bits
        terms = (-(slope**n) / math.factorial(n) for n in range(1, _SERIES_TERMS))
        return Training(1, 2, (Fraction(0), *terms))

    def roundings(self, memory: float) -> Roundings:
        operand = 4.0**self.operand_drop
        fine = min(self.fine_bits, math.log2(memory) / 2 - 2)  # beta is larger in a short memory
        mantissa = 4.0 ** (3 - self.root_bits) * ROUNDING_VARIANCE
        return Roundings(
            row=ROUNDING_VARIANCE,
            state=4 * ROUNDING_VARIANCE * operand,
            # Later rows cancel most of what beta's rounding leaves.
            angle=4.0 ** (2 - self.coefficient_bits - max(0, fine - 0.5)) * ROUNDING_VARIANCE / 3,
            drift=mantissa,
            gamma=mantissa * (self.sizing.spec.adaptive_rows + 2),
            repeated=ROUNDING_VARIANCE * operand / 4.0**self.lift_bits,
            boundary_scale=1.7,
            internal_scale=1.3 * operand,
        )

    def costs(self, serial: bool) -> dict[str, CellCost]:
        spec, word, root = self.sizing.spec, self.sizing.word_bits, self.root_bits
        parts, operand, coefficient = spec.parts, self.operand_bits, self.coefficient_bits
        energy = 2 * word + self.energy_fraction_bits
        degree = len(reciprocal_table(root).rows[0]) - 1
        polynomial, mantissas = degree * [(root - 5, root - 9)], [(root, root)]
        product = parts**2 * [(operand, coefficient)]
        if self.three_products:
            product = [(operand + 1, coefficient), *2 * [(operand, coefficient + 1)]]
        shifters = word.bit_length() * parts * (word + self.state_bits)
        return {
            "gamma_cell": CellCost(12 * root, polynomial + mantissas, 0),
            "weight_cell": CellCost(self.phase_bits + 5 * root, polynomial, 0, self.phase_bits),
            "boundary_cell": CellCost(
                (12 + 4 * word.bit_length()) * word + 20 * parts * coefficient + 16 * root,
                (2 + 3 * parts) * mantissas + polynomial,
                energy,
                energy + 2 * root,
            ),
            "internal_cell": CellCost(
                shifters
                + parts * (2 * (parts - 1) * (operand + coefficient) + 4 * word)
                + 2 * parts * word * bool(self.fine_bits),
                2 * product,
                parts * (word + self.state_bits),
                parts * self.state_bits,
            ),
        }


def _bounded_coefficient_bits(rows: int, memory: float) -> int:
    return growth_bits(rows * math.sqrt(memory)) + 8


def _operand_fraction_bits(sizing: Sizing) -> int:
    spec, memory = sizing.spec, sizing.memory
    shortest = min(memory, 1 / (1 - spec.forgetting_range[0] + 1e-12))
    # U's rounding reaches the output through beta, of about 1 / sqrt(memory), in each row.
    needed = growth_bits(2.8 * math.sqrt(spec.adaptive_rows / shortest))
    peak = NORM_MARGIN * SquaredFormats.peak_gain * math.sqrt(4 * spec.parts * memory)
    free = DSP_BITS - spec.array_bits - growth_bits(peak)
    return min(sizing.fraction_bits, max(needed + sizing.guard_bits, free))
