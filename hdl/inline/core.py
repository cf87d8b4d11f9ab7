"""Assembles an inline core from its sequencer, array, stream shell and registers."""

from amaranth import Cat, Module
from amaranth.lib import wiring

from nullsteer.hdl.array.schedule import Schedule
from nullsteer.hdl.bus.intake import connect_streams
from nullsteer.hdl.bus.layouts import result_layout
from nullsteer.hdl.bus.shell import StreamShell
from nullsteer.hdl.pipeline.hierarchy import add_submodule

from .array import InlineArray
from .registers import Registers
from .sequencer import Sequencer


def build_inline(platform: object, schedule: Schedule, core: wiring.Component) -> Module:
    """Build the logic behind the ports of a `Beamformer`."""
    m, spec = Module(), schedule.context.spec
    sequencer, array = Sequencer(schedule), InlineArray(schedule)
    shell = StreamShell(result_layout(spec), schedule.cycles_per_snapshot, schedule.latency)
    for name, component in {"sequencer": sequencer, "array": array, "shell": shell}.items():
        add_submodule(m, platform, name, component)
    m.d.comb += [
        shell.result.beams.eq(Cat(array.results)),
        shell.result.bars.eq(Cat(array.bars)),
        shell.result.saturated.eq(array.saturated),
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
