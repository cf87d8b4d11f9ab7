"""The adaptive rows, in the arithmetic of squared Givens cells.

docs/explanation/squared-cells.md defines the symbols. The energy d and its mantissa and reciprocal
are held negated, so that dropping low bits can only enlarge d, and so that -1 and -2 fit.
"""

from typing import NamedTuple

import numpy as np

from nullsteer.common.arrays import Complex
from nullsteer.golden.arithmetic.compiling import compilable
from nullsteer.golden.arithmetic.fixed import (
    ENERGY,
    STATE,
    Width,
    Words,
    aligned,
    bit_length,
    clamped,
    factor,
    magnitude,
    narrowed,
    nearest_word,
    polynomial,
    rounded,
    widened,
    within,
    words,
)
from nullsteer.spec.arithmetic.formats import Formats
from nullsteer.spec.arithmetic.polynomials import (
    SPARE_BITS,
    power_table,
    reciprocal_table,
)
from nullsteer.spec.cells.squared import SquaredFormats

from .energies import fraction_of, length_of, top_of
from .error_bar import record_sizes, size_of
from .steps import LEADING, Steps, limit_words
from .word_pairs import load_pair, low_bits_of, pair_values, store_pair

# A boundary cell's words: -d in two parts and its fraction, its length in bits, its mantissa and
# the reciprocal of that. The first row also holds the phase, in two parts. An internal cell has I
# and Q, each in two.
_FRACTION, _LENGTH, _MANTISSA, _INVERSE, _PHASE = range(2, 7)
CELL_WORDS = 8
# The words of a step's rotation, those that pass from row to row, and the boundary cell's own.
_ALPHA_RE, _ALPHA_IM, _ALPHA_FINE, _MINUS_BETA_RE, _MINUS_BETA_IM, _BETA_FINE = range(6)
_STATE_SHIFT, _Z_SHIFT = range(6, 8)
_WEIGHT, _HALVINGS, _ALL_Z_SHIFTS, _SNAPSHOT_PHASE = range(8, 12)
_Z_LENGTH, _NEW_LENGTH, _NEW_MANTISSA, _OLD_LENGTH, _OLD_INVERSE, _PLACES = range(12, 18)
_LONGEST_SHIFT = 63  # which leaves only a word's sign, as any longer one would


class Constants(NamedTuple):
    double: bool | None  # for `widened`
    word_bits: int
    operand_bits: int
    operand_drop: int
    lift: int
    state_low: int
    old_drop: int  # the bits of U below the one that rounds its operand
    state_pair_bits: int
    phase_pair_bits: int
    energy_low_bits: int
    energy_fraction_bits: int
    longest_state_shift: int
    unit: int  # fraction bits of alpha and beta
    fine_bits: int
    root_bits: int
    phase_bits: int
    phase_step: int
    offset_bits: int
    reciprocals: Words
    powers: Words


def _old_drop(cells: SquaredFormats) -> int:
    return cells.state_low_bits - 1


def state_widths(formats: Formats, cells: SquaredFormats) -> tuple[Width, Width]:
    energy = Width(cells.energy_bits, low_bits_of(cells.energy_bits))
    return Width(cells.state_bits, _old_drop(cells)), energy


def widest_word(formats: Formats, cells: SquaredFormats) -> int:
    mantissas = max(cells.root_bits, cells.coefficient_bits) + 7
    z = max(formats.word_bits + 2, cells.operand_bits + 3) + 2 * formats.can_saturate
    return max(z, mantissas)


def widest_product(formats: Formats, cells: SquaredFormats) -> int:
    factors = max(cells.operand_bits, cells.coefficient_bits, cells.root_bits)
    phase = cells.phase_bits + (cells.most_halvings + 1).bit_length() + 1
    return max(cells.energy_bits + 4, 2 * factors + 1, phase)


