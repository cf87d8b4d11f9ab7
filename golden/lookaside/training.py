"""The bit-exact array of a look-aside core, which has adaptive rows and nothing else."""

from collections.abc import Callable
from functools import cache
from typing import Any, NamedTuple

import numpy as np

from nullsteer.common.arrays import Flags, blocks_of
from nullsteer.golden.arithmetic.compiling import borrowed
from nullsteer.golden.arithmetic.fixed import Words
from nullsteer.golden.cells.arithmetic import CellArithmetic
from nullsteer.golden.cells.steps import Steps, new_steps
from nullsteer.spec import Spec
from nullsteer.spec.arithmetic.formats import formats_of

from .stream import Picks


class Triangles(NamedTuple):
    """What the solver reads of each channel, in the format of `Training.entry_bits`."""

    entries: Words  # channels x q x q x (re, im)
    count_root: Words  # the R of a constant input, which grows as the root of the count
    saturated: Flags


def compact(words: Words) -> Words:
    """Return Python's integers as int64 if they fit, which takes a fifth of the memory."""
    try:
        return words.astype(np.int64)
    except OverflowError:
        return words


class _State(NamedTuple):
    cells: Words  # channels x q x q x a cell's words
    counter: Words  # channels x 1 x 1 x a cell's words
    saturated: Flags
    peaks: Words
    overflow_levels: Words


class TrainingArray:
    def __init__(self, spec: Spec, arithmetic: CellArithmetic) -> None:
        self._spec, self._arithmetic = spec, arithmetic
        self.peaks = arithmetic.new_peaks()

    def restart(self, forgetting: dict[str, int]) -> None:
        spec, arithmetic = self._spec, self._arithmetic
        cells, counter = (
            arithmetic.words(np.zeros((spec.channels, n, n, arithmetic.cells.CELL_WORDS), int))
            for n in (spec.columns, 1)
        )
        saturated, levels = np.zeros(spec.channels, bool), arithmetic.overflow_levels
        self._state = _State(cells, counter, saturated, self.peaks, levels)
        self._constants, self._empty = arithmetic.constants(forgetting), True

    def train(self, picks: Picks) -> None:
        spec, arithmetic, formats = self._spec, self._arithmetic, formats_of(self._spec)
        constant = np.zeros((len(picks.rows), 1, 2), np.int64)
        constant[..., 0] = 1 << spec.array_bits - 2
        codes = np.hstack([picks.rows, constant]) * picks.learned[:, None, None]
        words = arithmetic.words((codes << formats.fraction_bits) + formats.word_offset)
        steps = new_steps(spec.columns, spec.columns, len(words), False, arithmetic.interpreted)
        order = np.argsort(picks.channel, kind="stable")
        train = _trainer(arithmetic.cells.adaptive_rows, arithmetic.interpreted)
        by_channel = (each[order] for each in (words, picks.channel, picks.restart))
        train(self._constants, self._state, *by_channel, steps)
        self._empty = False

    def triangles(self) -> Triangles:
        state, entries = self._state, self._arithmetic.cells.entries
        blocks = blocks_of(len(state.cells), state.cells[0].size)
        r = np.concatenate([compact(entries(self._constants, state.cells[b])) for b in blocks])
        counter = entries(self._constants, state.counter) * (not self._empty)
        r *= not self._empty
        r[:, np.tri(self._spec.columns, k=-1, dtype=bool)] = 0
        return Triangles(r, counter[:, 0, 0, 0], state.saturated.copy())


@cache
def _trainer(adaptive_rows: Callable[..., None], interpreted: bool) -> Callable[..., None]:
    def train(
        k: Any, state: _State, words: Words, channels: Words, restarts: Flags, steps: Steps
    ) -> None:
        k, state, steps = borrowed((k, state, steps))
        start = 0
        while start < len(words):
            channel, count, first = channels[start], 1, 0
            most = min(len(words) - start, len(steps.minus_gamma))
            while count < most and channels[start + count] == channel:
                count += 1  # only a channel's first pick can be a restart
            steps.peaks[:] = 0
            for cells in (state.cells[channel], state.counter[channel]):
                for j, part, n in np.ndindex(len(cells), 2, count):
                    steps.z[j, part, n] = words[start + n, first + j, part]
                adaptive_rows(k, cells, steps, count, restarts[start], False)
                first += len(cells)
            for kind in range(len(steps.peaks)):
                state.saturated[channel] |= steps.peaks[kind] >= state.overflow_levels[kind]
                state.peaks[kind] |= steps.peaks[kind]
            start += count

    if interpreted:
        return train
    from nullsteer.golden.arithmetic.jit import compiled

    return compiled(train, adaptive_rows.__module__)
