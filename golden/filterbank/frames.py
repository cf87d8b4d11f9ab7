"""The filter bank's schedule, which the bit-exact and the exact model both follow.

A hop is the snapshots between two frames, counted from a restart. Each hop's last snapshot
completes a frame. The results of the next hop are added up from that frame and those before it.
"""

from collections.abc import Iterator
from typing import Any, NamedTuple

import numpy as np
from numpy.typing import NDArray

from nullsteer.common.arrays import Flags, blocks_of
from nullsteer.golden.stages import FrontEnd, ages_since
from nullsteer.spec import Spec
from nullsteer.spec.filterbank.bins import bank_of

Array = NDArray[Any]


class Rows(NamedTuple):
    """What a core takes: the snapshots of the stream, or the bins of frame after frame."""

    samples: Array
    restarts: Flags
    frozen: Flags
    last: Flags

    def part(self, rows: slice) -> "Rows":
        return Rows._make(each[rows] for each in self)

    def pieces(self, spec: Spec) -> Iterator["Rows"]:
        """Divide them, so that the work needs little memory. Even no rows are one piece."""
        size = 16 * bank_of(spec).overlap * max(spec.sensors, spec.beams)
        return map(self.part, blocks_of(max(1, len(self.last)), size))


class Owed(NamedTuple):
    """The snapshots whose results are still to come."""

    ages: NDArray[np.int64]  # since their restart
    frames: NDArray[np.int64]  # all those that were complete before them
    blanked: Flags  # at the time that their results are for


class Framer:
    """Cuts the stream into frames, and gives their bins the flags that the inner core takes."""

    def __init__(self, spec: Spec) -> None:
        self._spec, self._bank, self._front = spec, bank_of(spec), FrontEnd(spec)
        self._age = self._frames = self._block_frames = 0
        self._earlier: list[Array] = []  # a frame's worth of samples, freeze flags and blanking
        self._held: Rows | None = None  # with blocks, a last bin that may yet have to end one

    def cut(self, given: Rows) -> tuple[Rows, Owed]:
        """Return the new frames, as frames x size x ... samples with a flag of each kind."""
        size, hop, count = self._bank.size, self._bank.hop, len(given.last)
        ages = ages_since(given.restarts, self._age)
        new = [self._front.process(given.samples, ages), given.frozen, self._front.blanked]
        earlier = self._earlier or [np.zeros((size, *each.shape[1:]), each.dtype) for each in new]
        samples, frozen, blanked = lines = list(map(np.concatenate, zip(earlier, new, strict=True)))
        self._earlier = [each[-size:].copy() for each in lines]

        completes = ages % hop == hop - 1
        ends = np.flatnonzero(completes)
        places = ends[:, None] + 1 + np.arange(size)
        stale = np.arange(size) < size - 1 - ages[ends, None]  # from before the restart
        frames = samples[places]
        frames[stale] = 0
        earlier_frames = self._frames + np.cumsum(completes) - completes
        owed = Owed(ages, earlier_frames, blanked[:count] & (ages >= size))
        self._age = int(ages[-1]) + 1 if count else self._age
        self._frames += len(ends)
        last = self._block_ends(given, completes) if self._spec.block else np.zeros(len(ends), bool)
        return Rows(frames, ages[ends] < hop, (frozen[places] & ~stale).any(axis=1), last), owed

    def rows(self, frames: Rows, bins: Array) -> Rows:
        """Return what the inner core can take now, given the frames x bins x ... of `frames`."""
        numbers = np.arange(bins.shape[1])
        rows = Rows(
            bins.reshape(-1, *bins.shape[2:]),
            np.outer(frames.restarts, numbers == 0).ravel(),
            frames.frozen.repeat(len(numbers)),
            np.outer(frames.last, numbers == numbers[-1]).ravel(),
        )
        if self._held:
            rows = Rows._make(map(np.concatenate, zip(self._held, rows, strict=True)))
        # A block is open only while its latest frame has not ended it.
        self._held = rows.part(slice(-1, None)) if self._block_frames else None
        return rows.part(slice(-1)) if self._held else rows

    def end_block(self) -> None:
        if self._held and self._block_frames:
            self._held.last[0] = True
        self._block_frames = 0

    def _block_ends(self, given: Rows, completes: Flags) -> Flags:
        """A restart or tlast ends the block with the latest frame, which has the results so far."""
        ends: list[bool] = []

        def end() -> None:
            if ends and self._block_frames:
                ends[-1], self._block_frames = True, 0
            self.end_block()

        for at in np.flatnonzero(given.restarts | completes | given.last):
            if given.restarts[at]:
                end()
            if completes[at]:
                ends.append(False)
                self._block_frames += 1
            if given.last[at] or self._block_frames == self._spec.block:
                end()
        return np.array(ends, bool)


class Overlaps(NamedTuple):
    """Where each result's terms are, as results x overlap."""

    frame: NDArray[np.int64]
    place: NDArray[np.int64]
    counts: Flags  # false for a frame from before the restart
    blanked: Flags


class Overlapper:
    """Keeps the frames that have come back from the inner core, until their results are due."""

    def __init__(self, spec: Spec) -> None:
        self._bank, self._first = bank_of(spec), -bank_of(spec).overlap  # the first kept frame
        self._owed = Owed(np.zeros(0, np.int64), np.zeros(0, np.int64), np.zeros(0, bool))
        self._kept: list[Array] = []

    def add(self, owed: Owed, *frames: Array) -> tuple[Overlaps, list[Array]]:
        """Take arrays with a row for each new frame. Return the results that are due from them."""
        overlap, hop = self._bank.overlap, self._bank.hop
        kept = self._kept or [np.zeros((overlap, *each.shape[1:]), each.dtype) for each in frames]
        kept = [np.concatenate(each) for each in zip(kept, frames, strict=True)]
        self._owed = Owed._make(map(np.concatenate, zip(self._owed, owed, strict=True)))
        arrived, back = self._first + len(kept[0]), np.arange(overlap)
        count = np.searchsorted(self._owed.frames, arrived, "right")
        ages, needed, blanked = Owed._make(each[:count] for each in self._owed)
        found = Overlaps(
            frame=needed[:, None] - 1 - back - self._first,
            place=ages[:, None] % hop + back * hop,
            counts=back < ages[:, None] // hop,
            blanked=blanked,
        )
        self._owed = Owed._make(each[count:] for each in self._owed)
        self._kept, self._first = [each[-overlap:].copy() for each in kept], arrived - overlap
        return found, kept
