"""Runs the solver's program, bit for bit. `spec.lookaside.instructions` describes the machine."""

from functools import lru_cache
from typing import Any, NamedTuple

import numpy as np
from numpy.typing import NDArray

from nullsteer.common.arrays import Flags
from nullsteer.golden.arithmetic.compiling import borrowed, compilable
from nullsteer.spec import Spec
from nullsteer.spec.lookaside.covariance import pair_of
from nullsteer.spec.lookaside.formats import GUARD_BITS, LIMB_BITS
from nullsteer.spec.lookaside.instructions import Instruction, Source, Target, source_shifts
from nullsteer.spec.lookaside.program import solver_program
from nullsteer.spec.lookaside.tables import weight_formats_of

from .limbs import MASK, Limbs, add_shifted, bit_length, bits_at, carry, limbs_of
from .training import Sums

Integers = NDArray[np.int64]

# A sum's lowest limb is that of the lowest products that are kept, and most of it is dropped.
_BELOW_LSB = LIMB_BITS - 1
_KEPT = -1 << _BELOW_LSB - GUARD_BITS
_ABSENT = -1
_VECTORS = ("out", "a", "b", "c")
_INSTRUCTION = np.dtype(
    [(name, np.int64, 2) if name in _VECTORS else (name, np.int64) for name in Instruction._fields]
)


class Machine(NamedTuple):
    code: NDArray[Any]
    beam_start: int
    constants: Limbs
    shifts: Integers  # for each source
    pairs: Integers  # for each entry of the covariance
    power_bits: int
    weight_bits: int
    max_exponent: int
    max_pivot_exponent: int


class Work(NamedTuple):
    memory: Limbs  # words x parts x limbs
    exponents: Integers
    total: Limbs  # parts x (limbs + 1)
    outside: Limbs
    reciprocal: Limbs
    rest: Limbs


class Given(NamedTuple):
    tables: Integers  # beams x channels x entries x parts
    held: Flags
    changed: Flags
    mantissas: Integers  # of the weights in use
    exponents: Integers
    settings: Integers  # the words of the loading and of the noise gain limit
    loadings: Limbs  # channels x beams x limbs: what the last solution left. This one replaces it


class Found(NamedTuple):
    mantissas: Integers  # channels x beams x columns x (re, im)
    exponents: Integers
    overflowed: Flags
    loadings: Limbs
    pivots: Limbs  # channels x slots x limbs


@lru_cache(maxsize=16)
def machine_of(spec: Spec) -> Machine:
    program, formats, q = solver_program(spec), weight_formats_of(spec), spec.columns
    code = [
        tuple((_ABSENT, 0) if field is None else field for field in each)
        for each in program.instructions
    ]
    shifts = source_shifts(formats)
    return Machine(
        code=np.array(code, _INSTRUCTION),
        beam_start=program.beam_start,
        constants=np.array([limbs_of(each, formats.limbs) for each in program.constants]),
        shifts=np.array([shifts.get(each, 0) for each in Source]),
        pairs=np.array([pair_of(q, i, min(i, j)) for i in range(q) for j in range(q)], np.int64),
        power_bits=formats.power_bits,
        weight_bits=formats.weight_bits,
        max_exponent=formats.max_exponent,
        max_pivot_exponent=formats.max_pivot_exponent,
    )


def new_work(spec: Spec) -> Work:
    program, limbs, parts = solver_program(spec), weight_formats_of(spec).limbs, spec.parts
    shapes = (program.words, parts, limbs), program.slots, (parts, limbs + 1), (parts, limbs)
    return Work(*(np.zeros(shape, np.int64) for shape in (*shapes, (1, limbs), limbs)))


def solve(machine: Machine, work: Work, sums: Sums, given: Given, found: Found) -> None:
    machine, work, sums, given, found = borrowed((machine, work, sums, given, found))
    channels, beams = found.overflowed.shape
    for channel in range(channels):
        of_channel = False
        for beam in range(beams):
            failed = of_channel
            for at in range(machine.beam_start if beam else 0, len(machine.code)):
                failed = _run(machine, work, sums, given, found, at, channel, beam, failed)
                of_channel = failed if at < machine.beam_start else of_channel


