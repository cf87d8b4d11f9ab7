"""Runs the solver's program: once for each batch of channels, and its second part for each beam."""

from functools import lru_cache

from amaranth import Cat, Module, Mux, Shape, Signal, Value
from amaranth.lib import data, wiring
from amaranth.lib.wiring import In, Out

from nullsteer.hdl.pipeline import memories
from nullsteer.hdl.pipeline.counters import odometer
from nullsteer.hdl.pipeline.registers import delayed, flag, load
from nullsteer.spec import Spec
from nullsteer.spec.lookaside.instructions import Source
from nullsteer.spec.lookaside.program import solver_program
from nullsteer.spec.lookaside.timetable import timetable_of

from .covariance import entry_code

_VECTORS = ("a", "b", "c", "out")
_FIELDS = ("source", "target", "shift", "slot", "scaled", "divides", "subtracts", "clamps")
_PASSED_ON = (*_FIELDS, "adds_c", "multiplies", "opens", "in_beam")


def _fields(spec: Spec, number: int, clocks: int, address_bits: int) -> dict[str, int]:
    program = solver_program(spec)
    each, more = program.instructions[number], program.instructions[number].length - 1
    row = {name: int(getattr(each, name)) for name in (*_FIELDS, "sums")}
    for name in _VECTORS:
        address, stride = getattr(each, name) or (0, 0)
        row |= {name: address, f"{name}_stride": stride % 2**address_bits if more else 0}
    return row | {
        "entry": entry_code(spec, each.entry) if each.source == Source.COVARIANCE else each.entry,
        "adds_c": bool(each.c),
        "multiplies": bool(each.b),
        "opens": number in (0, program.beam_start),
        "in_beam": number >= program.beam_start,
        "more_elements": more,
        "more_clocks": clocks - 1,
        "one_element": not more,
        "one_clock": clocks == 1,
    }


@lru_cache(maxsize=4)
def _encoded(spec: Spec) -> tuple[data.StructLayout, list[int]]:
    """Return the layout of an instruction, with each field as narrow as it can be, and the ROM."""
    bits = (solver_program(spec).words - 1).bit_length()
    times = timetable_of(spec).solving.durations
    rows = [_fields(spec, number, clocks, bits) for number, clocks in enumerate(times)]
    widths = {name: max(1, *(row[name].bit_length() for row in rows)) for name in rows[0]}
    last = max(row["entry"] + row["more_elements"] for row in rows)
    layout = data.StructLayout(
        widths | dict.fromkeys(_VECTORS, bits) | {"entry": last.bit_length()}
    )
    offsets = {name: field.offset for name, field in layout}
    return layout, [sum(value << offsets[name] for name, value in row.items()) for row in rows]


def element_signature(spec: Spec) -> wiring.Signature:
    """One clock cycle of an element. It is `valid` in its last one, if its channel exists.

    It `begins` a vector, is the `first` of a sum, or `finishes` one. `opens` marks the first
    instruction for a channel or a beam.
    """
    layout, speed = _encoded(spec)[0], timetable_of(spec).solving.speed
    return wiring.Signature(
        {name: Out(1) for name in ("valid", "begins", "first", "finishes")}
        | {name: Out(layout[name].shape) for name in (*_VECTORS, *_PASSED_ON, "entry")}
        | {"phase": Out(range(speed.element_clocks)), "context": Out(range(speed.contexts))}
        | {"channel": Out(range(spec.channels)), "beam": Out(range(spec.beams))}
    )


