"""Memories whose read registers start at zero, so that no simulator ever sees an unknown."""

from collections.abc import Iterable

from amaranth import Module, Shape, Value
from amaranth.lib.memory import Memory


def worth_a_ring(depth: int, width: int) -> bool:
    """Whether a delay line costs less in RAM than in registers."""
    return depth >= 7 and width >= 6


def read_only(m: Module, shape: Shape, words: Iterable[int], address: Value) -> Value:
    """A table, read without a register. Synthesis absorbs the register that follows it."""
    words = list(words)
    table = Memory(shape=shape, depth=len(words), init=words)
    m.submodules += table
    return read(m, table, address)


def read_write(
    m: Module,
    shape: Shape,
    depth: int,
    address: Value,
    data: Value,
    enable: Value,
    init: Iterable[int] = (),
) -> Memory:
    """A memory with its one write port. No caller uses a word read in the clock it is written."""
    memory = Memory(shape=shape, depth=depth, init=init, attrs={"no_rw_check": 1})
    m.submodules += memory
    port = memory.write_port()
    m.d.comb += [port.addr.eq(address), port.data.eq(data), port.en.eq(enable)]
    return memory


def read(m: Module, memory: Memory, address: Value) -> Value:
    port = memory.read_port(domain="comb")
    m.d.comb += port.addr.eq(address)
    return port.data
