"""Results that lag their inputs, as those of a core with `block` do.

Such a core returns only complete blocks. A chunk that `ends` its stream also ends the open block:
a model is flushed, and hardware gets tlast.
"""

from collections.abc import Sequence
from typing import Any

import numpy as np
from numpy.typing import NDArray

from nullsteer.common.arrays import Flags, Numbers
from nullsteer.golden import Exact, Model, Results
from nullsteer.spec import Spec

Inputs = tuple[Numbers, Flags | None, Flags | None]  # codes, restart and freeze


class Backlog:
    """Keeps the inputs whose results have not come yet."""

    def __init__(self) -> None:
        self._chunks: list[Sequence[NDArray[Any]]] = []

    def answered(self, inputs: Sequence[NDArray[Any]], count: int) -> list[NDArray[Any]]:
        """Add arrays that have a row for each snapshot, and take the oldest `count` rows."""
        self._chunks.append(inputs)
        if not count:
            return [each[:0] for each in inputs]
        if len(self._chunks) > 1:
            inputs = [np.concatenate(parts) for parts in zip(*self._chunks, strict=True)]
        self._chunks = [[each[count:] for each in inputs]] * (count < len(inputs[0]))
        return [each[:count] for each in inputs]


def model_results(model: Model, inputs: Inputs, ends: bool, last: Flags | None = None) -> Results:
    results = model.process(*inputs, last=last)
    return Results.join([results, model.flush()]) if ends else results


def exact_results(
    exact: Exact, inputs: Inputs, ends: bool, last: Flags | None = None
) -> tuple[Numbers, Flags]:
    """Return the outputs and their flags."""
    outputs, flags = exact.process(*inputs, last=last), exact.saturated
    if ends and len(rest := exact.flush()):
        return np.concatenate([outputs, rest]), np.concatenate([flags, exact.saturated])
    return outputs, flags


def tlast_of(spec: Spec, rows: int, ends: bool, last: Flags | None = None) -> Flags | None:
    """Return the flag of each beat, given that of each row, or `None` where it has no effect."""
    if not spec.block:
        return None
    flags = np.zeros(rows, bool) if last is None else last.copy()
    flags[-1:] |= ends
    return np.logical_or.reduceat(flags, np.arange(0, rows, spec.snapshots_per_clock))
