"""Describes a pipelined datapath, and works out its delays so that nobody counts them by hand.

Time is measured in ticks. A tick is one clock cycle, or several in a serial core, which iterates
its CORDIC stages and products in place.
"""

import operator
from collections import Counter
from collections.abc import Callable, Sequence
from dataclasses import dataclass
from typing import Any

from amaranth import Cat, Const, Module, Mux, Shape, Signal, Value, signed

from . import memories
from .registers import load


@dataclass(frozen=True)
class Timing:
    """The time and the resources that the schedule allows every cell."""

    loop_ticks: int  # the time between two steps of one channel, which limits a recursion
    clocks_per_tick: int
    use_dsp: bool
    tight: bool = False  # a recursion must take the fewest ticks, even at a lower clock rate
    splits_products: bool = False  # those wider than a DSP block are pipelined in pieces

    @property
    def serial(self) -> bool:
        return self.clocks_per_tick > 1


def _binary(function: Callable[[Any, Any], Any]) -> Callable[["Timed", Any], "Timed"]:
    return lambda left, right: left.pipeline.apply(function, left, right)


class Timed:
    """A value and the stage at which it holds. Operators delay the earlier operand to match.

    A register that holds it is called `{name}_s{stage}`. A result takes its first operand's name.
    """

    def __init__(self, pipeline: "Pipeline", value: Value, stage: int, name: str) -> None:
        self.pipeline, self.value, self.stage, self.name = pipeline, value, stage, name
        self._copies = {stage: self}

    def at(self, stage: int) -> "Timed":
        """Return the same value at a later stage. All callers share one delay line."""
        assert stage >= self.stage, "a value cannot be used before it is computed"
        timed = self._copies[max(known for known in self._copies if known <= stage)]
        if memories.worth_a_ring(stage - timed.stage - 1, len(self)):
            timed = self.pipeline.ring(timed, stage - timed.stage - 1)
        while timed.stage < stage:
            timed = self.pipeline.reg(timed)
            timed._copies = self._copies
            self._copies[timed.stage] = timed
        return timed

    def map(self, function: Callable[[Value], Value]) -> "Timed":
        return Timed(self.pipeline, function(self.value), self.stage, self.name)

    def called(self, name: str) -> "Timed":
        return Timed(self.pipeline, self.value, self.stage, name)

    def fit(self, shape: Shape) -> "Timed":
        """Truncate or extend to a shape that is known to hold the value."""
        return self.map(lambda value: resized(value, shape))

    def rounded(self, drop: int) -> "Timed":
        """Drop low bits, rounding to nearest with ties upwards."""
        return ((self >> (drop - 1)) + 1) >> 1 if drop else self

    def __len__(self) -> int:
        return len(self.value)

    def __getitem__(self, bits: int | slice) -> "Timed":
        return self.map(lambda value: value[bits])

    def __rshift__(self, bits: int) -> "Timed":
        return self.map(lambda value: value.shift_right(bits))

    def __lshift__(self, bits: int) -> "Timed":
        return self.map(lambda value: value.shift_left(bits))

    def __neg__(self) -> "Timed":
        return self.map(operator.neg)

    def __invert__(self) -> "Timed":
        return self.map(operator.invert)

    def is_zero(self) -> "Timed":
        return self.map(lambda value: ~value.any())

    __add__ = _binary(operator.add)
    __sub__ = _binary(operator.sub)
    __and__ = _binary(operator.and_)
    __or__ = _binary(operator.or_)
    __xor__ = _binary(operator.xor)


Operand = Timed | int


def resized(value: Value, shape: Shape) -> Value:
    if len(value) < shape.width:
        value = value | Const(0, Shape(shape.width, value.shape().signed))
    cut = value[: shape.width] if len(value) > shape.width else value
    return cut.as_signed() if shape.signed else cut.as_unsigned()


def fits(value: Value, bits: int) -> Value:
    """Whether a signed value lies in the range of a narrower signed word."""
    top = value[bits - 1 :]
    return top.all() | ~top.any() if len(top) > 1 else Const(1)


