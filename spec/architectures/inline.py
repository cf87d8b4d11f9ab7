"""The inline core: McWhirter and Shepherd's array, which gives each output with no weights."""

import math
from collections.abc import Sequence

import numpy as np
from numpy.typing import NDArray

from nullsteer.common.arrays import Numbers, to_parts
from nullsteer.common.errors import InputError
from nullsteer.spec.arithmetic.bits import DSP_BITS, chosen, growth_bits
from nullsteer.spec.arithmetic.formats import (
    MAX_WORD_BITS,
    Formats,
    OwnFormats,
    formats_of,
)
from nullsteer.spec.cells.base import Sizing
from nullsteer.spec.design import Spec
from nullsteer.spec.interfaces import registers
from nullsteer.spec.interfaces.steering import Request, Steering
from nullsteer.spec.problem.constraint_checks import check_constraints
from nullsteer.spec.problem.constraints import Constraint
from nullsteer.spec.problem.delay_steering import fixed_pivots
from nullsteer.spec.problem.reduction import Reduced, reduce_constraints
from nullsteer.spec.stages.base import Stream

from .base import Architecture

_MOST_GAIN_BITS = 4  # at a lower gain, the noise is lost in the output's own rounding
_USE_LOOKASIDE = 'architecture = "lookaside" in [hardware]'


class Inline(Architecture):
    forms_weights = False
    has_error_bar = True
    control, status = registers.CONTROL, registers.STATUS

    @property
    def unstated_keys(self) -> tuple[str, ...]:
        return "architecture", "snapshots_per_clock"

    @property
    def output(self) -> Stream:
        return Stream(self.spec.beams, formats_of(self.spec).output_bits)

    def check(self) -> None:
        spec = self.spec
        lookaside_only = {
            "[[beam]]": (spec.beam_constraints, "all its beams share their constraints"),
            "train_every": (spec.train_every is not None, "it learns from every snapshot"),
            "snapshots_per_clock": (
                spec.snapshots_per_clock > 1,
                "it takes one snapshot at a time",
            ),
            "max_noise_gain_db": (
                spec.limits_gain,
                "it never forms the weights that it would limit",
            ),
            "block": (spec.block is not None, "its weights are never late"),
            "block_forgetting": (spec.block_forgetting, "it has no blocks"),
            "weight_period": (spec.weight_period is not None, "it adapts on every snapshot"),
            "relative_loading_db": (
                spec.relative_loading_db is not None,
                "it never measures the input's power",
            ),
            "weighting": (spec.weighted, "it learns from a snapshot before it has its output"),
            "weight_bits": (spec.precision.weight_bits, "it never forms its weights"),
            "training_bits": (spec.precision.training_bits, "it has no separate trainer"),
        }
        for key, (given, reason) in lookaside_only.items():
            if given:
                raise InputError(
                    f"{key} does not apply to an inline core, because {reason}. "
                    f"Set {_USE_LOOKASIDE}, or remove {key}."
                )
        check_constraints(spec)

    def check_rates(self) -> None:
        formats_of(self.spec)  # its rate is for the hardware's schedule to find

    def problems(self) -> tuple[Spec, ...]:
        return (self.spec,)

    @property
    def adaptive_rows(self) -> int:
        return self.spec.free_weights

    @property
    def cell_updates(self) -> float:
        return self.spec.columns * (self.adaptive_rows + 2 * self.spec.beams) // 2

    def guard_bits(self, short_memory_bits: int) -> int:
        spec = self.spec
        # A frozen snapshot may be at full scale in a direction where R holds only 4 LSB of noise.
        frozen = self.input.bits - 3 + growth_bits(math.sqrt(self.adaptive_rows))
        # A beam with a low gain has less output noise to hide the same rounding errors in.
        gains = np.abs([np.full(spec.beams, each.gain) for each in spec.constraints]).max(axis=0)
        faint = min(max(0, round(-math.log2(gains[gains > 0].min()))), _MOST_GAIN_BITS)
        return short_memory_bits + faint + frozen * spec.freeze

    def coefficient_range(self) -> tuple[float, float]:
        spec = self.spec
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

    def formats(self, sizing: Sizing, largest: float, output_fraction: int) -> OwnFormats:
        spec, given = sizing.spec, sizing.given.constraint_fraction_bits
        # A coefficient's rounding meets a full-scale sample, once for each constraint.
        needed = spec.array_bits + 3 + growth_bits(math.sqrt(spec.constraint_rows))
        written = chosen(given, max(DSP_BITS - 2, needed))
        whole_bits = 1 + growth_bits(largest + 2.0 ** (1 - written))
        # It also leaks a loud wanted signal into z, which a long memory learns to cancel that with.
        needed += max(0, growth_bits(math.sqrt(sizing.memory)) - 3)
        needed = min(needed, MAX_WORD_BITS - whole_bits) + sizing.guard_bits
        held = chosen(given, max(written, needed, sizing.fraction_bits + 1))
        return OwnFormats(output_fraction, whole_bits + held, held, written)

    def check_formats(self, formats: Formats) -> None:
        spec = self.spec
        widest = max(formats.word_bits, formats.constraint_bits)
        if formats.safe_headroom_bits > 40 or widest > MAX_WORD_BITS:
            raise InputError(
                f"these constraints multiply the input by {spec.reduced.growth:.3g}, and the "
                f"words would exceed the limit of {MAX_WORD_BITS} bits. Move nearly dependent "
                "constraints apart, lower the gains, or use fewer input_bits."
            )
        gains = np.abs(spec.reduced.coefficients[..., spec.adaptive_rows :])
        if gains.max() * 2.0**formats.constraint_fraction_bits < 1 / 2:
            raise InputError(
                "the gains are so small that the core would round them to 0. Give a gain near 1, "
                "and scale the output afterwards."
            )
        if formats.constraint_fraction_bits <= formats.fraction_bits:
            raise InputError(
                f"constraint_fraction_bits = {formats.constraint_fraction_bits} is too few. "
                f"Give more than fraction_bits, which is {formats.fraction_bits}."
            )

    def coefficients(self, constraints: Sequence[Constraint] | None) -> NDArray[np.int64]:
        spec, formats = self.spec, formats_of(self.spec)
        if constraints is None:
            exact = spec.reduced.coefficients.copy()
        else:
            exact = _steered(spec, formats, tuple(constraints))
        exact[..., spec.adaptive_rows :] *= formats.cells.beam_scale
        drop = 0 if constraints is None else formats.register_drop
        scaled = to_parts(exact, spec.parts) * 2.0 ** (formats.constraint_fraction_bits - drop)
        return np.floor(scaled + 0.5).astype(np.int64) << drop

    @property
    def table_rows(self) -> int:
        return self.spec.constraint_rows

    @property
    def table_numbers(self) -> int:
        return self.spec.reduced.coefficients.size

    def steering(self, request: Request) -> Steering:
        constraints, forgetting, *_ = request
        for name in ("beam", "loading", "weights"):
            if getattr(request, name) is not None:
                raise InputError(
                    f"an inline core cannot be steered by `{name}`. Leave it out, or set "
                    f"{_USE_LOOKASIDE}."
                )
        return Steering(None if constraints is None else tuple(constraints), {}, forgetting, None)


