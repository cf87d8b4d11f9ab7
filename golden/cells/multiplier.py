"""The adaptive rows, in the arithmetic of multiplier cells.

Words between cells hold z plus half an operand's LSB, so their top part is z rounded. Only that
part is multiplied; the low bits are carried past unscaled. R is held the same way, scaled by
lambda^(1/4) so that one s serves both outputs of a cell. Cosines and gamma are held negated,
because -1 fits a signed fraction and +1 does not.
"""

from typing import NamedTuple

import numpy as np

from nullsteer.common.arrays import Complex
from nullsteer.golden.arithmetic.compiling import compilable
from nullsteer.golden.arithmetic.fixed import (
    ENERGY,
    LIMB_BITS,
    STATE,
    Width,
    Words,
    aligned,
    clamped,
    factor,
    long_product,
    magnitude,
    narrowed,
    polynomials,
    rounded,
    scaled_down,
    widened,
    words,
)
from nullsteer.spec.arithmetic.formats import Formats
from nullsteer.spec.arithmetic.polynomials import INDEX_BITS, root_table
from nullsteer.spec.cells.multiplier import MultiplierFormats

from .energies import length_of, top_of
from .error_bar import record_sizes, size_of, top_bit
from .steps import LEADING, Steps, limit_words
from .word_pairs import load_pair, low_bits_of, pair_values, store_pair

# A boundary cell's words: r^2 in two parts, the mantissas of r and 1 / r, their exponent, what
# rounding has left over of `keep`, and the fraction of r^2. An internal cell has the tops of I and
# Q, then their low bits.
_ROOT, _INVERSE, _EXPONENT, _RESIDUE, _FRACTION = range(2, 7)
CELL_WORDS = 7
# A step's rotation starts with the boundary cell's new words. Its old ones are `_OLD` further on.
_COSINE, _MINUS_KEEP, _S_RE, _S_IM, _ARGUMENT, _OLD = range(CELL_WORDS, CELL_WORDS + 6)


class Constants(NamedTuple):
    double: bool | None  # for `widened`
    word_bits: int
    carried: int
    offset: int
    operand_bits: int
    state_bits: int
    state_carried: int
    energy_low_bits: int
    energy_fraction_bits: int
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


def state_widths(formats: Formats, cells: MultiplierFormats) -> tuple[Width, Width]:
    state = Width(cells.state_bits, cells.state_bits - cells.operand_bits)
    return state, Width(2 * formats.word_bits + 1, low_bits_of(2 * formats.word_bits))


def widest_word(formats: Formats, cells: MultiplierFormats) -> int:
    spare = cells.keep_bits - cells.coefficient_bits
    root = cells.root_bits + max(cells.max_exponent_rise + 4, INDEX_BITS - 2)
    z = formats.word_bits + 2 + 2 * formats.can_saturate
    return max(z, cells.operand_bits + 3, cells.scale_bits + 3, spare + 4, root)


