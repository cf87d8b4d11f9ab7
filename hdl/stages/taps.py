"""The tapped delay line, which turns each accepted snapshot into a row of the problem."""

from amaranth import Cat, Module, Mux, Signal, Value

from nullsteer.hdl.bus.intake import Turn
from nullsteer.hdl.pipeline import memories
from nullsteer.hdl.pipeline.registers import delayed, load
from nullsteer.spec import Spec
from nullsteer.spec.stages.base import FrontStage


def build(m: Module, stage: FrontStage, snapshots: list[Value], turn: Turn) -> list[Value]:
    return tapped(m, stage.spec, "delay_line", snapshots, turn)


def tapped(m: Module, spec: Spec, name: str, words: list[Value], turn: Turn) -> list[Value]:
    """Return each word of the held beat with its earlier ones above it, one for each tap."""
    newest_first, bits = words[::-1], len(words[0])
    line = Cat(newest_first, earlier_words(m, spec, name, newest_first, spec.taps - 1, turn))
    return [line[at * bits :][: spec.taps * bits] for at in reversed(range(len(words)))]


def earlier_words(
    m: Module, spec: Spec, name: str, held: list[Value], count: int, turn: Turn
) -> Value:
    """Return `count` words of the held channel before those in `held`, with the newest lowest."""
    stored = Signal(count * len(held[0]), name=name, reset_less=True)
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
