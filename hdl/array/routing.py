"""Carries values between physical cells, for a schedule that repeats every N ticks.

Each cell input is a register fed by a multiplexer. A value that must wait goes into a delay line: a
shift register that advances only in the slots that feed it, so that it is no longer than the number
of values in flight. A long delay line is a circular buffer in RAM, and so is one from which an
input would read many taps.
"""

import operator
from collections import defaultdict
from collections.abc import Mapping
from dataclasses import dataclass, field
from functools import reduce
from typing import NamedTuple

from amaranth import Cat, Const, Module, Mux, Shape, Signal, Value
from amaranth.utils import bits_for

from nullsteer.hdl.pipeline import memories
from nullsteer.hdl.pipeline.registers import delayed, load
from nullsteer.hdl.pipeline.timed import Names, pick

# The first select bit of a larger tree has too many loads for one clock cycle, so it is one-hot.
_MOST_TREE_CHOICES = 8
_MOST_FAST_SLOTS = 256  # a longer table may go in block RAM, whose output is slow
_FEWEST_TAP_BITS_IN_RAM = 80  # below this, a read port and its address are larger than the taps


class Slots:
    """The tick and slot counters, and values that depend on the slot alone."""

    def __init__(self, m: Module, ticks: int, clocks_per_tick: int) -> None:
        self._m, self.ticks, self.serial = m, ticks, clocks_per_tick > 1
        self._tables: dict[tuple[int, ...], Value] = {}
        self._long: list[tuple[Signal, tuple[int, ...]]] = []
        self.clock_in_tick = Signal(range(clocks_per_tick), name="clock_in_tick")
        self.tick: Value = Const(1)
        if self.serial:
            self.tick = Signal(name="tick")
            m.d.sync += self.tick.eq(self.clock_in_tick == clocks_per_tick - 2)
            m.d.sync += self.clock_in_tick.eq(Mux(self.tick, 0, self.clock_in_tick + 1))
        self._slot = Signal(range(ticks), name="slot")
        if ticks > 1:
            load(m, self._slot, Mux(self._slot == ticks - 1, 0, self._slot + 1), self.tick)

    def table(self, name: str, entries: Mapping[int, int]) -> Value:
        """Return a register that holds `entries[t]` in tick t. Equal tables share a register."""
        known = {time % self.ticks: entry for time, entry in entries.items()}
        if len(set(known.values())) == 1:
            return Const(next(iter(known.values())))
        words = [known[max(known)]]
        for slot in range(self.ticks):
            words.append(known.get(slot, words[-1]))
        key = tuple(words[1:])
        if key not in self._tables:
            self._tables[key] = self._registered(name, key)
        return self._tables[key]

    def _registered(self, name: str, words: tuple[int, ...]) -> Value:
        signed = min(words) < 0  # a one-hot select can be too wide for a `range`
        shape = Shape(max(bits_for(each, signed) for each in (min(words), max(words))), signed)
        register, following = Signal(shape, name=name, init=words[0]), words[1:] + words[:1]
        if self.serial:
            table = memories.Table(f"{name} in the next slot.", shape, following)
            value = memories.look_up(self._m, name, table, self._slot)
            load(self._m, register, value, self.tick)
        elif self.ticks <= _MOST_FAST_SLOTS:
            self._m.d.sync += register.eq(memories.in_logic(shape, following, self._slot))
        else:
            self._long.append((register, following))
        return register

    def build(self) -> None:
        """Put the long tables side by side in one ROM, as each alone would fill a block RAM."""
        if not self._long:
            return
        words, width = [0] * self.ticks, 0
        for register, column in self._long:
            mask = (1 << len(register)) - 1
            words = [word | (new & mask) << width for word, new in zip(words, column, strict=True)]
            width += len(register)
        # A block RAM absorbs the first register, so the ROM is read a tick earlier.
        ahead = Signal(width, name="slot_tables_ahead", init=words[0])
        label = "The schedule: every select, enable and constant operand, two slots ahead."
        table = memories.Table(label, ahead.shape(), words[1:] + words[:1])
        read = memories.read_only(self._m, "slot_tables", table, self._slot)
        self._m.d.sync += [ahead.eq(read), Cat(each for each, _ in self._long).eq(ahead)]

    def only_in(self, name: str, slots: frozenset[int]) -> Value:
        """Return a signal that is high in the last clock cycle of the given slots."""
        if len(slots) == self.ticks:
            return self.tick
        wanted = {slot: int(slot in slots) for slot in range(self.ticks)}
        return self.table(name, wanted) & self.tick


class Transfer(NamedTuple):
    """A value is on `output` in tick `offered`, and a multiplexer needs it in tick `taken`."""

    output: str
    offered: int
    taken: int


@dataclass(eq=False)
class _Line:
    name: str
    value: Value
    slots: frozenset[int]
    readers: list[tuple["_Input", list[Transfer]]] = field(default_factory=list)


@dataclass(eq=False)
class _Input:
    register: Signal
    # The candidates for the register, each with the ticks in which it is chosen.
    choices: list[tuple[Value, list[int]]] = field(default_factory=list)


