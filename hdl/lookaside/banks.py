"""Memories in four banks. Bank 0 is a ROM of built-in values, and the others are in a RAM.

Those three let one be written while a second is in use and a third is reserved. The bank is the
lowest two bits of an address in the RAM.
"""

from collections.abc import Sequence

from amaranth import Cat, Module, Mux, Value
from amaranth.lib.memory import Memory

from nullsteer.hdl.pipeline import memories

BANKS = 4


def read_bank(
    m: Module, name: str, ram: Memory, built_in: Sequence[int], bank: Value, address: Value
) -> Value:
    """Read a word of any bank, in two clock cycles."""
    table = memories.Table(f"Each {name} before the first solution.", ram.shape, built_in)
    fixed = memories.read_rom(m, f"built_in_{name}", table, address)
    return memories.read_twice_registered(m, name, ram, Cat(bank, address), (bank == 0, fixed))


def free_bank(first: Value, second: Value) -> Value:
    """Return a writable bank that is neither of these."""

    def is_free(bank: int) -> Value:
        return (first != bank) & (second != bank)

    return Mux(is_free(1), 1, Mux(is_free(2), 2, 3))
