"""The formats of multiplier cells. docs/reference/precision.md gives the derivations."""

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

from .base import CellCost, CellFormats, ForgettingWord, LeakWord, Roundings, Sizing, Training

if TYPE_CHECKING:
    from nullsteer.spec.design import Spec


@dataclass(frozen=True, kw_only=True)
class MultiplierFormats(CellFormats):
    title = "multiplier"
    uses_dsp = True

    operand_fraction_bits: int  # of the top part of z and R, which is all that gets multiplied
    operand_bits: int
    state_bits: int  # of R, whose bits below the operand are carried round the loop unscaled
    coefficient_bits: int  # of -c and s, which lie in [-1, 1)
    root_bits: int  # of the mantissas of r_ii and 1 / r_ii
    near_bits: int  # a z that fits in this many bits keeps its whole fraction in a boundary cell
    energy_fraction_bits: int  # of r^2, below the square of an LSB of z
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

    @staticmethod
    def fraction_bits(spec: "Spec", memory: float) -> tuple[int, int]:
        return (4 + (spec.adaptive_rows > 16),) * 2  # each row adds one rounding of z

    @classmethod
    def derive(cls, sizing: Sizing) -> Self:
        spec, given, guard, memory = sizing.spec, sizing.given, sizing.guard_bits, sizing.memory
        inputs, lowest = spec.array_bits, spec.forgetting_range[0]
        shrink = min(growth_bits(1 / lowest), 16)
        operand_fraction = chosen(given.operand_fraction_bits, _operand_fraction_bits(sizing))
        operand_bits = inputs + sizing.headroom_bits + operand_fraction
        # The rounding of s meets R, of up to sqrt(memory) full scales; 1 - c is about 1 / memory.
        accurate = max(inputs + growth_bits(math.sqrt(memory)) + 2, growth_bits(memory) + 8)
        # Unless the weights meet unseen snapshots, the operands' rounding outweighs this by a bit.
        guarded = guard if spec.freeze or sizing.trains else max(0, guard - 1)
        coefficient, unguarded = (
            chosen(given.coefficient_bits, max(DSP_BITS, accurate + bits)) for bits in (guarded, 0)
        )
        root, unguarded_root = (
            chosen(given.root_bits, max(bits, 10) + max(0, shrink - 1) // 2)
            for bits in (coefficient, unguarded)
        )
        # One step's decay of R's smallest operand must still move its lowest bit.
        state_low = min(growth_bits(memory) + 1, coefficient - 3)
        decay_bits = inputs + growth_bits(memory) + shrink + 1 + sizing.forgetting_guard_bits
        return cls(
            sizing=sizing,
            gamma_fraction_bits=root - 1,
            final_bits=(sizing.word_bits, root),
            carried_bits=sizing.fraction_bits - operand_fraction,
            operand_fraction_bits=operand_fraction,
            operand_bits=operand_bits,
            state_bits=operand_bits + state_low,
            coefficient_bits=coefficient,
            root_bits=root,
            near_bits=inputs + min(2, sizing.headroom_bits) + sizing.fraction_bits,
            # r^2 is rounded in every step, even while z is 0.
            energy_fraction_bits=energy_fraction_bits(inputs, roundings=memory),
            decay_bits=decay_bits,
            max_exponent_rise=min(growth_bits(math.sqrt(1.25 / lowest)), (decay_bits + 1) // 2),
            scale_bits=unguarded_root + 4,
        )

    @property
    def widths(self) -> dict[str, int]:
        keys = ("operand_fraction_bits", "coefficient_bits", "root_bits")
        return {key: getattr(self, key) for key in keys}

    def check(self) -> None:
        fraction = self.sizing.fraction_bits
        lowest = fraction + max(2 - self.coefficient_bits, 6 - self.sizing.word_bits)
        if not lowest <= self.operand_fraction_bits <= fraction:
            raise InputError(
                f"operand_fraction_bits = {self.operand_fraction_bits} is incompatible with the "
                f"other widths. Give a value from {lowest} to {fraction}."
            )
        if self.root_bits < self.coefficient_bits:
            raise InputError(
                f"root_bits = {self.root_bits} is too few. "
                f"Give at least coefficient_bits, which is {self.coefficient_bits}."
            )

    def forgetting_words(self, lowest_step: float) -> list[ForgettingWord]:
        unit, scale = self.decay_bits, self.scale_bits

        def decay(step: float) -> int:
            return min(to_fixed(1 - step, unit), 2**unit - 1)

        return [
            ForgettingWord(
                "decay",
                "1 - lambda",
                max(1, decay(lowest_step).bit_length()),
                decay,
                f"fmin(ldexp(1 - step, {unit}), ldexp(1, {unit}) - 1)",
            ),
            ForgettingWord(
                "root",
                "the square root of lambda",
                scale + 1,
                lambda step: to_fixed(math.sqrt(step), scale),
                f"ldexp(sqrt(step), {scale})",
            ),
            ForgettingWord(
                "fourth_root",
                "the fourth root of lambda",
                scale + 1,
                lambda step: to_fixed(math.sqrt(math.sqrt(step)), scale),
                f"ldexp(sqrt(sqrt(step)), {scale})",
            ),
        ]

    @property
    def leak_word(self) -> LeakWord:
        return LeakWord("decay", 0, 2.0**self.decay_bits)

    @property
    def training(self) -> Training:
        return Training(1, 2, (Fraction(0), Fraction(1, 2**self.decay_bits)))

    def roundings(self, memory: float) -> Roundings:
        operand = 4.0**self.carried_bits
        angle = 4.0 ** (1 - self.coefficient_bits) * ROUNDING_VARIANCE
        return Roundings(
            row=ROUNDING_VARIANCE,
            # Into R and out of it, and as much again for signals too small to round evenly.
            state=4 * ROUNDING_VARIANCE * operand,
            angle=angle,
            drift=angle * memory / 2,
            gamma=angle * self.sizing.spec.adaptive_rows,
            repeated=ROUNDING_VARIANCE * operand / 3,
            boundary_scale=1,
            internal_scale=operand,
        )

    def costs(self, serial: bool) -> dict[str, CellCost]:
        word, root, coefficient = self.sizing.word_bits, self.root_bits, self.coefficient_bits
        squared, parts = max(self.near_bits, self.operand_bits), self.sizing.spec.parts
        products, energy = parts * (2 + 2 * parts), 2 * word + self.energy_fraction_bits
        roots = (4 + parts) * [(root, root)]
        return {
            "boundary_cell": CellCost(
                (12 + 4 * word.bit_length()) * word + 30 * root,
                parts * [(squared, squared)] + roots + [(root, coefficient)],
                energy,
                energy + root,
            ),
            "internal_cell": CellCost(
                (products - parts) * (self.operand_bits + coefficient)
                + parts * (3 * self.state_bits + word),
                products * [(self.operand_bits, coefficient)],
                parts * (word + self.state_bits),
                parts * self.state_bits,
            ),
        }


def _operand_fraction_bits(sizing: Sizing) -> int:
    spec, memory = sizing.spec, sizing.memory
    shortest = min(memory, 1 / (1 - spec.forgetting_range[0] + 1e-12))
    # An operand's rounding reaches the output through s, of about 1 / sqrt(memory), in each row.
    needed = growth_bits(4 * math.sqrt(spec.adaptive_rows / shortest))
    # A constant repeats it in full. Loading stops later rows from cancelling that, and with a long
    # memory it would dwarf every other error.
    needed = max(needed, int(spec.loading > 0 or memory > 400))
    free = (
        DSP_BITS - spec.array_bits - growth_bits(NORM_MARGIN * math.sqrt(4 * spec.parts * memory))
    )
    return min(sizing.fraction_bits, max(needed + sizing.guard_bits, free))
