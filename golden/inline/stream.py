"""The loop that passes snapshots through the whole array, a block of one channel at a time."""

from collections.abc import Callable
from functools import cache
from typing import Any, NamedTuple

import numpy as np
from numpy.typing import NDArray

from nullsteer.common.arrays import Flags
from nullsteer.golden.arithmetic.compiling import borrowed, compilable
from nullsteer.golden.arithmetic.fixed import Words
from nullsteer.golden.cells.constraint import constraint_rows
from nullsteer.golden.cells.error_bar import BarEstimator, error_bar_step
from nullsteer.golden.cells.final import final_cell
from nullsteer.golden.cells.frame import Frame
from nullsteer.golden.cells.steps import Levels, Steps
from nullsteer.spec.arithmetic.error_bar import UNTRUSTWORTHY

Rows = NDArray[np.int64]  # indices into a chunk


class State(NamedTuple):
    """Everything that one chunk leaves for the next, by channel."""

    cells: Words  # channels x p x (p + beams) x a cell's words
    held: Words  # the same as they were before a silence, for each channel that is in one
    silence: NDArray[np.int64]  # how many all-zero snapshots each channel has just adapted to
    saturated: Flags
    next_loaded: NDArray[np.int64]  # counts the steps of loading, which take the columns in turn
    residuals: Levels  # channels x beams: the error bar's energy of u
    held_residuals: Levels


class Chunk(NamedTuple):
    """Inputs and outputs, one row for each snapshot."""

    samples: Words
    channel: NDArray[np.int64]
    restart: Flags
    frozen: Flags
    blanked: Flags
    words: Words
    saturated: Flags
    bar_codes: Levels


class Scratch(NamedTuple):
    """What each thread has for itself."""

    steps: Steps
    bars: BarEstimator
    x: Words  # columns x (I, Q) x steps, in the order of the pivots
    saved: Words  # one channel's cells, as they were before a block
    peaks: Words


@compilable
def _copy(source: Words, target: Words) -> None:
    words, copies = source.flat, target.flat
    for index in range(source.size):
        copies[index] = words[index]


@compilable
def _is_silent(chunk: Chunk, row: int) -> bool:
    for column in range(chunk.samples.shape[1]):
        if chunk.samples[row, column, 0] or chunk.samples[row, column, 1]:
            return False
    return not chunk.restart[row]


@compilable
def _block_length(chunk: Chunk, rows: Rows) -> int:
    """Count the first rows, for as long as the array does the same with each."""
    first = rows[0]
    silent = _is_silent(chunk, first)
    for count in range(1, len(rows)):
        row = rows[count]
        if chunk.channel[row] != chunk.channel[first] or chunk.frozen[row] != chunk.frozen[first]:
            return count
        if chunk.restart[row] or _is_silent(chunk, row) != silent:
            return count
    return len(rows)


@compilable
def _gather(f: Frame, chunk: Chunk, block: Rows, next_loaded: int, x: Words) -> None:
    """Fill x with each snapshot's step, after its step of loading if there is one."""
    stride, order = 2 if f.loading else 1, f.order[chunk.channel[block[0]]]
    for n, row in enumerate(block):
        if f.loading:
            x[:, :, 2 * n] = 0
            x[(next_loaded + n) % len(x), 0, 2 * n] = 0 if chunk.frozen[row] else f.loading
        for j in range(len(x)):
            for part in range(2):
                x[j, part, stride * (n + 1) - 1] = chunk.samples[row, order[j], part]


@compilable
def _scatter(f: Frame, chunk: Chunk, block: Rows, steps: Steps) -> bool:
    """Pass each step through the final cells, and return whether any word has overflowed."""
    stride, beams, frozen = 2 if f.loading else 1, chunk.words.shape[1], chunk.frozen[block[0]]
    for beam in range(beams):
        u = steps.z[len(steps.z) - 1 - beams + beam]
        for n, row in enumerate(block):
            for step in range(stride * n, stride * (n + 1)):
                for part in range(2):
                    chunk.words[row, beam, part] = final_cell(
                        f, u[part, step] - f.offset, steps.minus_gamma[step], frozen, steps.peaks
                    )
    overflowed = False
    for kind in range(len(steps.peaks)):
        overflowed |= steps.peaks[kind] >= f.overflow_levels[kind]
    return overflowed


