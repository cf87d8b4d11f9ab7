"""The port through which the solver reads the trainer's copy of the covariance."""

from amaranth import Cat, Value, signed
from amaranth.lib import data, wiring
from amaranth.lib.wiring import In, Out

from nullsteer.hdl.bus.layouts import number_layout
from nullsteer.hdl.cells.graph import PARTS
from nullsteer.hdl.pipeline.timed import Timed
from nullsteer.spec import Spec
from nullsteer.spec.lookaside.covariance import pair_of
from nullsteer.spec.lookaside.tables import weight_formats_of
from nullsteer.spec.lookaside.timetable import timetable_of

from .words import chosen, leading_zeros, split

READ_LATENCY = 7


def entry_layout(spec: Spec) -> data.StructLayout:
    lanes = timetable_of(spec).lanes
    words = range(lanes.clocks * spec.channels)
    return data.StructLayout({"conjugated": 1, "lane": range(lanes.number), "word": words})


def entry_code(spec: Spec, index: int) -> int:
    """Return how the port names an entry of the covariance."""
    pair = pair_of(spec.columns, *divmod(index, spec.columns))
    lane, clock = timetable_of(spec).lanes.place(pair)
    fields = {"conjugated": int(pair.conjugated), "lane": lane, "word": clock * spec.channels}
    return int(entry_layout(spec).const(fields).as_bits())


def covariance_signature(spec: Spec) -> wiring.Signature:
    """It reads an `entry`, or if `counts` is high the count's mantissa.

    `empty` comes with `word`, and marks a channel that has learned nothing. `fresh` is high while
    the copy is that of the first block since a restart.
    """
    word = number_layout(spec, weight_formats_of(spec).solver_bits)
    return wiring.Signature(
        {"entry": Out(entry_layout(spec)), "channel": Out(range(spec.channels)), "counts": Out(1)}
        | {"word": In(word), "empty": In(1), "fresh": In(1)}
    )


def answer(
    spec: Spec, port: wiring.PureInterface, lanes: list[Timed], count: Timed, blank: Value
) -> None:
    """Choose among the words of the lanes, and divide by the count's power of two."""
    p, sums, formats = count.pipeline, timetable_of(spec).sums, weight_formats_of(spec)
    lane, counts = Timed(p, port.entry.lane, 0, "lane"), Timed(p, port.counts, 0, "reads_count")
    conjugated = Timed(p, (port.entry.conjugated & ~port.counts).as_signed(), 0, "conjugated")
    whole = count[sums.fraction_bits :]
    empty = p.reg(whole.map(lambda bits: blank | ~bits.any()), "empty")
    overflowed = p.reg(whole.map(lambda bits: ~blank & bits[-1]), "count_overflowed")
    shift = p.reg(whole[:-1].map(leading_zeros), "count_shift")

    low = len(lane) // 2 if len(lanes) > 4 else len(lane)
    sets = (lanes[at : at + (1 << low)] for at in range(0, len(lanes), 1 << low))
    word = chosen([p.reg(chosen(each, lane[:low]), "entry") for each in sets], lane[low:])
    unit, results = formats.solver_fraction_bits, []
    drop = sums.count_bits + sums.fraction_bits + formats.power_bits - unit
    for n, part in enumerate(split(word, "entry", sums.sum_bits)):
        part = p.reg(p.select(counts, 0 if n else count << formats.power_bits, part))
        part = p.reg(p.apply(lambda value, bits: value << bits[2:].shift_left(2), part, shift))
        part = p.apply(lambda value, bits: value << bits[:2], part, shift) >> drop
        part = part ^ conjugated if n else part  # inverting the bits negates it to within an LSB
        # Without a snapshot, the count is 1. If it has overflowed, it is negative.
        instead = 0 if n else p.select(counts, p.select(empty, 1, -2), 0) << unit - 1
        part = p.select(empty | overflowed, instead, part).fit(signed(formats.solver_bits))
        results.append(p.reg(part, f"entry_{PARTS[n]}"))
    assert results[0].stage == READ_LATENCY
    p.comb(port.word.as_value(), Cat(each.value for each in results))
    p.comb(port.empty, empty.at(READ_LATENCY).value)
