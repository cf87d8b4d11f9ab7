"""Words that a timed datapath keeps, at addresses that it gives."""

from collections.abc import Callable

from amaranth import Module, Mux, Shape, Signal, Value

from . import memories
from .registers import delayed, load
from .timed import Timed, pick

RAM_LOOP_CLOCKS = 3  # to read a RAM, to register its output, and to write it


def stored(
    name: str,
    depth: int,
    word: Timed,
    at: Timed,
    enable: Timed,
    *wanted: Timed,
    block: bool = False,
) -> list[Timed]:
    """Write `word` to a RAM, and return the word at each `wanted` address, one stage after it."""
    p, shape = word.pipeline, word.value.shape()
    target, writes = at.at(word.stage).value, enable.at(word.stage).value
    found = [p.signal(shape, name, each.stage + 1) for each in wanted]

    def build(m: Module) -> None:
        size = max(2, depth)
        ram = memories.read_write(m, f"{name}_ram", shape, size, target, word.value, writes, block)
        for each, address in zip(found, wanted, strict=True):
            memories.read(m, each.value, ram, address.value)

    p.later(build)
    return found


def delay_line(m: Module, name: str, bit: Value, depth: int, enable: Value) -> Value:
    """Return the bit as it was `depth` enables ago, or 0 if that was before the reset."""
    following = Signal(range(depth), name=f"{name}_oldest", init=1)
    head, wraps = delayed(m, f"{name}_head", following, enable=enable), following == depth - 1
    load(m, following, Mux(wraps, 0, following + 1), enable)
    filled, found = Signal(name=f"{name}_filled"), Signal(name=f"{name}_read")
    load(m, filled, filled | (following == 0), enable)
    ram = memories.read_write(m, f"{name}_ram", Shape(1), depth, head, bit, enable)
    memories.read(m, found, ram, following, enable)
    return Mux(filled, found, 0)


def recurrence(
    name: str,
    shape: Shape,
    depth: int,
    address: Timed,
    enable: Timed,
    in_ram: bool,
    when_idle: Timed | None = None,
) -> tuple[Timed, Callable[[Timed], None]]:
    """Return the old word, two stages after `address`, and a function that stores the new one.

    A RAM needs `RAM_LOOP_CLOCKS` between two uses of an address, and one more for each register
    between the two words. Without it the words are in registers, and need only one.
    While `enable` is low, it reads the address `when_idle`, if that is given.
    """
    p = address.pipeline
    old, wanted = p.signal(shape, name, address.stage + 2), address
    if when_idle:
        wanted = p.select(enable, address, Timed(p, when_idle.value, address.stage, "idle"))

    def store(new: Timed) -> None:
        if in_ram:
            (found,) = stored(name, depth, new, address, enable, wanted, block=True)
            p.comb(old.value, p.reg(found).value)
            return
        words = [p.signal(shape, f"{name}{n}", old.stage).value for n in range(depth)]
        at, writes = address.at(new.stage).value, enable.at(new.stage).value
        for n, word in enumerate(words):
            p.clocked(word, new.value, writes & (at == n))
        p.comb(old.value, pick(words, wanted.at(old.stage).value))

    return old, store
