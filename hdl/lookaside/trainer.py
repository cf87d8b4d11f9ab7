"""The systolic array of a look-aside core, and the copy of R that its solver reads."""

import operator
from functools import reduce
from math import isqrt

from amaranth import Cat, Const, Module, Mux, Signal, Value, signed, unsigned
from amaranth.lib import data, wiring
from amaranth.lib.wiring import In, Out

from nullsteer.hdl.array.schedule import Schedule, fold
from nullsteer.hdl.array.systolic import build_array
from nullsteer.hdl.bus.layouts import number_layout
from nullsteer.hdl.cells import cell_hardware
from nullsteer.hdl.cells.cell import CellPipeline, Context, word_of
from nullsteer.hdl.cells.final import overflow_flags, saturation_flag
from nullsteer.hdl.cells.graph import Graph, Number, parts_of, ports
from nullsteer.hdl.pipeline import memories
from nullsteer.hdl.pipeline.registers import delayed, load
from nullsteer.spec import Spec
from nullsteer.spec.arithmetic.formats import formats_of
from nullsteer.spec.arithmetic.settings import forgetting_bits
from nullsteer.spec.lookaside.program import EXTRA_ENTRIES
from nullsteer.spec.lookaside.timetable import timetable_of

READ_LATENCY = 6  # from `entry` and `channel` to `word`
_COPY_STAGE = 1


def _entries(spec: Spec) -> int:
    return spec.columns * (spec.columns + 1) // 2 + EXTRA_ENTRIES


def copy_cell(p: CellPipeline) -> None:
    """Copy of R: stores entries while `valid` is high, and gives them to the solver.

    `read_word` follows `read_address` by three clock cycles, and is 0 for another cell's entries.
    """
    bits, channels = p.formats.cells.training.entry_bits, p.spec.channels
    parts = [p.input(f"entry_{part}", signed(bits)) for part in parts_of(p.spec)]
    # The saturation flag is stored as a large entry.
    parts[0] |= p.input("flag", 1) << bits - 2
    word = p.reg(p.apply(lambda re, *im: Cat(re[:bits], im), *parts), "entry")
    address = p.address(_COPY_STAGE + 2, writes=True).at(_COPY_STAGE)
    enable = p.input("valid", 1, _COPY_STAGE).value & p.tick
    depth, first = len(p.words) * channels, p.words[0] * channels
    p.stored_bits += len(word)
    wanted = p.wire("read_address", range(_entries(p.spec) * channels))
    found = p.signal(unsigned(len(word)), "entry_read", 0)

    def build(m: Module) -> None:
        ram = memories.read_write(
            m, "entry_ram", found.value.shape(), max(2, depth), address.value, word.value, enable
        )
        place, inside = memories.window(wanted, first, depth)
        local = delayed(m, "read_place", place, reset=False) if depth > 1 else Const(0)
        mine = delayed(m, "read_mine", inside, reset=False)
        stored = Signal(len(word), name="read_entry")
        memories.read(m, stored, ram, Mux(mine, local, 0))
        m.d.sync += found.value.eq(Mux(delayed(m, "read_hit", mine, reset=False), stored, 0))

    p.later(build)
    p.output("read_word", found)


def _training_graph(context: Context) -> Graph:
    spec, cells = context.spec, cell_hardware(context.spec)
    graph = Graph(("valid", "restart", "channel", *forgetting_bits(spec)))
    source = graph.source
    z = [source.number(f"z{j}", spec) for j in range(spec.columns)]
    rows = cells.adaptive_rows(graph, context, z).rows
    # The loading must grow and be forgotten as R does, so it follows the R of a constant input.
    constant: Number = source["constant"], formats_of(spec).word_offset
    rows += cells.adaptive_rows(graph, context, [constant], "count").rows
    saturated = saturation_flag(graph, overflow_flags(graph, context), 0)
    entries = [(entry, 0) for row in rows for entry in row.entries]
    for word, (entry, flag) in enumerate([*entries, ((0, 0), saturated)]):
        operands = ports("entry", entry) | {"flag": flag, "valid": source["copies"]}
        graph.add(copy_cell, f"entry{word}", word, **operands)
    return graph