def clamped(value: Value, bits: int) -> Value:
    """The nearest value that a signed word can hold."""
    if len(value) <= bits:
        return resized(value, signed(bits))
    limit = Mux(value[-1], -(1 << (bits - 1)), (1 << (bits - 1)) - 1)
    return resized(Mux(fits(value, bits), resized(value, signed(bits)), limit), signed(bits))


def pick(values: list[Value], index: Value) -> Value:
    """Return `values[index]`, built as a tree of two-way multiplexers."""
    for bit in Cat(index)[: (len(values) - 1).bit_length()]:
        pairs = [Mux(bit, b, a) for a, b in zip(values[::2], values[1::2], strict=False)]
        values = pairs + values[2 * len(pairs) :]
    return values[0]


class Names(Counter[str]):
    """The names in one module. Amaranth would mark a repeat with a `$`, which Verilog escapes."""

    def unique(self, name: str) -> str:
        self[name] += 1
        return name if self[name] == 1 else f"{name}_{self[name]}"


@dataclass(frozen=True)
class Port:
    signal: Signal
    stage: int


class Pipeline:
    """Records one datapath. Its registers advance on every tick, and only pointers are reset."""

    def __init__(self, timing: Timing) -> None:
        self.timing = timing
        self.inputs: dict[str, Port] = {}
        self.outputs: dict[str, Port] = {}
        self.wires: dict[str, Signal] = {}  # inputs that are the same for every operation
        self.constants: dict[str, int] = {}  # the values of the wires that never change
        self.longest_iteration = 0
        self._parts: list[Callable[[Module], None]] = []
        self._names = Names()
        self._heads: dict[int, Signal] = {}  # by width: rings of one size share their pointer

    @property
    def tick(self) -> Value:
        """High in the last clock cycle of each tick."""
        return self.wire("tick", 1) if self.timing.serial else Const(1)

    def input(self, name: str, shape: Shape | int, stage: int = 0) -> Timed:
        """Declare an input, which the schedule will deliver at `stage`."""
        assert name not in self.outputs, "an input and an output cannot share a name"
        port = self.inputs.setdefault(name, Port(Signal(shape, name=name), stage))
        return Timed(self, port.signal, port.stage, name)

    def wire(self, name: str, shape: Shape | int | range) -> Signal:
        return self.wires.setdefault(name, Signal(shape, name=name))

    def output(self, name: str, timed: Timed) -> None:
        assert name not in self.inputs, "an input and an output cannot share a name"
        port = self.outputs[name] = Port(Signal(timed.value.shape(), name=name), timed.stage)
        self.comb(port.signal, timed.value)

    def apply(self, function: Callable[..., Value], *operands: Operand) -> Timed:
        """Combine values without a register, at the stage of the latest."""
        timed = [each for each in operands if isinstance(each, Timed)]
        stage = max(each.stage for each in timed)
        values = [each.at(stage).value if isinstance(each, Timed) else each for each in operands]
        return Timed(self, function(*values), stage, timed[0].name)

    def select(self, condition: Timed, if_true: Operand, if_false: Operand) -> Timed:
        return self.apply(lambda a, b, first: Mux(first, a, b), if_true, if_false, condition)

    def reg(self, timed: Timed, name: str = "") -> Timed:
        """Register a value, under a new name if one is given."""
        register = self.signal(timed.value.shape(), name or timed.name, timed.stage + 1)
        self.clocked(register.value, timed.value, self.tick)
        return register

    def constant(self, name: str, shape: Shape, value: int) -> Signal:
        """Return a Verilog parameter. Datapaths that differ only in these share a module."""
        self.constants[name.upper()] = value
        return self.wire(name.upper(), shape)

    def rom(self, name: str, table: memories.Table, address: Timed) -> Timed:
        """Read a table, in one tick."""
        word, tick = self.signal(table.shape, name, address.stage + 1), self.tick
        label = self._names.unique(name)

        if len(table.words) == 1:
            only = self.constant(label, table.shape, table.words[0])
            self.clocked(word.value, only, tick)
            return word

        def build(m: Module) -> None:
            m.d.comb += word.value.eq(memories.read_rom(m, label, table, address.value, tick))

        self.later(build)
        return word

    def read_or_built_in(self, word: Timed, built_in: Timed, where: Timed) -> Timed:
        """Register a RAM's output, but replace it `where` the word is built in."""
        return self.reg(self.select(self.reg(where), built_in, word), word.name)

    def ring(self, timed: Timed, ticks: int) -> Timed:
        """Delay a value through a circular buffer in RAM."""
        shape, tick = timed.value.shape(), self.tick
        name = self.label(f"{timed.name}_ring", timed.stage)
        bits, word = (ticks - 1).bit_length(), self.signal(shape, timed.name, timed.stage + ticks)
        if bits not in self._heads:
            self._heads[bits] = Signal(bits, name=f"write_pointer_mod{1 << bits}")
            self.clocked(self._heads[bits], self._heads[bits] + 1, tick)
        head = self._heads[bits]

        def build(m: Module) -> None:
            ring = memories.read_write(m, name, shape, 1 << len(head), head, timed.value, tick)
            memories.read(m, word.value, ring, (head - (ticks - 1))[: len(head)], tick)

        self.later(build)
        return word

    def named(self, timed: Timed, name: str) -> Timed:
        """Give an expression a wire of its own, so that its several users share it."""
        wire = self.signal(timed.value.shape(), name, timed.stage)
        self.comb(wire.value, timed.value)
        return wire

    def iterate(
        self, count: int, step: Callable[..., Sequence[Value]], *start: Timed, ticks: int = 0
    ) -> list[Timed]:
        """Apply `step(index, *values)` `count` times: in a tick each, or spread over `ticks`.

        A serial core does them all within one tick.
        """
        self.longest_iteration = max(self.longest_iteration, count)
        stage = max(each.stage for each in start)
        values = [each.at(stage) for each in start]
        if not self.timing.serial:
            ticks = ticks or count
            for index in range(count):
                ends_tick = (index + 1) * ticks // count > index * ticks // count
                stepped = step(index, *(each.value for each in values))
                for at, (first, value) in enumerate(zip(start, stepped, strict=True)):
                    new = Timed(self, value, values[at].stage, first.name).fit(first.value.shape())
                    values[at] = (
                        self.reg(new) if ends_tick else self.named(new, f"{new.name}_step{index}")
                    )
            return values
        clock = self.wire("clock_in_tick", range(self.timing.clocks_per_tick))
        working = [self.signal(each.value.shape(), each.name, stage + 1) for each in start]
        busy = self.signal(Shape(1), f"{start[0].name}_iterating", stage + 1).value
        self.clocked(busy, self.tick | (busy & (clock != count - 1)), Const(1))
        stepped = step(clock, *(each.value for each in working))
        for held, first, following in zip(working, values, stepped, strict=True):
            self.clocked(held.value, Mux(self.tick, first.value, following), self.tick | busy)
        return working

    def label(self, name: str, stage: int) -> str:
        """Return a unique name for a signal or a memory. Stage -2 is written `sm2`."""
        return self._names.unique(f"{name}_s{stage}".replace("-", "m"))

    def signal(self, shape: Shape, name: str, stage: int, init: int = 0) -> Timed:
        """Declare a signal, which the caller must drive."""
        signal = Signal(shape, name=self.label(name, stage), init=init, reset_less=True)
        return Timed(self, signal, stage, name)

    def comb(self, target: Value, value: Value) -> None:
        def build(m: Module) -> None:
            m.d.comb += target.eq(value)

        self.later(build)

    def clocked(self, target: Value, value: Value, enable: Value) -> None:
        self.later(lambda m: load(m, target, value, enable))

    def later(self, build: Callable[[Module], None]) -> None:
        """Queue hardware. Nothing is built for a pipeline that is only asked for its timing."""
        self._parts.append(build)

    def build(self, m: Module) -> None:
        for part in self._parts:
            part(m)