def constants(
    formats: Formats,
    cells: SquaredFormats,
    forgetting: dict[str, int],
    double: bool | None,
    interpreted: bool,
) -> Constants:
    return Constants(
        double=double,
        word_bits=formats.word_bits,
        operand_bits=cells.operand_bits,
        operand_drop=cells.operand_drop,
        lift=cells.lift_bits,
        state_low=cells.state_low_bits,
        old_drop=_old_drop(cells),
        state_pair_bits=low_bits_of(cells.state_bits),
        phase_pair_bits=low_bits_of(cells.phase_bits),
        energy_low_bits=low_bits_of(cells.energy_bits),
        energy_fraction_bits=cells.energy_fraction_bits,
        longest_state_shift=min(cells.state_bits, 2**cells.shift_bits - 1),
        unit=cells.coefficient_bits - 2,
        fine_bits=cells.fine_bits,
        root_bits=cells.root_bits,
        phase_bits=cells.phase_bits,
        phase_step=forgetting["phase_step"],
        offset_bits=reciprocal_table(cells.root_bits).offset_bits,
        reciprocals=words(reciprocal_table(cells.root_bits).rows, interpreted),
        powers=words(power_table(cells.root_bits).rows, interpreted),
    )


def _internal_states(k: Constants, cells: Words, kind: type) -> Words:
    return np.stack([pair_values(cells[..., at:], k.state_pair_bits, kind) for at in (0, 2)], -1)


def triangles(k: Constants, cells: Words) -> Complex:
    """Return [R, rotated v] of each channel, in LSBs of a word."""
    index = np.arange(cells.shape[1])
    boundary = cells[:, index, index].astype(float)
    energy = -pair_values(boundary, k.energy_low_bits, float)
    energy -= boundary[..., _FRACTION] * 2.0**-k.energy_fraction_bits
    exponent = np.ceil((boundary[..., _LENGTH] - k.energy_fraction_bits) / 2)
    exponent += k.operand_drop - k.state_low
    rows = np.triu(_internal_states(k, cells, float).view(complex)[..., 0], 1)
    rows *= np.exp2(exponent)[..., None]
    rows[:, index, index] = energy
    phase = pair_values(boundary[:, :1, _PHASE:], k.phase_pair_bits, float)
    weight = np.exp2(phase * 2.0**-k.phase_bits)
    return np.asarray(rows / np.sqrt(weight * np.where(energy, energy, 1))[..., None])


@compilable
def _power_of_two(k: Constants, phase: int) -> int:
    return polynomial(k.powers, k.offset_bits, phase, k.double) >> SPARE_BITS


@compilable
def _weight_cell(k: Constants, cell: Words, found: Words, count: int, frozen: bool) -> None:
    """Weight each step 1 / lambda times the last, and halve all the state when that reaches 2."""
    old = load_pair(cell[_PHASE:], k.phase_pair_bits, k.double)
    for n in range(count):
        total = old + k.phase_step
        new = total & ((widened(1, k.double) << k.phase_bits) - 1)
        old = old if frozen else new
        found[_SNAPSHOT_PHASE, n] = phase = narrowed(aligned(new, k.phase_bits - (k.root_bits - 2)))
        found[_WEIGHT, n] = _power_of_two(k, phase)
        found[_HALVINGS, n], found[_ALL_Z_SHIFTS, n] = narrowed(total >> k.phase_bits), 0
    store_pair(cell[_PHASE:], old, k.phase_pair_bits)


@compilable
def _gamma_cell(k: Constants, steps: Steps, count: int, frozen: bool) -> None:
    """Take the snapshot's own weight, and the shifts of z, back out of the last weight."""
    found, bits = steps.rotation, k.root_bits
    for n in range(count):
        inverse = widened(_power_of_two(k, ~found[_SNAPSHOT_PHASE, n]), k.double)
        gamma = 1 << (bits - 2) if frozen else narrowed((inverse * found[_WEIGHT, n]) >> (bits - 3))
        steps.minus_gamma[n] = clamped(-(gamma >> min(found[_ALL_Z_SHIFTS, n], bits + 1)), bits)


