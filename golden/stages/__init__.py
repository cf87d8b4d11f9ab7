"""The models of the stages before the beamformer. These modules mirror `hdl.stages`."""

from importlib import import_module
from typing import Any

import numpy as np
from numpy.typing import NDArray

from nullsteer.spec.design import Spec
from nullsteer.spec.stages import front_stages

_VALUES_AT_ONCE = 2**20


class FrontEnd:
    """Turns snapshots into rows of the problem, through the `StageModel` of each stage.

    The bit-exact model gives it integers, with I and Q on a last axis, and the exact one complex
    numbers.
    """

    def __init__(self, spec: Spec) -> None:
        stages, _ = front_stages(spec)
        self._models = [import_module(f"{__name__}.{s.name}").StageModel(s) for s in stages]
        self.most_rows = _VALUES_AT_ONCE // spec.columns  # to take at once, in flat memory

    def process(self, rows: NDArray[Any], ages: NDArray[np.int64] | range) -> NDArray[Any]:
        """`ages` counts the snapshots between each of these and its restart."""
        for model in self._models:
            rows = model.process(rows, ages)
        return rows


def ages_since(restarts: NDArray[np.bool_], first: int) -> NDArray[np.int64]:
    """Return each snapshot's count since its restart. Unless it restarts, the first has `first`."""
    index = np.arange(len(restarts))
    return index - np.maximum.accumulate(np.where(restarts, index, -first))
