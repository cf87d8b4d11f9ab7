"""The queue of picked snapshots, from which the trainer takes its steps."""

from amaranth import Cat, Module, Mux, Signal, Value
from amaranth.lib import data, wiring
from amaranth.lib.wiring import In, Out

from nullsteer.hdl.pipeline import memories
from nullsteer.hdl.pipeline.counters import odometer
from nullsteer.hdl.pipeline.registers import delayed, flag, load
from nullsteer.hdl.pipeline.timed import pick
from nullsteer.spec import Spec
from nullsteer.spec.lookaside.tables import weight_formats_of
from nullsteer.spec.lookaside.timetable import BLOCK_CLOCKS, timetable_of

ROW_LATENCY = 2


def queue_depth(spec: Spec) -> int:
    """Return the groups that the queue holds, with the one that is being picked."""
    clocks = timetable_of(spec).lanes.pace * spec.channels
    if spec.block:  # blocks that end early close groups at any time
        return 1 << (5 + -(-BLOCK_CLOCKS // clocks)).bit_length()
    return 2 if timetable_of(spec).lanes.pace + spec.channels > 6 else 8


def group_layout(spec: Spec) -> data.StructLayout:
    """A group `clears` the sums after a restart, and `copies` them at the end of a period.

    A group of a block may be the one that `opens` it, and the block may be the first since a
    restart. Unless it is `empty`, it has a snapshot for each channel from `first` round to `last`.
    """
    of_block = {
        "opens": 1,
        "fresh": 1,
        "empty": 1,
        **dict.fromkeys(("first", "last"), range(spec.channels)),
    }
    return data.StructLayout({"clears": 1, "copies": 1} | (of_block if spec.block else {}))


def row_bits(spec: Spec, sample_bits: int = 0) -> int:
    """By default, it is a row as the trainer gets it."""
    return spec.columns * spec.parts * (sample_bits or weight_formats_of(spec).training_bits)


def pick_signature(spec: Spec, sample_bits: int = 0) -> wiring.Signature:
    """`writes` replaces a channel's pick in the open group, and `closes` then queues that group."""
    return wiring.Signature(
        {
            "writes": Out(1),
            "channel": Out(range(spec.channels)),
            "row": Out(row_bits(spec, sample_bits)),
        }
        | {"learns": Out(1), "closes": Out(1), "group": Out(group_layout(spec))}
    )


def step_signature(spec: Spec) -> wiring.Signature:
    """One clock cycle of a channel's step. `address` is that of each lane's sum."""
    lanes, flags = timetable_of(spec).lanes, ("active", "begins", "clears", "copies", "opens")
    return wiring.Signature(
        {name: Out(1) for name in flags}
        | {"channel": Out(range(spec.channels)), "round": Out(range(lanes.rounds))}
        | {"address": Out(range(lanes.clocks * spec.channels))}
    )


class Groups(wiring.Component):
    """Queue of groups: keeps each channel's pick, and gives the trainer one step for each.

    `row` and `learns` follow the beginning of their step by two clock cycles. With blocks, a group
    that copies the sums waits until the solver has `released` the last copy.
    """

    def __init__(self, spec: Spec) -> None:
        self._spec, self._depth = spec, queue_depth(spec)
        of_blocks = {"released": In(1), "took": Out(1), "copied": Out(1), "fresh": Out(1)}
        super().__init__(
            {"pick": In(pick_signature(spec)), "step": Out(step_signature(spec))}
            | {"row": Out(row_bits(spec)), "learns": Out(1)}
            | (of_blocks if spec.block else {})
        )

    def elaborate(self, platform: object) -> Module:
        m, spec, given, step = Module(), self._spec, self.pick, self.step
        lanes, layout = timetable_of(spec).lanes, group_layout(spec)
        head, tail = (Signal(range(self._depth), name=f"queue_{end}") for end in ("head", "tail"))
        queued = [
            delayed(m, f"group{n}", given.group.as_value(), False, given.closes & (head == n))
            for n in range(self._depth)
        ]
        load(m, head, head + 1, given.closes)

        busy, starts = Signal(name="busy"), Signal(name="starts_group")
        counts = {"step_clock": lanes.pace, "step_channel": spec.channels}
        (_, channel), (_, turns, ends) = odometer(m, counts, busy, ~busy)
        upcoming = layout(pick(list(queued), tail))
        may_start: Value = head != tail
        if spec.block:
            holds = Signal(name="copy_in_use")
            flag(m, holds, starts & upcoming.copies, self.released)
            may_start &= ~(holds & upcoming.copies)
        m.d.comb += starts.eq(may_start & (~busy | ends))
        flag(m, busy, starts, ends)
        load(m, tail, tail + 1, starts)
        group = layout(delayed(m, "group", upcoming.as_value(), False, starts))
        bank = delayed(m, "group_bank", tail, False, starts)

        begins = starts | (turns & ~ends)
        counts = {"step_position": lanes.span, "step_round": lanes.rounds}
        (_, turn), (*_, worked) = odometer(m, counts, step.active, ~busy)
        m.d.sync += step.begins.eq(begins)
        flag(m, step.active, begins, worked)
        m.d.sync += step.address.eq(
            Mux(starts, 0, Mux(turns, channel + 1, step.address + spec.channels))
        )
        m.d.comb += [step.channel.eq(channel), step.round.eq(turn)]
        m.d.comb += [step.clears.eq(group.clears), step.copies.eq(group.copies)]

        word, target = Cat(given.row, given.learns), Cat(head, given.channel)
        depth = self._depth * spec.channels
        ram = memories.read_write(m, "picks_ram", word.shape(), depth, target, word, given.writes)
        found = memories.read_twice_registered(m, "picked", ram, Cat(bank, channel))
        m.d.comb += [self.row.eq(found[:-1]), self.learns.eq(found[-1])]
        if spec.block:
            after, before = channel >= group.first, channel <= group.last
            present = ~group.empty & Mux(group.first <= group.last, after & before, after | before)
            present = delayed(m, "was_present", delayed(m, "present", present, False), False)
            m.d.comb += [self.learns.eq(present & found[-1]), step.opens.eq(group.opens)]
            m.d.sync += [self.took.eq(ends), self.copied.eq(ends & group.copies)]
            load(m, self.fresh, group.fresh, ends & group.copies)
        return m
