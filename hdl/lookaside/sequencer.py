"""Counts accepted snapshots into groups and periods, and picks those to learn from."""

from amaranth import Cat, Module, Mux, Signal, Value
from amaranth.lib import data, wiring
from amaranth.lib.wiring import In, Out

from nullsteer.hdl.bus.intake import count_channels, hold_snapshot, intake_members
from nullsteer.hdl.pipeline.registers import delayed, load
from nullsteer.hdl.pipeline.timed import pick
from nullsteer.hdl.stages import front_end
from nullsteer.spec import Spec
from nullsteer.spec.lookaside.timetable import DITHER_BITS, DITHER_SEED, DITHER_SHIFTS, timetable_of

from .filter import beat_signature
from .trainer import pick_signature

# Each is high for one clock cycle, as the snapshot that causes it enters the filter.
EVENTS = wiring.Signature({"restart": Out(1), "solve": Out(1), "switch": Out(1)})
_WIDEST_TEST, _PIECE = 384, 32  # bits: a wider test for zeros takes two clock cycles


class Sequencer(wiring.Component):
    """Sequencer: passes every snapshot to the filter, and one in each group to the trainer.

    It counts snapshots, never clock cycles, so gaps and stalls do not change which are picked or
    when the weights switch. The pick's place in its group is dithered. At the start of each period
    the filter's bank becomes `solved_bank`. A restart selects the built-in bank, unless `steered`.
    """

    def __init__(self, spec: Spec) -> None:
        self._spec, self._timetable = spec, timetable_of(spec)
        super().__init__(
            intake_members(spec, self._timetable.cycles_per_beat)
            | {
                "solved_bank": In(2),
                "steered": In(1),
                "beat": Out(beat_signature(spec)),
                "pick": Out(pick_signature(spec)),
                "events": Out(EVENTS),
            }
        )

    def elaborate(self, platform: object) -> Module:
        m, spec, timetable, beat = Module(), self._spec, self._timetable, self.beat
        advances = self.phase == timetable.cycles_per_beat - 1
        valid = Signal(name="held_valid")
        channel = Signal(range(spec.channels), name="held_channel")
        load(m, valid, self.accept, advances)
        turn = count_channels(m, spec, self, channel)
        restarts = turn.held_restart
        held = hold_snapshot(m, "held_snapshot", self.snapshot, self.accept)
        rows = front_end(m, spec, held, turn)
        m.d.comb += self.blanked.eq(rows.blanked)
        filtered = hold_snapshot(m, "filtered_snapshot", rows, advances)
        load(m, beat.channel, channel, advances)
        m.d.comb += [Cat(beat.samples).eq(filtered.samples), beat.last.eq(filtered.last)]

        # These counters give the position of the beat that is in the filter.
        frames = timetable.train_every // spec.snapshots_per_clock
        frame = Signal(range(frames), name="frame")
        group = Signal(range(timetable.groups), name="group")
        new_frame = advances & valid & (channel == 0)
        begins = new_frame & restarts
        group_ends = frame == frames - 1
        new_group = new_frame & (restarts | group_ends)
        period_ends = group == timetable.groups - 1
        load(m, frame, Mux(restarts | group_ends, 0, frame + 1), new_frame)
        load(m, group, Mux(restarts | period_ends, 0, group + 1), new_group)
        first_group = Signal(name="first_group")
        load(m, first_group, restarts, new_group)

        switches = new_group & ~restarts & period_ends
        load(m, beat.bank, Mux(restarts, 0, self.solved_bank), switches | (begins & ~self.steered))
        m.d.sync += [
            self.events.restart.eq(begins),
            self.events.switch.eq(switches),
            self.events.solve.eq(new_group & ~restarts & (group == timetable.solver_group - 1)),
        ]

        place = self._dither(m, new_group, restarts)
        lane_bits = spec.snapshots_per_clock.bit_length() - 1
        picked = delayed(m, "moved", advances & valid) & (frame == place[lane_bits:])
        self._pick(m, filtered, place[:lane_bits], picked, first_group, group == 0)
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

    def _pick(
        self, m: Module, beat: data.View, lane: Value, picked: Value, first: Value, copies: Value
    ) -> None:
        """Take two clock cycles to select the picked lane, and to test it for zeros."""
        samples, out = beat.samples.as_value(), self.pick
        bits = len(out.step.samples.as_value())
        lanes = [samples[at : at + bits] for at in range(0, len(samples), bits)]
        word = pick(lanes, lane)
        chosen = sounding = delayed(m, "picked_samples", word, reset=False)
        if bits > _WIDEST_TEST:
            pieces = Cat(word[at : at + _PIECE].any() for at in range(0, bits, _PIECE))
            sounding = delayed(m, "picked_pieces_sound", pieces, reset=False)
        frozen = delayed(m, "picked_frozen", beat.freeze.any())
        flags = {"push": picked, "flush": self.events.restart, "restart": first, "copies": copies}
        flags |= {"channel": self.beat.channel} if self._spec.channels > 1 else {}
        values = {name: delayed(m, f"picked_{name}", flag) for name, flag in flags.items()}
        values |= {"learns": sounding.any() & ~frozen, "samples": Mux(frozen, 0, chosen)}
        for name, value in values.items():
            port = getattr(out if name in ("push", "flush") else out.step, name)
            m.d.comb += port.eq(delayed(m, f"queued_{name}", value, reset=name != "samples"))
