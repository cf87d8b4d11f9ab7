"""The formats of CORDIC cells. docs/reference/precision.md gives the derivations."""

import math
from dataclasses import dataclass
from fractions import Fraction
from typing import TYPE_CHECKING, Self

from nullsteer.spec.arithmetic.bits import ROUNDING_VARIANCE, chosen, growth_bits, to_fixed

from .base import CellCost, CellFormats, ForgettingWord, LeakWord, Roundings, Sizing, Training

if TYPE_CHECKING:
    from nullsteer.spec.design import Spec


@dataclass(frozen=True, kw_only=True)
class CordicFormats(CellFormats):
    title = "CORDIC"
    uses_dsp = False
    model_effort = 3

    stages: int
    gain: float  # K, the gain of one rotator
    phase_gain: float  # K, or 1 for real samples, which need no phase rotator
    fewest_ticks: int  # for a rotator: the stages that guard bits add may have to share ticks
    turned_bits: int  # of z times `phase_gain`
    state_bits: int  # of R times `phase_gain`
    rotator_bits: int  # inside the Givens rotator, which adds its own gain
    gain_bits: int  # fraction bits of sqrt(lambda) / K
    output_gain_bits: int  # fraction bits of `output_gain`, whose error does not accumulate

    @property
    def output_gain(self) -> int:
        """The word that ends a row by taking out the gains of its rotators."""
        return to_fixed(self.gain**-self.sizing.spec.parts, self.output_gain_bits)

    @property
    def first_gamma(self) -> int:
        """The word that starts the cosine chain, which the last phase rotator makes -1."""
        return -to_fixed(1 / self.phase_gain, self.gamma_fraction_bits)

    @property
    def null_turn(self) -> int:
        """The directions that add up to no rotation. Bit i is set if stage i is anticlockwise."""
        angle, directions = 0.0, 0
        for stage in range(self.stages):
            anticlockwise = angle < 0
            directions |= anticlockwise << stage
            angle += math.atan(2.0**-stage) * (1 if anticlockwise else -1)
        return directions

    @staticmethod
    def fraction_bits(spec: "Spec", memory: float) -> tuple[int, int]:
        rows, spread = spec.adaptive_rows, math.sqrt(memory)
        # Each stage of each row adds its rounding, and a bias in R adds up over the memory.
        output = max(4 + growth_bits(math.sqrt(rows) / 2), growth_bits(spread) + 1, 5)
        # Later rows cancel the roundings that a constant repeats, unless loading stops them.
        uncancelled = rows <= 2 or spec.loading > 0
        # The weights must do as well against an output noise that falls as the rows grow.
        return output, max(output + uncancelled, growth_bits(1.2 * rows * spread))

    @classmethod
    def derive(cls, sizing: Sizing) -> Self:
        spec, guard, memory = sizing.spec, sizing.guard_bits, sizing.memory
        inputs, headroom = spec.array_bits, sizing.headroom_bits
        bits = inputs + sizing.fraction_bits
        # The angle left over after the last stage meets R, of up to sqrt(memory) full scales.
        derived = max(inputs + growth_bits(math.sqrt(memory)) + 1, growth_bits(memory) + 6)
        stages = chosen(sizing.given.cordic_stages, derived + guard)
        gain = math.sqrt(math.prod(1 + 4.0**-stage for stage in range(stages)))
        phase_gain = 1.0 if spec.real else gain
        gains = phase_gain, phase_gain * gain
        turned, rotator = (max(headroom, growth_bits(sizing.peak * each)) for each in gains)
        if sizing.can_saturate:  # any word at all may arrive, with I and Q both at their limits
            turned, rotator = (
                (headroom, headroom + 2) if spec.real else (headroom + 2, headroom + 3)
            )
        gamma_fraction = bits + min(0, headroom - 2)
        return cls(
            sizing=sizing,
            gamma_fraction_bits=gamma_fraction,
            final_bits=(
                bits + turned,
                bits + turned if sizing.can_saturate else gamma_fraction + 2,
            ),
            beam_scale=1 / phase_gain,  # the last phase rotation leaves its gain in
            stages=stages,
            gain=gain,
            phase_gain=phase_gain,
            fewest_ticks=chosen(sizing.given.cordic_stages, derived) - (2 if guard else 0),
            turned_bits=bits + turned,
            state_bits=bits + min(turned, headroom + 1),
            rotator_bits=bits + rotator,
            gain_bits=inputs + growth_bits(memory) + 3 + sizing.forgetting_guard_bits,
            output_gain_bits=inputs + growth_bits(spec.adaptive_rows) + 4 + guard,
        )

    @property
    def widths(self) -> dict[str, int]:
        return {"cordic_stages": self.stages}

    def forgetting_words(self, lowest_step: float) -> list[ForgettingWord]:
        state_gain = ForgettingWord(
            "state_gain",
            "the square root of lambda, over the CORDIC gain",
            self.gain_bits,
            lambda step: to_fixed(math.sqrt(step) / self.gain, self.gain_bits),
            f"ldexp(sqrt(step) / {self.gain}, {self.gain_bits})",
        )
        return [state_gain]

    @property
    def leak_word(self) -> LeakWord:
        unity = 2.0**self.gain_bits / self.gain
        return LeakWord("state_gain", round(unity), unity / 2)

    @property
    def training(self) -> Training:
        product = max(self.gain_bits, self.output_gain_bits).bit_length() + 3
        square = (Fraction(self.gain) / 2**self.gain_bits) ** 2
        series = Fraction(1), Fraction(0), -square
        return Training(self.fewest_ticks + product, self.stages + product, series)

    def roundings(self, memory: float) -> Roundings:
        rows, scale = self.sizing.spec.adaptive_rows, self.phase_gain**-2
        row = ROUNDING_VARIANCE * (1 + 0.6 * self.stages)  # each stage of each rotator rounds
        angle = 4.0 ** (1 - self.stages) / 3
        # With few rows, none cancels an angle's error when a constant makes it repeat.
        uncancelled = angle / (1.5 if rows <= 2 else 3)
        # A bias adds up in R over the memory, but only in the few rows whose input repeats.
        bias = memory / 1.5 / max(3, rows)
        return Roundings(
            row=row,
            state=ROUNDING_VARIANCE * memory * (1 + 0.4 * self.stages + bias),
            angle=uncancelled,
            drift=uncancelled,
            gamma=angle + row * rows / scale * 4.0**-self.gamma_fraction_bits,
            repeated=ROUNDING_VARIANCE * memory * 3 / 4,
            boundary_scale=scale,
            internal_scale=scale,
        )

    def costs(self, serial: bool) -> dict[str, CellCost]:
        # A rotator that iterates has one stage, with a shifter of about three times its size.
        stages = 4 + self.stages / 8 if serial else self.stages
        gains = 4 if serial else (self.gain_bits + self.output_gain_bits) / 3
        phase = {"phase_cell": CellCost(4 * stages * self.turned_bits, [], 0)}
        return ({} if self.sizing.spec.real else phase) | {
            "givens_cell": CellCost(
                (4 * stages + gains) * self.rotator_bits,
                [],
                self.state_bits + self.sizing.word_bits,
                self.state_bits,
            ),
        }
