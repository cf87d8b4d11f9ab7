"""What a core has learned from a stream, in the form that the paper's bounds need."""

import dataclasses
import math

import numpy as np

from nullsteer.common.arrays import Complex
from nullsteer.golden.error_analysis.history import History, LastStep
from nullsteer.golden.lookaside.picking import largest_picks
from nullsteer.golden.unconstrained import triangle_of
from nullsteer.sim.backlog import Backlog
from nullsteer.spec import Spec
from nullsteer.spec.architectures import architecture_of, own_module


class StreamLearning:
    """Takes the tapped rows in chunks. `last_steps` then has an entry for each of the problems."""

    def __init__(self, spec: Spec, scale: float) -> None:
        self._histories = [History(problem, scale) for problem in spec.problems]
        self._picker = own_module("nullsteer.golden", spec).Picker(spec)

    def add(self, rows: Complex, ends: bool) -> None:
        learned = rows[self._picker.advance(len(rows))]
        for history in self._histories:
            history.add(learned)

    def last_steps(self, channel: int) -> list[LastStep]:
        return [history.last_step(channel) for history in self._histories]


class BlockLearning:
    """The same for a core with blocks, in which all the snapshots of a block count equally."""

    def __init__(self, spec: Spec, scale: float) -> None:
        self._spec, self._scale, self._backlog, self._open = spec, scale, Backlog(), 0
        # For each channel, a triangle for the earlier training snapshots, and then the last one.
        self._rows = np.zeros((spec.channels, spec.columns + 1, spec.columns), complex)
        self._counts = np.zeros(spec.channels)
        self._histories: list[History] = []

    def add(self, rows: Complex, ends: bool) -> None:
        length, self._open = architecture_of(self._spec).block_rows, self._open + len(rows)
        count = self._open if ends else self._open // length * length
        (complete,), self._open = self._backlog.answered([rows], count), self._open - count
        for start in range(0, count, length):
            self._learn(complete[start : start + length])
        if ends:
            self._histories = self._condensed()

    def last_steps(self, channel: int) -> list[LastStep]:
        count = math.ceil(self._counts[channel])
        equations = count + self._spec.columns * bool(self._spec.loading)
        return [
            dataclasses.replace(each.last_step(channel), snapshots=count, equations=equations)
            for each in self._histories
        ]

    def _learn(self, block: Complex) -> None:
        spec, picks = self._spec, largest_picks(self._spec, block, np.zeros(len(block), bool), 0)
        heard, counts = np.unique(picks.channel, return_counts=True)
        if not len(heard):
            return
        # Each channel's snapshots end in the last row, with zeros before them if it has fewer.
        fresh = np.zeros((len(heard), counts.max(), spec.columns), complex)
        filled = np.arange(counts.max())[::-1] < counts[:, None]
        fresh[filled] = picks.rows[np.argsort(picks.channel, kind="stable")]
        earlier = np.hstack([self._rows[heard] * math.sqrt(spec.block_forgetting), fresh[:, :-1]])
        self._rows[heard] = np.hstack([triangle_of(earlier), fresh[:, -1:]])
        self._counts[heard] = self._counts[heard] * spec.block_forgetting + counts

    def _condensed(self) -> list[History]:
        spec = self._spec
        loading = spec.loading * np.sqrt(self._counts)[:, None, None] * np.eye(spec.columns)
        rows, histories = np.hstack([loading, self._rows]), []
        for problem in spec.problems:
            plain = problem.replace(forgetting=1, max_snapshots=rows.shape[1], loading=0)
            histories.append(History(plain, self._scale))
            histories[-1].add(rows.swapaxes(0, 1).reshape(-1, spec.columns))
        return histories


def learning_of(spec: Spec, scale: float) -> StreamLearning | BlockLearning:
    return (BlockLearning if spec.block else StreamLearning)(spec, scale)