@compilable
def _run(
    machine: Machine,
    work: Work,
    sums: Sums,
    given: Given,
    found: Found,
    at: int,
    channel: int,
    beam: int,
    failed: bool,
) -> bool:
    """Run one instruction, and return whether a word has overflowed by its end."""
    step, memory, total = machine.code[at], work.memory, work.total
    target, a, b, c = step["target"], step["a"], step["b"], step["c"]
    reads, adds_c, multiplies = step["source"] != Source.NONE, c[0] != _ABSENT, b[0] != _ABSENT
    if target == Target.CHOICE:
        adds_c = adds_c and (given.held[beam] or (failed and given.changed[beam]))
        reads, multiplies = failed and not adds_c, not (failed or adds_c)
    top, longest = memory.shape[2] * LIMB_BITS, 0
    shift = step["shift"] + step["scaled"] * work.exponents[step["slot"]]
    for n in range(step["length"]):
        if not (n and step["sums"]):
            total[:] = 0
            if reads:
                _read(machine, work, sums, given, step["source"], step["entry"] + n, channel, beam)
            for part in range(len(total)):
                if reads:
                    add_shifted(total[part], work.outside[part], _BELOW_LSB, 1)
                if adds_c:
                    add_shifted(total[part], memory[c[0] + n * c[1], part], _BELOW_LSB, 1)
        if multiplies:
            left = work.reciprocal if step["divides"] else memory[a[0] + n * a[1]]
            _multiply(total, left, memory[b[0] + n * b[1]], 1 - 2 * step["subtracts"])
        if step["sums"] and n < step["length"] - 1:
            continue
        result = memory[step["out"][0] + n * step["out"][1]]
        result[:] = 0
        for part in range(len(total)):
            carry(total[part])
            add_shifted(result[part], total[part], shift - _BELOW_LSB, 1)
            length = bit_length(total[part]) - _BELOW_LSB
            longest = max(longest, length)
            if step["clamps"]:
                if part == 0 and (total[0, -1] < 0 or length + shift > top):
                    result[0] = 0 if total[0, -1] < 0 else MASK
            elif length + shift > top and target != Target.CHOICE and target != Target.FILTER:
                failed = True
        if target == Target.PIVOT:
            failed = failed or result[0, -1] < 0
            found.pivots[channel, step["slot"]] = result[0]
            work.exponents[step["slot"]] = _divide(work, result[0], machine.max_pivot_exponent)
        elif target == Target.FILTER:
            _emit(result, machine.weight_bits, found.mantissas[channel, beam, n])
            found.exponents[channel, beam] = machine.max_exponent - shift
            found.overflowed[channel, beam] = failed and not given.held[beam]
        elif target == Target.USED_LOADING:
            for later in range(beam, len(given.held)):
                found.loadings[channel, later] = result[0]
        elif target == Target.NEXT_LOADING:
            given.loadings[channel, beam] = result[0]
            if given.held[beam] or not bit_length(sums.counts[channel]):
                given.loadings[channel, beam] = MASK
    if target == Target.CHOICE:
        work.exponents[step["slot"]] = max(0, min(machine.max_exponent, top - longest))
    return failed


@compilable
def _read(
    machine: Machine,
    work: Work,
    sums: Sums,
    given: Given,
    source: int,
    index: int,
    channel: int,
    beam: int,
) -> None:
    word, shift, count = work.outside, machine.shifts[source], sums.counts[channel]
    word[:] = 0
    if source in (Source.COVARIANCE.value, Source.COUNT.value):
        length, unit = bit_length(count), word.shape[1] * LIMB_BITS - 1
        sound = 0 < length <= sums.overflow_bits
        if source == Source.COUNT and sound:
            add_shifted(word[0], count, unit - length, 1)
        elif source == Source.COUNT:  # without a snapshot, the loading is that for one
            word[0, -1] = -1 << LIMB_BITS - 1 if length else 1 << LIMB_BITS - 2
        elif sound:
            diagonal, position, conjugated = machine.pairs[index]
            for part in range(len(word)):
                pair = sums.pairs[channel, diagonal, position, part]
                add_shifted(word[part], pair, unit - length - machine.power_bits, 1)
                if part and conjugated:  # the bits are inverted, which needs no adder
                    for n in range(word.shape[1]):
                        word[part, n] ^= MASK if n < word.shape[1] - 1 else -1
    elif source == Source.CONSTANT:
        word[0] = machine.constants[index]
    elif source == Source.LAST_LOADING:
        word[0] = given.loadings[channel, beam]
    elif source in (Source.LOADING.value, Source.GAIN_LIMIT.value):
        add_shifted(word[0], given.settings[int(source == Source.GAIN_LIMIT) :][:1], shift, 1)
    else:
        weights = source == Source.WEIGHTS
        entry = (
            given.mantissas[channel, beam, index] if weights else given.tables[beam, channel, index]
        )
        shift += weights * given.exponents[channel, beam]
        for part in range(len(word)):
            add_shifted(word[part], entry[part : part + 1], shift, 1)


@compilable
def _multiply(total: Limbs, a: Limbs, b: Limbs, sign: int) -> None:
    """Add conj(a) b, without the products of limbs that lie wholly below an LSB."""
    limbs = a.shape[1]
    for left in range(len(a)):
        for right in range(len(b)):
            part, each = left ^ right, -sign if left > right else sign
            for i in range(limbs):
                total[part, 0] += each * (a[left, i] * b[right, limbs - 1 - i] & _KEPT)
                for level in range(1, i + 1):
                    total[part, level] += each * a[left, i] * b[right, limbs - 1 - i + level]


@compilable
def _divide(work: Work, pivot: Limbs, most: int) -> int:
    """Find 1 / m, just rounded down, where the pivot without its sign is m / 4^e. Return e."""
    divisor, rest, quotient = work.outside[0], work.rest, work.reciprocal[0]
    divisor[:] = pivot
    divisor[-1] &= MASK
    bits, length = len(pivot) * LIMB_BITS, bit_length(divisor)
    exponent = (bits - length) // 2
    rest[:], quotient[:] = 0, 0
    if exponent <= most:  # the dividend is all ones
        rest[0] = -1
        rest[(bits - 2 * exponent - 2) // LIMB_BITS] += 1 << (bits - 2 * exponent - 2) % LIMB_BITS
    for place in range(bits - 1, -1, -1):
        for n in range(len(rest)):
            rest[n] = 2 * rest[n] + (n == 0) - divisor[n] if length else 0
        carry(rest)
        if rest[-1] >= 0:
            quotient[place // LIMB_BITS] |= 1 << place % LIMB_BITS
        else:
            for n in range(len(rest)):
                rest[n] += divisor[n]
    return min(exponent, most)


@compilable
def _emit(result: Limbs, bits: int, mantissa: Integers) -> None:
    """Round the top of each part to a mantissa."""
    top = result.shape[1] * LIMB_BITS + 1
    for part in range(len(result)):
        found = result[part, -1] >> LIMB_BITS
        for place in range(top - 2, top - bits - 1, -1):
            found = 2 * found + (bits_at(result[part], place) & 1)
        found += bits_at(result[part], top - bits - 1) & 1
        mantissa[part] = min(found, (1 << bits - 1) - 1)
