"""Givens rows from CORDIC rotators, with shifts and adds only.

A boundary cell is two vectoring operations: one makes its z real, and one rotates that into r. An
internal cell is three rotations that copy their directions: the phase, then Givens on I and on Q.

A rotator has gain K. The phase rotator does not remove it, so R is stored scaled by K, and the
Givens rotator removes both gains. Gamma is an extra column whose R is always 0. It accumulates the
same phase rotations as u, so a last rotation can undo them. Real samples need no phase rotator.
"""

from amaranth import Cat, Const, Mux, Value, signed

from nullsteer.hdl.pipeline.products import add_or_subtract, product, tree_levels
from nullsteer.hdl.pipeline.timed import Timed
from nullsteer.spec.arithmetic.formats import formats_of
from nullsteer.spec.cells.cordic import CordicFormats

from .cell import CellPipeline, Context, State
from .graph import PARTS, Adapted, Graph, Number, Operand, Row
from .sizes import size_of

WITHOUT_CONSTANTS = ()


def _cells(p: CellPipeline) -> CordicFormats:
    assert isinstance(p.formats.cells, CordicFormats)
    return p.formats.cells


def _rotate(
    p: CellPipeline, x: Timed, y: Timed, vectoring: Timed, directions: Timed, ticks: int = 0
) -> tuple[Timed, Timed]:
    """Rotate (x, y) according to `directions`, and output the directions taken.

    In vectoring mode it rotates to the nearer half of the x axis, and every direction bit must be
    the sign of x. Each stage takes a bit from one end of the word and adds its choice at the other.
    """

    def step(stage: int | Value, x: Value, y: Value, vectoring: Value, turns: Value) -> list[Value]:
        anticlockwise = turns[0] ^ (vectoring & y[-1])
        halves = [value.shift_left(1) for value in (x, y)]
        dx, dy = (h.shift_right(stage) if isinstance(stage, int) else h >> stage for h in halves)
        return [
            add_or_subtract(x, dy.shift_right(1), anticlockwise, half=dy[0]),
            add_or_subtract(y, dx.shift_right(1), ~anticlockwise, half=dx[0]),
            vectoring,
            Cat(turns[1:], anticlockwise),
        ]

    x, y, _, directions = p.iterate(
        _cells(p).stages, step, x, y, vectoring, directions.called("directions"), ticks=ticks
    )
    p.output("found", directions)
    return x, y


def phase_cell(p: CellPipeline) -> None:
    """CORDIC phase rotator: rotates the complex z, and leaves the CORDIC gain in the result.

    With `vectoring` high it rotates z onto the real axis, and `found` has the direction of each
    micro-rotation. Otherwise it applies `directions`, which the row's first cell found.
    """
    cells = _cells(p)
    re, im = (p.word_input(name).fit(signed(cells.turned_bits)) for name in ("z_re", "z_im"))
    vectoring = p.input("vectoring", 1)
    directions = p.apply(
        lambda finds, sign, given: Mux(finds, sign.replicate(cells.stages), given),
        vectoring,
        re[-1],
        p.input("directions", cells.stages),
    )
    re, im = _rotate(p, re, im, vectoring, directions)
    p.output("turned_re", re)
    p.output("turned_im", im)


def givens_cell(p: CellPipeline) -> None:
    """CORDIC Givens rotator: rotates (r, z), where r is a stored real or imaginary part of R.

    With `vectoring` high it is a boundary cell: it rotates z to zero, and `found` has the direction
    of each micro-rotation. Otherwise it applies `directions`, and next_z goes to the row below.
    The new r is scaled by sqrt(lambda) and stored. With `holds` low, r is 0 and is not stored.
    """
    cells = _cells(p)
    shape = signed(cells.rotator_bits)
    z = p.input("z", signed(cells.turned_bits))
    vectoring, holds = p.input("vectoring", 1), p.input("holds", 1)
    state = State(p, "r", signed(cells.state_bits), 0)
    r = p.reg(p.select(holds, state.current, 0).fit(shape), "r")
    if p.spec.error_bar:
        p.output("size", size_of(r.fit(signed(cells.state_bits)), z))
        p.output("leading", size_of(z, name="leading"))

    # When z is zero the correct angle is 0, but vectoring would find an arbitrary one.
    idle = z.is_zero()
    if p.spec.freeze:
        idle |= state.frozen & state.current.is_zero()
    given = p.input("directions", cells.stages, 1)
    finds, skips = p.reg(vectoring & ~idle, "finds_angle"), p.reg(vectoring & idle, "skips")
    directions = p.select(skips, Const(cells.null_turn, cells.stages), given)
    ticks = cells.fewest_ticks if p.timing.tight else cells.stages
    r, z = _rotate(p, r, z.at(1).fit(shape), finds, directions, ticks)

    gain = p.forgetting("state_gain", r.stage)
    # The state itself can be the last adder's register, unless a limiter lies between them.
    levels = tree_levels(gain) - (p.timing.tight and not p.formats.can_saturate)
    kept = product(r, gain, cells.gain_bits, levels, "new_r")
    kept = state.limit(kept, cells.state_bits, used=holds)
    state.write(kept, enable=holds)
    passed = product(z, cells.output_gain, cells.output_gain_bits, name="next_z")
    p.word_output("next_z", passed)


def adaptive_rows(graph: Graph, context: Context, z: list[Number]) -> Adapted:
    """Add the triangle, and for an inline core, gamma's column and the last phase rotation."""
    formats = formats_of(context.spec)
    assert isinstance(formats.cells, CordicFormats)

    def turn(columns: list[Number], places: list[str]) -> tuple[Operand, list[Number]]:
        if context.spec.real:
            return columns[0][0], columns[1:]
        first = graph.add(
            phase_cell, places[0], z_re=columns[0][0], z_im=columns[0][1], vectoring=1
        )
        cells = [
            graph.add(phase_cell, place, z_re=re, z_im=im, vectoring=0, directions=first["found"])
            for place, (re, im) in zip(places[1:], columns[1:], strict=True)
        ]
        return first["turned_re"], [(cell["turned_re"], cell["turned_im"]) for cell in cells]

    gamma: list[Number] = [(formats.cells.first_gamma, 0)[: context.spec.parts]]
    rows = []
    for i in range(context.spec.adaptive_rows):
        places = [f"r{i}_c{i + j}" for j in range(len(z))] + [f"r{i}_gamma"]
        leading, turned = turn(z + gamma, places)
        boundary = graph.add(givens_cell, places[0], z=leading, vectoring=1, holds=1, directions=0)
        row, leaving = Row(boundary, []), list[Number]()
        for column, number in enumerate(turned, 1):
            holds = column < len(z)
            cells = [
                graph.add(
                    givens_cell,
                    f"{places[column]}_{part}",
                    0 if holds else None,
                    z=word,
                    vectoring=0,
                    holds=int(holds),
                    directions=boundary["found"],
                )
                for part, word in zip(PARTS, number, strict=False)
            ]
            leaving.append(tuple(cell["next_z"] for cell in cells))
            if holds:
                row.sizes.append(tuple(cell["size"] for cell in cells))
        rows.append(row)
        z, gamma = leaving[: len(z) - 1], leaving[len(z) - 1 :]
    minus_gamma, beams = turn(gamma + z, ["gamma", *(f"beam{n}" for n in range(len(z)))])
    return Adapted(beams, minus_gamma, rows)
