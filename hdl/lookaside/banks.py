"""Memories in four banks. Bank 0 is a ROM of built-in values, and the others are in a RAM.

Those three let one be written while a second is in use and a third is reserved. The bank is the
lowest two bits of an address in the RAM. That leaves the place of bank 0 free for a bank 4, which
the tables of a core with blocks use.
"""

from collections.abc import Sequence

from amaranth import Cat, Const, Module, Mux, Value
from amaranth.lib.memory import Memory

from nullsteer.hdl.pipeline import memories
from nullsteer.hdl.pipeline.registers import delayed
from nullsteer.spec import Spec
from nullsteer.spec.arithmetic.bits import BLOCK_RAM_WORDS

BANKS = 4
BANK_LATENCY = 3  # a block RAM is too slow for a multiplexer to follow it at once


def bank_bits(spec: Spec, words: int) -> int:
    """Without a host only banks 1 and 2 are written, which halves a RAM of several blocks."""
    return 1 if words > BLOCK_RAM_WORDS and not spec.steerable else 2


def read_bank(
    m: Module, name: str, ram: Memory, built_in: Sequence[int], bank: Value, address: Value
) -> Value:
    """Read a word of any bank, in `BANK_LATENCY` clock cycles."""
    bits = 1 if ram.depth == 2 * len(built_in) else 2
    table = memories.Table(f"Each {name} before the first solution.", ram.shape, built_in)
    fixed = memories.read_rom(m, f"built_in_{name}", table, address)
    fixed = delayed(m, f"fixed_{name}", fixed, reset=False)
    found = memories.read_twice_registered(m, f"stored_{name}", ram, Cat(bank[:bits], address))
    is_fixed = delayed(m, f"{name}_is_fixed", delayed(m, f"{name}_bank_is_0", bank == 0))
    return delayed(m, name, Mux(is_fixed, fixed, found), reset=False)


def free_bank(*taken: Value) -> Value:
    """Return the first writable bank that is none of these."""
    found: Value = Const(len(taken) + 1)
    for bank in range(len(taken), 0, -1):
        found = Mux(Cat(each == bank for each in taken).any(), found, bank)
    return found
