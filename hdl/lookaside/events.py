"""When the solver takes the host's settings, and when its weights go into use."""

from amaranth import Module, Mux, Signal, Value
from amaranth.lib import wiring
from amaranth.lib.wiring import Out

from nullsteer.hdl.pipeline.registers import delayed, flag, load
from nullsteer.hdl.pipeline.timed import pick
from nullsteer.spec import Spec

# `ends` and `switch` are high for one clock cycle. With blocks, two ends can await the solver:
# each puts the settings in the place `ending`, and the solver takes them from the place `solving`.
EVENTS = wiring.Signature({name: Out(1) for name in ("ends", "switch", "ending", "solving")})


def latched(
    m: Module, spec: Spec, name: str, word: Signal, events: wiring.PureInterface
) -> list[Signal]:
    """Return the places that keep a setting as it was at the end of a period."""
    places = [Signal.like(word, name=f"{name}{n}") for n in range(2 if spec.block else 1)]
    for n, place in enumerate(places):
        load(m, place, word, events.ends & (events.ending == n) if spec.block else events.ends)
    return places


def for_solver(places: list[Signal], events: wiring.PureInterface) -> Value:
    return pick(list(places), events.solving)


def progress(
    m: Module, spec: Spec, name: str, commits: Value, events: wiring.PureInterface
) -> tuple[Value, Value]:
    """Return whether a commit is new to the solver's present run, and whether it is pending.

    It is pending until its weights are in use, or with blocks until a block has taken it.
    """
    waiting = Signal(name=f"{name}_waiting")
    flag(m, waiting, commits, events.ends)
    if spec.block:
        return for_solver(latched(m, spec, f"{name}_changed", waiting, events), events), waiting
    changed = Signal(name=f"{name}_changed")
    flag(m, changed, events.ends & waiting, events.switch)
    return changed, waiting | changed


def countdown(m: Module, name: str, clocks: int, starts: Value) -> tuple[Value, Value]:
    """Return a pulse so many clock cycles after the latest start, and whether it is awaited."""
    left = Signal(range(clocks), name=f"{name}_left")
    m.d.sync += left.eq(Mux(starts, clocks - 1, Mux(left.any(), left - 1, 0)))
    return delayed(m, f"{name}_over", (left == 1) & ~starts), left.any()