class Issuer(wiring.Component):
    """Instruction unit: reads the solver's program from a ROM, and issues its elements.

    Each instruction is issued for every context in turn, and says how many clock cycles it lasts,
    so there are no interlocks. `start` runs the program, and `abort` stops it. `done` is high for
    one cycle after its last element.
    """

    def __init__(self, spec: Spec) -> None:
        self._spec, self._speed = spec, timetable_of(spec).solving.speed
        ports = {"start": In(1), "abort": In(1), "done": Out(1)}
        super().__init__(ports | {"element": Out(element_signature(spec))})

    def elaborate(self, platform: object) -> Module:
        m, spec, (layout, words) = Module(), self._spec, _encoded(self._spec)
        # The whole fetch pipeline moves on when `loads` is high, as it is while there is no work.
        loads, running = Signal(name="loads", init=1), Signal(name="fetching")
        counter = Signal(range(len(words)), name="program_counter")
        wraps = counter == len(words) - 1
        counts = {"next_beam": spec.beams, "next_batch": -(-spec.channels // self._speed.contexts)}
        (beam, batch), (*_, ends) = odometer(m, counts, loads & wraps & running, self.abort)
        again = Mux(beam == spec.beams - 1, 0, solver_program(spec).beam_start)
        load(m, counter, Mux(running, Mux(wraps, again, counter + 1), 0), loads)
        m.d.sync += running.eq(~self.abort & (self.start | (running & ~ends)))

        table = memories.Table("The solver's instructions.", Shape(layout.size), words)
        word = memories.read_rom(m, "program", table, counter, loads)
        upcoming = layout(delayed(m, "fetched", word, False, loads))
        current = layout(delayed(m, "instruction", upcoming.as_value(), False, loads))
        real, place = Signal(3, name="stage_is_real"), Cat(beam, batch)
        load(m, real, Mux(self.abort, 0, Cat(running, real)), loads | self.abort)
        for stage in range(len(real)):
            place = delayed(m, f"beam_and_batch{stage}", place, False, loads)
        left = Signal(len(upcoming.more_clocks), name="clocks_left", reset_less=True)
        m.d.sync += left.eq(Mux(loads, upcoming.more_clocks, left - 1))
        m.d.sync += loads.eq(self.abort | Mux(loads, ~real[1] | upcoming.one_clock, left == 1))
        m.d.sync += self.done.eq(loads & real[2] & ~real[1])
        self._elements(m, upcoming, current, loads, real[1])
        channel = Cat(self.element.context, place[len(beam) :])
        m.d.comb += [self.element.beam.eq(place[: len(beam)]), self.element.channel.eq(channel)]
        exists = channel < spec.channels if spec.channels % self._speed.contexts else 1
        m.d.comb += self.element.valid.eq(self._steps & real[2] & exists)
        return m

    def _elements(
        self, m: Module, upcoming: data.View, current: data.View, loads: Value, real: Value
    ) -> None:
        element, (clocks, contexts) = self.element, self._speed
        active, last = Signal(name="active"), Signal(name="last_element", reset_less=True)
        remaining = Signal(len(upcoming.more_elements), name="elements_left", reset_less=True)
        self._steps = steps = active & (element.phase == clocks - 1)
        if clocks > 1:
            m.d.sync += element.phase.eq(Mux(loads, 0, element.phase + 1))
        if contexts > 1:
            load(m, element.context, Mux(loads, 0, element.context + 1), loads | (steps & last))
        flag(m, active, loads & real, steps & last & (element.context == contexts - 1))

        def count(register: Value, name: str, following: Value) -> None:
            following = Mux(last, current[name], following) if contexts > 1 else following
            load(m, register, Mux(loads, upcoming[name], following), loads | steps)

        count(remaining, "more_elements", remaining - 1)
        count(last, "one_element", remaining == 1)
        count(element.entry, "entry", element.entry + 1)
        for name in _VECTORS:
            address = getattr(element, name)
            count(address, name, address + current[f"{name}_stride"])
        load(m, element.begins, loads | last, loads | steps)
        m.d.comb += [getattr(element, name).eq(current[name]) for name in _PASSED_ON]
        m.d.comb += element.first.eq(element.begins | ~current.sums)
        m.d.comb += element.finishes.eq(last | ~current.sums)
