"""The adaptive rows, in the arithmetic of multiplier cells.

Words between cells hold z plus half an operand's LSB, so their top part is z rounded. Only that
part is multiplied; the low bits are carried past unscaled. R is held the same way, scaled by
lambda^(1/4) so that one s serves both outputs of a cell. Cosines and gamma are held negated,
because -1 fits a signed fraction and +1 does not.
"""

from typing import NamedTuple

from numba.extending import register_jitable

from nullsteer.spec.formats import Formats, MultiplierFormats
from nullsteer.spec.tables import INDEX_BITS, root_table

from .error_bar import LEADING, Levels, size_of, top_bit
from .fixed import (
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


class Constants(NamedTuple):
    word_bits: int
    carried: int
    offset: int
    state_bits: int
    state_carried: int
    unit: int  # fraction bits of c and s
    root_bits: int
    near_bits: int
    decay_bits: int
    scale_bits: int
    table_bits: int
    table_offset_bits: int
    decay: int
    root: int
    fourth_root: int
    table: Words


def state_limits(formats: Formats, cells: MultiplierFormats) -> tuple[int, int]:
    """Return the signed widths of R and of the energy."""
    return cells.state_bits, 2 * formats.word_bits + 1


def widest_product(formats: Formats, cells: MultiplierFormats) -> int:
    return max(
        2 * formats.word_bits + 2,
        2 * cells.decay_bits + 1,
        cells.root_bits + cells.scale_bits + 6,
        cells.operand_bits + cells.coefficient_bits + 2,
        2 * cells.root_bits + cells.max_exponent_rise,
    )


def constants(
    formats: Formats, cells: MultiplierFormats, forgetting: dict[str, int], wide: bool
) -> Constants:
    table = root_table(cells.root_bits)
    return Constants(
        word_bits=formats.word_bits,
        carried=formats.carried_bits,
        offset=formats.word_offset,
        state_bits=cells.state_bits,
        state_carried=cells.state_bits - cells.operand_bits,
        unit=cells.coefficient_bits - 1,
        root_bits=cells.root_bits,
        near_bits=cells.near_bits,
        decay_bits=cells.decay_bits,
        scale_bits=cells.scale_bits,
        table_bits=table.fraction_bits,
        table_offset_bits=table.offset_bits,
        decay=forgetting["decay"],
        root=forgetting["root"],
        fourth_root=forgetting["fourth_root"],
        table=words(table.rows, wide),
    )


@register_jitable
def _reciprocal_root(k: Constants, normal: int) -> int:
    """Return lambda^(1/4) / sqrt(v), for v in [1/4, 1) with twice a word's bits."""
    top = aligned(normal, 2 * k.word_bits - INDEX_BITS - k.table_offset_bits)
    index = top >> k.table_offset_bits
    offset = (top & ((1 << k.table_offset_bits) - 1)) - (1 << (k.table_offset_bits - 1))
    total = k.table[index, 0]
    for power in range(1, k.table.shape[1]):
        total = k.table[index, power] + ((total * offset) >> (k.table_offset_bits - 1))
    drop = k.table_bits + k.scale_bits - (k.root_bits - 2)
    return clamped(rounded(total * k.fourth_root, drop), k.root_bits)


@register_jitable
def _mantissa(value: int, fraction_bits: int, root_bits: int) -> int:
    return clamped(rounded(aligned(value, fraction_bits - root_bits), 1), root_bits)


@register_jitable(forceinline=True)
def boundary_cell(
    k: Constants,
    cell: Words,
    z_re: int,
    z_im: int,
    restart: bool,
    frozen: bool,
    peaks: Words,
    sizes: Levels,
    row: int,
) -> tuple[int, int, int, int]:
    """Return -c, -c sqrt(lambda) and s. The state is r^2, and r as a mantissa and an exponent."""
    energy, old_root, old_exponent = (0, 0, 0) if restart else (cell[0], cell[1], cell[2])
    re, im = z_re - k.offset, z_im - k.offset
    if clamped(re, k.near_bits) != re or clamped(im, k.near_bits) != im:
        re, im = z_re >> k.carried << k.carried, z_im >> k.carried << k.carried
    energy += re * re + im * im - scaled_down(energy, k.decay, k.decay_bits)
    limited = clamped(energy, 2 * k.word_bits + 1)
    energy = limited if frozen else saturated(energy, 2 * k.word_bits + 1, peaks, ENERGY)
    if sizes.shape[1]:
        sizes[row, row] = top_bit(energy)
        sizes[row, LEADING] = size_of(z_re - k.offset, z_im - k.offset, 0, 0)

    exponent, stride = 0, 64
    while stride:
        if stride < k.word_bits and energy << 2 * exponent >> 2 * (k.word_bits - stride) == 0:
            exponent += stride
        stride = stride >> 1 if energy else 0
    normal = energy << 2 * exponent
    inverse = _reciprocal_root(k, normal)
    root = rounded(_mantissa(normal, 2 * k.word_bits, k.root_bits) * inverse, k.root_bits - 2)
    if not frozen:
        cell[0], cell[1], cell[2] = energy, clamped(root, k.root_bits), exponent

    # c has 4 guard bits until it has been multiplied by sqrt(lambda).
    cosine, s_re, s_im = 1 << (k.unit + 4), 0, 0
    if (re != 0 or im != 0) and not (frozen and old_root == 0):
        drop = 2 * k.root_bits - 3 - k.unit
        s_re = _mantissa(re << exponent, k.word_bits, k.root_bits) * inverse
        s_im = _mantissa(im << exponent, k.word_bits, k.root_bits) * inverse
        s_re = clamped(rounded(s_re, drop), k.unit + 1)
        s_im = clamped(rounded(s_im, drop), k.unit + 1)
        shift = min(drop - 4 + old_exponent - exponent, 2 * k.root_bits)
        cosine = min(cosine, aligned(old_root * inverse, shift))
    keep = 0 if restart else rounded(cosine * k.root, k.scale_bits + 4)
    return -rounded(cosine, 4), -keep, s_re, s_im


@register_jitable(forceinline=True)
def _new_state(k: Constants, r: int, minus_keep: int, gained: int, peaks: Words) -> int:
    drop = k.unit - k.state_carried
    kept = (r & ((1 << k.state_carried) - 1)) - rounded(minus_keep * (r >> k.state_carried), drop)
    return saturated(kept + rounded(gained, drop), k.state_bits, peaks, STATE)


@register_jitable(forceinline=True)
def _new_word(k: Constants, z: int, minus_c: int, removed: int, peaks: Words) -> int:
    top = rounded(-minus_c * (z >> k.carried) - removed, k.unit - k.carried)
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
        minus_c, minus_keep, s_re, s_im = boundary_cell(
            k, state[i, i], z[i, 0], z[i, 1], restart, frozen, peaks, sizes, i
        )
        minus_gamma = rounded(-minus_gamma * minus_c, k.unit)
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
            z[j, 0] = _new_word(k, z[j, 0], minus_c, s_re * re - s_im * im, peaks)
            z[j, 1] = _new_word(k, z[j, 1], minus_c, s_re * im + s_im * re, peaks)
    return minus_gamma
