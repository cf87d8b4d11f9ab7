"""Passes snapshots to the filter, and switches its weights."""

from amaranth import Cat, Module, Mux, Signal, Value
from amaranth.lib import data, wiring
from amaranth.lib.wiring import In, Out

from nullsteer.hdl.bus.intake import count_channels, hold_snapshot, intake_members
from nullsteer.hdl.pipeline.registers import delayed, load, with_reset
from nullsteer.hdl.pipeline.timed import pick
from nullsteer.hdl.stages import front_end
from nullsteer.spec import Spec
from nullsteer.spec.lookaside.timetable import DITHER_BITS, DITHER_SEED, DITHER_SHIFTS, timetable_of

from .events import EVENTS, countdown
from .filter import beat_signature
from .groups import pick_signature, row_bits
from .weighting import PICK_CLOCKS
from .words import in_pieces


class Feeder(wiring.Component):
    """What both sequencers do: hold each accepted beat, and pass its rows to the filter."""

    def __init__(self, spec: Spec, members: dict[str, wiring.Member]) -> None:
        self._spec, self._timetable = spec, timetable_of(spec)
        super().__init__(
            intake_members(spec, self._timetable.cycles_per_beat)
            | {"solved_bank": In(2), "beat": Out(beat_signature(spec))}
            | members
        )

    def _feed(self, m: Module) -> tuple[Value, Signal, Value, data.View]:
        """Return when the held beat moves on, its channel and restart flag, and the filter's."""
        spec, beat = self._spec, self.beat
        advances = self.phase == self._timetable.cycles_per_beat - 1
        valid = delayed(m, "held_valid", self.accept, enable=advances)
        channel = Signal(range(spec.channels), name="held_channel")
        turn = count_channels(m, spec, self, channel)
        held = hold_snapshot(m, "held_snapshot", self.snapshot, self.accept)
        rows = front_end(m, spec, held, turn)
        m.d.comb += self.blanked.eq(rows.blanked)
        filtered = hold_snapshot(m, "filtered_snapshot", rows, advances)
        load(m, beat.channel, channel, advances)
        m.d.comb += [Cat(beat.samples).eq(filtered.samples), beat.last.eq(filtered.last)]
        return advances & valid, channel, turn.held_restart, filtered


class BlockSequencer(Feeder):
    """Sequencer: passes the delayed snapshots to the filter.

    For a snapshot that `starts` a block, the filter's bank becomes `solved_bank`.
    """

    def __init__(self, spec: Spec) -> None:
        super().__init__(spec, {"starts": In(1), "switch": Out(1)})

    def elaborate(self, platform: object) -> Module:
        m = Module()
        switches = self._feed(m)[0] & delayed(m, "held_starts", self.starts, enable=self.accept)
        load(m, self.beat.bank, self.solved_bank, switches)
        m.d.sync += self.switch.eq(switches)
        return m


class Sequencer(Feeder):
    """Sequencer: passes every snapshot to the filter, and one in each group to the trainer.

    It counts snapshots, never clock cycles, so gaps and stalls do not change which are picked or
    when the weights switch. The pick's place in its group is dithered. At the start of each period
    the filter's bank becomes `solved_bank`, and soon afterwards the solver starts. A restart
    selects the built-in bank, unless `steered`, and the solver then finds the covariance `blank`.
    """

    def __init__(self, spec: Spec) -> None:
        members = {"steered": In(1), "solve": Out(1), "blank": Out(1), "events": Out(EVENTS)}
        members |= {"lane": Out(range(spec.snapshots_per_clock))} if spec.weighted else {}
        super().__init__(spec, members | {"pick": Out(pick_signature(spec, spec.array_bits))})

    def elaborate(self, platform: object) -> Module:
        m, spec, timetable, beat = Module(), self._spec, self._timetable, self.beat
        moves, channel, restarts, filtered = self._feed(m)

        # These counters give the position of the beat that is in the filter.
        frames = timetable.train_every // spec.snapshots_per_clock
        frame = Signal(range(frames), name="frame")
        group = Signal(range(timetable.groups), name="group")
        new_frame = moves & (channel == 0)
        begins = new_frame & restarts
        group_ends = frame == frames - 1
        new_group = new_frame & (restarts | group_ends)
        period_ends = group == timetable.groups - 1
        load(m, frame, Mux(restarts | group_ends, 0, frame + 1), new_frame)
        load(m, group, Mux(restarts | period_ends, 0, group + 1), new_group)
        first_group = delayed(m, "first_group", restarts, enable=new_group)

        switches = new_group & ~restarts & period_ends
        load(m, beat.bank, Mux(restarts, 0, self.solved_bank), switches | (begins & ~self.steered))
        load(m, self.blank, restarts, begins | switches)
        m.d.sync += [self.events.ends.eq(begins | switches), self.events.switch.eq(switches)]
        due, _ = countdown(m, "solver_delay", timetable.solver_delay, self.events.ends)
        m.d.comb += self.solve.eq(due)

        place, moved = self._dither(m, new_group, restarts), delayed(m, "moved", moves)
        lane_bits = spec.snapshots_per_clock.bit_length() - 1
        flags = {
            "writes": moved & (frame == place[lane_bits:]),
            "closes": moved & group_ends & (beat.channel == spec.channels - 1),
            "group": Cat(first_group, period_ends),
        }
        self._pick(m, filtered, place[:lane_bits], flags)
        return m

    def _dither(self, m: Module, new_group: Value, restarts: Value) -> Signal:
        """Return the pick's place in its group. It moves on by a pseudo-random step, modulo D."""
        every = self._timetable.train_every
        place = Signal(range(every), name="pick_place")
        if every == 1:
            return place
        following = word = Signal(DITHER_BITS, name="dither", reset_less=True)
        first, second, third = DITHER_SHIFTS
        following = following ^ following.shift_left(first)[:DITHER_BITS]
        following = following ^ following.shift_right(second)
        following = following ^ following.shift_left(third)[:DITHER_BITS]
        load(m, word, Mux(restarts, DITHER_SEED, following), new_group)
        moved = place + word[: self._timetable.dither_bits]
        if every & (every - 1):
            moved = Mux(moved >= every, moved - every, moved)
        load(m, place, Mux(restarts, 0, moved), new_group)
        return place

    def _pick(self, m: Module, beat: data.View, lane: Value, flags: dict[str, Value]) -> None:
        """Take two clock cycles to select the picked lane, and to test it for zeros."""
        samples, bits = beat.samples.as_value(), row_bits(self._spec, self._spec.array_bits)
        row = pick([samples[at : at + bits] for at in range(0, len(samples), bits)], lane)
        given = (
            flags
            | {"row": row}
            | ({"channel": self.beat.channel} if self._spec.channels > 1 else {})
        )
        values: dict[str, Value] = {
            name: delayed(m, f"picked_{name}", value, reset=name != "row")
            for name, value in given.items()
        }
        sounding = values["row"]
        if self._spec.snapshots_per_clock == 1:
            sounding = delayed(m, "picked_pieces_sound", in_pieces(row), reset=False)
        values["learns"] = sounding.any() & ~delayed(m, "picked_frozen", beat.freeze.any())
        for name, value in values.items():
            queued = delayed(m, f"queued_{name}", value, reset=name != "row")
            m.d.comb += getattr(self.pick, name).eq(queued)
        if self._spec.weighted:
            m.d.comb += self.lane.eq(with_reset(m, "picked_lane", lane, PICK_CLOCKS))
