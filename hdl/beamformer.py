"""The core, for designs written in Amaranth."""

from functools import lru_cache
from typing import Protocol, cast

from amaranth import Module
from amaranth.lib import stream, wiring

from nullsteer.spec import Spec
from nullsteer.spec.architectures import own_module

from .array.schedule import Schedule
from .bus.axi_lite import AXI_LITE
from .bus.layouts import result_layout, snapshot_layout

__all__ = ["Beamformer", "cell_counts", "cell_kinds", "core_timing", "schedule_of", "schedules_of"]


class Hardware(Protocol):
    """What the package of each architecture in `ARCHITECTURES` defines."""

    def schedules(self, spec: Spec) -> tuple[Schedule, ...]:
        """Return the array's schedule first, and that which the stream passes through last."""

    def timing(self, spec: Spec, folded: tuple[Schedule, ...]) -> tuple[int, int]:
        """Return the clock cycles for each beat, and those from an accepted beat to its result."""

    def build(
        self, platform: object, spec: Spec, folded: tuple[Schedule, ...], core: wiring.Component
    ) -> Module:
        """Build the logic behind the ports of a `Beamformer`."""


def _hardware(spec: Spec) -> Hardware:
    return cast(Hardware, own_module("nullsteer.hdl", spec))


@lru_cache(maxsize=8)
def schedules_of(spec: Spec) -> tuple[Schedule, ...]:
    """Schedule the array, and then any filter. Raises `InputError` if too large or too slow."""
    return _hardware(spec).schedules(spec)


def schedule_of(spec: Spec) -> Schedule:
    """Return the schedule of the systolic array."""
    return schedules_of(spec)[0]


def cell_kinds(spec: Spec) -> dict[str, str]:
    """Return the name and the kind of every physical cell, in the order of the data flow."""
    return {unit.name: unit.kind.__name__ for each in schedules_of(spec) for unit in each.units}


def cell_counts(spec: Spec) -> dict[str, tuple[int, int]]:
    """Return, for each kind of cell, its operations per step and its number of instances."""
    return {kind: n for each in schedules_of(spec) for kind, n in each.cell_counts().items()}


def core_timing(spec: Spec) -> tuple[int, int]:
    """Return the clock cycles per beat and the latency, without building the core."""
    return _hardware(spec).timing(spec, schedules_of(spec))


def core_members(spec: Spec) -> dict[str, wiring.Member]:
    return {
        "input": wiring.In(stream.Signature(snapshot_layout(spec))),
        "output": wiring.Out(stream.Signature(result_layout(spec))),
    } | ({"control": wiring.In(AXI_LITE)} if spec.steerable else {})


class Beamformer(wiring.Component):
    """An adaptive beamformer with stream ports, in one clock domain (`sync`, in Amaranth).

    It accepts a snapshot on `input` every `cycles_per_snapshot` clock cycles. With `output.ready`
    high, each result is transferred exactly `latency` cycles after its snapshot. A steerable core
    also has `control`, an AXI4-Lite subordinate with members `awaddr`, `awvalid` and so on.
    With `snapshots_per_clock`, each transfer carries that many snapshots or results.
    """

    def __init__(self, spec: Spec) -> None:
        self.spec = spec
        self.cycles_per_snapshot, self.latency = core_timing(spec)
        super().__init__(core_members(spec))

    def elaborate(self, platform: object) -> Module:
        return _hardware(self.spec).build(platform, self.spec, schedules_of(self.spec), self)
