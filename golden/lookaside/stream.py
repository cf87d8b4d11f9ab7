"""The schedule of a look-aside core, which the bit-exact and the exact model both follow."""

from abc import ABC, abstractmethod
from collections.abc import Iterator
from typing import Any, NamedTuple

import numpy as np
from numpy.typing import NDArray

from nullsteer.common.arrays import Flags, Reals, deinterleaved
from nullsteer.golden.inputs import beat_flags
from nullsteer.golden.stages import FrontEnd
from nullsteer.spec import Spec
from nullsteer.spec.interfaces.steering import Steering
from nullsteer.spec.lookaside.tables import BeamTable, built_in_tables
from nullsteer.spec.lookaside.timetable import timetable_of


class WeightSet(NamedTuple):
    values: NDArray[Any]  # channels x beams x columns, and in the bit-exact model x (re, im)
    overflowed: Flags  # channels x beams
    loading: Reals  # channels x beams: the level that was solved with


class Picks(NamedTuple):
    """The snapshots that the array is given. One that is not `learned` only clears its channel."""

    rows: NDArray[Any]
    channel: NDArray[np.int64]
    learned: Flags
    restart: Flags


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
        timetable, age = self._timetable, self.age + np.arange(count + 1)
        group, within = np.divmod(age, timetable.group_snapshots)
        moves = timetable.moves(group[0], group[-1] - group[0])
        places = np.cumsum(np.append(self._place, moves)) % timetable.train_every
        self.age, self._place = int(age[-1]), int(places[-1])
        return np.flatnonzero((within // self._channels == places[group - group[0]])[:-1])

    def pick(self, rows: NDArray[Any], frozen: Flags) -> Picks:
        start, at = self.age, self.advance(len(rows))
        # Zeros say nothing about the interference, and learning them would only let R fade.
        learned = ~frozen[at] & rows[at].any(axis=tuple(range(1, rows.ndim)))
        first = start + at < self._timetable.group_snapshots
        used = learned | first
        return Picks(
            rows[at[used]], (start + at[used]) % self._channels, learned[used], first[used]
        )


class LookasideStream(ABC):
    """Keeps the weights in use, and calls on a subclass to train and to solve."""

    def __init__(self, spec: Spec, quiescent: NDArray[Any]) -> None:
        self.spec, self._timetable, self._picker = spec, timetable_of(spec), Picker(spec)
        beams, self._front = quiescent.shape[:2], FrontEnd(spec)
        self._built_in = WeightSet(quiescent, np.zeros(beams, bool), np.zeros(beams))
        self._in_use = self._solved = self._built_in
        self._tables, self._loading = list(built_in_tables(spec)), spec.loading
        self._forgetting, self._limit_db = spec.forgetting, spec.max_noise_gain_db
        self._new_tables: dict[int, BeamTable] = {}
        self._changed = np.zeros(spec.beams, bool)  # the weights in use are for another table
        self._steered, self._restart_due = False, True

    def steer(self, steering: Steering) -> None:
        self._new_tables |= steering.tables
        self._loading = self._loading if steering.loading is None else steering.loading
        self._forgetting = steering.forgetting or self._forgetting
        self._limit_db = steering.max_noise_gain_db or self._limit_db
        self._restart_due |= steering.restarts

    def loading(self) -> Reals:
        return self._in_use.loading.copy()

    @property
    def _held(self) -> Flags:
        return np.array([table.held for table in self._tables])

    @abstractmethod
    def _restart(self) -> None:
        """Empty the array, and adopt `_forgetting`."""

    @abstractmethod
    def _train(self, picks: Picks) -> None: ...

    @abstractmethod
    def _copy_triangle(self) -> None: ...

    @abstractmethod
    def _solve(self) -> tuple[WeightSet, NDArray[Any]]:
        """Return the weights for the copy of R, and the quiescent weights of `_tables`."""

    def _stretches(
        self, rows: NDArray[Any], restarts: Flags, frozen: Flags
    ) -> Iterator[tuple[range, NDArray[Any]]]:
        """Train on the rows. Yield each stretch's ages and taps while its weights are in use."""
        spec, picker, period = self.spec, self._picker, self._timetable.weight_period
        solver_start = self._timetable.solver_group * self._timetable.group_snapshots
        frame = spec.channels * spec.snapshots_per_clock
        for name, flags in (("restart", restarts), ("freeze", frozen)):
            beat_flags(name, flags, spec.snapshots_per_clock, picker.age)
        start, later_restarts = 0, np.append(np.flatnonzero(restarts), len(rows))
        while start < len(rows):
            if restarts[start] or (self._restart_due and picker.age % frame == 0):
                self._begin()
            position = picker.age % period
            if position == 0:
                self._switch()
            elif position == solver_start:
                self._start_solver()
            length = (solver_start if position < solver_start else period) - position
            length = min(length, frame - picker.age % frame) if self._restart_due else length
            length = min(length, self._front.most_rows)
            stop = min(start + length, later_restarts[later_restarts > start][0])
            ages = range(picker.age, picker.age + stop - start)
            tapped = self._front.process(rows[start:stop], ages)
            yield ages, tapped
            self._train(picker.pick(tapped, frozen[start:stop]))
            start = stop

    def _begin(self) -> None:
        self._restart_due = False
        self._picker.restart()
        self._restart()
        # The built-in weights would be for the wrong direction once the core has been steered.
        self._in_use = self._in_use if self._steered else self._built_in

    def _switch(self) -> None:
        if self._picker.age:
            self._in_use, self._changed[:] = self._solved, False
        self._copy_triangle()

    def _start_solver(self) -> None:
        for beam, table in self._new_tables.items():
            self._tables[beam], self._changed[beam], self._steered = table, True, True
        self._new_tables = {}
        (weights, overflowed, loading), quiescent = self._solve()
        weights[overflowed] = self._in_use.values[overflowed]
        unadapted = self._held | (overflowed & self._changed)
        weights[unadapted] = quiescent[unadapted]
        self._solved = WeightSet(
            weights, overflowed & ~self._held, loading + np.zeros(overflowed.shape)
        )

    def _filtered(self, rows: NDArray[Any], ages: range, weights: NDArray[Any]) -> NDArray[Any]:
        """Multiply each row by the weights of its channel, which are channels x beams x columns."""
        channels = self.spec.channels
        frames = deinterleaved(rows.astype(weights.dtype, copy=False), ages.start, channels)
        outputs = (frames.transpose(0, 2, 1) @ weights.transpose(0, 2, 1)).transpose(1, 0, 2)
        before = ages.start % channels
        return outputs.reshape(-1, weights.shape[1])[before : before + len(ages)]
