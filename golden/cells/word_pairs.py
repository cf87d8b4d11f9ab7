"""A boundary cell's energy, which can be too long for one word, and so takes the first two."""

from nullsteer.golden.arithmetic.compiling import inlined
from nullsteer.golden.arithmetic.fixed import Words, narrowed, widened

HIGH, LOW = range(2)
_MOST_HIGH_BITS = 60


def energy_low_bits(bits: int) -> int:
    return max(0, bits - _MOST_HIGH_BITS)


@inlined
def stored_energy(cell: Words, low_bits: int, double: bool | None) -> int:
    energy: int = (widened(cell[HIGH], double) << low_bits) + cell[LOW]
    return energy


@inlined
def store_energy(cell: Words, energy: int, low_bits: int) -> None:
    cell[HIGH] = narrowed(energy >> low_bits)
    cell[LOW] = narrowed(energy & ((1 << low_bits) - 1))
