"""Writes a constant as a short sum of shifted multiples, from which a product is a few adders."""

from collections.abc import Sequence
from functools import lru_cache
from typing import NamedTuple

# Each takes one adder, and can then be used any number of times.
_MULTIPLES = sorted({(1 << shift) + one for shift in range(2, 11) for one in (1, -1)})
_CANDIDATES_KEPT = 6
_TYPICAL_WORD_BITS = 30


class Digit(NamedTuple):
    """Stands for `multiple << shift`. The multiple is odd, and may be negative."""

    multiple: int
    shift: int


def signed_digits(constant: int) -> list[Digit]:
    """Return the fewest powers of two, each added or subtracted, that make up a constant."""
    digits, shift = [], 0
    while constant:
        if constant & 1:
            digits.append(Digit(2 - (constant & 3), shift))
            constant -= digits[-1].multiple
        constant >>= 1
        shift += 1
    return digits


@lru_cache(maxsize=256)
def shared_digits(constant: int, rounded: bool) -> tuple[Digit, ...]:
    """Bring in one multiple after another, while that saves adders and makes no tree deeper.

    A product that is `rounded` has one more term to add.
    """
    best, multiples = signed_digits(constant), [1]
    deepest = _levels(best, rounded)
    while len(best) > 3:
        trials = {each: _digits_from(constant, [*multiples, each]) for each in _MULTIPLES}
        costs = {
            each: _adder_bits(digits)
            for each, digits in trials.items()
            if _levels(digits, rounded) <= deepest
        }
        if min(costs.values(), default=_adder_bits(best)) >= _adder_bits(best):
            break
        multiples.append(min(costs, key=costs.__getitem__))
        best = trials[multiples[-1]]
    return tuple(best)


def _digits_from(constant: int, multiples: Sequence[int]) -> list[Digit]:
    """Clear the lowest bit that is set, again and again, and follow the smallest remainders."""
    remainders: dict[int, list[Digit]] = {constant: []}
    while 0 not in remainders:
        following: dict[int, list[Digit]] = {}
        for rest, digits in remainders.items():
            shift = _lowest_bit(rest)
            for multiple in (sign * each for each in multiples for sign in (1, -1)):
                following.setdefault(rest - (multiple << shift), [*digits, Digit(multiple, shift)])
        smallest = sorted(following, key=lambda rest: rest and abs(rest) >> _lowest_bit(rest))
        remainders = {rest: following[rest] for rest in smallest[:_CANDIDATES_KEPT]}
    return remainders[0]


def _lowest_bit(value: int) -> int:
    return (value & -value).bit_length() - 1


def _shared(digits: Sequence[Digit]) -> set[int]:
    return {abs(digit.multiple) for digit in digits} - {1}


def _levels(digits: Sequence[Digit], rounded: bool) -> int:
    return bool(_shared(digits)) + (len(digits) + rounded - 1).bit_length()


def _adder_bits(digits: Sequence[Digit]) -> int:
    """Add up the widths of the adders. Each starts at the lowest bit of its higher term."""
    bits, terms = len(_shared(digits)) * (_TYPICAL_WORD_BITS + 1), list(digits)
    while len(terms) > 1:
        sums = []
        for low, high in zip(terms[::2], terms[1::2], strict=False):
            gap = high.shift - low.shift
            sums.append(Digit(low.multiple + (high.multiple << gap), low.shift))
            bits += _TYPICAL_WORD_BITS + sums[-1].multiple.bit_length() - gap
        terms = sums + terms[2 * len(sums) :]
    return bits
