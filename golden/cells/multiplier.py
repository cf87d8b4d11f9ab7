"""The adaptive rows, in the arithmetic of multiplier cells.

Words between cells hold z plus half an operand's LSB, so their top part is z rounded. Only that
part is multiplied; the low bits are carried past unscaled. R is held the same way, scaled by
lambda^(1/4) so that one s serves both outputs of a cell. Cosines and gamma are held negated,
because -1 fits a signed fraction and +1 does not.
"""

from typing import NamedTuple

import numpy as np
from numba.extending import register_jitable

from nullsteer.common.arrays import Complex
from nullsteer.golden.arithmetic.double_word import narrowed, widened
from nullsteer.golden.arithmetic.fixed import (
    ENERGY,
    STATE,
    WORD,
    Words,
    aligned,
    clamped,
    rounded,
    saturated,
    scaled_down,
    words,
)
from nullsteer.spec.arithmetic.formats import Formats
from nullsteer.spec.arithmetic.root_table import INDEX_BITS, root_table
from nullsteer.spec.cells.multiplier import MultiplierFormats

from .error_bar import LEADING, Levels, size_of, top_bit

# A boundary cell's words: r^2 in two parts, the mantissas of r and 1 / r, their exponent, and
# what rounding has left over of `keep`. An internal cell uses the first two, for I and Q.
_HIGH, _LOW, _ROOT, _INVERSE, _EXPONENT, _RESIDUE = range(6)
CELL_WORDS = 6
_ENERGY_BITS = 60  # the most that the high part of r^2 holds


class Constants(NamedTuple):
    double: bool | None  # for `widened`
    word_bits: int
    carried: int
    offset: int
    state_bits: int
    state_carried: int
    energy_low_bits: int
    unit: int  # fraction bits of c and s
    keep_bits: int
    root_bits: int
    near_bits: int
    decay_bits: int
    scale_bits: int
    cosine_scale_bits: int
    table_bits: int
    table_offset_bits: int
    decay: int
    root: int
    fourth_root: int
    table: Words


def _energy_low_bits(formats: Formats) -> int:
    return max(0, 2 * formats.word_bits - _ENERGY_BITS)


def state_widths(formats: Formats, cells: MultiplierFormats) -> tuple[int, int, int]:
    """Return the signed widths of R and of the energy, and the low bits that its peak omits."""
    return cells.state_bits, 2 * formats.word_bits + 1, _energy_low_bits(formats)


def _ratio_bits(cells: MultiplierFormats) -> int:
    return max(cells.keep_bits, cells.root_bits) + cells.max_exponent_rise + 1


def widest_word(formats: Formats, cells: MultiplierFormats) -> int:
    return 2 + max(cells.state_bits, cells.cosine_scale_bits, _ratio_bits(cells))


def widest_product(formats: Formats, cells: MultiplierFormats) -> int:
    return max(
        2 * formats.word_bits + 3,
        2 * cells.decay_bits + 1,
        _ratio_bits(cells) + max(cells.cosine_scale_bits, cells.decay_bits) + 1,
        cells.operand_bits + cells.coefficient_bits + 2,
        2 * cells.root_bits + cells.max_exponent_rise + 3,
    )


def _root_of_forgetting(cells: MultiplierFormats, forgetting: dict[str, int]) -> int:
    if cells.cosine_scale_bits == cells.scale_bits:
        return forgetting["root"]
    return forgetting["fourth_root"] ** 2 >> (2 * cells.scale_bits - cells.cosine_scale_bits)


def constants(
    formats: Formats,
    cells: MultiplierFormats,
    forgetting: dict[str, int],
    double: bool | None,
    interpreted: bool,
) -> Constants:
    table = root_table(cells.root_bits)
    return Constants(
        double=double,
        word_bits=formats.word_bits,
        carried=formats.cells.carried_bits,
        offset=formats.word_offset,
        state_bits=cells.state_bits,
        state_carried=cells.state_bits - cells.operand_bits,
        energy_low_bits=_energy_low_bits(formats),
        unit=cells.coefficient_bits - 1,
        keep_bits=cells.keep_bits,
        root_bits=cells.root_bits,
        near_bits=cells.near_bits,
        decay_bits=cells.decay_bits,
        scale_bits=cells.scale_bits,
        cosine_scale_bits=cells.cosine_scale_bits,
        table_bits=table.fraction_bits,
        table_offset_bits=table.offset_bits,
        decay=forgetting["decay"],
        root=_root_of_forgetting(cells, forgetting),
        fourth_root=forgetting["fourth_root"],
        table=words(table.rows, interpreted),
    )


