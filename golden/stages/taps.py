"""The tapped delay line."""

from typing import Any

import numpy as np
from numpy.typing import NDArray

from nullsteer.spec.stages.base import FrontStage


class StageModel:
    """Turns snapshots into rows of the problem. Each channel has a line of its own."""

    def __init__(self, stage: FrontStage) -> None:
        self._lags = np.arange(stage.spec.taps) * stage.spec.channels
        self._earlier: NDArray[Any] | None = None

    def process(self, snapshots: NDArray[Any], ages: NDArray[np.int64] | range) -> NDArray[Any]:
        """Return n x columns for the next n x q snapshots, given how many since their restart."""
        kept = self._lags[-1]
        if self._earlier is None:
            self._earlier = np.zeros((kept, *snapshots.shape[1:]), snapshots.dtype)
        line = np.concatenate([self._earlier, snapshots])
        self._earlier = line[-kept:].copy()
        taps = line[kept + np.arange(len(snapshots))[:, None] - self._lags]
        taps[np.less.outer(ages, self._lags)] = 0
        return taps.reshape(len(taps), len(self._lags) * line.shape[1], *line.shape[2:])
