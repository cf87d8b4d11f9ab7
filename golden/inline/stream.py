"""The loop that passes each snapshot through the whole array."""

from collections.abc import Callable
from functools import cache
from typing import Any, NamedTuple

import numpy as np
from numba.extending import register_jitable
from numpy.typing import NDArray

from nullsteer.common.arrays import Flags
from nullsteer.golden.arithmetic.compiling import compiled_loop
from nullsteer.golden.arithmetic.fixed import Words
from nullsteer.golden.cells.constraint import constraint_rows
from nullsteer.golden.cells.error_bar import BarEstimator, Levels, error_bar_step
from nullsteer.golden.cells.final import final_cell
from nullsteer.golden.cells.frame import Frame
from nullsteer.spec.arithmetic.error_bar import UNTRUSTWORTHY


class State(NamedTuple):
    """Everything that one chunk leaves for the next."""

    cells: Words  # channels x p x (p + beams) x a cell's words
    held: Words  # the same as they were before a silence, for each channel that is in one
    silence: NDArray[np.int64]  # how many all-zero snapshots each channel has just adapted to
    saturated: Flags
    next_loaded: NDArray[np.int64]  # the column that each channel loads next
    peaks: Words
    step_peaks: Words
    residuals: Levels  # channels x beams: the error bar's energy of u
    held_residuals: Levels


class Chunk(NamedTuple):
    """Inputs and outputs, one row for each snapshot."""

    samples: Words
    channel: NDArray[np.int64]
    restart: Flags
    frozen: Flags
    words: Words
    saturated: Flags
    bar_codes: Levels


@register_jitable(forceinline=True)
def _follow_silence(state: State, channel: int, samples: Words, restart: bool) -> None:
    """Keep a copy of the cells as a silence begins, for frozen snapshots to meet.

    Silence scales R down without changing the weights, until rounding is all that is left of it.
    """
    cells, held = state.cells[channel], state.held[channel]
    silent = not restart
    for sensor in range(len(samples)):
        silent &= samples[sensor, 0] == 0 and samples[sensor, 1] == 0
    if silent and not state.silence[channel]:
        for index in np.ndindex(cells.shape):
            held[index] = cells[index]
        for beam in range(state.residuals.shape[1]):
            state.held_residuals[channel, beam] = state.residuals[channel, beam]
    state.silence[channel] = state.silence[channel] + 1 if silent else 0


def _stream_through(adaptive_rows: Callable[..., int]) -> Callable[..., Any]:
    def stream(
        f: Frame, k: Any, bars: BarEstimator, state: State, chunk: Chunk, x: Words, z: Words
    ) -> None:
        rows = state.cells.shape[1]
        peaks = state.step_peaks
        for n in range(len(chunk.samples)):
            channel, restart, frozen = chunk.channel[n], chunk.restart[n], chunk.frozen[n]
            if restart:
                state.saturated[channel], state.next_loaded[channel] = False, 0
                state.residuals[channel] = 0
            # Numba counts references to every array in a call, so avoid the call if possible.
            may_be_silent = chunk.samples[n, 0, 0] == 0 or state.silence[channel]
            if may_be_silent and (restart or not frozen):
                _follow_silence(state, channel, chunk.samples[n], restart)
            cells, residuals = state.cells[channel], state.residuals[channel]
            if frozen and state.silence[channel] and not f.loading:
                cells, residuals = state.held[channel], state.held_residuals[channel]
            peaks[:] = 0
            for step in range(0 if f.loading else 1, 2):
                if step == 0:
                    x[:] = 0
                    if not frozen:
                        x[state.next_loaded[channel], 0] = f.loading
                        state.next_loaded[channel] = (state.next_loaded[channel] + 1) % len(x)
                else:
                    for j in range(len(x)):
                        sensor = f.order[channel, j]
                        x[j, 0], x[j, 1] = chunk.samples[n, sensor, 0], chunk.samples[n, sensor, 1]
                constraint_rows(f, f.coefficients[channel], x, z, peaks)
                minus_gamma = adaptive_rows(k, cells, z, restart, frozen, peaks, bars.sizes)
                if bars.sizes.shape[1]:
                    codes = chunk.bar_codes[n]
                    error_bar_step(bars, z, f.offset, minus_gamma, frozen, residuals, codes)
                restart = False
                for beam in range(chunk.words.shape[1]):
                    for part in range(2):
                        u = z[rows + beam, part] - f.offset
                        chunk.words[n, beam, part] = final_cell(f, u, minus_gamma, frozen, peaks)
            for kind in range(len(peaks)):
                state.saturated[channel] |= peaks[kind] >= f.overflow_levels[kind]
                state.peaks[kind] = max(state.peaks[kind], peaks[kind])
            unreliable = frozen and abs(minus_gamma) < f.least_gamma
            chunk.saturated[n] = state.saturated[channel] or unreliable
            if bars.sizes.shape[1] and chunk.saturated[n]:
                chunk.bar_codes[n] = UNTRUSTWORTHY

    return stream


@cache
def streamer(adaptive_rows: Callable[..., int], interpreted: bool) -> Callable[..., Any]:
    """Return the loop over a chunk: compiled, or the same source interpreted."""
    stream = _stream_through(adaptive_rows)
    return stream if interpreted else compiled_loop(stream, adaptive_rows.__module__)
