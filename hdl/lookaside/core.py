"""Assembles a look-aside core from its sequencer, trainer, solver, filter, shell and registers."""

from amaranth import Cat, Module
from amaranth.lib import wiring

from nullsteer.hdl.array.schedule import Schedule, refuse_too_much_state
from nullsteer.hdl.bus.intake import connect_streams
from nullsteer.hdl.bus.layouts import result_layout
from nullsteer.hdl.bus.shell import StreamShell
from nullsteer.hdl.pipeline.hierarchy import add_submodule
from nullsteer.spec import Spec
from nullsteer.spec.arithmetic.formats import formats_of
from nullsteer.spec.arithmetic.settings import forgetting_bits
from nullsteer.spec.lookaside.gain_limit import limit_word
from nullsteer.spec.lookaside.tables import loading_word, weight_formats_of

from .banks import BANKS
from .filter import Filter, filter_schedule
from .loading_store import LoadingStore
from .registers import Registers
from .sequencer import Sequencer
from .solver import Solver
from .tables import Tables, table_entries
from .trainer import Trainer, training_schedule
from .weight_store import WeightStore, weight_count


def schedules(spec: Spec) -> tuple[Schedule, Schedule]:
    """Return the schedules of the array and of the filter."""
    tables = table_entries(spec) * formats_of(spec).register_bits * (BANKS if spec.steerable else 1)
    weights = weight_count(spec) * weight_formats_of(spec).shifted_bits * BANKS
    both = training_schedule(spec), filter_schedule(spec)
    arrays = sum(each.stored_bits for each in both)
    refuse_too_much_state(spec, spec.parts * (tables + weights) + arrays)
    return both


def latency(schedule: Schedule) -> int:
    """A beat spends one period in the sequencer before it enters the filter."""
    return schedule.cycles_per_snapshot + schedule.latency


def build(
    platform: object, spec: Spec, folded: tuple[Schedule, ...], core: wiring.Component
) -> Module:
    m, (training, filtering) = Module(), folded
    sequencer, trainer, solver = Sequencer(spec), Trainer(training), Solver(spec)
    tables, store, filter_ = Tables(spec), WeightStore(spec), Filter(filtering)
    period = filtering.cycles_per_snapshot
    shell = StreamShell(result_layout(spec), period, latency(filtering))
    registers = Registers(spec) if spec.steerable else None
    loadings = LoadingStore(spec) if spec.limits_gain else None
    loading = registers.loading if registers else loading_word(spec.loading)
    parts = {"sequencer": sequencer, "trainer": trainer, "solver": solver, "tables": tables}
    parts |= {"weights": store, "filter": filter_, "shell": shell, "registers": registers}
    parts |= {"loadings": loadings}
    for name, component in parts.items():
        if component:
            add_submodule(m, platform, name, component)

    connect_streams(m, core, shell, sequencer, registers)
    wiring.connect(m, sequencer.beat, filter_.beat)
    wiring.connect(m, sequencer.pick, trainer.pick)
    wiring.connect(m, solver.triangle, trainer.triangle)
    wiring.connect(m, solver.table, tables.table)
    wiring.connect(m, solver.old_weights, store.solver)
    wiring.connect(m, solver.write, filter_.write, store.write)
    listeners: list[wiring.Component] = [solver, tables, registers] if registers else [solver]
    wiring.connect(m, sequencer.events, *(each.events for each in listeners))
    saturated = filter_.saturated
    if spec.blank_clipped:
        saturated |= shell.with_result(m, "blanked_line", sequencer.blanked)
    m.d.comb += [
        store.solver_starts.eq(sequencer.events.solve),
        store.bank_in_use.eq(sequencer.beat.bank),
        sequencer.solved_bank.eq(store.solved_bank),
        solver.bank.eq(store.solved_bank),
        solver.loading.eq(loadings.solver.level if loadings else loading),
        shell.result.beams.eq(Cat(filter_.results)),
        shell.result.saturated.eq(saturated),
        shell.result.channel.eq(filter_.channel),
        shell.result.last.eq(filter_.last),
    ]
    if registers:
        wiring.connect(m, registers.loader, tables.loader)
        wiring.connect(m, registers.locked, store.host)
        m.d.comb += [sequencer.steered.eq(tables.loader.steered), store.lock.eq(registers.lock)]
        for name in forgetting_bits(spec):
            m.d.comb += getattr(trainer, name).eq(getattr(registers.steering, name))
    if loadings and spec.max_noise_gain_db:
        wiring.connect(m, solver.loop, loadings.solver)
        limit = registers.gain_limit if registers else limit_word(spec.max_noise_gain_db)
        m.d.comb += [solver.gain_limit.eq(limit), loadings.least.eq(loading)]
    if loadings and registers:
        wiring.connect(m, registers.locked_loading, loadings.host)
        m.d.comb += loadings.solved_bank.eq(store.solved_bank)
        m.d.comb += loadings.locked_bank.eq(store.locked_bank)
    return m
