"""Turns accepted snapshots into the array's steps: channels, taps, pivoting and loading."""

from amaranth import Const, Module, Mux, Shape, Signal, Value, signed
from amaranth.lib import wiring

from nullsteer.hdl.array.schedule import Schedule
from nullsteer.hdl.bus.intake import Turn, count_channels, hold_snapshot, intake_members
from nullsteer.hdl.cells.graph import parts_of
from nullsteer.hdl.pipeline import memories
from nullsteer.hdl.pipeline.registers import load
from nullsteer.hdl.pipeline.timed import pick
from nullsteer.hdl.stages import front_end
from nullsteer.hdl.stages.taps import earlier_words
from nullsteer.spec import Spec
from nullsteer.spec.arithmetic.settings import forgetting_bits
from nullsteer.spec.stages import front_memory


def step_signature(spec: Spec) -> wiring.Signature:
    """One step's inputs, which must be stable throughout it. `samples` are in pivot order."""
    members = {name: wiring.Out(1) for name in ("valid", "restart", "frozen", "silent", "last")}
    members |= {name: wiring.Out(bits) for name, bits in forgetting_bits(spec).items()}
    return wiring.Signature(
        members
        | {
            "channel": wiring.Out(range(spec.channels)),
            "bank": wiring.Out(2),
            "samples": wiring.Out(signed(spec.array_bits)).array(spec.columns, spec.parts),
        }
    )


class Sequencer(wiring.Component):
    """Sequencer: holds each accepted snapshot, and presents it to the array as a step.

    It counts the channels, restarts each of them, and puts the sensors in pivot order. With
    diagonal loading, it inserts a loading step before each snapshot. `accept` may be high only in
    the last cycle of a snapshot period, which `phase` counts. The step starts in the next cycle.
    """

    def __init__(self, schedule: Schedule) -> None:
        self._schedule, self._spec = schedule, schedule.context.spec
        members = intake_members(self._spec, schedule.cycles_per_snapshot)
        super().__init__(members | {"step": wiring.Out(step_signature(self._spec))})

    def elaborate(self, platform: object) -> Module:
        m, spec, step = Module(), self._spec, self.step
        period, phase = self._schedule.cycles_per_snapshot, self.phase
        load(m, step.valid, self.accept, phase == period - 1)
        held = hold_snapshot(m, "held_snapshot", self.snapshot, self.accept)
        m.d.comb += [step.frozen.eq(held.freeze), step.last.eq(held.last)]
        m.d.comb += step.bank.eq(self.steering.bank)
        for name, word in self._schedule.context.settings.forgetting.items():
            chosen = getattr(self.steering, name) if spec.steerable else word
            m.d.comb += getattr(step, name).eq(chosen)

        turn = count_channels(m, spec, self, step.channel)
        channel, restart = turn.channel, turn.held_restart
        silent = self._silent(m, turn) if spec.freeze else None
        row = front_end(m, spec, held, turn)
        m.d.comb += self.blanked.eq(row.blanked)
        if silent is not None:
            m.d.comb += step.silent.eq(silent | row.blanked if spec.blank_clipped else silent)
        samples = self._pivot(m, row.samples, channel)
        if spec.loading:
            loads = Signal(name="loading_step")
            continues = phase < period // 2 - 1 if period >= 4 else 0  # lint rejects `phase < 0`
            m.d.sync += loads.eq((phase == period - 1) | continues)
            column = self._next_loaded(m, channel, restart, phase == 0)
            samples = [
                [
                    Mux(loads, Mux((column == index) & ~step.frozen, step.loading, 0), re),
                    *(Mux(loads, 0, part) for part in im),
                ]
                for index, (re, *im) in enumerate(samples)
            ]
            restart = restart & loads
        m.d.comb += step.restart.eq(restart)
        for ports, sample in zip(step.samples, samples, strict=True):
            m.d.comb += [port.eq(part) for port, part in zip(ports, sample, strict=True)]
        return m

    def _silent(self, m: Module, turn: Turn) -> Value:
        """Return whether every column of the held snapshot is zero."""
        silent = Signal(name="held_silent")
        load(m, silent, ~self.snapshot.samples.as_value().any(), self.accept)
        if not (memory := front_memory(self._spec)):
            return silent
        return (
            silent & ~earlier_words(m, self._spec, "sounding_line", [~silent], memory, turn).any()
        )

    def _pivot(self, m: Module, samples: list, channel: Value) -> list[list[Value]]:
        """Put the samples in the array's order. This is only wiring if all channels agree."""
        ordered = []
        for column, sensors in enumerate(self._spec.reduced.order.T.tolist()):
            candidates = sorted(set(sensors))
            choice: Value = Const(0)
            if len(candidates) > 1:
                choice = Signal(range(len(candidates)), name=f"pivot_{column}", reset_less=True)
                table = list(map(candidates.index, sensors))
                label = f"The input that each channel takes as column {column}."
                pivots = memories.Table(label, choice.shape(), table)
                found = memories.read_only(m, f"pivot_{column}", pivots, channel)
                load(m, choice, found, self.accept)
            parts = ([samples[each][part] for each in candidates] for part in parts_of(self._spec))
            ordered.append([pick(each, choice) for each in parts])
        return ordered

    def _next_loaded(self, m: Module, channel: Value, restart: Value, first_clock: Value) -> Value:
        """Return the column to load. Each channel cycles through them, except while frozen."""
        spec, step = self._spec, self.step
        shape = Shape.cast(range(spec.columns))
        stored = Signal(shape, name="loading_column", reset_less=True)
        column = Mux(restart, 0, stored)
        following = Mux(step.frozen, column, Mux(column == spec.columns - 1, 0, column + 1))
        writes = step.valid & first_clock
        memory = memories.read_write(
            m, "loading_column_ram", shape, max(2, spec.channels), step.channel, following, writes
        )
        memories.read(m, stored, memory, channel, self.accept)
        return column
