"""Cuts the input into blocks, and has each solved before it leaves the delay."""

from amaranth import Cat, Module, Mux, Signal, Value
from amaranth.lib import stream, wiring
from amaranth.lib.wiring import In, Out

from nullsteer.hdl.bus.intake import count_channels, hold_snapshot
from nullsteer.hdl.bus.layouts import snapshot_layout
from nullsteer.hdl.bus.registers import steering_signature
from nullsteer.hdl.pipeline.fifo import Fifo
from nullsteer.hdl.pipeline.hierarchy import add_submodule
from nullsteer.hdl.pipeline.registers import delayed, flag, load
from nullsteer.hdl.stages import front_end
from nullsteer.spec import Spec
from nullsteer.spec.lookaside.timetable import DELAY_SPARE_BEATS, delay_of, timetable_of

from .events import EVENTS, countdown
from .groups import group_layout, pick_signature, queue_depth
from .largest import LargestPicker

_UNCOUNTED_GROUPS = 5  # the open one, and those that beats on their way to the count may close


class Blocks(wiring.Component):
    """Block unit: accepts snapshots, offers them to the trainer, and delays them for the filter.

    A block ends when it is full, after a snapshot with `last`, or before a restart. The solver
    starts once the trainer has `copied` the block's sums and the filter has switched to the block
    before. When it is `solved`, the block may leave. Input waits while two blocks are unsolved.
    """

    def __init__(self, spec: Spec) -> None:
        self._spec, self._timetable = spec, timetable_of(spec)
        super().__init__(
            {"valid": In(1), "ready": Out(1), "snapshot": In(snapshot_layout(spec))}
            | {"steering": In(steering_signature(spec)), "pick": Out(pick_signature(spec))}
            | {"output": Out(stream.Signature(snapshot_layout(spec))), "starts": Out(1)}
            | {name: In(1) for name in ("took_group", "copied", "solved", "switch")}
            | {"accept": Out(1), "solve": Out(1), "events": Out(EVENTS)}
        )

    def elaborate(self, platform: object) -> Module:
        m, spec, accept, snapshot = Module(), self._spec, self.accept, self.snapshot
        add_submodule(m, platform, "picker", picker := LargestPicker(spec))
        add_submodule(m, platform, "delay", delay := Fifo(*delay_of(spec), DELAY_SPARE_BEATS))
        wiring.connect(m, picker.pick, wiring.flipped(self.pick))
        m.d.comb += accept.eq(self.valid & self.ready)
        channel = Signal(range(spec.channels), name="held_channel")
        turn = count_channels(m, spec, self, channel)
        held = hold_snapshot(m, "held_snapshot", snapshot, accept)

        restarts = turn.clears & (turn.channel == 0)
        starts, cuts, ends = self._boundaries(m, restarts)
        marks = dict(valid=accept, restarts=restarts, starts=starts, cuts=cuts, ends=ends)
        now = {name: delayed(m, f"held_{name}", value) for name, value in marks.items()}
        closes = self._offer(m, picker.offer, now, channel)
        rows = hold_snapshot(m, "offered", front_end(m, spec, held, turn), now["valid"])
        m.d.comb += [
            picker.offer.rows.eq(rows.samples),
            picker.offer.frozen.eq(rows.freeze.any()),
            delay.write.eq(now["valid"]),
            delay.word.eq(Cat(held.samples, now["restarts"], held.last, now["starts"])),
        ]
        room = delay.has_room & self._queue_has_room(m, closes) & self._ends(m, cuts, ends)
        period = self._timetable.cycles_per_beat
        phase = Signal(range(period), name="input_phase")
        if period > 1:
            m.d.sync += phase.eq(Mux(phase == period - 1, 0, phase + 1))
        m.d.sync += self.ready.eq(room & (phase == (period - 2) % period))
        self._release(m, delay.output)
        return m

    def _boundaries(self, m: Module, restarts: Value) -> tuple[Value, Value, Value]:
        """Return whether a beat starts a block, cuts the one before it short, and ends its own."""
        beats, accept = self._timetable.weight_period // self._spec.snapshots_per_clock, self.accept
        is_open, full = Signal(name="block_open"), Signal(name="block_full", reset_less=True)
        left = Signal(range(beats), name="block_left", reset_less=True)
        starts = restarts | ~is_open
        ends = accept & (self.snapshot.last | (full & ~starts))
        load(m, is_open, ~ends, accept)
        load(m, left, Mux(starts, beats - 2, left - 1), accept)
        load(m, full, ~starts & (left == 1), accept)
        return starts, accept & restarts & is_open, ends

    def _offer(
        self, m: Module, offer: wiring.PureInterface, now: dict[str, Signal], channel: Value
    ) -> Value:
        """Count the held beat into its group. Return when the picker is told to close one."""
        spec, valid = self._spec, now["valid"]
        beats = self._timetable.group_snapshots // spec.snapshots_per_clock
        taken = Signal(range(beats), name="group_beats")
        is_open = Signal(name="group_open")
        kept = Signal(group_layout(spec), name="group", reset_less=True)
        begins = now["starts"] | ~is_open
        place = Mux(begins, 0, taken)
        first, closes = place < spec.channels, now["ends"] | (place == beats - 1)
        load(m, taken, place + 1, valid)
        load(m, is_open, ~closes, valid)
        for name, value, enable in (
            ("clears", now["restarts"], begins),
            ("opens", now["starts"], begins),
            ("fresh", now["restarts"], now["starts"]),
            *[("first", channel, begins), ("last", channel, first)] * (spec.channels > 1),
        ):
            load(m, kept[name], value, valid & enable)
        m.d.sync += [offer.valid.eq(valid), offer.first.eq(first), offer.channel.eq(channel)]
        closed, ended = delayed(m, "closed", valid & closes), delayed(m, "ended", now["ends"])
        # A restart closes the group a clock cycle before its own beat is offered.
        empty = ~closed & ~is_open
        m.d.comb += [
            offer.closes.eq(closed | now["cuts"]),
            offer.group.eq(kept),
            offer.group.copies.eq(ended | now["cuts"]),
            offer.group.empty.eq(empty),
            offer.group.clears.eq(kept.clears & ~empty),
        ]
        return offer.closes

    def _queue_has_room(self, m: Module, closes: Value) -> Value:
        queued = Signal(range(queue_depth(self._spec) + 1), name="queued_groups")
        m.d.sync += queued.eq(queued + closes - self.took_group)
        return queued < queue_depth(self._spec) - _UNCOUNTED_GROUPS

    def _ends(self, m: Module, cuts: Value, ends: Value) -> Value:
        """Have the host's settings kept for each block as it ends. Return whether another may."""
        events, owed = self.events, Signal(name="end_owed")
        unsolved = Signal(2, name="unsolved_blocks")
        pays = owed & (unsolved < 2)
        counted = cuts | ends | pays
        flag(m, owed, cuts & ends, pays)  # one beat can end two blocks
        m.d.sync += [unsolved.eq(unsolved + counted - self.solved), events.ends.eq(counted)]
        load(m, events.ending, ~events.ending, events.ends)
        load(m, events.solving, ~events.solving, self.solved)
        m.d.comb += events.switch.eq(self.switch)

        has_copy, has_bank = Signal(name="has_copy"), Signal(name="has_bank", init=1)
        clocks = (self._spec.columns + 2) * self._timetable.cycles_per_beat
        drained, _ = countdown(m, "filter_drain", clocks, self.switch)
        flag(m, has_copy, self.copied, self.solve)
        flag(m, has_bank, drained, self.solve)
        m.d.sync += self.solve.eq(has_copy & has_bank & ~self.solve)
        return ~owed & ~(cuts & ends) & Mux(cuts | ends, unsolved == 0, unsolved < 2)

    def _release(self, m: Module, delayed_beats: wiring.PureInterface) -> None:
        output, beat, solved = self.output, self.output.payload, Signal(name="block_solved")
        may_leave = solved | ~self.starts
        flag(m, solved, self.solved, output.valid & output.ready & self.starts)
        m.d.comb += [
            Cat(beat.samples, beat.restart, beat.last, self.starts).eq(delayed_beats.payload),
            output.valid.eq(delayed_beats.valid & may_leave),
            delayed_beats.ready.eq(output.ready & may_leave),
        ]