def steered_reduction(spec: Spec, steered: Spec, order: NDArray[np.int64] | None) -> Reduced:
    """Reduce the constraints of `steered`, for the inline array that was built from `spec`."""
    if (steered.constraint_rows, steered.beams) != (spec.constraint_rows, spec.beams):
        noun = "constraint rows" if spec.wideband else "constraints"
        raise InputError(
            f"this core holds {spec.constraint_rows} {noun} and {spec.beams} beams, not "
            f"{steered.constraint_rows} and {steered.beams}. Give the same numbers that it was "
            "built with."
        )
    return reduce_constraints(steered.expanded, order)


def _steered(spec: Spec, formats: Formats, constraints: tuple[Constraint, ...]) -> Numbers:
    steered = spec.replace(constraints=constraints)
    exact = steered_reduction(spec, steered, spec.reduced.order).coefficients
    sizes = np.abs(exact)
    if sizes.max() > formats.max_coefficient * (1 + 1e-9):
        channel = int(sizes.max(axis=(1, 2)).argmax())
        names = ", ".join(
            f"constraint {number} ({'a row' if each.angle is None else f'angle {each.angle:g}'})"
            for number, each in enumerate(constraints, 1)
        )
        raise InputError(
            f"this core cannot hold {names}: {f'channel {channel}' if spec.channels > 1 else 'it'} "
            f"needs a coefficient of {sizes.max():.4g}, and the core allows "
            f"{formats.max_coefficient:.4g}. Move the constraints apart, lower the gains, or "
            "generate a core with a higher max_coefficient in [control]."
        )
    return exact
