"""Turns the forgetting register of a core's `cells` into the trainer's leak."""

from amaranth import Module, Mux, Shape, Signal, Value, signed

from nullsteer.hdl.pipeline import memories
from nullsteer.hdl.pipeline.counters import odometer
from nullsteer.hdl.pipeline.registers import delayed, flag, load
from nullsteer.spec.lookaside.covariance import LeakSeries


def converted(
    m: Module, series: LeakSeries, most: int, word: Value, changes: Value
) -> tuple[Value, Value]:
    """Sum the series with one bit of `word` in each clock cycle, after a reset or a change.

    Return the leak, and whether it is not yet ready.
    """
    shape, terms = signed(sum(map(abs, series.coefficients)).bit_length() + 2), series.coefficients
    busy = Signal(name="leak_busy", init=1)
    counts = {"leak_bit": series.bits + 1, "leak_term": len(terms)}
    (bit, term), (_, adds, ends) = odometer(m, counts, busy, changes)
    flag(m, busy, changes, ends)
    total, partial = Signal(shape, name="leak_total"), Signal(shape, name="leak_product")
    table = memories.Table("The series of the leak, from its highest power.", shape, terms)
    coefficient = delayed(m, "leak_coefficient", memories.look_up(m, "leak_series", table, term))
    halved = (partial + Mux(word.bit_select(bit, 1), total, 0)).shift_right(1)
    load(m, partial, Mux(adds | changes, 0, halved), busy | changes)
    load(m, total, Mux(changes, 0, partial + coefficient), adds | changes)
    leak = total.shift_right(series.drop)
    limited = Signal(Shape.cast(range(most + 1)), name="leak_limited")
    m.d.sync += limited.eq(Mux(leak < 0, 0, Mux(leak > most, most, leak)))
    return limited, busy | delayed(m, "leak_was_busy", busy)
