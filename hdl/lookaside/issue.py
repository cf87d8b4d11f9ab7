"""Runs the solver's program: once for each channel, and its second part once for each beam."""

from amaranth import Cat, Module, Mux, Shape, Signal, Value
from amaranth.lib import data, wiring
from amaranth.lib.wiring import In, Out

from nullsteer.hdl.pipeline import memories
from nullsteer.hdl.pipeline.counters import odometer
from nullsteer.hdl.pipeline.registers import delayed, load
from nullsteer.spec import Spec
from nullsteer.spec.lookaside.program import Program
from nullsteer.spec.lookaside.tables import weight_formats_of

from .datapath import element_signature

_VECTORS = ("a", "b", "c", "out")
_PASSED_ON = ("conjugates", "subtracts", "shift", "source", "target", "scale")


def _encoded(program: Program) -> tuple[data.StructLayout, list[int]]:
    """Return the layout of an instruction, with each field as narrow as it can be, and the ROM."""
    last_of_channel, last = len(program.for_each_channel) - 1, len(program.instructions) - 1
    rows = [
        {name: int(getattr(each, name)) for name in (*_PASSED_ON, "sums")}
        | {name: getattr(each, name).address for name in _VECTORS}
        | {f"{name}_stride": getattr(each, name).stride for name in _VECTORS}
        | {"more_elements": each.length - 1, "more_clocks": each.clocks - 1}
        | {"ends_factor": int(number == last_of_channel), "ends_beam": int(number == last)}
        for number, each in enumerate(program.instructions)
    ]
    layout = data.StructLayout(
        {name: max(1, *(row[name].bit_length() for row in rows)) for name in rows[0]}
    )
    offsets = {name: field.offset for name, field in layout}
    return layout, [sum(value << offsets[name] for name, value in row.items()) for row in rows]


class Issuer(wiring.Component):
    """Instruction unit: reads the solver's program from a ROM, and issues its elements.

    Each instruction says how many clock cycles it lasts, so there are no interlocks. `start` runs
    the program, and `abort` stops it. An output whose name ends in _done is high for one cycle,
    once all the results of that part have been written.
    """

    def __init__(self, spec: Spec, program: Program) -> None:
        self._spec, self._program = spec, program
        super().__init__(
            {
                "start": In(1),
                "abort": In(1),
                "element": Out(element_signature(weight_formats_of(spec), program)),
                "beam": Out(range(spec.beams)),
                "channel": Out(range(spec.channels)),
            }
            | {name: Out(1) for name in ("factor_done", "beam_done", "channel_done")}
        )

    def elaborate(self, platform: object) -> Module:
        m, spec, program = Module(), self._spec, self._program
        layout, words = _encoded(program)
        counter = Signal(range(len(words)), name="program_counter")
        table = memories.Table("The solver's instructions.", Shape(layout.size), words)
        word = memories.read_rom(m, "program", table, counter)
        fetched = delayed(m, "fetched", word, reset=False)
        upcoming = layout(fetched)
        current = layout(Signal(layout.size, name="instruction", reset_less=True))

        # `due` is high in an instruction's last cycle, and `loads` unless the program ends there.
        left = Signal(len(upcoming.more_clocks), name="clocks_left")
        due, loads = Signal(name="instruction_due"), Signal(name="loads_instruction")
        last_beam = self.beam == spec.beams - 1
        ends = current.ends_beam & last_beam & (self.channel == spec.channels - 1)
        m.d.sync += due.eq((left == 1) & ~self.abort)
        m.d.sync += loads.eq(~self.abort & (self.start | ((left == 1) & ~ends)))
        counted = Mux(loads, upcoming.more_clocks, Mux(left.any(), left - 1, 0))
        m.d.sync += left.eq(Mux(self.abort, 0, counted))
        load(m, current.as_value(), fetched, loads)
        again = Mux(last_beam, 0, len(program.for_each_channel))
        following = Mux(self.abort, 0, Mux(upcoming.ends_beam, again, counter + 1))
        load(m, counter, following, self.abort | loads)

        counts = {"beam_number": spec.beams, "channel_number": spec.channels}
        digits, carries = odometer(m, counts, due & current.ends_beam, self.start)
        m.d.comb += [
            Cat(self.beam, self.channel).eq(Cat(digits)),
            self.factor_done.eq(due & current.ends_factor),
            self.beam_done.eq(carries[0]),
            self.channel_done.eq(carries[1]),
        ]
        self._elements(m, upcoming, current, loads)
        return m

    def _elements(self, m: Module, upcoming: data.View, current: data.View, loads: Value) -> None:
        element, clocks = self.element, self._program.latencies.element
        active, first = Signal(name="active"), Signal(name="first_element")
        remaining = Signal(len(upcoming.more_elements), name="elements_left")
        steps = active & (element.phase == clocks - 1)
        if clocks > 1:
            m.d.sync += element.phase.eq(Mux(loads, 0, element.phase + 1))
        load(m, active, loads | remaining.any(), loads | steps)
        load(m, first, loads, loads | steps)
        load(m, remaining, Mux(loads, upcoming.more_elements, remaining - 1), loads | steps)
        for name in _VECTORS:
            address = getattr(element, name)
            moved = Mux(remaining.any(), address + current[f"{name}_stride"], address)
            load(m, address, Mux(loads, upcoming[name], moved), loads | steps)
        m.d.comb += [getattr(element, name).eq(current[name]) for name in _PASSED_ON]
        m.d.comb += [
            element.valid.eq(steps),
            element.first.eq(first | ~current.sums),
            element.finishes.eq(~remaining.any() | ~current.sums),
        ]