class Router:
    """Collects what each input needs, then builds the lines and the multiplexers."""

    def __init__(self, m: Module, slots: Slots, outputs: Mapping[str, Value], deep: bool) -> None:
        self._m, self._slots, self._outputs = m, slots, outputs
        self._address_ticks = int(deep)  # a deep ring's read address is computed a tick earlier
        self._inputs: list[_Input] = []
        self._lines: dict[tuple[str, frozenset[int]], _Line] = {}
        self._names = Names()

    def feed(
        self, name: str, shape: Shape, transfers: list[Transfer], constants: Mapping[int, int]
    ) -> Value:
        """Return an input's value. `constants` are keyed by the tick before they are needed."""
        if not transfers:
            entries = {time + 1: value for time, value in constants.items()}
            return self._slots.table(f"{name}_constant", entries or {0: 0})
        port = _Input(Signal(shape, name=name, reset_less=True))
        self._inputs.append(port)
        if constants:
            port.choices.append((self._slots.table(f"{name}_constant", constants), list(constants)))
        by_output = defaultdict(list)
        for transfer in transfers:
            by_output[transfer.output].append(transfer)
        for output, group in by_output.items():
            if direct := [each.taken for each in group if each.taken <= each.offered]:
                port.choices.append((self._outputs[output], direct))
            if waiting := [each for each in group if each.taken > each.offered]:
                line = self._line(output, waiting)
                line.readers.append((port, waiting))
        return port.register

    def build(self) -> None:
        for line in self._lines.values():
            self._build_line(line)
        for port in self._inputs:
            chosen = {time: n for n, (_, times) in enumerate(port.choices) for time in times}
            values = [value for value, _ in port.choices]
            load(self._m, port.register, self._chosen(port, values, chosen), self._slots.tick)

    def _chosen(self, port: _Input, values: list[Value], chosen: Mapping[int, int]) -> Value:
        name = f"{port.register.name}_select"
        if len(values) <= _MOST_TREE_CHOICES or self._slots.serial:
            return pick(values, self._slots.table(name, chosen))
        select = self._slots.table(name, {time: 1 << n for time, n in chosen.items()})
        return reduce(operator.or_, (Mux(select[n], value, 0) for n, value in enumerate(values)))

    def _line(self, output: str, transfers: list[Transfer]) -> _Line:
        slots = frozenset(each.offered % self._slots.ticks for each in transfers)
        if (output, slots) not in self._lines:
            name = self._names.unique(output)
            self._lines[output, slots] = _Line(name, self._outputs[output], slots)
        return self._lines[output, slots]

    def _written_since(self, line: _Line, offered: int, tick: int) -> int:
        """Count the values that entered a line after tick `offered` and before `tick`."""
        rounds, rest = divmod(tick - offered - 1, self._slots.ticks)
        later = sum((slot - offered - 1) % self._slots.ticks < rest for slot in line.slots)
        return rounds * len(line.slots) + later

    def _needs_many_taps(self, line: _Line, transfers: list[Transfer]) -> bool:
        """Whether a RAM's read port is smaller than a multiplexer over the taps."""
        waits = (each for each in transfers if each.taken - each.offered > 1)
        taps = {self._written_since(line, each.offered, each.taken) for each in waits}
        bits = len(taps) * len(line.value)
        return len(taps) > 2 and bits >= _FEWEST_TAP_BITS_IN_RAM and not self._slots.serial

    def _build_line(self, line: _Line) -> None:
        m, name, shape = self._m, line.name, line.value.shape()
        advance = self._slots.only_in(f"{name}_advance", line.slots)
        depth = 1 + max(
            self._written_since(line, each.offered, each.taken)
            for _, transfers in line.readers
            for each in transfers
        )
        deep = memories.worth_a_ring(depth // len(line.readers), shape.width)
        in_ram = [deep or self._needs_many_taps(line, transfers) for _, transfers in line.readers]
        if any(in_ram):
            head = Signal(depth.bit_length(), name=f"{name}_ring_head")
            load(m, head, head + 1, advance)
            ring = memories.read_write(
                m, f"{name}_ring", shape, 1 << len(head), head, line.value, advance
            )
        taps = [line.value]
        for (port, transfers), reads_ram in zip(line.readers, in_ram, strict=True):
            by_tap, from_ram = defaultdict(list), {}
            for _, offered, taken in transfers:
                if reads_ram and taken - offered > 1:  # the read takes a tick
                    addressed = taken - 1 - self._address_ticks
                    from_ram[addressed] = 1 + self._written_since(line, offered, addressed)
                else:
                    by_tap[1 + self._written_since(line, offered, taken)].append(taken)
            while len(taps) <= max(by_tap, default=0):
                taps.append(Signal(shape, name=f"{name}_d{len(taps)}", reset_less=True))
                load(m, taps[-1], taps[-2], advance)
            port.choices += [(taps[tap], times) for tap, times in by_tap.items()]
            if from_ram:
                word = Signal(shape, name=self._names.unique(f"{name}_ring_out"), reset_less=True)
                address = (head - self._slots.table(f"{word.name}_offset", from_ram))[: len(head)]
                if self._address_ticks:
                    address = delayed(m, f"{word.name}_address", address, False, self._slots.tick)
                memories.read(m, word, ring, address, self._slots.tick)
                port.choices.append((word, [at + 1 + self._address_ticks for at in from_ram]))
