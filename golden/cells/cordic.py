"""The adaptive rows, in the arithmetic of CORDIC cells.

Each row first turns the whole snapshot so that its leading entry is real, then applies one real
Givens rotation to the I parts and the Q parts. A rotator has gain K. The first leaves it in, so R
is held scaled by K, and the second takes out both. Gamma is one more column, whose R is always 0,
so it gathers the same turns as u and the last step can undo them. Real samples need no such turns.
"""

from typing import NamedTuple

import numpy as np

from nullsteer.common.arrays import Complex
from nullsteer.golden.arithmetic.compiling import compilable
from nullsteer.golden.arithmetic.fixed import (
    STATE,
    WORD,
    WORD_BITS,
    Width,
    Words,
    limited,
    rounded,
    saturated,
    widened,
)
from nullsteer.spec.arithmetic.formats import Formats
from nullsteer.spec.cells.cordic import CordicFormats

from .error_bar import size_of
from .steps import LEADING, Steps

CELL_WORDS = 2  # I and Q
# A step's two turns. Bit i of each is set if stage i is anticlockwise.
_PHASE, _GIVENS, _SIDE = range(3)


class Constants(NamedTuple):
    double: bool | None  # for `widened`
    double_rotator: bool | None  # the same, inside the Givens rotator
    word_bits: int
    state_bits: int
    stages: int
    real: bool
    phase_gain: float
    null_turn: int
    gain_bits: int
    output_gain_bits: int
    state_gain: int
    output_gain: int
    first_gamma: int


def state_widths(formats: Formats, cells: CordicFormats) -> tuple[Width, Width]:
    return Width(cells.state_bits), Width(1)  # these cells keep no energy


def widest_word(formats: Formats, cells: CordicFormats) -> int:
    factors = 2 + max(cells.gain_bits, cells.output_gain_bits, cells.stages)
    # The Givens rotator may be a double word, but not what a stage adds, which is at most half.
    return max(cells.turned_bits, cells.rotator_bits - 1, factors)


def widest_product(formats: Formats, cells: CordicFormats) -> int:
    return cells.rotator_bits + max(cells.gain_bits, cells.output_gain_bits) + 1


def constants(
    formats: Formats,
    cells: CordicFormats,
    forgetting: dict[str, int],
    double: bool | None,
    interpreted: bool,
) -> Constants:
    return Constants(
        double=double,
        # A rotator that cannot saturate has a margin, which leaves room for the half that rounds.
        double_rotator=cells.rotator_bits + formats.can_saturate > WORD_BITS or None,
        word_bits=formats.word_bits,
        state_bits=cells.state_bits,
        stages=cells.stages,
        real=cells.sizing.spec.real,
        phase_gain=cells.phase_gain,
        null_turn=cells.null_turn,
        gain_bits=cells.gain_bits,
        output_gain_bits=cells.output_gain_bits,
        state_gain=forgetting["state_gain"],
        output_gain=cells.output_gain,
        first_gamma=cells.first_gamma,
    )


def triangles(k: Constants, cells: Words) -> Complex:
    """Return [R, rotated v] of each channel, in about the LSBs of a word."""
    rows = np.triu(cells.astype(float).view(complex)[..., 0])
    rows[..., cells.shape[1] :] *= k.phase_gain  # undoes `beam_scale`
    return rows


@compilable
def _turned(x: int, y: int, stage: int, anticlockwise: int) -> tuple[int, int]:
    """One micro-rotation. It negates by a mask, as a branch would be mispredicted half the time."""
    mask = anticlockwise - 1
    stage &= WORD_BITS - 1  # no change, but the compiler then shifts a double word in fewer steps
    return x - (rounded(y, stage) ^ mask) + mask, y + (rounded(x, stage) ^ mask) - mask


@compilable
def _find_phases(k: Constants, z: Words, found: Words, count: int) -> None:
    """Turn each z to the nearer half of the I axis. Stage by stage, so that it is vectorised."""
    re, im, turns, left = z[0], z[1], found[_PHASE], found[_SIDE]
    for n in range(count):
        turns[n], left[n] = 0, int(re[n] < 0)
    for stage in range(k.stages):
        for n in range(count):
            anticlockwise = int(im[n] < 0) ^ left[n]
            turns[n] |= anticlockwise << stage
            re[n], im[n] = _turned(re[n], im[n], stage, anticlockwise)


