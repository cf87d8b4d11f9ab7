"""Taking snapshots from the stream shell, as the sequencers of both architectures do."""

from typing import Any, NamedTuple

from amaranth import Module, Mux, Signal, Value
from amaranth.lib import data, wiring

from nullsteer.hdl.pipeline.registers import delayed, load
from nullsteer.spec import Spec

from .layouts import snapshot_layout
from .registers import COUNTED, RegisterFile, steering_signature
from .shell import StreamShell


class Turn(NamedTuple):
    """Whose turn it is: for the snapshot that is being accepted, and for the one that is held."""

    accept: Value
    upcoming: Value  # the channel, unless the snapshot asks for a restart
    channel: Value
    clears: Value  # the snapshot is its channel's first since a restart
    held_channel: Value
    held_restart: Value
    samples: Value  # those that are being accepted


def intake_members(spec: Spec, period: int) -> dict[str, wiring.Member]:
    """What every sequencer has. `accept` may be high only in the last cycle that `phase` counts."""
    return {
        "phase": wiring.In(range(period)),
        "accept": wiring.In(1),
        "snapshot": wiring.In(snapshot_layout(spec)),
        "steering": wiring.In(steering_signature(spec)),
        "blanked": wiring.Out(int(spec.blank_clipped)),  # of the held beat
    }


def connect_streams(
    m: Module,
    core: wiring.Component,
    shell: StreamShell,
    sequencer: wiring.Component,
    registers: RegisterFile | None,
    blocks: wiring.Component | None = None,
) -> None:
    """Wire the ports of a `Beamformer` to its shell, its sequencer and any registers.

    `blocks` comes before the shell, and then it is what accepts snapshots and is steered.
    """
    source, first = blocks.output if blocks else core.input, blocks or sequencer
    m.d.comb += [
        shell.valid.eq(source.valid),
        source.ready.eq(shell.ready),
        sequencer.phase.eq(shell.phase),
        sequencer.accept.eq(source.valid & shell.ready),
        sequencer.snapshot.eq(source.payload),
    ]
    if blocks:
        m.d.comb += [blocks.valid.eq(core.input.valid), blocks.snapshot.eq(core.input.payload)]
        m.d.comb += core.input.ready.eq(blocks.ready)
    wiring.connect(m, shell.output, wiring.flipped(core.output))
    if registers:
        wiring.connect(m, wiring.flipped(core.control), registers.bus)
        wiring.connect(m, registers.steering, first.steering)
        count_transfers(m, registers, first.accept, core)


def count_transfers(m: Module, counter: Any, accepted: Value, core: wiring.Component) -> None:
    """Drive the members of `COUNTED`. A core inside a filter bank is given the whole core's."""
    events = [accepted, core.output.valid & core.output.ready, core.output.payload.saturated]
    if hasattr(core, "counted"):
        events = [getattr(core.counted, name) for name in COUNTED.members]
    for name, event in zip(COUNTED.members, events, strict=True):
        m.d.comb += getattr(counter, name).eq(event)


def hold_snapshot(m: Module, name: str, snapshot: data.View, enable: Value) -> data.View:
    return snapshot.shape()(delayed(m, name, snapshot.as_value(), reset=False, enable=enable))


def count_channels(
    m: Module, spec: Spec, sequencer: wiring.Component, held_channel: Signal
) -> Turn:
    """Drive `held_channel`, and restart each channel in turn."""
    count, snapshot, accept = spec.channels, sequencer.snapshot, sequencer.accept
    upcoming = Signal(range(count), name="next_channel")
    fresh = Signal(init=1, name="restart_pending")  # some channels have not been cleared yet
    steers = sequencer.steering.request & (snapshot.restart | (upcoming == 0))
    m.d.comb += sequencer.steering.taken.eq(accept & steers)
    channel = Mux(snapshot.restart, 0, upcoming)
    clears = fresh | snapshot.restart | steers
    wraps = channel == count - 1
    restart = Signal(name="held_restart")
    load(m, restart, clears, accept)
    load(m, fresh, clears & ~wraps, accept)
    if count > 1:
        load(m, upcoming, Mux(wraps, 0, channel + 1), accept)
        load(m, held_channel, channel, accept)
    return Turn(
        accept, upcoming, channel, clears, held_channel, restart, snapshot.samples.as_value()
    )
