"""The filter, which applies the weights to every snapshot."""

from collections.abc import Callable, Mapping

from amaranth import Cat, Module, Value, signed, unsigned
from amaranth.lib import wiring
from amaranth.lib.wiring import In, Out

from nullsteer.hdl.array.schedule import Schedule, assign
from nullsteer.hdl.array.systolic import build_array
from nullsteer.hdl.bus.layouts import packed
from nullsteer.hdl.cells.cell import CellPipeline, Context
from nullsteer.hdl.cells.graph import PARTS, Graph, Number, parts_of, ports
from nullsteer.hdl.pipeline import memories
from nullsteer.hdl.pipeline.products import product
from nullsteer.hdl.pipeline.registers import delayed
from nullsteer.hdl.pipeline.timed import Timed, Timing
from nullsteer.spec import Spec
from nullsteer.spec.arithmetic.bits import DSP_BITS
from nullsteer.spec.arithmetic.settings import settings_of
from nullsteer.spec.lookaside.tables import built_in_weights, weight_formats_of
from nullsteer.spec.lookaside.timetable import timetable_of

from .banks import BANKS, bank_bits

_LONGEST_CHAIN, _SHORT_CHAIN = 16, 4  # taps


def beat_signature(spec: Spec) -> wiring.Signature:
    """One beat's inputs, which must be stable for the whole of its period."""
    samples = Out(signed(spec.array_bits)).array(spec.snapshots_per_clock, spec.columns, spec.parts)
    return wiring.Signature(
        {"samples": samples, "channel": Out(range(spec.channels)), "bank": Out(2), "last": Out(1)}
    )


def weight_bus(spec: Spec) -> wiring.Signature:
    """Writes one weight, with its beam's exponent and flag. Addresses run over channels first."""
    formats, beams = weight_formats_of(spec), spec.beams * spec.channels
    return wiring.Signature(
        {
            "enable": Out(1),
            "bank": Out(2),
            "tap_address": Out(range(beams * spec.columns)),
            "beam_address": Out(range(beams)),
            **dict.fromkeys(parts_of(spec), Out(signed(formats.weight_bits))),
            "exponent": Out(range(formats.max_exponent + 1)),
            "overflowed": Out(1),  # in this beam or an earlier one of the channel
        }
    )


def _sum_bits(spec: Spec) -> int:
    products = (spec.parts * spec.columns - 1).bit_length()
    return spec.array_bits + weight_formats_of(spec).weight_bits + products


def _look_up(
    p: CellPipeline, name: str, fields: tuple[str, ...], built_in: Callable[[int, int], int]
) -> Timed:
    """Read this operation's word from the snapshot's bank. It holds `fields` of the weight bus."""
    members, channels = weight_bus(p.spec).members, p.spec.channels
    bus = {
        key: p.wire(f"write_{key}", members[key].shape)
        for key in ("enable", "bank", f"{name}_address", *fields)
    }
    new = Cat(bus[field] for field in fields)
    first, depth = p.words[0] * channels, len(p.words) * channels
    addressed = bus[f"{name}_address"]
    if depth == 1:
        addressed, first = addressed ^ p.constant(f"{name}_number", addressed.shape(), first), 0
    bits = bank_bits(p.spec, depth)
    p.stored_bits += BANKS * len(new)
    address = p.address(0)
    bank = p.input("bank", 2, address.stage)
    word, tick = p.signal(unsigned(len(new)), name, address.stage + 1), p.tick

    def build(m: Module) -> None:
        place, inside = memories.window(addressed, first, depth)
        target, mine = Cat(bus["bank"][:bits], place), bus["enable"] & inside
        target, written, enable = (
            delayed(m, f"written_{key}", each, reset=False)
            for key, each in {"address": target, "word": new, "mine": mine}.items()
        )
        shape = word.value.shape()
        ram = memories.read_write(m, f"{name}_ram", shape, depth << bits, target, written, enable)
        memories.read(m, word.value, ram, Cat(bank.value[:bits], address.value), tick)

    p.later(build)
    words = [built_in(word, channel) for word in p.words for channel in range(channels)]
    label = f"Each {name}'s word of the quiescent weights, by operation and channel."
    fixed = p.rom(f"built_in_{name}", memories.Table(label, word.value.shape(), words), address)
    return p.read_or_built_in(word, fixed, bank.is_zero().called("is_built_in"))


def _complex_product(p: CellPipeline, x: list[Timed], w: list[Timed]) -> list[Timed]:
    """Two of the products take sums of b, so b is x if a sum of weights outgrows a DSP block."""
    a, b = ("w", "x") if len(w[0]) >= DSP_BITS else ("x", "w")
    (a_re, a_im), (b_re, b_im) = ({"x": x, "w": w}[name] for name in (a, b))
    shared = product(p.reg(a_re + a_im, f"{a}_sum"), p.reg(b_re, f"{b}_re"))
    return [
        shared - product(a_im, p.reg(b_re + b_im, f"{b}_sum")),
        shared + product(a_re, p.reg(b_im - b_re, f"{b}_difference")),
    ]


