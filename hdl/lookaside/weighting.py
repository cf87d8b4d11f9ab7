"""Scales each picked snapshot by a power of two, according to its own output."""

from amaranth import Cat, Module, Value, signed
from amaranth.lib import wiring
from amaranth.lib.wiring import In, Out

from nullsteer.hdl.pipeline.registers import with_reset
from nullsteer.hdl.pipeline.shifts import bit_length, magnitude, mantissa_of
from nullsteer.hdl.pipeline.timed import Pipeline, Timed, Timing
from nullsteer.spec import Spec
from nullsteer.spec.lookaside.formats import WEIGHTING_FLOOR_BITS
from nullsteer.spec.lookaside.tables import weight_formats_of
from nullsteer.spec.lookaside.timetable import WEIGHTING_CLOCKS, output_clocks, timetable_of

from .groups import pick_signature
from .words import EVERY_CLOCK, chosen

PICK_CLOCKS = 2  # from the start of a beat's period in the filter to its pick


class Weighting(wiring.Component):
    """Weighting: holds a picked snapshot until the filter has its output, and then scales it.

    It divides by the power of two above the largest part of any beam's output, or above an eighth
    of the snapshot's own largest part if that is more.
    """

    def __init__(self, spec: Spec, filter_clocks: int) -> None:
        self._spec, self._filter_clocks = spec, filter_clocks
        self._formats, timetable = weight_formats_of(spec), timetable_of(spec)
        self._period = period = timetable.cycles_per_beat
        assert PICK_CLOCKS < filter_clocks <= output_clocks(spec, period, timetable.filter_ticks)
        result, lanes = In(signed(self._formats.output_bits)), spec.snapshots_per_clock
        super().__init__(
            {"phase": In(range(period)), "lane": In(range(lanes))}
            | {"results": result.array(lanes, spec.beams * spec.parts)}
            | {"picked": In(pick_signature(spec, spec.array_bits))}
            | {"pick": Out(pick_signature(spec))}
        )

    def elaborate(self, platform: object) -> Module:
        m, p, formats, bits = Module(), Pipeline(EVERY_CLOCK), self._formats, self._spec.array_bits
        held = self._held(m, p)
        drop = formats.output_fraction_bits - WEIGHTING_FLOOR_BITS
        outputs = [
            magnitude(*(Timed(p, each, 0, "output") >> drop for each in lane))
            for lane in self.results
        ]
        given = held["row"]
        parts = [given[at : at + bits].map(Value.as_signed) for at in range(0, len(given), bits)]
        output_size = p.reg(chosen(outputs, held["lane"]), "output_size")
        level = bit_length(p.reg(output_size | p.reg(magnitude(*parts), "row_size")), "level")
        row = p.apply(Cat, *(mantissa_of(each, level, formats.training_bits) for each in parts))
        assert row.stage <= WEIGHTING_CLOCKS
        m.d.comb += self.pick.row.eq(row.value)
        for name in ("writes", "closes"):
            later = with_reset(m, name, held[name].value, row.stage)
            m.d.comb += getattr(self.pick, name).eq(later)
        for name in ("channel", "learns", "group"):
            m.d.comb += getattr(self.pick, name).eq(held[name].at(row.stage).value)
        p.build(m)
        return m

    def _held(self, m: Module, p: Pipeline) -> dict[str, Timed]:
        """Return the pick as it is when its output appears. It moves on once in each period."""
        beats, period = Pipeline(Timing(1, self._period, use_dsp=False)), self._period
        count, held = -(-(self._filter_clocks - PICK_CLOCKS) // period), {}
        if period > 1:
            m.d.comb += beats.tick.eq(self.phase == PICK_CLOCKS % period)
        for name in ("writes", "closes"):
            waited = with_reset(m, f"waiting_{name}", getattr(self.picked, name), count, beats.tick)
            held[name] = waited & (self.phase == self._filter_clocks % period)
        for name in ("row", "channel", "learns", "group", "lane"):
            given = self.lane if name == "lane" else Value.cast(getattr(self.picked, name))
            held[name] = Timed(beats, given, 0, f"waiting_{name}").at(count).value
        beats.build(m)
        return {name: Timed(p, value, 0, name) for name, value in held.items()}
