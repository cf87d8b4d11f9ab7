"""The core, for designs written in Amaranth."""

from amaranth import Module
from amaranth.lib import stream, wiring

from nullsteer.spec import Spec

from .array.schedule import schedule_of
from .array.systolic import SystolicArray
from .bus.axi_lite import AXI_LITE
from .bus.layouts import result_layout, snapshot_layout
from .bus.registers import Registers
from .bus.shell import StreamShell, shell_latency
from .inline.sequencer import Sequencer


def core_timing(spec: Spec) -> tuple[int, int]:
    """Return the clocks a snapshot and the latency, without building the core."""
    schedule = schedule_of(spec)
    return schedule.cycles_per_snapshot, shell_latency(schedule.latency)


class Beamformer(wiring.Component):
    """An adaptive beamformer in the `sync` domain.

    It takes a snapshot on `input` every `cycles_per_snapshot` clocks. With `output.ready` high,
    each result is taken exactly `latency` clocks after its snapshot was. A steerable core also has
    `control`, an AXI4-Lite subordinate with members `awaddr`, `awvalid` and so on.
    """

    def __init__(self, spec: Spec) -> None:
        self.spec = spec
        self.cycles_per_snapshot, self.latency = core_timing(spec)
        super().__init__(
            {
                "input": wiring.In(stream.Signature(snapshot_layout(spec))),
                "output": wiring.Out(stream.Signature(result_layout(spec))),
            }
            | ({"control": wiring.In(AXI_LITE)} if spec.steerable else {})
        )

    def elaborate(self, platform: object) -> Module:
        m, schedule = Module(), schedule_of(self.spec)
        m.submodules.sequencer = sequencer = Sequencer(schedule)
        m.submodules.array = array = SystolicArray(schedule)
        m.submodules.shell = shell = StreamShell(
            result_layout(self.spec), self.cycles_per_snapshot, schedule.latency
        )
        m.d.comb += [
            shell.valid.eq(self.input.valid),
            self.input.ready.eq(shell.ready),
            sequencer.accept.eq(self.input.valid & shell.ready),
            sequencer.snapshot.eq(self.input.payload),
            shell.result.saturated.eq(array.saturated),
            shell.result.channel.eq(array.channel),
            shell.result.last.eq(array.last),
        ]
        for beam, (re, im) in enumerate(array.results):
            m.d.comb += [shell.result.beams[beam].re.eq(re), shell.result.beams[beam].im.eq(im)]
            if self.spec.error_bar:
                m.d.comb += shell.result.bars[beam].eq(array.bars[beam])
        wiring.connect(m, sequencer.step, array.step)
        wiring.connect(m, shell.output, wiring.flipped(self.output))
        if self.spec.steerable:
            m.submodules.registers = registers = Registers(schedule)
            wiring.connect(m, wiring.flipped(self.control), registers.bus)
            wiring.connect(m, registers.steering, sequencer.steering)
            wiring.connect(m, registers.write, array.write)
            m.d.comb += [
                registers.accepted.eq(sequencer.accept),
                registers.delivered.eq(self.output.valid & self.output.ready),
                registers.saturated.eq(self.output.payload.saturated),
            ]
        return m