def triangles(k: Constants, cells: Words) -> Complex:
    """Return [R, rotated v] of each channel, in LSBs of a word and scaled by lambda^(1/4)."""
    parts = (cells[..., :2] - ((1 << k.state_carried) >> 1)).astype(float)
    rows = np.triu(parts.view(complex)[..., 0], 1) * 2.0 ** (k.carried - k.state_carried)
    index = np.arange(cells.shape[1])
    boundary = cells[:, index, index].astype(float)
    # R's other entries were scaled by the rounded 1 / r, so r is taken from that and from r^2.
    energy = boundary[..., _HIGH] * 2.0**k.energy_low_bits + boundary[..., _LOW]
    exponent = boundary[..., _EXPONENT] + 2 - k.root_bits - k.word_bits - k.scale_bits
    rows[:, index, index] = energy * boundary[..., _INVERSE] * k.fourth_root * np.exp2(exponent)
    return rows


def entries(k: Constants, cells: Words) -> Words:
    rows, index = cells[..., :2].astype(object), np.arange(cells.shape[1])
    rows -= (1 << k.state_carried) >> 1
    boundary = cells[:, index, index].astype(object)
    drop = boundary[..., _EXPONENT] + k.root_bits
    root = (boundary[..., _ROOT] * k.fourth_root + (1 << k.scale_bits - 1)) >> k.scale_bits
    rows[:, index, index, 0] = root << (k.state_bits + 1) >> drop
    rows[:, index, index, 1] = 0
    return rows


@register_jitable
def _reciprocal_root(k: Constants, normal: int) -> int:
    """Return 1 / sqrt(v), for v in [1/4, 1) with twice a word's bits."""
    top = aligned(normal, 2 * k.word_bits - INDEX_BITS - k.table_offset_bits)
    index = narrowed(top >> k.table_offset_bits)
    offset = (top & ((1 << k.table_offset_bits) - 1)) - (1 << (k.table_offset_bits - 1))
    total = k.table[index, 0]
    for power in range(1, k.table.shape[1]):
        total = k.table[index, power] + narrowed((total * offset) >> (k.table_offset_bits - 1))
    inverse = clamped(rounded(total, k.table_bits - (k.root_bits - 2)), k.root_bits)
    # Near 2 it is kept even, so that nothing is lost in halving it when the exponent changes.
    return inverse & ~1 if inverse >> (k.root_bits - 3) == 3 else inverse


@register_jitable
def _mantissa(value: int, fraction_bits: int, root_bits: int) -> int:
    return clamped(rounded(aligned(value, fraction_bits - root_bits), 1), root_bits)


@register_jitable(forceinline=True)
def _new_energy(k: Constants, cell: Words, re: int, im: int, frozen: bool, peaks: Words) -> int:
    old = (widened(cell[_HIGH], k.double) << k.energy_low_bits) + cell[_LOW]
    power = widened(re, k.double) * re + widened(im, k.double) * im
    energy = old + power - scaled_down(old, k.decay, k.decay_bits)
    if not frozen:
        peaks[ENERGY] = max(peaks[ENERGY], narrowed(energy >> k.energy_low_bits))
    most = (widened(1, k.double) << 2 * k.word_bits) - 1
    return energy if energy < most else most


