"""Assembles the filter bank around its inner core."""

from itertools import pairwise

from amaranth import Module
from amaranth.lib import wiring

from nullsteer.hdl.array.schedule import Schedule
from nullsteer.hdl.beamformer import core_members, schedules_of
from nullsteer.hdl.bus.intake import count_transfers
from nullsteer.hdl.bus.registers import COUNTED
from nullsteer.hdl.pipeline.fifo import Fifo
from nullsteer.hdl.pipeline.hierarchy import add_submodule
from nullsteer.spec import Spec
from nullsteer.spec.architectures import own_module

from .bins import BinReader, BinWriter
from .engine import Engine
from .folding import SPARE_ENTRIES, Fold, plan_of
from .framer import TAG, Framer
from .overlap_add import OverlapAdd
from .store import FrameStore


class BinCore(wiring.Component):
    """Beamformer for the bins, each of which is a channel.

    Its registers count the snapshots and the results of the whole core.
    """

    def __init__(self, spec: Spec) -> None:
        self._spec = spec
        counted = {"counted": wiring.In(COUNTED)} if spec.steerable else {}
        super().__init__(core_members(spec) | counted)

    def elaborate(self, platform: object) -> Module:
        hardware = own_module("nullsteer.hdl", self._spec)
        return hardware.build(platform, self._spec, schedules_of(self._spec), self)


def schedules(spec: Spec) -> tuple[Schedule, ...]:
    return schedules_of(spec.per_bin)


def timing(spec: Spec, folded: tuple[Schedule, ...]) -> tuple[int, int]:
    return plan_of(spec).period, plan_of(spec).latency


def _engines(
    fold: Fold, banks: list[int], marks: int, code_bits: int, last_parts: int, kept: int
) -> list[Engine]:
    engines, transform = [], fold.transform
    for number, passes in enumerate(fold.passes):
        is_last = passes is fold.passes[-1]
        bits = (last_parts if is_last else 2) * fold.lanes * transform.word_bits[passes[-1] + 1]
        size, own_banks = transform.bank.size, banks[number]
        store = FrameStore(size, fold.turns, bits + marks, own_banks, kept * is_last)
        engines.append(Engine(fold, number, marks, store, code_bits * (number == 0)))
    return engines


def _chain(m: Module, *units: wiring.Component) -> None:
    for before, after in pairwise(units):
        wiring.connect(m, before.frames, after.source)


def build(
    platform: object, spec: Spec, folded: tuple[Schedule, ...], core: wiring.Component
) -> Module:
    m, plan = Module(), plan_of(spec)
    framer, reader, inner = Framer(spec), BinReader(spec), BinCore(spec.per_bin)
    writer, adder = BinWriter(spec), OverlapAdd(spec)
    forward = _engines(plan.forward, plan.forward_banks, 1 + spec.freeze, spec.input_bits, 2, 0)
    overlap = plan.inverse.transform.bank.overlap
    inverse = _engines(plan.inverse, plan.inverse_banks[1:], 1, 0, spec.parts, overlap)
    tags = Fifo(plan.tags, TAG.size, SPARE_ENTRIES)
    parts = {"framer": framer, **{f"fft{n}": each for n, each in enumerate(forward)}}
    parts |= {"bin_reader": reader, "bins": inner, "bin_writer": writer}
    parts |= {f"ifft{n}": each for n, each in enumerate(inverse)}
    for name, component in (parts | {"tags": tags, "overlap_add": adder}).items():
        add_submodule(m, platform, name, component)

    _chain(m, framer, *forward, reader)
    _chain(m, writer, *inverse, adder)
    wiring.connect(m, reader.bins, inner.input)
    wiring.connect(m, inner.output, writer.bins)
    wiring.connect(m, tags.output, adder.tags)
    wiring.connect(m, adder.output, wiring.flipped(core.output))
    accepted = core.input.valid & core.input.ready
    m.d.comb += [
        framer.valid.eq(core.input.valid),
        framer.snapshot.eq(core.input.payload),
        core.input.ready.eq(framer.ready),
        framer.phase.eq(adder.phase),
        framer.has_room.eq(tags.has_room),
        tags.write.eq(framer.tags),
        tags.word.eq(framer.tag),
    ]
    if spec.block:  # there is a place for every frame that can be on its way to the inner core
        verdicts = Fifo(sum(plan.forward_banks) + SPARE_ENTRIES, 1, 0)
        add_submodule(m, platform, "verdicts", verdicts)
        m.d.comb += [verdicts.write.eq(framer.decides), verdicts.word.eq(framer.ends)]
        wiring.connect(m, verdicts.output, reader.verdict)
    else:
        m.d.comb += adder.accepted.eq(accepted)
    if spec.steerable:
        wiring.connect(m, wiring.flipped(core.control), inner.control)
        count_transfers(m, inner.counted, accepted, core)
    return m