@compilable
def _energies(k: Constants, cell: Words, steps: Steps, row: int, count: int, frozen: bool) -> None:
    """The start of the boundary cell: add w |z|^2 to d, and keep the mantissas of z and w z."""
    z, found, bits, peak = steps.z[row], steps.rotation, k.root_bits, 0
    old = load_pair(cell, k.energy_low_bits, k.double)
    least = widened(-1, k.double) << 2 * k.word_bits - 2
    old_fraction, below = cell[_FRACTION], k.energy_fraction_bits
    mask = (1 << below) - 1
    for n in range(count):
        length = bit_length(magnitude(z[0, n]) | magnitude(z[1, n]))
        re = narrowed((widened(z[0, n], k.double) << (bits - 1)) >> length)
        im = narrowed((widened(z[1, n], k.double) << (bits - 1)) >> length)
        weight = widened(found[_WEIGHT, n], k.double)
        y_re, y_im = narrowed((weight * re) >> (bits - 1)), narrowed((weight * im) >> (bits - 1))
        power = (widened(y_re, k.double) * re + widened(y_im, k.double) * im) >> (bits - 5)
        drop, halvings = bits + 1 - 2 * length, found[_HALVINGS, n]
        rest = (old_fraction >> halvings) + fraction_of(old, halvings, below, k.double)
        rest -= fraction_of(power, drop, below, k.double) + int((re | im) != 0)
        energy = (old >> halvings) - aligned(power, drop) + (rest >> below)
        peak |= magnitude(narrowed(energy >> k.energy_low_bits))
        energy, fraction = (least, 0) if energy < least else (energy, rest & mask)
        old, old_fraction = (old, old_fraction) if frozen else (energy, fraction)
        new_length = 0 if energy == 0 else length_of(energy ^ -1, fraction ^ mask, below)
        drop = new_length - below - (bits - 1)
        found[_NEW_MANTISSA, n] = top_of(energy, fraction, below, drop, k.double)
        found[_NEW_LENGTH, n], found[_Z_LENGTH, n] = new_length, length + (below >> 1)
        found[_MINUS_BETA_RE, n], found[_MINUS_BETA_IM, n] = re, im
        found[_ALPHA_RE, n], found[_ALPHA_IM, n] = y_re, y_im
    for n in range(count if len(steps.sizes) else 0):
        steps.sizes[n, row, row] = max(0, found[_NEW_LENGTH, n] - below - 2)
        steps.sizes[n, row, LEADING] = size_of(z[0, n], z[1, n], 0, 0)
    if not frozen:
        steps.peaks[ENERGY] |= peak
        store_pair(cell, old, k.energy_low_bits)
        cell[_FRACTION] = old_fraction


@compilable
def _next_weights(k: Constants, cell: Words, found: Words, count: int, frozen: bool) -> None:
    """The middle of the boundary cell: find 1 / d, the next row's weight, and the shift of z."""
    length, mantissa, inverse, bits = cell[_LENGTH], cell[_MANTISSA], cell[_INVERSE], k.root_bits
    for n in range(count):
        new_length, new_mantissa = found[_NEW_LENGTH, n], found[_NEW_MANTISSA, n]
        new_inverse = polynomial(k.reciprocals, k.offset_bits, new_mantissa, k.double) >> SPARE_BITS
        active, z_shift = (found[_MINUS_BETA_RE, n] | found[_MINUS_BETA_IM, n]) != 0, 0
        if active and mantissa != 0:
            # The weight times d / d' is `shrunk` with `bits` fraction bits, over 2^rise.
            rise = new_length + found[_HALVINGS, n] - length
            scaled = narrowed((widened(found[_WEIGHT, n], k.double) * mantissa) >> (bits - 1))
            shrunk = narrowed((widened(scaled, k.double) * new_inverse) >> (bits - 5))
            z_shift = max(0, (rise + bits + 2 - bit_length(shrunk)) >> 1)
            found[_WEIGHT, n] = min(shrunk >> (3 + rise - 2 * z_shift), (1 << (bits - 1)) - 1)
        elif active and not frozen:  # an empty row takes all of its first z
            z_shift = _LONGEST_SHIFT
        found[_Z_SHIFT, n], found[_OLD_LENGTH, n], found[_OLD_INVERSE, n] = z_shift, length, inverse
        if not frozen:
            length, mantissa, inverse = new_length, new_mantissa, new_inverse
    cell[_LENGTH], cell[_MANTISSA], cell[_INVERSE] = length, mantissa, inverse


