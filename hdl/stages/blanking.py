"""Blanking of the rows that hold a clipped sample."""

from amaranth import Cat, Module, Mux, Signal, Value

from nullsteer.hdl.bus.intake import Turn
from nullsteer.hdl.pipeline.registers import delayed
from nullsteer.spec.stages.base import FrontStage

from .taps import tapped


def build(m: Module, stage: FrontStage, snapshots: list[Value], turn: Turn) -> list[Value]:
    """Each snapshot is tested once, as it arrives, and its flag has a delay line of its own."""
    spec, bits = stage.spec, stage.spec.input_bits
    top, codes = 1 << (bits - 1), turn.samples
    parts = [codes[at : at + bits] for at in range(0, len(codes), bits)]
    at_limits = Cat((part == top) | (part == top - 1) for part in parts)
    count = spec.sensors * spec.parts
    clips = Cat(at_limits[at : at + count].any() for at in range(0, len(parts), count))
    flags: list[Value] = list(delayed(m, "held_clipped", clips, enable=turn.accept))
    if spec.taps > 1:
        flags = tapped(m, spec, "clipped_line", flags, turn)
    blanked = Signal(len(snapshots), name="blanked_rows")
    m.d.comb += blanked.eq(Cat(each.any() for each in flags))
    return [Cat(Mux(flag, 0, row), flag) for row, flag in zip(snapshots, blanked, strict=True)]