@register_jitable(forceinline=True)
def boundary_cell(
    k: Constants,
    cell: Words,
    z_re: int,
    z_im: int,
    frozen: bool,
    peaks: Words,
    sizes: Levels,
    row: int,
) -> tuple[int, int, int, int]:
    """Return -c, -keep and s, where keep = c sqrt(lambda) is the share of R that stays."""
    re, im = z_re - k.offset, z_im - k.offset
    if clamped(re, k.near_bits) != re or clamped(im, k.near_bits) != im:
        re, im = z_re >> k.carried << k.carried, z_im >> k.carried << k.carried
    energy = _new_energy(k, cell, re, im, frozen, peaks)
    if sizes.shape[1]:
        sizes[row, row] = top_bit(energy)
        sizes[row, LEADING] = size_of(z_re - k.offset, z_im - k.offset, 0, 0)

    exponent, stride = 0, 64
    while stride:
        if stride < k.word_bits and energy << 2 * exponent >> 2 * (k.word_bits - stride) == 0:
            exponent += stride
        stride = 0 if energy == 0 else stride >> 1
    normal = energy << 2 * exponent
    inverse = _reciprocal_root(k, normal)
    size = widened(_mantissa(normal, 2 * k.word_bits, k.root_bits), k.double)
    root = rounded(size * inverse, k.root_bits - 2)

    # An error in keep that repeats is multiplied by the memory. So keep comes from the change in
    # 1 / r, whose errors cancel from step to step, and its own rounding is carried forward.
    empty = cell[_ROOT] == 0
    cosine, keep, spare = 0, 0, k.keep_bits - k.unit
    if not empty:
        change = aligned(inverse, min(cell[_EXPONENT] - exponent, k.root_bits)) - cell[_INVERSE]
        drop = 2 * k.root_bits - 3 - k.keep_bits
        growth = rounded(aligned(widened(change, k.double) * cell[_ROOT], drop - 1), 1)
        ratio = (1 << k.keep_bits) + growth  # the old r over the new
        cosine = rounded(widened(ratio, k.double) * k.root, k.cosine_scale_bits + spare)
        keep = ratio - rounded(widened(ratio, k.double) * k.decay, k.decay_bits)
    keep = min(keep, 1 << k.keep_bits) + cell[_RESIDUE]
    if not frozen:
        cell[_HIGH] = narrowed(energy >> k.energy_low_bits)
        cell[_LOW] = narrowed(energy & ((1 << k.energy_low_bits) - 1))
        cell[_ROOT], cell[_INVERSE], cell[_EXPONENT] = clamped(root, k.root_bits), inverse, exponent
        cell[_RESIDUE] = keep & ((1 << spare) - 1)

    minus_c, s_re, s_im = -(1 << k.unit), 0, 0
    if (re != 0 or im != 0) and not (frozen and empty):
        drop = 2 * k.root_bits - 3 - k.unit
        factor = widened(
            rounded(widened(inverse, k.double) * k.fourth_root, k.scale_bits), k.double
        )
        s_re = rounded(_mantissa(re << exponent, k.word_bits, k.root_bits) * factor, drop)
        s_im = rounded(_mantissa(im << exponent, k.word_bits, k.root_bits) * factor, drop)
        minus_c = max(minus_c, -cosine)
    return minus_c, -(keep >> spare), clamped(s_re, k.unit + 1), clamped(s_im, k.unit + 1)


@register_jitable(forceinline=True)
def _new_state(k: Constants, r: int, minus_keep: int, gained: int, peaks: Words) -> int:
    drop = k.unit - k.state_carried
    kept = (r & ((1 << k.state_carried) - 1)) - rounded(minus_keep * (r >> k.state_carried), drop)
    return saturated(kept + rounded(gained, drop), k.state_bits, peaks, STATE)


@register_jitable(forceinline=True)
def _new_word(k: Constants, z: int, c: int, removed: int, peaks: Words) -> int:
    top = rounded(c * (z >> k.carried) - removed, k.unit - k.carried)
    return saturated((z & ((1 << k.carried) - 1)) + top, k.word_bits, peaks, WORD)


@register_jitable
def adaptive_rows(
    k: Constants, state: Words, z: Words, restart: bool, frozen: bool, peaks: Words, sizes: Levels
) -> int:
    """Rotate z into R, leave each beam's u in its column of z, and return -gamma."""
    empty = (1 << k.state_carried) >> 1
    minus_gamma = -(1 << (k.root_bits - 1))
    for i in range(len(state)):
        if restart:
            state[i, i] = 0
        rotation = boundary_cell(k, state[i, i], z[i, 0], z[i, 1], frozen, peaks, sizes, i)
        c, minus_keep = widened(-rotation[0], k.double), widened(rotation[1], k.double)
        s_re, s_im = widened(rotation[2], k.double), widened(rotation[3], k.double)
        minus_gamma = rounded(minus_gamma * c, k.unit)
        for j in range(i + 1, sizes.shape[1] - 1):  # only with an error bar
            r_re, r_im = (0, 0) if restart else (state[i, j, 0], state[i, j, 1])
            r_re, r_im = r_re >> k.state_carried, r_im >> k.state_carried
            sizes[i, j] = size_of(r_re, r_im, z[j, 0] >> k.carried, z[j, 1] >> k.carried)
        for j in range(i + 1, state.shape[1]):  # the internal cells
            if restart:
                state[i, j, 0] = state[i, j, 1] = empty
            r_re, r_im = state[i, j, 0], state[i, j, 1]
            if not frozen:
                re, im = z[j, 0] >> k.carried, z[j, 1] >> k.carried
                state[i, j, 0] = _new_state(k, r_re, minus_keep, s_re * re + s_im * im, peaks)
                state[i, j, 1] = _new_state(k, r_im, minus_keep, s_re * im - s_im * re, peaks)
            re, im = r_re >> k.state_carried, r_im >> k.state_carried
            z[j, 0] = _new_word(k, z[j, 0], c, s_re * re - s_im * im, peaks)
            z[j, 1] = _new_word(k, z[j, 1], c, s_re * im + s_im * re, peaks)
    return minus_gamma