@compilable
def _scale(k: Constants, found: Words, first: int, places: Words, count: int) -> None:
    """Shift and round both parts of alpha or beta, which are given with one more fraction bit."""
    for part in range(first, first + 2):
        halves = found[part]
        for n in range(count):
            nearest = ((halves[n] >> max(0, min(places[n], _LONGEST_SHIFT))) + 1) >> 1
            halves[n] = clamped(nearest, k.unit + 2)


@compilable
def _coefficients(k: Constants, found: Words, count: int) -> None:
    """The end of the boundary cell: find alpha and beta, and the shift of U."""
    for part in range(2):
        alpha, beta = found[_ALPHA_RE + part], found[_MINUS_BETA_RE + part]
        for n in range(count):
            ratio = factor(beta[n], k.double) * factor(found[_OLD_INVERSE, n], k.double)
            beta[n] = narrowed(aligned(ratio, 2 * k.root_bits - 7 - k.unit))
            alpha[n] = aligned(alpha[n], k.root_bits - 5 - k.unit)
    places = found[_PLACES]
    for n in range(count):
        below = ((found[_NEW_LENGTH, n] + 1) >> 1) - found[_Z_LENGTH, n]
        found[_ALPHA_FINE, n] = fine = k.fine_bits if below > k.fine_bits else 0
        places[n] = 1 + below - fine
    _scale(k, found, _ALPHA_RE, places, count)
    for n in range(count):
        below = (found[_OLD_LENGTH, n] >> 1) - found[_Z_LENGTH, n]
        found[_BETA_FINE, n] = fine = k.fine_bits if below >= k.fine_bits else 0
        places[n] = 3 + below - fine + found[_Z_SHIFT, n]
    _scale(k, found, _MINUS_BETA_RE, places, count)
    for n in range(count):
        growth = ((found[_NEW_LENGTH, n] + 1) >> 1) - ((found[_OLD_LENGTH, n] + 1) >> 1)
        found[_STATE_SHIFT, n] = min(found[_HALVINGS, n] + growth, k.longest_state_shift)
        found[_ALL_Z_SHIFTS, n] += found[_Z_SHIFT, n]
        found[_Z_SHIFT, n] = min(found[_Z_SHIFT, n], _LONGEST_SHIFT)


@compilable
def _gain(k: Constants, z: Words, found: Words, n: int) -> tuple[int, int]:
    """Return conj(alpha) z, which is as wide as U. A small z keeps more of its low bits."""
    double, least_large = k.double, 1 << (k.word_bits - k.lift - 1)
    lift = k.lift if (magnitude(z[0, n]) | magnitude(z[1, n])) < least_large else 0
    re = factor(z[0, n] >> (k.operand_drop - lift), double)
    im = factor(z[1, n] >> (k.operand_drop - lift), double)
    a_re, a_im = factor(found[_ALPHA_RE, n], double), factor(found[_ALPHA_IM, n], double)
    drop = k.unit - k.state_low + lift + found[_ALPHA_FINE, n]
    half = (widened(1, double) << drop) >> 1
    return (a_re * re + a_im * im + half) >> drop, (a_re * im - a_im * re + half) >> drop


