"""Folds the array's graph onto physical cells, on a static schedule that repeats every snapshot.

Every kind of cell accepts one operation per tick, so with N ticks per step, N operations of a kind
share one physical cell. All recursions are inside cells, so the graph has no cycles, and any
operation can wait for its cell's next free slot.
"""

from collections import Counter
from collections.abc import Callable
from dataclasses import dataclass, field, replace
from functools import partial

from nullsteer.hdl.cells.cell import CellDesign, CellKind, CellPipeline, Context
from nullsteer.hdl.cells.error_bar import ERROR_BAR_CELLS
from nullsteer.hdl.cells.graph import Graph, Operand, Operation, Result
from nullsteer.hdl.pipeline.timed import Timing
from nullsteer.spec import InputError, Spec
from nullsteer.spec.architectures import architecture_of
from nullsteer.spec.arithmetic.formats import formats_of
from nullsteer.spec.arithmetic.settings import settings_of

# The Verilog lists the initial value of every stored bit, which takes time and memory to export.
MAX_STORED_BITS = 40 * 2**20
_FREEZE_ALLOWANCE = 4  # a core that freezes holds two copies of wider words
_SUMS_ALLOWANCE = 8  # and so does a look-aside core, whose sums of products are twice as wide


@dataclass(eq=False)
class Unit:
    """One physical cell, and the operation that starts in each of its slots."""

    kind: CellKind
    name: str  # of its instance: the kind, then the place of its first operation
    slots: dict[int, Operation] = field(default_factory=dict)


@dataclass(frozen=True, eq=False)
class Schedule:
    """Where and when each operation runs. Times are ticks since the step entered the array."""

    context: Context
    graph: Graph
    ticks: int  # per step
    pipelines: dict[CellKind, CellPipeline]  # one of each kind, which gives the stages of its ports
    units: list[Unit]
    unit_of: dict[Operation, Unit]
    start: dict[Operation, int]

    @property
    def clocks_per_step(self) -> int:
        return self.ticks * self.context.timing.clocks_per_tick

    @property
    def cycles_per_snapshot(self) -> int:
        return formats_of(self.context.spec).steps_per_snapshot * self.clocks_per_step

    @property
    def latency(self) -> int:
        """Clock cycles from the start of a snapshot's first step until its result is valid."""
        earlier_steps = self.cycles_per_snapshot - self.clocks_per_step
        return earlier_steps + self.start[self.graph.sink] * self.context.timing.clocks_per_tick

    @property
    def stored_bits(self) -> int:
        """The state and coefficients of all the channels."""
        holding = (op.kind for op in self.graph.operations if op.kind and op.word is not None)
        each_channel = sum(self.pipelines[kind].stored_bits for kind in holding)
        return each_channel * self.context.spec.channels

    def produced(self, result: Result) -> int:
        """The first tick in which a result can be read."""
        kind = result.operation.kind
        if kind is None:
            return 0
        return self.start[result.operation] + self.pipelines[kind].outputs[result.port].stage

    def operands(self, operation: Operation) -> list[tuple[str, Operand, int]]:
        """List each input that an operation uses: its port, what feeds it, and its stage."""
        if operation.kind is None:
            return [(port, operand, 0) for port, operand in operation.operands.items()]
        ports = self.pipelines[operation.kind].inputs
        from_snapshot = {port: self.graph.source[port] for port in self.graph.snapshot_ports}
        given = from_snapshot | operation.operands
        return [(name, given[name], port.stage) for name, port in ports.items() if name in given]

    def cell_counts(self) -> dict[str, tuple[int, int]]:
        """Return, for each kind of cell, its operations per step and its number of instances."""
        operations = Counter(operation.kind for operation in self.graph.operations)
        units = Counter(unit.kind for unit in self.units)
        return {kind.__name__: (operations[kind], count) for kind, count in units.items()}


def _pipelines(graph: Graph, context: Context) -> dict[CellKind, CellPipeline]:
    kinds = dict.fromkeys(operation.kind for operation in graph.operations)
    return {kind: CellDesign(kind, context, (0,)).describe() for kind in kinds if kind}


