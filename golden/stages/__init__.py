"""The models of the stages before the beamformer. These modules mirror `hdl.stages`."""

from importlib import import_module
from typing import Any

import numpy as np
from numpy.typing import NDArray

from nullsteer.common.arrays import Flags
from nullsteer.spec.design import Spec
from nullsteer.spec.stages import front_stages

_VALUES_AT_ONCE = 2**20


class FrontEnd:
    """Turns snapshots into rows of the problem, through the `StageModel` of each stage.

    The bit-exact model gives it integers, with I and Q on a last axis, and the exact one complex
    numbers. `blanked` marks the rows of the last chunk that were blanked, and `flagged` those whose
    outputs are flagged for it.
    """

    def __init__(self, spec: Spec) -> None:
        stages, _ = front_stages(spec)
        self._models = [import_module(f"{__name__}.{s.name}").StageModel(s) for s in stages]
        self._lanes = lanes = spec.snapshots_per_clock
        self.most_rows = _VALUES_AT_ONCE // spec.columns // lanes * lanes  # at once, in flat memory
        self.blanked = self.flagged = np.zeros(0, bool)

    def process(self, rows: NDArray[Any], ages: NDArray[np.int64] | range) -> NDArray[Any]:
        """`ages` counts the snapshots between each of these and its restart."""
        self.blanked = np.zeros(len(rows), bool)
        for model in self._models:
            rows = model.process(rows, ages)
            self.blanked = getattr(model, "blanked", self.blanked)
        self.flagged = shared_by_beat(self.blanked, ages, self._lanes)
        return rows


def shared_by_beat(flags: Flags, ages: NDArray[np.int64] | range, lanes: int) -> Flags:
    """Raise the flag of every row in a beat that has one raised, since they share `tuser`."""
    if lanes == 1 or not flags.any():
        return flags
    beats = (ages[0] % lanes + np.arange(len(flags))) // lanes
    return np.isin(beats, beats[flags])


def ages_since(restarts: NDArray[np.bool_], first: int) -> NDArray[np.int64]:
    """Return each snapshot's count since its restart. Unless it restarts, the first has `first`."""
    index = np.arange(len(restarts))
    return index - np.maximum.accumulate(np.where(restarts, index, -first))
