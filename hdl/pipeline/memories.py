"""ROMs, and RAMs whose contents are unknown until they are written.

Every RAM is read synchronously, and no word that is read in the clock cycle of its write is used.
So a core is correct whatever a RAM returns in that case.
"""

import operator
from collections.abc import Sequence
from functools import reduce
from typing import NamedTuple

from amaranth import Cat, Const, Module, Mux, Shape, Signal, Value
from amaranth.lib.memory import Memory

from .registers import ALWAYS, delayed

_MOST_LOGIC_WORDS = 64  # what one LUT6, or four LUT4s and their multiplexers, can hold
_LUT_RAM_WORDS = 16  # a deeper RAM of LUT4s needs multiplexers too
_ICE40_BLOCK_BITS, _ICE40_WIDEST_WORD = 4096, 16
_ICE40_FEWEST_BITS = 1024  # Yosys builds a smaller ROM from logic
_LARGEST_BLOCK_BITS = 36 * 1024

# Without these, Yosys and Quartus add logic for a read of the word being written.
_RAM_ATTRIBUTES = {"no_rw_check": 1, "ramstyle": "no_rw_check"}


def worth_a_ring(depth: int, width: int) -> bool:
    """Whether a delay line costs less in RAM than in registers."""
    return depth >= 7 and width >= 6


class Table(NamedTuple):
    label: str  # its comment in the Verilog
    shape: Shape
    words: Sequence[int]


def read_only(m: Module, name: str, table: Table, address: Value) -> Value:
    """Read a ROM at once. Synthesis absorbs the register that follows it into the read port."""
    label, shape, words = table
    contents, width = _filling_blocks([word % (1 << shape.width) for word in words], shape.width)
    if len(set(contents)) == 1:
        return Const(contents[0], shape)
    rom = Memory(shape=width, depth=len(contents), init=contents, attrs={"label": label})
    m.submodules[f"{name}_rom"] = rom
    port = rom.read_port(domain="comb")
    port.addr.name = port.data.name = ""
    m.d.comb += port.addr.eq(address)
    word = port.data[: shape.width]
    return word.as_signed() if shape.signed else word


def read_rom(m: Module, name: str, table: Table, address: Value, enable: Value = ALWAYS) -> Value:
    """Read a table into a register, and split it if a ROM's power of two would waste block RAM."""
    label, shape, words = table
    head = 1 << (len(words) - 1).bit_length() >> 1
    wasted = (2 * head - len(words)) * shape.width
    few_more = len(words) - head <= _MOST_LOGIC_WORDS  # as for the bins of a real FFT
    if wasted < (_ICE40_BLOCK_BITS if few_more else _LARGEST_BLOCK_BITS):
        word = read_only(m, name, table, address)
        return delayed(m, f"{name}_read", word, reset=False, enable=enable)
    bits = head.bit_length() - 1
    lower = read_rom(m, name, Table(label, shape, words[:head]), address[:bits], enable)
    rest = Table(f"{label} Continued after {head} words.", shape, words[head:])
    upper = read_rom(m, f"{name}_rest", rest, address[:bits], enable)
    in_rest = delayed(m, f"{name}_in_rest", address[bits], reset=False, enable=enable)
    return Mux(in_rest, upper, lower)


def _filling_blocks(words: list[int], width: int) -> tuple[list[int], int]:
    """Pad a ROM with unread words and bits, so that it leaves no gap in an iCE40's block RAMs.

    Yosys 0.71 reorders a block's contents with XORs, in which each gap destroys a bit of the table.
    It first drops the bits that are the same in every word, so those do not count.
    """
    depth = 1 << (len(words) - 1).bit_length()
    words = words + words[-1:] * (depth - len(words))
    varying = reduce(operator.or_, (word ^ words[0] for word in words)).bit_count()
    if varying * depth < _ICE40_FEWEST_BITS:
        return words, width
    spare = -varying % min(_ICE40_WIDEST_WORD, -(-_ICE40_BLOCK_BITS // depth))
    return [words[0] | ((1 << spare) - 1) << width, *words[1:]], width + spare


def look_up(m: Module, name: str, table: Table, address: Value) -> Value:
    """Read a table, which is a ROM only if it is large: a small ROM maps to deeper logic."""
    if len(table.words) > _MOST_LOGIC_WORDS:
        return read_only(m, name, table, address)
    return in_logic(table.shape, table.words, address)


def in_logic(shape: Shape, words: Sequence[int], address: Value) -> Value:
    """Read a table that no tool can put in block RAM."""
    columns = (
        sum((word >> bit & 1) << place for place, word in enumerate(words))
        for bit in range(shape.width)
    )
    return Cat(Const(column, len(words)).bit_select(address, 1) for column in columns)


def read_write(
    m: Module,
    name: str,
    shape: Shape,
    depth: int,
    address: Value,
    data: Value,
    enable: Value,
    prefers_block: bool = False,
) -> Memory:
    """Add a RAM and its write port. One that `prefers_block` RAM gets it, unless it is shallow."""
    attributes = _RAM_ATTRIBUTES | (
        {"ram_style": "block"} if prefers_block and depth > _LUT_RAM_WORDS else {}
    )
    assert shape.width, "Yosys cannot export a memory of zero width"
    memory = m.submodules[name] = Memory(shape=shape, depth=depth, init=(), attrs=attributes)
    port = memory.write_port()
    port.addr.name = port.data.name = port.en.name = ""  # these would only be aliases
    m.d.comb += [port.addr.eq(address), port.data.eq(data), port.en.eq(enable)]
    return memory


def read(m: Module, word: Value, ram: Memory, address: Value, enable: Value = ALWAYS) -> None:
    """Add a read port, whose register is `word`."""
    port = ram.read_port()
    port.addr.name = port.data.name = port.en.name = ""
    m.d.comb += [port.addr.eq(address), port.en.eq(enable), word.eq(port.data)]


def read_twice_registered(m: Module, name: str, ram: Memory, address: Value) -> Signal:
    """Read in two clock cycles: one for a block RAM, and one to register its slow output."""
    found = Signal(ram.shape, name=f"{name}_read")
    read(m, found, ram, address)
    return delayed(m, name, found, reset=False)


def window(address: Value, first: int, depth: int) -> tuple[Value, Value]:
    """Return the place of an address among `depth` words from `first`, and whether it is one."""
    bits = (depth - 1).bit_length()
    if depth == 1 << bits and first % depth == 0:  # no carry chain is needed after the long wire
        return address[:bits], address[bits:] == first >> bits
    above = address >= first if first else Const(1)
    below = address < first + depth if first + depth < 1 << len(address) else Const(1)
    return (address - first)[:bits], above & below