def ceil_div(amount: int, share: int) -> int:
    return -(-amount // share)


def _choose_timing(graph: Graph, fastest: Context, cycles: int | None) -> tuple[int, Timing]:
    """Return the ticks per step and the timing that meet the throughput with least hardware."""
    spec, steps = fastest.spec, formats_of(fastest.spec).steps_per_snapshot
    # A loading step directly precedes its own snapshot, so other channels cannot fill the loop.
    interleaved = spec.channels if steps == 1 else 1
    # The error bar's cells do not influence the rate.
    counts = Counter(op.kind for op in graph.operations if op.kind not in ERROR_BAR_CELLS).values()
    use_dsp, timed = fastest.timing.use_dsp, partial(replace, fastest.timing, tight=False)

    def loop_ticks(pipelines: dict[CellKind, CellPipeline]) -> int:
        return ceil_div(max(p.longest_loop for p in pipelines.values()), interleaved)

    pipelines = _pipelines(graph, fastest)
    least = loop_ticks(pipelines)
    if cycles is None:
        return least, timed(loop_ticks=least * interleaved, tight=True)
    budget = cycles // steps
    if budget < least:
        fewest = spec.stream_cycles(least * steps)
        cures = [f"Set cycles_per_snapshot = {fewest} or more"]
        if least > 1 and steps == 1:
            enough = ceil_div(max(p.longest_loop for p in pipelines.values()), budget)
            more = "use {} bins" if spec.whole.filterbank else "interleave {} channels"
            cures += [more.format(f"at least {enough}"), 'use cells = "squared"']
        raise InputError(
            f"cycles_per_snapshot = {spec.whole.cycles_per_snapshot} cannot be met: the smallest "
            f"for {spec.cells} cells{' with loading' * (steps > 1)} is {fewest}. "
            f"{', or '.join(cures)}."
        )
    if not use_dsp:
        # Once there is only one cell of each kind, the next saving is to iterate inside the cells.
        clocks = max(p.longest_iteration for p in pipelines.values()) + 1
        serial = Context(spec, fastest.settings, timed(clocks_per_tick=clocks))
        ticks = max(*counts, loop_ticks(_pipelines(graph, serial)))
        if ticks * clocks <= budget:
            return ticks, timed(loop_ticks=ticks * interleaved, clocks_per_tick=clocks)
    relaxed = loop_ticks(_pipelines(graph, Context(spec, fastest.settings, timed())))
    tight = budget < relaxed
    # Use fewer cycles than the spec allows if that needs no more cells.
    ticks = max(least if tight else relaxed, *(ceil_div(n, ceil_div(n, budget)) for n in counts))
    return ticks, timed(loop_ticks=ticks * interleaved, tight=tight)


def fold(spec: Spec, graph_of: Callable[[Context], Graph], cycles: int | None) -> Schedule:
    """Schedule a graph in at most `cycles` per snapshot, or else in as few as it allows.

    Raises `InputError` if it is too large or too slow.
    """
    # A filter bank's words are wide, and its many bins hide the longer pipelines.
    options = {"tight": True, "splits_products": bool(spec.whole.filterbank)}
    timing = Timing(1, 1, formats_of(spec).cells.uses_dsp, **options)
    fastest = Context(spec, settings_of(spec), timing)
    graph = graph_of(fastest)
    ticks, timing = _choose_timing(graph, fastest, cycles)
    return assign(Context(spec, fastest.settings, timing), graph, ticks)


def assign(context: Context, graph: Graph, ticks: int) -> Schedule:
    """Give each operation a cell and a start, with `ticks` slots in each cell."""
    schedule = Schedule(context, graph, ticks, _pipelines(graph, context), [], {}, {})
    refuse_too_much_state(context.spec, schedule.stored_bits)

    # Neighbours in the graph share a cell, so that most values stay near where they were made.
    filling: dict[CellKind, Unit] = {}
    for operation in graph.operations:
        assert operation.kind is not None
        unit = filling.get(operation.kind)
        if unit is None or len(unit.slots) == ticks:
            name = f"{operation.kind.__name__}_{operation.place}"
            unit = filling[operation.kind] = Unit(operation.kind, name)
            schedule.units.append(unit)
        start = _earliest(schedule, operation)
        while start % ticks in unit.slots:
            start += 1
        unit.slots[start % ticks] = operation
        schedule.unit_of[operation], schedule.start[operation] = unit, start
    schedule.start[graph.sink] = _earliest(schedule, graph.sink)
    return schedule


def refuse_too_much_state(spec: Spec, bits: int) -> None:
    most = MAX_STORED_BITS * (_FREEZE_ALLOWANCE if spec.freeze else 1)
    most = MAX_STORED_BITS * _SUMS_ALLOWANCE if architecture_of(spec).forms_weights else most
    if bits > most:
        size = f"sensors = {spec.sensors}" + f", taps = {spec.taps}" * (spec.taps > 1)
        raise InputError(
            f"{size} with channels = {spec.channels} needs {bits / 1e6:.1f} Mbit "
            f"of state and coefficients, and one core can hold {most / 1e6:.1f}. Use fewer "
            f"sensors, or several cores of at most {most * spec.channels // bits} channels."
        )


def _earliest(schedule: Schedule, operation: Operation) -> int:
    """The first start at which every operand has had a tick to reach its port's register."""
    return max(
        (
            schedule.produced(operand) + 1 - stage
            for _, operand, stage in schedule.operands(operation)
            if isinstance(operand, Result)
        ),
        default=0,
    )
