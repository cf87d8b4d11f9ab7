"""Assembles a look-aside core from its sequencer, trainer, solver, filter, shell and registers."""

from math import comb

from amaranth import Cat, Module
from amaranth.lib import wiring

from nullsteer.hdl.array.schedule import Schedule, refuse_too_much_state
from nullsteer.hdl.bus.intake import connect_streams
from nullsteer.hdl.bus.layouts import result_layout
from nullsteer.hdl.bus.shell import StreamShell, shell_latency
from nullsteer.hdl.pipeline.hierarchy import add_submodule
from nullsteer.spec import Spec
from nullsteer.spec.arithmetic.formats import formats_of
from nullsteer.spec.lookaside.gain_limit import limit_word
from nullsteer.spec.lookaside.tables import loading_word, weight_formats_of
from nullsteer.spec.lookaside.timetable import timetable_of

from .banks import BANKS
from .blocks import Blocks
from .filter import Filter, filter_schedule
from .loading_store import LoadingStore
from .registers import Registers
from .sequencer import BlockSequencer, Sequencer
from .solver import Solver
from .tables import Tables, table_entries
from .trainer import Trainer
from .weight_store import WeightStore, weight_count
from .weighting import Weighting


def schedules(spec: Spec) -> tuple[Schedule]:
    """Return the schedule of the filter. The trainer and the solver have no cells."""
    tables = table_entries(spec) * formats_of(spec).register_bits * (BANKS if spec.steerable else 1)
    weights = weight_count(spec) * weight_formats_of(spec).shifted_bits * BANKS
    timetable, filtering = timetable_of(spec), filter_schedule(spec)
    sums = 2 * spec.channels * comb(spec.columns + 1, 2) * timetable.sums.sum_bits
    refuse_too_much_state(spec, spec.parts * (tables + weights + sums) + filtering.stored_bits)
    return (filtering,)


def timing(spec: Spec, folded: tuple[Schedule, ...]) -> tuple[int, int]:
    """With blocks the latency is the most at the full rate, where a beat waits for its weights."""
    (schedule,), waits = folded, 0
    if spec.block:
        timetable = timetable_of(spec)
        beats = timetable.weight_period // spec.snapshots_per_clock
        waits = beats * timetable.cycles_per_beat + timetable.solution_clocks
    return schedule.cycles_per_snapshot, shell_latency(waits + _through_filter(schedule))


def _through_filter(schedule: Schedule) -> int:
    """A beat spends one period in the sequencer before it enters the filter."""
    return schedule.cycles_per_snapshot + schedule.latency


def build(
    platform: object, spec: Spec, folded: tuple[Schedule, ...], core: wiring.Component
) -> Module:
    m, (filtering,) = Module(), folded
    blocks = Blocks(spec) if spec.block else None
    sequencer = BlockSequencer(spec) if blocks else Sequencer(spec)
    trainer, solver, first = Trainer(spec), Solver(spec), blocks or sequencer
    tables, store, filter_ = Tables(spec), WeightStore(spec), Filter(filtering)
    period = filtering.cycles_per_snapshot
    shell = StreamShell(result_layout(spec), period, _through_filter(filtering))
    registers = Registers(spec) if spec.steerable else None
    loadings = LoadingStore(spec) if spec.limits_gain else None
    parts = {"blocks": blocks, "sequencer": sequencer, "trainer": trainer, "solver": solver}
    parts |= {"tables": tables, "weights": store, "filter": filter_, "shell": shell}
    weighting = Weighting(spec, filtering.latency) if spec.weighted else None
    parts |= {"registers": registers, "loadings": loadings, "weighting": weighting}
    for name, component in parts.items():
        if component:
            add_submodule(m, platform, name, component)

    connect_streams(m, core, shell, sequencer, registers, blocks)
    wiring.connect(m, sequencer.beat, filter_.beat)
    wiring.connect(m, (weighting or first).pick, trainer.pick)
    if weighting:
        wiring.connect(m, sequencer.pick, weighting.picked)
        m.d.comb += [weighting.phase.eq(shell.phase), weighting.lane.eq(sequencer.lane)]
        m.d.comb += Cat(weighting.results).eq(Cat(filter_.results))
    wiring.connect(m, solver.covariance, trainer.covariance)
    wiring.connect(m, solver.table, tables.table)
    wiring.connect(m, solver.old_weights, store.solver)
    wiring.connect(m, solver.write, filter_.write, store.write)
    saturated = filter_.saturated
    if spec.blank_clipped:
        saturated |= shell.with_result(m, "blanked_line", sequencer.blanked)
    m.d.comb += [
        solver.start.eq(first.solve),
        store.solver_starts.eq(first.solve),
        store.write_address.eq(solver.write_address),
        store.bank_in_use.eq(sequencer.beat.bank),
        sequencer.solved_bank.eq(store.solved_bank),
        solver.bank.eq(store.solved_bank),
        solver.loading.eq(registers.loading if registers else loading_word(spec, spec.loading)),
        shell.result.beams.eq(Cat(filter_.results)),
        shell.result.saturated.eq(saturated),
        shell.result.channel.eq(filter_.channel),
        shell.result.last.eq(filter_.last),
    ]
    if blocks:
        m.d.comb += [sequencer.starts.eq(blocks.starts), blocks.switch.eq(sequencer.switch)]
        m.d.comb += [blocks.took_group.eq(trainer.took_group), blocks.copied.eq(trainer.copied)]
        m.d.comb += [blocks.solved.eq(solver.done), trainer.released.eq(solver.done)]
    else:
        m.d.comb += [trainer.blank.eq(sequencer.blank), solver.abort.eq(sequencer.events.ends)]
    if registers:
        wiring.connect(m, first.events, tables.events, registers.events)
        wiring.connect(m, registers.loader, tables.loader)
        wiring.connect(m, registers.locked, store.host)
        m.d.comb += store.lock.eq(registers.lock)
    if registers and not blocks:
        m.d.comb += [sequencer.steered.eq(tables.loader.steered), trainer.leak.eq(registers.leak)]
    if loadings and spec.max_noise_gain_db:
        wiring.connect(m, solver.loop, loadings.solver)
        limit = registers.gain_limit if registers else limit_word(spec.max_noise_gain_db)
        m.d.comb += solver.gain_limit.eq(limit)
    if loadings and registers:
        wiring.connect(m, registers.locked_loading, loadings.host)
        m.d.comb += loadings.solved_bank.eq(store.solved_bank)
        m.d.comb += loadings.locked_bank.eq(store.locked_bank)
    return m
