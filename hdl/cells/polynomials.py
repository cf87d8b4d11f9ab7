"""Evaluates a table of piecewise polynomials, by Horner's rule."""

from amaranth import Cat, Shape, signed

from nullsteer.hdl.pipeline.memories import Table
from nullsteer.hdl.pipeline.products import product
from nullsteer.hdl.pipeline.timed import Timed
from nullsteer.spec.arithmetic.polynomials import Polynomials


def polynomial(table: Polynomials, argument: Timed, name: str) -> Timed:
    """`argument` is the index above the offset. The result has the table's fraction bits."""
    p, bits = argument.pipeline, table.offset_bits
    index, offset = argument[bits:].called("segment"), argument[:bits]
    centred = offset.map(lambda low: Cat(low[:-1], ~low[-1]).as_signed()).called("offset")
    total = None
    for number, column in enumerate(zip(*table.rows, strict=True)):
        shape, power = (
            Shape.cast(range(min(column), max(column) + 1)),
            len(table.rows[0]) - 1 - number,
        )
        label = f"The {name}, as a polynomial in each segment: the coefficient of offset^{power}."
        rom = f"{name}_coefficient{number}", Table(label, shape, column)
        if total is None:
            total = _look_up(*rom, index)
            continue
        term = product(total, centred) >> (bits - 1)
        total = _look_up(*rom, index.at(term.stage - 2)) + term
        # Each term is far smaller than the coefficient that it is added to.
        total = p.reg(total.fit(signed(shape.width + 2 - shape.signed)), "polynomial")
    assert total is not None
    return total


def _look_up(name: str, table: Table, at: Timed) -> Timed:
    """Read a coefficient in two ticks: one for the block RAM, and one to register its output."""
    return at.pipeline.reg(at.pipeline.rom(name, table, at))
