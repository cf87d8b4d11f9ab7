"""The core, for designs written in Amaranth."""

from amaranth import Module
from amaranth.lib import stream, wiring

from nullsteer.spec import Spec

from .bus.axi_lite import AXI_LITE
from .bus.layouts import result_layout, snapshot_layout
from .bus.shell import shell_latency
from .inline.core import build_inline
from .inline.network import schedule_of

__all__ = ["Beamformer", "core_timing", "schedule_of"]


def core_timing(spec: Spec) -> tuple[int, int]:
    """Return the clock cycles per snapshot and the latency, without building the core."""
    schedule = schedule_of(spec)
    return schedule.cycles_per_snapshot, shell_latency(schedule.latency)


class Beamformer(wiring.Component):
    """An adaptive beamformer with stream ports, in one clock domain (`sync`, in Amaranth).

    It accepts a snapshot on `input` every `cycles_per_snapshot` clock cycles. With `output.ready`
    high, each result is transferred exactly `latency` cycles after its snapshot. A steerable core
    also has `control`, an AXI4-Lite subordinate with members `awaddr`, `awvalid` and so on.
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
        return build_inline(platform, schedule_of(self.spec), self)
