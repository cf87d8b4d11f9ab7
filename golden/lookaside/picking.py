"""Which snapshots the trainer learns from."""

from typing import Any, NamedTuple

import numpy as np
from numpy.typing import NDArray

from nullsteer.common.arrays import Flags
from nullsteer.spec import Spec
from nullsteer.spec.lookaside.timetable import timetable_of


class Picks(NamedTuple):
    rows: NDArray[Any]
    places: NDArray[np.int64]  # among the rows that they were picked from
    channel: NDArray[np.int64]
    forgets: Flags  # the channel's sums are scaled down before this row is added


class Picker:
    """Chooses one snapshot of each channel in each group, at a place that is dithered."""

    def __init__(self, spec: Spec) -> None:
        self._channels, self._timetable = spec.channels, timetable_of(spec)
        self.restart()

    def restart(self) -> None:
        self.age = 0  # the snapshots since the restart
        self._place = 0  # in the next snapshot's group

    def advance(self, count: int) -> NDArray[np.int64]:
        """Pass so many snapshots, and return the indices of the chosen ones among them."""
        timetable, channels = self._timetable, self._channels
        (first, before), last = divmod(self.age, timetable.group_snapshots), self.age + count
        moves = timetable.moves(first, last // timetable.group_snapshots - first)
        places = np.cumsum(np.append(self._place, moves)) % timetable.train_every
        starts = (np.arange(len(places)) * timetable.train_every + places) * channels - before
        chosen = (starts[:, None] + np.arange(channels)).ravel()
        self.age, self._place = last, int(places[-1])
        return chosen[(chosen >= 0) & (chosen < count)]

    def pick(self, rows: NDArray[Any], frozen: Flags) -> Picks:
        start, at = self.age, self.advance(len(rows))
        at = at[_learnable(rows[at], frozen[at])]
        return Picks(rows[at], at, (start + at) % self._channels, np.ones(len(at), bool))


def largest_picks(spec: Spec, rows: NDArray[Any], frozen: Flags, first_channel: int) -> Picks:
    """Choose from a block the largest snapshot of each channel in each group, or the first such.

    A snapshot's size is the largest |I| + |Q| among the sensors at its middle tap.
    """
    timetable, channels = timetable_of(spec), spec.channels
    middle = rows[:, spec.taps // 2 * spec.sensors :][:, : spec.sensors]
    parts = np.abs(np.stack([middle.real, middle.imag], -1) if rows.ndim == 2 else middle * 1.0)
    sizes = np.where(_learnable(rows, frozen), parts.sum(axis=2).max(axis=1), -1)
    sizes = np.pad(sizes, (0, -len(rows) % timetable.group_snapshots), constant_values=-1)
    places = np.arange(len(sizes)).reshape(-1, timetable.train_every, channels)
    at = np.take_along_axis(places, sizes[places].argmax(axis=1)[:, None], axis=1).ravel()
    at = at[sizes[at] >= 0]
    forgets = np.zeros(len(at), bool)
    forgets[np.unique(at % channels, return_index=True)[1]] = True
    return Picks(rows[at], at, (first_channel + at) % channels, forgets)


def _learnable(rows: NDArray[Any], frozen: Flags) -> Flags:
    """Zeros say nothing about the interference, and learning them would only let the sums fade."""
    return np.asarray(~frozen & rows.any(axis=tuple(range(1, rows.ndim))), bool)