@compilable
def _turn_phases(k: Constants, z: Words, turns: Words, count: int) -> None:
    re, im = z[0], z[1]
    for stage in range(k.stages):
        for n in range(count):
            re[n], im[n] = _turned(re[n], im[n], stage, (turns[n] >> stage) & 1)


@compilable
def _boundary_cell(
    k: Constants, cell: Words, steps: Steps, row: int, count: int, frozen: bool
) -> None:
    """Find the Givens rotation of each step, for a z that is already real."""
    for n in range(count):
        r, leading = cell[0], steps.z[row, 0, n]
        if len(steps.sizes):
            steps.sizes[n, row, row] = size_of(r, leading, 0, 0)
            steps.sizes[n, row, LEADING] = size_of(leading, 0, 0, 0)
        idle, left, turn = leading == 0 or (frozen and r == 0), int(r < 0), 0
        x, y = widened(r, k.double_rotator), widened(leading, k.double_rotator)
        for stage in range(k.stages):
            anticlockwise = (k.null_turn >> stage) & 1 if idle else int(y < 0) ^ left
            turn |= anticlockwise << stage
            x, y = _turned(x, y, stage, anticlockwise)
        steps.rotation[_GIVENS, n] = turn
        if not frozen:
            r = rounded(widened(x, k.double) * k.state_gain, k.gain_bits)
            cell[0] = saturated(r, k.state_bits, steps.peaks, STATE)


@compilable
def _internal_cell(
    k: Constants, r_re: int, r_im: int, steps: Steps, row: int, column: int, count: int, keeps: bool
) -> tuple[int, int]:
    """Rotate a column against an entry of R, and return that entry. It changes if it `keeps`."""
    z, state_peak, word_peak = steps.z[column], 0, 0
    state_gain, output_gain = widened(k.state_gain, k.double), widened(k.output_gain, k.double)
    for n in range(count):
        re, im, turn = z[0, n], z[1, n], steps.rotation[_GIVENS, n]
        if len(steps.sizes) and column < len(steps.z) - 1:
            steps.sizes[n, row, column] = max(size_of(r_re, re, 0, 0), size_of(r_im, im, 0, 0))
        x_re, x_im = widened(r_re, k.double_rotator), widened(r_im, k.double_rotator)
        y_re, y_im = widened(re, k.double_rotator), widened(im, k.double_rotator)
        for stage in range(k.stages):
            x_re, y_re = _turned(x_re, y_re, stage, (turn >> stage) & 1)
            x_im, y_im = _turned(x_im, y_im, stage, (turn >> stage) & 1)
        if keeps:
            r_re = rounded(x_re * state_gain, k.gain_bits)
            r_im = rounded(x_im * state_gain, k.gain_bits)
            r_re, r_im, state_peak = limited(r_re, r_im, k.state_bits, state_peak)
        re = rounded(y_re * output_gain, k.output_gain_bits)
        im = rounded(y_im * output_gain, k.output_gain_bits)
        z[0, n], z[1, n], word_peak = limited(re, im, k.word_bits, word_peak)
    steps.peaks[STATE] |= state_peak
    steps.peaks[WORD] |= word_peak
    return r_re, r_im


@compilable
def adaptive_rows(
    k: Constants, state: Words, steps: Steps, count: int, restart: bool, frozen: bool
) -> None:
    z, turns = steps.z, steps.rotation[_PHASE]
    rows, gamma = state.shape[0], state.shape[1]  # z has a spare column, for gamma
    z[gamma, 0, :count], z[gamma, 1, :count] = k.first_gamma, 0
    if restart:
        state[:] = 0
    for i in range(rows):
        if not k.real:
            _find_phases(k, z[i], steps.rotation, count)
            for j in range(i + 1, gamma + 1):
                _turn_phases(k, z[j], turns, count)
        _boundary_cell(k, state[i, i], steps, i, count, frozen)
        for j in range(i + 1, gamma):
            r = state[i, j]
            r[0], r[1] = _internal_cell(k, r[0], r[1], steps, i, j, count, not frozen)
        _internal_cell(k, 0, 0, steps, i, gamma, count, False)
    if not k.real:
        _find_phases(k, z[gamma], steps.rotation, count)
        for j in range(rows, gamma):
            _turn_phases(k, z[j], turns, count)
    for n in range(count):
        steps.minus_gamma[n] = z[gamma, 0, n]