def tap_cell(p: CellPipeline) -> None:
    """Filter tap: sum = total + x * w, where w is a weight's mantissa, from the bank in use.

    A complex product takes three multipliers. The instance lane0_beam1_s2 is for column 2 of
    beam 1, in the earliest snapshot of a beat.
    """
    spec, bits = p.spec, weight_formats_of(p.spec).weight_bits

    def built_in(word: int, channel: int) -> int:
        return packed(built_in_weights(spec)[0][channel, *divmod(word, spec.columns)], bits)[0]

    word = _look_up(p, "tap", parts_of(spec), built_in)
    w = [word[at : at + bits].map(Value.as_signed) for at in range(0, len(word), bits)]
    x = [p.input(f"x_{part}", signed(spec.array_bits), word.stage) for part in parts_of(spec)]
    terms = [product(x[0], w[0])] if spec.real else _complex_product(p, x, w)
    shape = signed(_sum_bits(spec))
    for part, term in zip(parts_of(spec), terms, strict=True):
        term = p.reg(term.fit(signed(spec.array_bits + bits + 1)), f"product_{part}")
        total = p.input(f"total_{part}", shape, term.stage)
        p.output(f"sum_{part}", p.reg((total + term).fit(shape), f"sum_{part}"))


def sum_cell(p: CellPipeline) -> None:
    """Filter adder: one node of the tree that adds up the chains of taps in a long filter."""
    shape = signed(_sum_bits(p.spec))
    for part in parts_of(p.spec):
        total = p.input(f"a_{part}", shape) + p.input(f"b_{part}", shape)
        p.output(f"sum_{part}", p.reg(total.fit(shape), f"sum_{part}"))


def output_cell(p: CellPipeline) -> None:
    """Filter output: shifts a beam's sum by the exponent of its weights, and rounds it."""
    spec, formats = p.spec, weight_formats_of(p.spec)

    def built_in(word: int, channel: int) -> int:
        return int(built_in_weights(spec)[1][channel, word])

    word = _look_up(p, "beam", ("exponent", "overflowed"), built_in)
    for part in parts_of(spec):
        total = p.input(f"total_{part}", signed(_sum_bits(spec)), word.stage)
        halves = p.apply(lambda value, bits: value << bits, total << 1, word[:-1])
        halves = (halves >> formats.output_drop).fit(signed(formats.output_bits + 1))
        result = p.reg(halves, f"shifted_{part}").rounded(1).fit(signed(formats.output_bits))
        p.output(f"result_{part}", p.reg(result, f"result_{part}"))
    p.output("overflowed", word[-1])


def _inner_product(graph: Graph, spec: Spec, lane: int, beam: int) -> Number:
    """Add up chains of taps. Each input waits for the sum before it, so long chains are cut."""
    place, sums = f"lane{lane}_beam{beam}", list[Number]()
    length = spec.columns if spec.columns <= _LONGEST_CHAIN else _SHORT_CHAIN
    for j in range(spec.columns):
        total = sums.pop() if j % length else (0, 0)
        operands = ports("x", graph.source.number(f"lane{lane}_x{j}", spec)) | ports("total", total)
        tap = graph.add(tap_cell, f"{place}_s{j}", beam * spec.columns + j, **operands)
        sums.append(tap.number("sum", spec))
    for n in range(len(sums) - 1):
        operands = ports("a", sums.pop(0)) | ports("b", sums.pop(0))
        sums.append(graph.add(sum_cell, f"{place}_n{n}", None, **operands).number("sum", spec))
    return sums[0]


def filter_schedule(spec: Spec) -> Schedule:
    graph, timetable = Graph(("channel", "bank")), timetable_of(spec)
    for lane in range(spec.snapshots_per_clock):
        for beam in range(spec.beams):
            place = f"lane{lane}_beam{beam}"
            total = _inner_product(graph, spec, lane, beam)
            output = graph.add(output_cell, place, beam, **ports("total", total))
            graph.put_out(ports(place, output.number("result", spec)).items())
    graph.put_out([("saturated", output["overflowed"]), ("last", graph.source["last"])])
    if spec.channels > 1:
        graph.put_out([("channel", graph.source["channel"])])
    ticks = timetable.filter_ticks
    timing = Timing(ticks, timetable.cycles_per_beat // ticks, use_dsp=True)
    return assign(Context(spec, settings_of(spec), timing), graph, ticks)


class Filter(wiring.Component):
    """Filter: computes x^T w for each beam of each snapshot, with the weights of one bank.

    It accepts one beat at fixed intervals, counted from reset, and never stalls. Bank 0 holds the
    quiescent weights. The solver writes a bank that is not in use.
    """

    def __init__(self, schedule: Schedule) -> None:
        self._schedule, spec = schedule, schedule.context.spec
        result = Out(signed(weight_formats_of(spec).output_bits))
        super().__init__(
            {
                "beat": In(beat_signature(spec)),
                "write": In(weight_bus(spec)),
                "results": result.array(spec.snapshots_per_clock, spec.beams, spec.parts),
                "saturated": Out(1),
                "last": Out(1),
                "channel": Out(range(spec.channels)),
            }
        )

    def elaborate(self, platform: object) -> Module:
        sources = {name: getattr(self.beat, name) for name in ("channel", "bank", "last")}
        sinks = {name: getattr(self, name) for name in ("saturated", "last", "channel")}
        wires = {f"write_{key}": getattr(self.write, key) for key in self.write.signature.members}
        sources |= _by_name("x", self.beat.samples)
        sinks |= _by_name("beam", self.results)
        return build_array(platform, self._schedule, sources, sinks, wires)


def _by_name(noun: str, lanes: list[list[list[Value]]]) -> Mapping[str, Value]:
    return {
        f"lane{lane}_{noun}{index}_{part}": word
        for lane, numbers in enumerate(lanes)
        for index, number in enumerate(numbers)
        for part, word in zip(PARTS, number, strict=False)
    }
