"""The integers that set a core's problem: built in, or written to its registers at run time."""

import math
from collections.abc import Sequence
from dataclasses import dataclass

import numpy as np
from numpy.typing import NDArray

from nullsteer.common.arrays import Numbers, to_parts
from nullsteer.common.errors import InputError
from nullsteer.spec.cells.base import ForgettingWord
from nullsteer.spec.design import Spec
from nullsteer.spec.problem.constraints import Constraint
from nullsteer.spec.problem.reduction import Reduced, reduce_constraints

from .bits import to_fixed
from .formats import Formats, formats_of


@dataclass(frozen=True, eq=False)
class Settings:
    """Quantised constraints and forgetting."""

    coefficients: NDArray[np.int64]  # channels x k x (p + beams) x parts
    forgetting: dict[str, int]  # the words that `forgetting_bits` names
    forgetting_factor: float  # what those words stand for


def forgetting_words(spec: Spec) -> list[ForgettingWord]:
    """Return each word that depends on the forgetting factor, in register order."""
    spec = spec.array_spec
    words = formats_of(spec).cells.forgetting_words(_step_factor(spec, spec.forgetting_range[0]))
    # The columns are loaded in turn, one step before the snapshot itself.
    loading = ForgettingWord(
        "loading",
        "the level of the diagonal loading",
        spec.input_bits - 1,
        lambda step: to_fixed(spec.loading * math.sqrt(spec.columns / step), 0),
        f"{spec.loading} * sqrt({spec.columns} / step)",
    )
    return [*words, loading] if spec.loading else words


def forgetting_bits(spec: Spec) -> dict[str, int]:
    """Return the name and unsigned width of each of those words."""
    return {word.name: word.bits for word in forgetting_words(spec)}


def _step_factor(spec: Spec, forgetting: float) -> float:
    """With loading a snapshot is two steps, so each step forgets by the square root."""
    return math.sqrt(forgetting) if spec.array_spec.loading else forgetting


def settings_of(
    spec: Spec, constraints: Sequence[Constraint] | None = None, forgetting: float | None = None
) -> Settings:
    """Quantise the spec's own problem, or another for the core that was built from the spec.

    Raises `InputError` for constraints or forgetting that the built core cannot hold.
    """
    formats = formats_of(spec)
    forgetting = spec.forgetting if forgetting is None else forgetting
    lowest, highest = spec.forgetting_range
    if not lowest <= forgetting <= highest:
        raise InputError(
            f"forgetting = {forgetting} is outside {lowest} to {highest}, which this core was "
            "sized for. Generate one with wider min_forgetting and max_forgetting in [control]."
        )
    step = _step_factor(spec, forgetting)
    constants = {word.name: word.value(step) for word in forgetting_words(spec)}
    if spec.lookaside:  # its array has no constraint rows
        return Settings(np.zeros(0, np.int64), constants, forgetting)
    if constraints is None:
        exact = spec.reduced.coefficients.copy()
    else:
        exact = _steered(spec, formats, tuple(constraints))
    exact[..., spec.adaptive_rows :] *= formats.cells.beam_scale
    drop = 0 if constraints is None else formats.register_drop
    parts = to_parts(exact, spec.parts)
    words = np.floor(parts * 2.0 ** (formats.constraint_fraction_bits - drop) + 0.5)
    return Settings(words.astype(np.int64) << drop, constants, forgetting)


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
