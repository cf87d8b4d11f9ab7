"""The systolic array: a schedule's physical cells, wired together."""

from collections.abc import Hashable
from typing import Any

from amaranth import Module, Value, signed
from amaranth.lib import wiring

from nullsteer.hdl.cells.cell import Cell, CellDesign
from nullsteer.hdl.cells.constraint import write_bus
from nullsteer.hdl.cells.graph import Operation, Result
from nullsteer.spec import Spec
from nullsteer.spec.arithmetic.formats import formats_of
from nullsteer.spec.arithmetic.settings import forgetting_bits
from nullsteer.spec.interfaces.ports import Ports

from .routing import Router, Slots, Transfer
from .schedule import Schedule, Unit


def step_signature(spec: Spec) -> wiring.Signature:
    """One step's inputs, which must stand for all of its clocks. `samples` are in pivot order."""
    members = {name: wiring.Out(1) for name in ("valid", "restart", "frozen", "silent", "last")}
    members |= {name: wiring.Out(bits) for name, bits in forgetting_bits(spec).items()}
    return wiring.Signature(
        members
        | {
            "channel": wiring.Out(range(spec.channels)),
            "bank": wiring.Out(2),
            "samples": wiring.Out(signed(spec.input_bits)).array(spec.sensors, 2),
        }
    )


class SystolicArray(wiring.Component):
    """Takes a step every `schedule.clocks_per_step` clocks, counted from reset, and never stalls.

    The outputs for a snapshot stand `schedule.latency` clocks after its first step began.
    """

    def __init__(self, schedule: Schedule) -> None:
        self._schedule = schedule
        spec = schedule.context.spec
        ports = Ports.of(spec)
        super().__init__(
            {
                "step": wiring.In(step_signature(spec)),
                "write": wiring.In(write_bus(spec)),
                "results": wiring.Out(signed(ports.output_bits)).array(spec.beams, 2),
                "bars": wiring.Out(ports.bar_bits).array(spec.beams),
                "saturated": wiring.Out(1),
                "last": wiring.Out(1),
                "channel": wiring.Out(range(spec.channels)),
            }
        )

    def elaborate(self, platform: Any) -> Module:
        m, schedule = Module(), self._schedule
        slots = Slots(m, schedule.ticks, schedule.context.timing.clocks_per_tick)
        outputs = self._sources()
        router = Router(m, slots, outputs)
        wires = {"tick": slots.tick, "clock_in_tick": slots.clock_in_tick}
        wires |= {
            f"write_{name}": getattr(self.write, name) for name in self.write.signature.members
        }

        # Verilog export swaps each cell for an instance of one shared module.
        make_cell = getattr(platform, "make_cell", Cell)
        cells = {}
        for unit in schedule.units:
            cell = cells[unit] = m.submodules[unit.name] = make_cell(self._design(unit))
            outputs |= {(unit, port): getattr(cell, port) for port in cell.pipeline.outputs}
        for unit, cell in cells.items():
            m.d.comb += [getattr(cell, wire).eq(wires[wire]) for wire in cell.pipeline.wires]
            needs = self._needs(list(unit.slots.values()))
            needs["first_word"] = [], self._first_words(unit)
            if "valid" in needs:  # an empty slot must not write state
                transfers, constants = needs["valid"]
                busy = {transfer.taken % schedule.ticks for transfer in transfers}
                constants |= {slot: 0 for slot in range(schedule.ticks) if slot not in busy}
            for port in cell.pipeline.inputs:
                target = getattr(cell, port)
                fed = router.feed(
                    f"{unit.name}_{port}_in", target.shape(), *needs.get(port, ([], {}))
                )
                m.d.comb += target.eq(fed)
        for port, need in self._needs([schedule.graph.sink]).items():
            name, *indices = port.split("_")
            target = getattr(self, name)
            for index in indices:
                target = target[int(index)]
            m.d.comb += target.eq(router.feed(f"{port}_out", target.shape(), *need))
        router.build()
        return m

    def _sources(self) -> dict[Hashable, Value]:
        spec, step = self._schedule.context.spec, self.step
        formats, constraints = formats_of(spec), len(spec.constraints)
        sources = {
            name: getattr(step, name) for name in (*self._schedule.graph.snapshot_ports, "last")
        }
        for sensor, sample in enumerate(step.samples):
            for part, code in enumerate(sample):
                sources[f"sample_{sensor}_{part}"] = code
                word = code.shift_left(formats.fraction_bits)
                # Where the offset lies below the sample's LSB, it needs no adder.
                below = formats.cells.carried_bits <= formats.fraction_bits
                word = word | formats.word_offset if below else word + formats.word_offset
                sources[f"word_{sensor - constraints}_{part}"] = word
        return {(None, port): value for port, value in sources.items()}

    def _design(self, unit: Unit) -> CellDesign:
        operations = _holding(unit)
        if "first_word" not in self._schedule.pipelines[unit.kind].inputs:
            operations = []
        return CellDesign(
            unit.kind, self._schedule.context, tuple(each.word or 0 for each in operations)
        )

    def _first_words(self, unit: Unit) -> dict[int, int]:
        """Where each operation's state starts, keyed as `Router.feed` takes constants."""
        schedule = self._schedule
        port = schedule.pipelines[unit.kind].inputs.get("first_word")
        return {
            schedule.start[operation] + port.stage - 1: index * schedule.context.spec.channels
            for index, operation in enumerate(_holding(unit))
            if port
        }

    def _needs(
        self, operations: list[Operation]
    ) -> dict[str, tuple[list[Transfer], dict[int, int]]]:
        """For each input of the cell that runs `operations`, what it must be given and when."""
        schedule = self._schedule
        needs: dict[str, tuple[list[Transfer], dict[int, int]]] = {}
        for operation in operations:
            for port, operand, stage in schedule.operands(operation):
                transfers, constants = needs.setdefault(port, ([], {}))
                taken = schedule.start[operation] + stage - 1
                if not isinstance(operand, Result):
                    constants[taken] = operand
                    continue
                unit = schedule.unit_of.get(operand.operation)
                # The array's own inputs stand until the end of their step.
                offered = schedule.produced(operand) if unit else schedule.ticks - 1
                transfers.append(Transfer((unit, operand.port), offered, taken))
        return needs


def _holding(unit: Unit) -> list[Operation]:
    return [operation for operation in unit.slots.values() if operation.word is not None]