@compilable
def _flag(
    f: Frame, chunk: Chunk, block: Rows, scratch: Scratch, residuals: Levels, saturated: bool
) -> None:
    """Give each output its saturation flag and its error bar."""
    stride, steps, frozen = 2 if f.loading else 1, scratch.steps, chunk.frozen[block[0]]
    for n, row in enumerate(block):
        unreliable = frozen and abs(steps.minus_gamma[stride * (n + 1) - 1]) < f.least_gamma
        chunk.saturated[row] = saturated or unreliable
        if len(steps.sizes):
            for step in range(stride * n, stride * (n + 1)):
                codes = chunk.bar_codes[row]
                error_bar_step(scratch.bars, steps, step, f.offset, frozen, residuals, codes)
            if chunk.saturated[row]:
                chunk.bar_codes[row] = UNTRUSTWORTHY


def _stream_through(adaptive_rows: Callable[..., None]) -> Callable[..., None]:
    def stream(f: Frame, k: Any, state: State, chunk: Chunk, rows: Rows, scratch: Scratch) -> None:
        """Compute the given rows, in which each channel's are together and in order."""
        f, k, state, chunk, rows, scratch = borrowed((f, k, state, chunk, rows, scratch))
        steps, stride = scratch.steps, 2 if f.loading else 1
        start = singly_until = 0
        while start < len(rows):
            most = 1 if start < singly_until else len(steps.minus_gamma) // stride
            block = rows[start : start + _block_length(chunk, rows[start : start + most])]
            first, channel = block[0], chunk.channel[block[0]]
            restart, frozen = chunk.restart[first], chunk.frozen[first]
            cells, residuals = state.cells[channel], state.residuals[channel]
            if restart:
                state.saturated[channel] = False
                state.next_loaded[channel] = state.silence[channel] = residuals[:] = 0
            # Silence scales R down without changing the weights, until rounding is all that is
            # left of it. So frozen snapshots meet a copy of the cells from when it began.
            silent = _is_silent(chunk, first)
            if silent and not (frozen or state.silence[channel]):
                _copy(cells, state.held[channel])
                _copy(residuals, state.held_residuals[channel])
            if frozen and state.silence[channel] and not f.loading:
                cells, residuals = state.held[channel], state.held_residuals[channel]
            may_repeat = len(block) > 1 and not state.saturated[channel]
            if may_repeat:
                _copy(cells, scratch.saved)

            steps.peaks[:] = 0
            _gather(f, chunk, block, state.next_loaded[channel], scratch.x)
            constraint_rows(f, f.coefficients[channel], scratch.x, steps, stride * len(block))
            adaptive_rows(k, cells, steps, stride * len(block), restart, frozen)
            overflowed = _scatter(f, chunk, block, steps)
            if overflowed and may_repeat:  # to find the snapshot that raises the flag
                _copy(scratch.saved, cells)
                singly_until = start + len(block)
                continue

            state.saturated[channel] |= overflowed
            _flag(f, chunk, block, scratch, residuals, state.saturated[channel])
            for kind in range(len(steps.peaks)):
                scratch.peaks[kind] |= steps.peaks[kind]
            if not frozen:
                state.silence[channel] = state.silence[channel] + len(block) if silent else 0
                state.next_loaded[channel] += len(block)
            start += len(block)

    return stream


@cache
def streamer(adaptive_rows: Callable[..., None], interpreted: bool) -> Callable[..., None]:
    """Return the loop over a chunk: compiled, or the same source interpreted."""
    stream = _stream_through(adaptive_rows)
    if interpreted:
        return stream
    from nullsteer.golden.arithmetic.jit import compiled

    return compiled(stream, adaptive_rows.__module__)
