"""Which rows of a recording restart the array, and which are frozen."""

import itertools
from collections.abc import Sequence

import numpy as np

from nullsteer.common import values
from nullsteer.common.arrays import Flags
from nullsteer.spec import InputError, Spec
from nullsteer.spec.architectures import architecture_of

RowRange = tuple[int, int | None]


def restart_interval(spec: Spec) -> int | None:
    """Return the longest run if that, and not the forgetting, is what keeps the words in range."""
    longest = spec.max_snapshots
    if not longest or longest * (1 - spec.forgetting) >= 1:
        return None
    return longest * architecture_of(spec).train_every


class RowFlags:
    """Rows count from 0. A span takes in its start but not its stop, and spans may overlap."""

    def __init__(
        self, rows: int, channels: int, restart: Sequence[int], freeze: Sequence[RowRange]
    ) -> None:
        self._rows, self._channels = rows, channels
        listed = restart if values.is_list(restart) else [restart]
        self._restarts = sorted(values.whole("restart", row, 0, rows - 1) for row in listed)
        for row in self._restarts:
            if row % channels:
                raise InputError(
                    f"a restart makes its row channel 0, but row {row} is channel "
                    f"{row % channels}. Give a multiple of {channels}."
                )
        self._spans: list[tuple[int, int]] = []
        for start, stop in sorted(map(self._span, freeze)):
            if self._spans and start <= self._spans[-1][1]:
                start, earlier_stop = self._spans.pop()
                stop = max(stop, earlier_stop)
            self._spans.append((start, stop))

    @property
    def frozen_rows(self) -> int:
        return sum(stop - start for start, stop in self._spans)

    def between(self, start: int, stop: int) -> tuple[Flags, Flags]:
        """Return the restart and freeze flags of these rows."""
        restart, frozen = np.zeros((2, stop - start), bool)
        restart[[row - start for row in self._restarts if start <= row < stop]] = True
        for first, end in self._spans:
            frozen[max(0, first - start) : max(0, end - start)] = True
        return restart, frozen

    def runs(self) -> list[int]:
        """Return the rows from the start, and from each restart, to the next or to the end."""
        return np.diff(np.unique([0, *self._restarts, self._rows])).tolist() or [0]

    def longest_run(self, with_frozen: bool = False) -> int:
        """The most snapshots that a channel adapts to between restarts, or that it has in all."""
        spans = np.array([] if with_frozen else self._spans, int).reshape(-1, 2)
        runs = itertools.pairwise([0, *self._restarts, self._rows])
        rows = max(stop - start - np.diff(spans.clip(start, stop)).sum() for start, stop in runs)
        return -(-int(rows) // self._channels)

    def _span(self, span: RowRange) -> tuple[int, int]:
        if not values.is_list(span) or len(span) != 2:
            raise InputError(f"freeze has {span!r}. Give pairs of rows, such as [(1000, 2000)].")
        start = values.whole("the start of a freeze", span[0], 0, self._rows - 1)
        stop = self._rows if span[1] is None else span[1]
        return start, values.whole("the stop of a freeze", stop, start + 1, self._rows)
