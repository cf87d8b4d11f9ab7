"""Picks the largest snapshot of each group of a block."""

from amaranth import Cat, Module, Mux, Shape, Value
from amaranth.lib import wiring
from amaranth.lib.wiring import In, Out

from nullsteer.hdl.pipeline.registers import delayed, with_reset
from nullsteer.hdl.pipeline.storage import RAM_LOOP_CLOCKS, recurrence
from nullsteer.hdl.pipeline.timed import Pipeline, Timed
from nullsteer.spec import Spec
from nullsteer.spec.lookaside.timetable import timetable_of

from .groups import pick_signature, row_bits
from .words import EVERY_CLOCK, in_pieces, split


def offer_signature(spec: Spec) -> wiring.Signature:
    """One beat's rows, with whether it is its channel's `first` in the group."""
    return wiring.Signature(
        {name: Out(1) for name in ("valid", "first", "frozen", "closes")}
        | {"rows": Out(spec.snapshots_per_clock * row_bits(spec))}
        | {name: pick_signature(spec).members[name] for name in ("channel", "group")}
    )


class LargestPicker(wiring.Component):
    """Picker: writes a snapshot to the trainer's queue if it is its channel's largest in the group.

    Its size is the largest |I| + |Q| at the middle tap. A frozen snapshot, or one of zeros, is
    smaller than any other.
    """

    def __init__(self, spec: Spec) -> None:
        self._spec = spec
        super().__init__({"offer": In(offer_signature(spec)), "pick": Out(pick_signature(spec))})

    def elaborate(self, platform: object) -> Module:
        m, p, spec, offer = Module(), Pipeline(EVERY_CLOCK), self._spec, self.offer
        rows, bits = Timed(p, offer.rows, 0, "row"), row_bits(spec)
        lanes = [self._sized(rows[at : at + bits]) for at in range(0, len(rows), bits)]
        while len(lanes) > 1:
            pairs = zip(lanes[::2], lanes[1::2], strict=True)
            lanes = [_larger(a, b, len(a) - bits) for a, b in pairs]
        key, stage = lanes[0][bits:].called("key"), lanes[0].stage

        def later(name: str, value: Value, stages: int) -> Timed:
            return Timed(p, with_reset(m, name, value, stages), stages, name)

        valid, channel = later("valid", offer.valid, stage), Timed(p, offer.channel, 0, "channel")
        takes = p.signal(Shape(1), "takes", stage)
        in_ram = spec.channels * timetable_of(spec).cycles_per_beat >= RAM_LOOP_CLOCKS
        shape, address = Shape(len(key)), channel.at(stage - 2)
        best, store = recurrence("largest", shape, spec.channels, address, takes, in_ram)
        first = Timed(p, offer.first, 0, "first").at(stage)
        p.comb(takes.value, valid.value & Mux(first.value, 1, key.value > best.value))
        store(key)
        chosen = p.reg(lanes[0]).value
        m.d.comb += [
            self.pick.writes.eq(delayed(m, "writes", takes.value)),
            self.pick.closes.eq(later("closes", offer.closes, stage + 1).value),
            self.pick.group.eq(Timed(p, offer.group.as_value(), 0, "group").at(stage + 1).value),
            self.pick.channel.eq(channel.at(stage + 1).value),
            self.pick.row.eq(chosen[:bits]),
            self.pick.learns.eq(chosen[-1]),
        ]
        p.build(m)
        return m

    def _sized(self, row: Timed) -> Timed:
        """Return the row, and above it its size, and whether it can be learned from."""
        p, spec, bits = row.pipeline, self._spec, self._spec.array_bits
        width, first = spec.parts * bits, spec.taps // 2 * spec.sensors
        sizes = []
        for n in range(first, first + spec.sensors):
            parts = [
                p.reg(each.map(_magnitude))
                for each in split(row[n * width :][:width], f"x{n}", bits)
            ]
            sizes.append(p.reg(sum(parts[1:], parts[0]), f"size{n}"))
        while len(sizes) > 1:
            pairs = [_larger(a, b, len(a)) for a, b in zip(sizes[::2], sizes[1::2], strict=False)]
            sizes = pairs + [p.reg(each) for each in sizes[2 * len(pairs) :]]
        sounding = p.reg(p.reg(row.map(in_pieces), "pieces_sound").map(Value.any), "sounds")
        learns = sounding & ~Timed(p, self.offer.frozen, 0, "frozen")
        while row.stage < sizes[0].stage:  # a RAM this wide would cost more than the registers
            row = p.reg(row)
        return p.apply(Cat, row, sizes[0], learns)


def _magnitude(part: Value) -> Value:
    return ((part ^ part[-1].as_signed()) + part[-1])[: len(part)]


def _larger(a: Timed, b: Timed, key_bits: int) -> Timed:
    """Compare the top bits. The first wins a tie."""
    p = a.pipeline
    return p.reg(p.apply(lambda x, y: Mux(y[-key_bits:] > x[-key_bits:], y, x), a, b))
