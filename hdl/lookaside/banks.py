"""Memories in four banks. Bank 0 holds built-in values, and is never written.

The other three let one be written while a second is in use and a third is reserved. The bank is the
lowest two bits of an address.
"""

from collections.abc import Iterable

from amaranth import Mux, Value

BANKS = 4


def banked(built_in: Iterable[int]) -> list[int]:
    """Return a memory's initial contents."""
    return [word for word in built_in for _ in range(BANKS)]


def free_bank(first: Value, second: Value) -> Value:
    """Return a writable bank that is neither of these."""

    def is_free(bank: int) -> Value:
        return (first != bank) & (second != bank)

    return Mux(is_free(1), 1, Mux(is_free(2), 2, 3))
