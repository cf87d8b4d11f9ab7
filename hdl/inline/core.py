"""Assembles an inline core from its sequencer, array, stream shell and registers."""

from amaranth import Cat, Module, Mux
from amaranth.lib import wiring

from nullsteer.hdl.array.schedule import Schedule, fold
from nullsteer.hdl.bus.intake import connect_streams
from nullsteer.hdl.bus.layouts import result_layout
from nullsteer.hdl.bus.shell import StreamShell, shell_latency
from nullsteer.hdl.pipeline.hierarchy import add_submodule
from nullsteer.spec import Spec

from .array import InlineArray
from .network import array_graph
from .registers import Registers
from .sequencer import Sequencer


def schedules(spec: Spec) -> tuple[Schedule, ...]:
    return (fold(spec, array_graph, spec.cycles_per_snapshot),)


def timing(spec: Spec, folded: tuple[Schedule, ...]) -> tuple[int, int]:
    return folded[0].cycles_per_snapshot, shell_latency(folded[0].latency)


def build(
    platform: object, spec: Spec, folded: tuple[Schedule, ...], core: wiring.Component
) -> Module:
    m, (schedule,) = Module(), folded
    sequencer, array = Sequencer(schedule), InlineArray(schedule)
    shell = StreamShell(result_layout(spec), schedule.cycles_per_snapshot, schedule.latency)
    for name, component in {"sequencer": sequencer, "array": array, "shell": shell}.items():
        add_submodule(m, platform, name, component)
    beams, bars, saturated = Cat(array.results), Cat(array.bars), array.saturated
    if spec.blank_clipped:  # the array's rounding can leave a trace of a zero row
        blanked = shell.with_result(m, "blanked_line", sequencer.blanked)
        beams, bars = Mux(blanked, 0, beams), bars | blanked.replicate(len(bars))
        saturated |= blanked
    m.d.comb += [
        shell.result.beams.eq(beams),
        shell.result.bars.eq(bars),
        shell.result.saturated.eq(saturated),
        shell.result.channel.eq(array.channel),
        shell.result.last.eq(array.last),
    ]
    wiring.connect(m, sequencer.step, array.step)
    registers = Registers(schedule) if spec.steerable else None
    if registers:
        add_submodule(m, platform, "registers", registers)
        wiring.connect(m, registers.write, array.write)
    connect_streams(m, core, shell, sequencer, registers)
    return m
