"""The integers that set a core's problem: built in, or written to its registers at run time."""

import math
from collections.abc import Sequence
from dataclasses import dataclass

import numpy as np
from numpy.typing import NDArray

from nullsteer.common.errors import InputError
from nullsteer.spec.architectures import architecture_of
from nullsteer.spec.cells.base import ForgettingWord
from nullsteer.spec.design import Spec
from nullsteer.spec.problem.constraints import Constraint

from .bits import to_fixed
from .formats import formats_of


@dataclass(frozen=True, eq=False)
class Settings:
    """Quantised constraints and forgetting."""

    coefficients: NDArray[np.int64]  # channels x k x (p + beams) x parts
    forgetting: dict[str, int]  # the words that `forgetting_bits` names
    forgetting_factor: float  # what those words stand for


def forgetting_words(spec: Spec) -> list[ForgettingWord]:
    """Return each word that depends on the forgetting factor, in register order."""
    if spec.block:
        return []
    spec = spec.array_spec
    words = formats_of(spec).cells.forgetting_words(_step_factor(spec, spec.forgetting_range[0]))
    # The columns are loaded in turn, one step before the snapshot itself.
    loading = ForgettingWord(
        "loading",
        "the level of the diagonal loading",
        spec.array_bits - 1,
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
    spec, forgetting = spec.per_bin, spec.forgetting if forgetting is None else forgetting
    lowest, highest = spec.forgetting_range
    if not lowest <= forgetting <= highest:
        raise InputError(
            f"forgetting = {forgetting} is outside {lowest} to {highest}, which this core was "
            "sized for. Generate one with wider min_forgetting and max_forgetting in [control]."
        )
    step = _step_factor(spec, forgetting)
    constants = {word.name: word.value(step) for word in forgetting_words(spec)}
    return Settings(architecture_of(spec).coefficients(constraints), constants, forgetting)
