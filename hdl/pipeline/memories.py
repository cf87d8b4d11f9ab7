"""Memories with initial contents and asynchronous reads, so that no simulator sees an unknown."""

from collections.abc import Iterable, Sequence

from amaranth import Cat, Const, Module, Shape, Signal, Value
from amaranth.lib.memory import Memory

_MOST_LOGIC_WORDS = 64  # what one LUT6, or four LUT4s and their multiplexers, can hold


def worth_a_ring(depth: int, width: int) -> bool:
    """Whether a delay line costs less in RAM than in registers."""
    return depth >= 7 and width >= 6


def read_only(m: Module, name: str, shape: Shape, words: Iterable[int], address: Value) -> Value:
    """Read a ROM. Synthesis absorbs the register that follows it into the read port."""
    return read(m, rom(m, name, shape, words), address)


def look_up(m: Module, name: str, shape: Shape, words: Sequence[int], address: Value) -> Value:
    """Read a table, which is a ROM only if it is large: a small ROM maps to deeper logic."""
    if len(words) > _MOST_LOGIC_WORDS:
        return read_only(m, name, shape, words, address)
    columns = (
        sum((word >> bit & 1) << place for place, word in enumerate(words))
        for bit in range(shape.width)
    )
    return Cat(Const(column, len(words)).bit_select(address, 1) for column in columns)


def rom(m: Module, name: str, shape: Shape, words: Iterable[int]) -> Memory:
    words = list(words)
    table = m.submodules[name] = Memory(shape=shape, depth=len(words), init=words)
    return table


def read_write(
    m: Module,
    name: str,
    shape: Shape,
    depth: int,
    address: Value,
    data: Value,
    enable: Value,
    init: Iterable[int] = (),
) -> Memory:
    """Add a RAM and its write port. A word that is read while it is written must not be used."""
    assert shape.width, "Yosys cannot export a memory of zero width"
    memory = Memory(shape=shape, depth=depth, init=init, attrs={"no_rw_check": 1})
    m.submodules[name] = memory
    port = memory.write_port()
    port.addr.name = port.data.name = port.en.name = ""  # these would only be aliases
    m.d.comb += [port.addr.eq(address), port.data.eq(data), port.en.eq(enable)]
    return memory


def read(m: Module, memory: Memory, address: Value) -> Value:
    port = memory.read_port(domain="comb")
    port.addr.name = port.data.name = ""
    m.d.comb += port.addr.eq(address)
    return port.data


def read_twice_registered(m: Module, name: str, memory: Memory, address: Value) -> Signal:
    """Read in two clock cycles: one for a block RAM, and one to register its slow output."""
    inner, outer = (
        Signal(memory.shape, name=each, reset_less=True) for each in (f"{name}_read", name)
    )
    m.d.sync += [inner.eq(read(m, memory, address)), outer.eq(inner)]
    return outer


def window(address: Value, first: int, depth: int) -> tuple[Value, Value]:
    """Return the place of an address among `depth` words from `first`, and whether it is one."""
    bits = (depth - 1).bit_length()
    if depth == 1 << bits and first % depth == 0:  # no carry chain is needed after the long wire
        return address[:bits], address[bits:] == first >> bits
    above = address >= first if first else Const(1)
    below = address < first + depth if first + depth < 1 << len(address) else Const(1)
    return (address - first)[:bits], above & below