def widest_product(formats: Formats, cells: MultiplierFormats) -> int:
    ratio = max(cells.keep_bits, cells.root_bits) + cells.max_exponent_rise + 1
    scale = max(cells.cosine_scale_bits, cells.decay_bits) + 1
    return max(
        2 * formats.word_bits + 3,
        scale + max(min(ratio, LIMB_BITS), ratio - LIMB_BITS),
        ratio + min(scale, LIMB_BITS + 2),
        2 * max(cells.operand_bits, cells.coefficient_bits, cells.scale_bits + 1) + 2,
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
        operand_bits=cells.operand_bits,
        state_bits=cells.state_bits,
        state_carried=cells.state_bits - cells.operand_bits,
        energy_low_bits=low_bits_of(2 * formats.word_bits),
        energy_fraction_bits=cells.energy_fraction_bits,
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
    lows = cells[..., 2:4] - ((1 << k.state_carried) >> 1)
    parts = cells[..., :2].astype(float) * 2.0**k.state_carried + lows.astype(float)
    rows = np.triu(parts.view(complex)[..., 0], 1) * 2.0 ** (k.carried - k.state_carried)
    index = np.arange(cells.shape[1])
    boundary = cells[:, index, index].astype(float)
    # R's other entries were scaled by the rounded 1 / r, so r is taken from that and from r^2.
    energy = pair_values(boundary, k.energy_low_bits, float)
    energy += boundary[..., _FRACTION] * 2.0**-k.energy_fraction_bits
    exponent = boundary[..., _EXPONENT] + 2 - k.root_bits - k.word_bits - k.scale_bits
    rows[:, index, index] = energy * boundary[..., _INVERSE] * k.fourth_root * np.exp2(exponent)
    return rows


@compilable
def _mantissa(value: int, fraction_bits: int, root_bits: int) -> int:
    return clamped(rounded(aligned(value, fraction_bits - root_bits), 1), root_bits)


@compilable
def _energies(k: Constants, cell: Words, steps: Steps, row: int, count: int, frozen: bool) -> None:
    """The start of the boundary cell: find the new r^2, and keep the z that went in."""
    z, found, peak = steps.z[row], steps.rotation, 0
    for n in range(count):
        re, im = z[0, n] - k.offset, z[1, n] - k.offset
        if (magnitude(re) | magnitude(im)) >> (k.near_bits - 1):
            re, im = z[0, n] >> k.carried << k.carried, z[1, n] >> k.carried << k.carried
        found[_S_RE, n], found[_S_IM, n] = re, im
    old = load_pair(cell, k.energy_low_bits, k.double)
    most = (widened(1, k.double) << 2 * k.word_bits) - 1
    old_fraction, bits = cell[_FRACTION], k.energy_fraction_bits
    fraction_mask, decay_mask = (1 << bits) - 1, (widened(1, k.double) << k.decay_bits) - 1
    for n in range(count):
        re, im = found[_S_RE, n], found[_S_IM, n]
        power = widened(re, k.double) * re + widened(im, k.double) * im
        lost = ((old & decay_mask) * k.decay) & decay_mask
        lost = lost + long_product(old_fraction, k.decay, bits, k.double)
        rest = old_fraction - narrowed(lost >> (k.decay_bits - bits))
        energy = old + power - scaled_down(old, k.decay, k.decay_bits, k.double) + (rest >> bits)
        peak |= narrowed(energy >> k.energy_low_bits)
        energy, fraction = (
            (most, fraction_mask) if energy > most else (energy, rest & fraction_mask)
        )
        old, old_fraction = (old, old_fraction) if frozen else (energy, fraction)
        store_pair(found[:, n], energy, k.energy_low_bits)
        found[_FRACTION, n] = fraction
    for n in range(count if len(steps.sizes) else 0):
        steps.sizes[n, row, row] = top_bit(load_pair(found[:, n], k.energy_low_bits, k.double))
        steps.sizes[n, row, LEADING] = size_of(z[0, n] - k.offset, z[1, n] - k.offset, 0, 0)
    if not frozen:
        steps.peaks[ENERGY] |= peak
        store_pair(cell, old, k.energy_low_bits)
        cell[_FRACTION] = old_fraction


@compilable
def _roots(k: Constants, found: Words, count: int) -> None:
    """Find r and 1 / r from v, which is r^2 shifted into [1/4, 1). Shift z to match."""
    roots, inverses, exponents = found[_ROOT], found[_INVERSE], found[_EXPONENT]
    arguments, bits = found[_ARGUMENT], k.energy_fraction_bits
    argument_bits = INDEX_BITS + k.table_offset_bits
    for n in range(count):
        energy, fraction = load_pair(found[:, n], k.energy_low_bits, k.double), found[_FRACTION, n]
        length = length_of(energy, fraction, bits)
        exponents[n] = exponent = (2 * k.word_bits + bits - length) >> 1 if length else 0
        top = 2 * (k.word_bits - exponent)
        arguments[n] = top_of(energy, fraction, bits, top - argument_bits, k.double)
        halves = top_of(energy, fraction, bits, top - k.root_bits, k.double)
        roots[n] = clamped(rounded(halves, 1), k.root_bits)
    polynomials(k.table, k.table_offset_bits, arguments, inverses[:count], k.double)
    for n in range(count):
        inverse = clamped(rounded(inverses[n], k.table_bits - (k.root_bits - 2)), k.root_bits)
        # Near 2 it is kept even, so that nothing is lost in halving it when the exponent changes.
        inverses[n] = inverse = inverse & ~1 if inverse >> (k.root_bits - 3) == 3 else inverse
        root = rounded(widened(roots[n], k.double) * inverse, k.root_bits - 2)
        roots[n] = clamped(root, k.root_bits)
    for n in range(count):
        places = min(exponents[n], k.word_bits)  # a smaller r has a z of 0
        found[_S_RE, n] <<= places
        found[_S_IM, n] <<= places


@compilable
def _replace_root(cell: Words, found: Words, count: int, frozen: bool) -> None:
    """Give each step the r, 1 / r and exponent that it starts from, and store the last ones."""
    for word in range(_ROOT, _EXPONENT + 1):
        old, new = found[_OLD + word], found[word]
        old[:count] = cell[word]
        if not frozen:
            for n in range(count - 1):
                old[n + 1] = new[n]
            cell[word] = new[count - 1]


@compilable
def _cosines(k: Constants, cell: Words, found: Words, count: int, frozen: bool) -> None:
    """Find c and -keep, where keep = c sqrt(lambda) is the share of R that stays.

    An error in keep that repeats is multiplied by the memory. So keep comes from the change in
    1 / r, whose errors cancel from step to step, and its own rounding is carried forward.
    """
    spare, drop = k.keep_bits - k.unit, 2 * k.root_bits - 3 - k.keep_bits
    whole, spare_mask = widened(1, k.double) << k.keep_bits, (1 << spare) - 1
    if frozen and not cell[_ROOT]:
        found[_S_RE] = found[_S_IM] = 0
    for n in range(count):
        places = min(found[_OLD + _EXPONENT, n] - found[_EXPONENT, n], k.root_bits)
        change = aligned(found[_INVERSE, n], places) - found[_OLD + _INVERSE, n]
        root = widened(found[_OLD + _ROOT, n], k.double)
        # The old r over the new.
        ratio = root if root == 0 else whole + ((aligned(change * root, drop - 1) + 1) >> 1)
        cosine = rounded(long_product(ratio, k.root, k.cosine_scale_bits + spare - 1, k.double), 1)
        idle = (found[_S_RE, n] | found[_S_IM, n]) == 0
        found[_COSINE, n] = 1 << k.unit if idle else min(cosine, 1 << k.unit)
        keep = ratio - ((long_product(ratio, k.decay, k.decay_bits - 1, k.double) + 1) >> 1)
        keep = keep if keep < whole else whole
        found[_MINUS_KEEP, n] = -narrowed(keep >> spare)
        found[_RESIDUE, n] = narrowed(keep & spare_mask)
    residue = cell[_RESIDUE]
    for n in range(count):
        total = residue + found[_RESIDUE, n]
        found[_MINUS_KEEP, n] -= total >> spare
        residue = residue if frozen else total & spare_mask
    cell[_RESIDUE] = residue


@compilable
def _sines(k: Constants, steps: Steps, count: int) -> None:
    """The end of the boundary cell: turn the normalised z into s, and multiply gamma by c."""
    found, drop, double = steps.rotation, 2 * k.root_bits - 3 - k.unit, k.double
    inverses, fourth_root = found[_INVERSE], factor(k.fourth_root, double)
    for n in range(count):
        inverses[n] = rounded(factor(inverses[n], double) * fourth_root, k.scale_bits)
        chained = factor(steps.minus_gamma[n], double) * factor(found[_COSINE, n], double)
        steps.minus_gamma[n] = rounded(chained, k.unit)
    for part in range(_S_RE, _S_IM + 1):
        sines = found[part]
        for n in range(count):
            z = factor(_mantissa(sines[n], k.word_bits, k.root_bits), double)
            sines[n] = clamped(rounded(z * factor(inverses[n], double), drop), k.unit + 1)


@compilable
def _gain(k: Constants, z: Words, found: Words, n: int) -> tuple[int, int]:
    """Return conj(s) z rounded to R's LSB, plus the offset that will round `keep` times R."""
    s_re, s_im = factor(found[_S_RE, n], k.double), factor(found[_S_IM, n], k.double)
    re, im = factor(z[0, n] >> k.carried, k.double), factor(z[1, n] >> k.carried, k.double)
    below = (1 << (k.unit - k.state_carried)) - 1
    half = (below + 1) >> 1
    gain_re, gain_im = s_re * re + s_im * im + half, s_re * im - s_im * re + half
    return (gain_re & ~below) + (below - half), (gain_im & ~below) + (below - half)


@compilable
def _clamped_state(k: Constants, top: int, low: int, low_mask: int) -> tuple[int, int]:
    nearest = clamped(top, k.operand_bits)
    return nearest, low if nearest == top else low_mask * (top > 0)


@compilable
def _updated(
    k: Constants, cell: Words, z: Words, steps: Steps, count: int, clamping: bool
) -> tuple[tuple[int, int, int, int], int]:
    """Return R after the last step, and its peak. The terms of its sum need no shifts to align."""
    found, stored, old = steps.rotation, steps.gained, steps.old
    lift, peak = k.unit - k.state_carried, 0
    low_mask = (1 << k.unit) - (1 << lift)
    re, im, low_re, low_im = cell[0], cell[1], cell[2] << lift, cell[3] << lift
    for n in range(count):
        gained = widened(stored[0, n], k.double), widened(stored[1, n], k.double)
        if k.double:
            gained = _gain(k, z, found, n)
        old[0, n], old[1, n], minus_keep = re, im, widened(found[_MINUS_KEEP, n], k.double)
        new_re, new_im = gained[0] + low_re - minus_keep * re, gained[1] + low_im - minus_keep * im
        re, low_re = narrowed(new_re >> k.unit), narrowed(new_re) & low_mask
        im, low_im = narrowed(new_im >> k.unit), narrowed(new_im) & low_mask
        if clamping:
            peak |= magnitude(re) | magnitude(im)
            re, low_re = _clamped_state(k, re, low_re, low_mask)
            im, low_im = _clamped_state(k, im, low_im, low_mask)
    for n in range(count):
        peak |= magnitude(old[0, n]) | magnitude(old[1, n])
    return (re, im, low_re >> lift, low_im >> lift), peak | magnitude(re) | magnitude(im)


@compilable
def _recursion(k: Constants, cell: Words, z: Words, steps: Steps, count: int) -> None:
    """Update R. It seldom overflows, so the first attempt leaves the clamp out of the loop."""
    for n in range(0 if k.double else count):  # double words gain nothing from a loop of their own
        gained = _gain(k, z, steps.rotation, n)
        steps.gained[0, n], steps.gained[1, n] = narrowed(gained[0]), narrowed(gained[1])
    last, peak = _updated(k, cell, z, steps, count, False)
    if peak >> (k.operand_bits - 1):
        last, peak = _updated(k, cell, z, steps, count, True)
    cell[0], cell[1], cell[2], cell[3] = last
    steps.peaks[STATE] |= peak


@compilable
def _pass_down(k: Constants, z: Words, steps: Steps, count: int) -> None:
    """Replace z with c z - s r."""
    found, low, drop, peak = steps.rotation, (1 << k.carried) - 1, k.unit - k.carried, 0
    for n in range(count):
        c, re, im = factor(found[_COSINE, n], k.double), z[0, n], z[1, n]
        s_re, s_im = factor(found[_S_RE, n], k.double), factor(found[_S_IM, n], k.double)
        r_re, r_im = factor(steps.old[0, n], k.double), factor(steps.old[1, n], k.double)
        top_re = c * factor(re >> k.carried, k.double) - s_re * r_re + s_im * r_im
        top_im = c * factor(im >> k.carried, k.double) - s_re * r_im - s_im * r_re
        z[0, n] = re = (re & low) + rounded(top_re, drop)
        z[1, n] = im = (im & low) + rounded(top_im, drop)
        peak |= magnitude(re) | magnitude(im)
    for part in range(2):
        limit_words(z[part], count, k.word_bits, peak, steps.peaks)


@compilable
def adaptive_rows(
    k: Constants, state: Words, steps: Steps, count: int, restart: bool, frozen: bool
) -> None:
    steps.minus_gamma[:count] = -(1 << (k.root_bits - 1))
    for i in range(len(state)):
        if restart:
            state[i] = 0
            state[i, i + 1 :, 2:4] = (1 << k.state_carried) >> 1
        _energies(k, state[i, i], steps, i, count, frozen)
        _roots(k, steps.rotation, count)
        _replace_root(state[i, i], steps.rotation, count, frozen)
        _cosines(k, state[i, i], steps.rotation, count, frozen)
        _sines(k, steps, count)
        for j in range(i + 1, state.shape[1]):
            if frozen:
                for part in range(2):
                    steps.old[part] = state[i, j, part]
            else:
                _recursion(k, state[i, j], steps.z[j], steps, count)
            record_sizes(steps, i, j, count, k.carried)
            _pass_down(k, steps.z[j], steps, count)
