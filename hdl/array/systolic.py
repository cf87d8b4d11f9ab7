"""The systolic array: a schedule's physical cells, wired together."""

from collections.abc import Mapping
from typing import Any

from amaranth import Module, Value

from nullsteer.hdl.cells.cell import Cell, CellDesign, CellPipeline
from nullsteer.hdl.cells.graph import Operation, Result

from .routing import Router, Slots, Transfer
from .schedule import Schedule, Unit


def build_array(
    platform: Any,
    schedule: Schedule,
    sources: Mapping[str, Value],
    sinks: Mapping[str, Value],
    wires: Mapping[str, Value],
    probes: Mapping[str, Value] | None = None,
) -> Module:
    """Build an array that starts a step every `schedule.clocks_per_step` cycles after reset.

    `sources` are the outputs of the graph's source, and must be stable throughout a step. `sinks`
    are driven by the inputs of its sink. `wires` go directly to every cell that asks for them.
    `probes` are driven directly by the cell outputs that they name, as CELL_PORT.
    """
    m = Module()
    slots = Slots(m, schedule.ticks, schedule.context.timing.clocks_per_tick)
    outputs = dict(sources)
    router = Router(m, slots, outputs, deep=schedule.context.timing.splits_products)
    wires = {**wires, "tick": slots.tick, "clock_in_tick": slots.clock_in_tick}

    # Verilog export replaces each cell with an instance of a shared module.
    make_cell = getattr(platform, "export_cell", _plain_cell)
    cells = []
    for unit in schedule.units:
        m.submodules[unit.name], ports, pipeline = make_cell(unit.name, _design(schedule, unit))
        outputs |= {f"{unit.name}_{port}": getattr(ports, port) for port in pipeline.outputs}
        cells.append((unit, ports, pipeline))
    for unit, ports, pipeline in cells:
        direct = {**wires, **pipeline.constants}
        m.d.comb += [getattr(ports, wire).eq(direct[wire]) for wire in pipeline.wires]
        needs = _needs(schedule, list(unit.slots.values()))
        needs["first_word"] = [], _first_words(schedule, unit)
        if "valid" in needs:  # an empty slot must not write state
            transfers, constants = needs["valid"]
            busy = {transfer.taken % schedule.ticks for transfer in transfers}
            constants |= {slot: 0 for slot in range(schedule.ticks) if slot not in busy}
        for port in pipeline.inputs:
            target, need = getattr(ports, port), needs.get(port, ([], {}))
            m.d.comb += target.eq(router.feed(f"{unit.name}_{port}_in", target.shape(), *need))
    for port, need in _needs(schedule, [schedule.graph.sink]).items():
        m.d.comb += sinks[port].eq(router.feed(f"{port}_out", sinks[port].shape(), *need))
    router.build()
    slots.build()
    m.d.comb += [probe.eq(outputs[name]) for name, probe in (probes or {}).items()]
    return m


def _plain_cell(name: str, design: CellDesign) -> tuple[Cell, Cell, CellPipeline]:
    cell = Cell(design)
    return cell, cell, cell.pipeline


def _design(schedule: Schedule, unit: Unit) -> CellDesign:
    operations = _holding(unit) if "first_word" in schedule.pipelines[unit.kind].inputs else []
    return CellDesign(unit.kind, schedule.context, tuple(each.word or 0 for each in operations))


def _first_words(schedule: Schedule, unit: Unit) -> dict[int, int]:
    """Return the first address of each operation's state, as constants for `Router.feed`."""
    port = schedule.pipelines[unit.kind].inputs.get("first_word")
    return {
        schedule.start[operation] + port.stage - 1: index * schedule.context.spec.channels
        for index, operation in enumerate(_holding(unit))
        if port
    }


def _needs(
    schedule: Schedule, operations: list[Operation]
) -> dict[str, tuple[list[Transfer], dict[int, int]]]:
    """Return what each input of the cell that runs `operations` must be given, and when."""
    needs: dict[str, tuple[list[Transfer], dict[int, int]]] = {}
    for operation in operations:
        for port, operand, stage in schedule.operands(operation):
            transfers, constants = needs.setdefault(port, ([], {}))
            taken = schedule.start[operation] + stage - 1
            if not isinstance(operand, Result):
                constants[taken] = operand
            elif unit := schedule.unit_of.get(operand.operation):
                output = f"{unit.name}_{operand.port}"
                transfers.append(Transfer(output, schedule.produced(operand), taken))
            else:  # the array's own inputs are stable until the end of their step
                transfers.append(Transfer(operand.port, schedule.ticks - 1, taken))
    return needs


def _holding(unit: Unit) -> list[Operation]:
    return [operation for operation in unit.slots.values() if operation.word is not None]