def training_schedule(spec: Spec) -> Schedule:
    """Fold the array as far as both its rate and its allowed latency let it be."""
    timetable = timetable_of(spec)
    cycles: int | None = timetable.step_clocks
    fewest = -(-formats_of(spec).cells.training.shortest_step // spec.channels)
    while True:
        schedule = fold(spec.array_spec, _training_graph, cycles)
        ticks = max(schedule.start.values()) + _COPY_STAGE + 1
        if ticks * schedule.context.timing.clocks_per_tick <= timetable.array_latency:
            return schedule
        assert cycles, "the cells' `row_latency` is too low"
        cycles = schedule.clocks_per_step * 7 // 8
        cycles = cycles if cycles >= fewest else None


def _step_layout(spec: Spec) -> data.StructLayout:
    samples = data.ArrayLayout(number_layout(spec, spec.array_bits), spec.columns)
    flags = dict.fromkeys(("restart", "learns", "copies"), 1)
    return data.StructLayout({"samples": samples, "channel": range(spec.channels), **flags})


def pick_signature(spec: Spec) -> wiring.Signature:
    """`push` queues a step, and `flush` drops the steps that were queued before this cycle."""
    return wiring.Signature({"push": Out(1), "flush": Out(1), "step": Out(_step_layout(spec))})


def triangle_signature(spec: Spec) -> wiring.Signature:
    """The solver's port to the copy of R, whose entries are numbered row by row."""
    word = number_layout(spec, formats_of(spec).cells.training.entry_bits)
    return wiring.Signature(
        {
            "entry": Out(range(_entries(spec))),
            "channel": Out(range(spec.channels)),
            "word": In(word),
        }
    )


class Trainer(wiring.Component):
    """Trainer: a queue of picked snapshots, and the folded systolic array that learns from them.

    The array keeps the triangle R of the raw snapshots, which does not depend on the constraints.
    A step that `copies` also stores R, as it was before that step, for the solver to read.

    An instance is named for its place: givens_cell_r0_c2_re is in row 0 and column 2. Operations
    take turns in a cell, which is named for the first of them. A register CELL_PORT_in feeds a
    cell's input, and CELL_PORT_d2 is the second tap of the delay line on a cell's output.
    """

    def __init__(self, schedule: Schedule) -> None:
        self._schedule, self._spec = schedule, schedule.context.spec
        spec = self._spec
        super().__init__(
            {"pick": In(pick_signature(spec)), "triangle": In(triangle_signature(spec))}
            | {name: In(bits) for name, bits in forgetting_bits(spec).items() if spec.steerable}
        )

    def elaborate(self, platform: object) -> Module:
        schedule, spec = self._schedule, self._spec
        copies = [unit.name for unit in schedule.units if unit.kind is copy_cell]
        width = len(self.triangle.word.as_value())
        words = {f"{name}_read_word": Signal(width, name=f"{name}_found") for name in copies}
        address = Signal(
            range(_entries(spec) * spec.channels), name="read_address", reset_less=True
        )
        step = _step_layout(spec)(Signal(_step_layout(spec).size, name="step", reset_less=True))
        queued = Signal(name="step_valid")
        wires = {"read_address": address}
        m = build_array(platform, schedule, self._sources(step, queued), {}, wires, words)
        self._queue(m, step, queued)

        starts = range(0, _entries(spec) * spec.channels, spec.channels)
        first = self.triangle.entry
        if spec.channels > 1:
            table = memories.Table("The first address of each entry of R.", address.shape(), starts)
            first = memories.read_only(m, "entry_address", table, first)
        m.d.sync += address.eq(first + self.triangle.channel)
        found, radix = list(words.values()), isqrt(len(words) - 1) + 1
        groups = [found[at : at + radix] for at in range(0, len(found), radix)]
        merged = [
            delayed(m, f"found_{n}", reduce(operator.or_, group), reset=False)
            for n, group in enumerate(groups)
        ]
        m.d.comb += self.triangle.word.eq(delayed(m, "found", reduce(operator.or_, merged), False))
        return m

    def _sources(self, step: data.View, queued: Value) -> dict[str, Value]:
        spec, formats = self._spec, formats_of(self._spec)
        sources = {
            "valid": queued & (step.learns | step.restart),
            "copies": queued & step.copies,
            "restart": step.restart,
            "channel": step.channel,
            "constant": word_of(
                Cat(Const(0, spec.array_bits - 2), step.learns, 0).as_signed(), formats
            ),
        }
        for j, sample in enumerate(step.samples):
            sources |= {f"z{j}_{part}": word_of(sample[part], formats) for part in parts_of(spec)}
        return sources | {
            name: getattr(self, name) for name in forgetting_bits(spec) if spec.steerable
        }

    def _queue(self, m: Module, step: data.View, queued: Signal) -> None:
        """Picks come at uneven times, but at most two groups' worth of them can be waiting."""
        period, pick, word = self._schedule.clocks_per_step, self.pick, step.as_value()
        bits = (2 * self._spec.channels + 3).bit_length()
        head, tail = Signal(bits, name="queue_head"), Signal(bits, name="queue_tail")
        phase = Signal(range(period), name="step_phase")
        ends = Signal(init=period == 1, name="step_ends")
        if period > 1:
            m.d.sync += [phase.eq(Mux(ends, 0, phase + 1)), ends.eq(phase == period - 2)]
        ram = memories.read_write(
            m, "queue_ram", word.shape(), 1 << bits, head, pick.step, pick.push
        )
        load(m, head, head + 1, pick.push)
        load(m, tail, Mux(pick.flush, head, tail + 1), pick.flush | (ends & (head != tail)))
        load(m, queued, head != tail, ends)
        memories.read(m, word, ram, tail, ends)
