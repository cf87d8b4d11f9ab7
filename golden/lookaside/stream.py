"""The schedule of a look-aside core, which the bit-exact and the exact model both follow."""

from abc import ABC, abstractmethod
from collections.abc import Iterator
from typing import Any, Generic, NamedTuple, TypeVar

import numpy as np
from numpy.typing import NDArray

from nullsteer.common.arrays import Flags, deinterleaved
from nullsteer.golden.inputs import beat_flags
from nullsteer.golden.stages import FrontEnd
from nullsteer.spec import Spec
from nullsteer.spec.interfaces.steering import Steering
from nullsteer.spec.lookaside.tables import built_in_tables
from nullsteer.spec.lookaside.timetable import timetable_of

from .picking import Picker, Picks, largest_picks

WeightSet = TypeVar("WeightSet")


class Stretch(NamedTuple):
    """Rows of the problem that share one set of weights."""

    rows: NDArray[Any]
    frozen: Flags
    flagged: Flags  # for blanking
    channel: NDArray[np.int64]


class LookasideStream(ABC, Generic[WeightSet]):
    """Keeps the weights in use, and calls on a subclass to train and to solve."""

    def __init__(self, spec: Spec, quiescent: WeightSet) -> None:
        self.spec, self._timetable, self._picker = spec, timetable_of(spec), Picker(spec)
        self._front, self._built_in = FrontEnd(spec), quiescent
        self._in_use = self._solved = quiescent
        self._tables, self._loading = list(built_in_tables(spec)), spec.loading
        self._forgetting, self._limit_db = spec.forgetting, spec.max_noise_gain_db
        self._new = np.zeros(spec.beams, bool)  # the solver has not yet seen the beam's table
        self._changed = np.zeros(spec.beams, bool)  # the weights in use are for another table
        self._steered, self._restart_due = False, True
        self._age = 0  # the snapshots since the restart
        self._block: list[Stretch] = []  # what has come of the open block
        self._taken = 0  # the snapshots so far in this period or block

    def steer(self, steering: Steering) -> None:
        for beam, table in steering.tables.items():
            self._tables[beam], self._new[beam] = table, True
        self._loading = self._loading if steering.loading is None else steering.loading
        self._forgetting = steering.forgetting or self._forgetting
        self._limit_db = steering.max_noise_gain_db or self._limit_db
        self._restart_due |= steering.restarts

    @property
    def _held(self) -> Flags:
        return np.array([table.held for table in self._tables])

    @abstractmethod
    def _restart(self) -> None:
        """Empty the sums, and adopt `_forgetting`."""

    @abstractmethod
    def _weighted(self, picks: Picks) -> Picks:
        """Scale each row by the power of two that its output, just computed, calls for."""

    @abstractmethod
    def _train(self, picks: Picks) -> None: ...

    @abstractmethod
    def _solve(self) -> WeightSet:
        """A beam that overflows keeps the weights in use, or if `_changed` gets quiescent ones."""

    def _stretches(
        self, rows: NDArray[Any], restarts: Flags, frozen: Flags, last: Flags
    ) -> Iterator[Stretch]:
        """Train on the rows, and yield each stretch while its weights are in use."""
        spec, period, lanes = (
            self.spec,
            self._timetable.weight_period,
            self.spec.snapshots_per_clock,
        )
        frame = spec.channels * lanes
        for name, flags in (("restart", restarts), ("freeze", frozen), ("last", last)):
            beat_flags(name, flags, lanes, self._age)
        ends = np.flatnonzero(last & bool(spec.block)) + 1
        start, cuts = 0, np.unique([*np.flatnonzero(restarts), *ends, len(rows)])
        while start < len(rows):
            if restarts[start] or (self._restart_due and self._age % frame == 0):
                yield from self._end_block()
                self._begin()
            if not (spec.block or self._taken):
                self._switch()
            length = min(period - self._taken, self._front.most_rows)
            length = min(length, frame - self._age % frame) if self._restart_due else length
            stop = min(start + length, int(cuts[np.searchsorted(cuts, start, "right")]))
            stretch = self._take(rows[start:stop], frozen[start:stop])
            if not spec.block:
                yield stretch
                picks = self._picker.pick(stretch.rows, stretch.frozen)
                self._train(self._weighted(picks) if spec.weighted else picks)
            if self._taken == period or (spec.block and last[stop - 1]):
                yield from self._end_block()
            start = stop

    def _take(self, rows: NDArray[Any], frozen: Flags) -> Stretch:
        ages = np.arange(self._age, self._age + len(rows))
        tapped = self._front.process(rows, ages)
        stretch = Stretch(tapped, frozen, self._front.flagged, ages % self.spec.channels)
        self._age, self._taken = self._age + len(rows), self._taken + len(rows)
        self._block += [stretch] * bool(self.spec.block)
        return stretch

    def _end_block(self) -> Iterator[Stretch]:
        parts, self._block, self._taken = self._block, [], 0
        if parts:
            block = Stretch(*map(np.concatenate, zip(*parts, strict=True)))
            self._train(largest_picks(self.spec, block.rows, block.frozen, block.channel[0]))
            self._in_use, self._changed[:] = self._start_solver(), False
            yield block

    def _flushed(self, zero: NDArray[Any]) -> Iterator[Stretch]:
        """End the open block. As at the ports, a last beat is filled up with zero snapshots."""
        if not self._block:
            return
        count, missing = self._taken, -self._taken % self.spec.snapshots_per_clock
        if missing:
            self._take(zero.repeat(missing, axis=0), self._block[-1].frozen[-1].repeat(missing))
        for block in self._end_block():
            yield Stretch._make(each[:count] for each in block)

    def _begin(self) -> None:
        self._restart_due, self._age = False, 0
        self._picker.restart()
        self._restart()
        # The built-in weights would be for the wrong direction once the core has been steered.
        if not (self._steered or self.spec.block):
            self._in_use = self._built_in

    def _switch(self) -> None:
        if self._age:
            self._in_use, self._changed[:] = self._solved, False
        self._solved = self._start_solver()

    def _start_solver(self) -> WeightSet:
        self._changed |= self._new
        self._steered, self._new[:] = self._steered or bool(self._new.any()), False
        return self._solve()

    def _filtered(self, rows: NDArray[Any], first: int, weights: NDArray[Any]) -> NDArray[Any]:
        """Multiply each row by the weights of its channel, which are channels x beams x columns."""
        frames = deinterleaved(rows.astype(weights.dtype, copy=False), first, self.spec.channels)
        outputs = (frames.transpose(0, 2, 1) @ weights.transpose(0, 2, 1)).transpose(1, 0, 2)
        return outputs.reshape(-1, weights.shape[1])[first : first + len(rows)]
