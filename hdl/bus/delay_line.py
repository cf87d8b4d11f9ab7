"""The tapped delay line, which turns each accepted snapshot into a row of the problem."""

from amaranth import Cat, Module, Mux, Signal, Value
from amaranth.lib import data

from nullsteer.hdl.pipeline import memories
from nullsteer.hdl.pipeline.registers import delayed, load
from nullsteer.spec import Spec

from .intake import Turn
from .layouts import snapshot_layout


def tapped(m: Module, spec: Spec, held: data.View, turn: Turn) -> data.View:
    """Return the held beat, with every column for each of its snapshots."""
    if spec.taps == 1:
        return held
    lanes, samples = spec.snapshots_per_clock, held.samples.as_value()
    bits = len(samples) // lanes
    newest_first = [samples[at : at + bits] for at in reversed(range(0, len(samples), bits))]
    line = Cat(newest_first, earlier_words(m, spec, "delay_line", newest_first, turn))
    rows = [line[at * bits :][: spec.taps * bits] for at in reversed(range(lanes))]
    return snapshot_layout(spec, spec.taps)(Cat(rows, held.restart, held.freeze, held.last))


def earlier_words(m: Module, spec: Spec, name: str, held: list[Value], turn: Turn) -> Value:
    """Return the T - 1 words of the held channel before those in `held`, with the newest lowest."""
    stored = Signal((spec.taps - 1) * len(held[0]), name=name, reset_less=True)
    if spec.channels == 1:
        load(m, stored, Mux(turn.clears, 0, Cat(held, stored)), turn.accept)
        return stored
    # Clearing after the register leaves that free to be the output of a block RAM.
    earlier = Signal.like(stored, name=f"{name}_cleared")
    m.d.comb += earlier.eq(Mux(turn.held_restart, 0, stored))
    shifted, writes = Cat(held, earlier), delayed(m, f"{name}_writes", turn.accept)
    ram = memories.read_write(
        m, f"{name}_ram", stored.shape(), spec.channels, turn.held_channel, shifted, writes
    )
    memories.read(m, stored, ram, turn.upcoming, turn.accept)
    return earlier