@compilable
def _recursion(k: Constants, cell: Words, z: Words, steps: Steps, count: int) -> None:
    found, stored, peak = steps.rotation, steps.gained, 0
    for n in range(0 if k.double else count):  # double words gain nothing from a loop of their own
        gained = _gain(k, z, found, n)
        stored[0, n], stored[1, n] = narrowed(gained[0]), narrowed(gained[1])
    re = load_pair(cell, k.state_pair_bits, k.double)
    im = load_pair(cell[2:], k.state_pair_bits, k.double)
    most = (widened(1, k.double) << (k.operand_bits + k.state_low - 1)) - 1
    for n in range(count):
        gained = widened(stored[0, n], k.double), widened(stored[1, n], k.double)
        if k.double:
            gained = _gain(k, z, found, n)
        steps.old[0, n], steps.old[1, n] = narrowed(re >> k.old_drop), narrowed(im >> k.old_drop)
        shift = found[_STATE_SHIFT, n]
        re, im = (re >> shift) + gained[0], (im >> shift) + gained[1]
        peak |= magnitude(narrowed(re >> k.old_drop)) | magnitude(narrowed(im >> k.old_drop))
        if peak >> k.operand_bits:
            re, im = within(re, most), within(im, most)
    store_pair(cell, re, k.state_pair_bits)
    store_pair(cell[2:], im, k.state_pair_bits)
    steps.peaks[STATE] |= peak


@compilable
def _round_operands(k: Constants, old: Words, count: int) -> None:
    for part in range(2):
        for n in range(count):
            old[part, n] = min(rounded(old[part, n], 1), (1 << (k.operand_bits - 1)) - 1)


@compilable
def _pass_down(k: Constants, z: Words, steps: Steps, count: int) -> None:
    """Replace z with (z >> z_shift) - beta U."""
    found, double, peak = steps.rotation, k.double, 0
    for n in range(count):
        drop = k.unit - k.operand_drop - 1 + found[_BETA_FINE, n]
        b_re = factor(found[_MINUS_BETA_RE, n], double)
        b_im = factor(found[_MINUS_BETA_IM, n], double)
        u_re, u_im = factor(steps.old[0, n], double), factor(steps.old[1, n], double)
        re = (2 * z[0, n] >> found[_Z_SHIFT, n]) + ((b_re * u_re - b_im * u_im) >> drop)
        im = (2 * z[1, n] >> found[_Z_SHIFT, n]) + ((b_re * u_im + b_im * u_re) >> drop)
        z[0, n] = new_re = nearest_word((re + 1) >> 1, double)
        z[1, n] = new_im = nearest_word((im + 1) >> 1, double)
        peak |= magnitude(new_re) | magnitude(new_im)
    for part in range(2):
        limit_words(z[part], count, k.word_bits, peak, steps.peaks)


@compilable
def adaptive_rows(
    k: Constants, state: Words, steps: Steps, count: int, restart: bool, frozen: bool
) -> None:
    if restart:
        state[:] = 0
        state[0, 0, _PHASE] = 1 << (k.phase_bits - k.phase_pair_bits - 1)
    _weight_cell(k, state[0, 0], steps.rotation, count, frozen)
    for i in range(len(state)):
        _energies(k, state[i, i], steps, i, count, frozen)
        _next_weights(k, state[i, i], steps.rotation, count, frozen)
        _coefficients(k, steps.rotation, count)
        for j in range(i + 1, state.shape[1]):
            if frozen:
                for part in range(2):
                    held = load_pair(state[i, j, 2 * part :], k.state_pair_bits, k.double)
                    steps.old[part] = narrowed(held >> k.old_drop)
            else:
                _recursion(k, state[i, j], steps.z[j], steps, count)
            _round_operands(k, steps.old, count)
            record_sizes(steps, i, j, count, k.operand_drop)
            _pass_down(k, steps.z[j], steps, count)
    _gamma_cell(k, steps, count, frozen)
