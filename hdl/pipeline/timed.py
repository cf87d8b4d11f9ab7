"""Describes a pipelined datapath, and works out its delays so that nobody counts them by hand.

Time is in ticks. A tick is one clock, or several in a core so slow that it iterates its CORDIC
stages and products in place.
"""

import operator
from collections.abc import Callable, Sequence
from dataclasses import dataclass
from functools import partial
from typing import Any

from amaranth import Const, Module, Mux, Shape, Signal, Value, signed

from . import memories


@dataclass(frozen=True)
class Timing:
    """What the schedule grants every cell."""

    loop_ticks: int  # between two steps of one channel, so the longest that a recursion may be
    clocks_per_tick: int
    use_dsp: bool
    tight: bool = False  # a recursion must take the fewest ticks, even at a lower clock rate

    @property
    def serial(self) -> bool:
        return self.clocks_per_tick > 1


def _binary(function: Callable[[Any, Any], Any]) -> Callable[["Timed", Any], "Timed"]:
    return lambda left, right: left.pipeline.apply(function, left, right)


class Timed:
    """A value and the stage at which it holds. Operators delay the earlier operand to match."""

    def __init__(self, pipeline: "Pipeline", value: Value, stage: int) -> None:
        self.pipeline, self.value, self.stage = pipeline, value, stage
        self._copies = {stage: self}

    def at(self, stage: int) -> "Timed":
        """The same value at a later stage. Everyone who asks shares one delay line."""
        assert stage >= self.stage, "a value cannot be had before it is computed"
        timed = self._copies[max(known for known in self._copies if known <= stage)]
        if memories.worth_a_ring(stage - timed.stage - 1, len(self)):
            timed = self.pipeline.ring(timed, stage - timed.stage - 1)
        while timed.stage < stage:
            timed = self.pipeline.reg(timed)
            timed._copies = self._copies
            self._copies[timed.stage] = timed
        return timed

    def map(self, function: Callable[[Value], Value]) -> "Timed":
        return Timed(self.pipeline, function(self.value), self.stage)

    def fit(self, shape: Shape) -> "Timed":
        """Cut or extend to a shape that is known to hold the value."""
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


@dataclass(frozen=True)
class Port:
    signal: Signal
    stage: int


class Pipeline:
    """Records one datapath. Its registers have no reset, and advance on every tick."""

    def __init__(self, timing: Timing) -> None:
        self.timing = timing
        self.inputs: dict[str, Port] = {}
        self.outputs: dict[str, Port] = {}
        self.wires: dict[str, Signal] = {}  # inputs that are the same for every operation
        self.longest_iteration = 0
        self._parts: list[Callable[[Module], None]] = []
        self._signals = 0

    @property
    def tick(self) -> Value:
        """High in the last clock of each tick."""
        return self.wire("tick", 1) if self.timing.serial else Const(1)

    def input(self, name: str, shape: Shape | int, stage: int = 0) -> Timed:
        """Declare an input, which the schedule will deliver at `stage`."""
        assert name not in self.outputs, "an input and an output cannot share a name"
        port = self.inputs.setdefault(name, Port(Signal(shape, name=name), stage))
        return Timed(self, port.signal, port.stage)

    def wire(self, name: str, shape: Shape | int | range) -> Signal:
        return self.wires.setdefault(name, Signal(shape, name=name))

    def output(self, name: str, timed: Timed) -> None:
        assert name not in self.inputs, "an input and an output cannot share a name"
        port = self.outputs[name] = Port(Signal(timed.value.shape(), name=name), timed.stage)
        self.comb(port.signal, timed.value)

    def apply(self, function: Callable[..., Value], *operands: Operand) -> Timed:
        """Combine values without a register, at the stage of the latest."""
        stage = max(each.stage for each in operands if isinstance(each, Timed))
        values = [each.at(stage).value if isinstance(each, Timed) else each for each in operands]
        return Timed(self, function(*values), stage)

    def select(self, condition: Timed, if_true: Operand, if_false: Operand) -> Timed:
        return self.apply(Mux, condition, if_true, if_false)

    def reg(self, timed: Timed, name: str = "stage") -> Timed:
        signal = self.signal(timed.value.shape(), name)
        self.clocked(signal, timed.value, self.tick)
        return Timed(self, signal, timed.stage + 1)

    def ring(self, timed: Timed, ticks: int) -> Timed:
        """Delay a value through a ring in RAM."""
        shape, tick = timed.value.shape(), self.tick
        head = self.signal(Shape((ticks - 1).bit_length()), "head")
        word = self.signal(shape, "ring")
        self.clocked(head, head + 1, tick)

        def build(m: Module) -> None:
            ring = memories.read_write(m, shape, 1 << len(head), head, timed.value, tick)
            load(m, word, memories.read(m, ring, (head - (ticks - 1))[: len(head)]), tick)

        self.later(build)
        return Timed(self, word, timed.stage + ticks)

    def named(self, timed: Timed, name: str) -> Timed:
        """Give an expression a wire of its own, so that its several users share it."""
        signal = self.signal(timed.value.shape(), name)
        self.comb(signal, timed.value)
        return Timed(self, signal, timed.stage)

    def iterate(
        self, count: int, step: Callable[..., Sequence[Value]], *start: Timed, ticks: int = 0
    ) -> list[Timed]:
        """Apply `step(index, *values)` `count` times: in a tick each, or spread over `ticks`.

        A serial core does them all within one tick.
        """
        self.longest_iteration = max(self.longest_iteration, count)
        stage = max(each.stage for each in start)
        shapes = [each.value.shape() for each in start]
        values = [each.at(stage) for each in start]
        if not self.timing.serial:
            ticks = ticks or count
            for index in range(count):
                ends_tick = (index + 1) * ticks // count > index * ticks // count
                hold = self.reg if ends_tick else partial(self.named, name="stepped")
                stepped = step(index, *(each.value for each in values))
                values = [
                    hold(Timed(self, resized(value, shape), values[0].stage))
                    for value, shape in zip(stepped, shapes, strict=True)
                ]
            return values
        clock = self.wire("clock_in_tick", range(self.timing.clocks_per_tick))
        working = [self.signal(shape, "working") for shape in shapes]
        busy = self.signal(Shape(1), "busy")
        self.clocked(busy, self.tick | (busy & (clock != count - 1)), Const(1))
        stepped = step(clock, *working)
        for signal, first, following in zip(working, values, stepped, strict=True):
            self.clocked(signal, Mux(self.tick, first.value, following), self.tick | busy)
        return [Timed(self, signal, stage + 1) for signal in working]

    def signal(self, shape: Shape, name: str) -> Signal:
        self._signals += 1
        return Signal(shape, name=f"{name}_{self._signals}", reset_less=True)

    def comb(self, target: Value, value: Value) -> None:
        def build(m: Module) -> None:
            m.d.comb += target.eq(value)

        self.later(build)

    def clocked(self, target: Signal, value: Value, enable: Value) -> None:
        self.later(lambda m: load(m, target, value, enable))

    def later(self, build: Callable[[Module], None]) -> None:
        """Queue hardware. Nothing is built for a pipeline that is only asked for its timing."""
        self._parts.append(build)

    def build(self, m: Module) -> None:
        for part in self._parts:
            part(m)


def load(m: Module, target: Signal, value: Value, enable: Value) -> None:
    """A register with an enable, written as a `Mux` so that the Verilog needs no `always @*`."""
    always = isinstance(enable, Const) and enable.value
    m.d.sync += target.eq(value if always else Mux(enable, value, target))
