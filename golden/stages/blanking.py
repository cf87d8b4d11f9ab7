"""Blanking of the rows that hold a clipped sample."""

from typing import Any

import numpy as np
from numpy.typing import NDArray

from nullsteer.common.arrays import Flags
from nullsteer.spec.stages.base import FrontStage


def at_limits(values: NDArray[Any], bits: int) -> Flags:
    """Mark the real values that round to either limit of the ADC's codes, or lie beyond it."""
    top = 2 ** (bits - 1)
    return (values < 0.5 - top) | (values > top - 1.5)


class StageModel:
    """`blanked` marks the rows of the last chunk that it has zeroed."""

    def __init__(self, stage: FrontStage) -> None:
        self._bits = stage.spec.input_bits
        self.blanked = np.zeros(0, bool)

    def process(self, rows: NDArray[Any], ages: NDArray[np.int64] | range) -> NDArray[Any]:
        kept = np.array(rows, order="C")
        parts = kept.view(float) if np.iscomplexobj(kept) else kept
        self.blanked = np.asarray(at_limits(parts, self._bits).any(tuple(range(1, rows.ndim))))
        kept[self.blanked] = 0
        return kept
