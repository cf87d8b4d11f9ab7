"""Givens rows from CORDIC rotators, with shifts and adds only.

A boundary cell is two vectoring operations: one turns its z real, and one rotates that into r. An
internal cell is three that copy their directions: the turn, then the rotation on I and on Q.

A rotator has gain K. The phase rotator leaves it in, so R is held scaled by K, and the Givens
rotator takes out both. Gamma is one more column, whose R is always 0, so it gathers the same turns
as u and a last turn can undo them.
"""

from amaranth import Cat, Const, Mux, Value, signed

from nullsteer.hdl.pipeline.products import add_or_subtract, product
from nullsteer.hdl.pipeline.timed import Timed
from nullsteer.spec.arithmetic.formats import formats_of
from nullsteer.spec.cells.cordic import CordicFormats

from .cell import CellPipeline, Context, State
from .graph import Adapted, Graph, Pair, Result, Row
from .sizes import size_of

WITHOUT_CONSTANTS = ()


def _cells(p: CellPipeline) -> CordicFormats:
    assert isinstance(p.formats.cells, CordicFormats)
    return p.formats.cells


def _rotate(
    p: CellPipeline, x: Timed, y: Timed, vectoring: Timed, directions: Timed, ticks: int = 0
) -> tuple[Timed, Timed]:
    """Turn (x, y) as `directions` say, and put out the directions taken.

    When vectoring it turns to the nearer half of the x axis, and all the direction bits must be
    x's sign. Each stage takes a bit from one end of the word and puts its choice on the other.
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
        _cells(p).stages, step, x, y, vectoring, directions, ticks=ticks
    )
    p.output("found", directions)
    return x, y


def phase_cell(p: CellPipeline) -> None:
    """Turns a complex z: to the real axis when vectoring, or else as `directions` say."""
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
    """Rotates one real part of z into the same part of r, and forgets by sqrt(lambda)."""
    cells = _cells(p)
    shape = signed(cells.rotator_bits)
    z = p.input("z", signed(cells.turned_bits))
    vectoring, holds = p.input("vectoring", 1), p.input("holds", 1)
    state = State(p, "r", signed(cells.state_bits), 0)
    r = p.reg(p.select(holds, state.current, 0).fit(shape))
    if p.spec.error_bar:
        p.output("size", size_of(r.fit(signed(cells.state_bits)), z))
        p.output("leading", size_of(z))

    # With nothing to rotate in, vectoring would find a random angle, where the right one is 0.
    idle = z.is_zero()
    if p.spec.freeze:
        idle |= state.frozen & state.current.is_zero()
    given = p.input("directions", cells.stages, 1)
    finds, skips = p.reg(vectoring & ~idle), p.reg(vectoring & idle)
    directions = p.select(skips, Const(cells.null_turn, cells.stages), given)
    ticks = cells.fewest_ticks if p.timing.tight else cells.stages
    r, z = _rotate(p, r, z.at(1).fit(shape), finds, directions, ticks)

    kept = product(r, p.forgetting("state_gain", r.stage), cells.gain_bits)
    kept = state.limit(kept, cells.state_bits, used=holds)
    state.write(kept, enable=holds)
    passed = product(z, cells.output_gain, cells.output_gain_bits)
    p.word_output("next_z", passed)


def adaptive_rows(graph: Graph, context: Context, z: list[Pair]) -> Adapted:
    """Add the triangle, gamma's column, and the last turn."""
    formats = formats_of(context.spec)
    assert isinstance(formats.cells, CordicFormats)

    def turn(leading: Pair, others: list[Pair]) -> tuple[Result, list[Pair]]:
        first = graph.add(phase_cell, z_re=leading[0], z_im=leading[1], vectoring=1)
        cells = [
            graph.add(phase_cell, z_re=re, z_im=im, vectoring=0, directions=first["found"])
            for re, im in others
        ]
        return first["turned_re"], [(cell["turned_re"], cell["turned_im"]) for cell in cells]

    gamma: Pair = (formats.cells.first_gamma, 0)
    rows = []
    for _ in range(context.spec.adaptive_rows):
        leading, turned = turn(z[0], [*z[1:], gamma])
        boundary = graph.add(givens_cell, z=leading, vectoring=1, holds=1, directions=0)
        row, leaving = Row(boundary, []), list[Pair]()
        for column, pair in enumerate(turned, 1):
            holds = column < len(turned)
            re, im = (
                graph.add(
                    givens_cell,
                    0 if holds else None,
                    z=part,
                    vectoring=0,
                    holds=int(holds),
                    directions=boundary["found"],
                )
                for part in pair
            )
            leaving.append((re["next_z"], im["next_z"]))
            row.sizes.append((re["size"], im["size"]))
        gamma = leaving.pop()
        row.sizes.pop()
        rows.append(row)
        z = leaving
    minus_gamma, beams = turn(gamma, z)
    return Adapted(beams, minus_gamma, rows)
