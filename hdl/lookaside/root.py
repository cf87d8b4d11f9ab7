"""The solver's reciprocal square root, one bit in each clock cycle and with no multiplier."""

from amaranth import Cat, Mux, signed, unsigned

from nullsteer.hdl.cells.roots import normalise
from nullsteer.hdl.pipeline.timed import Pipeline, Timed
from nullsteer.spec.lookaside.formats import ROOT_GUARD_BITS, WeightFormats


def reciprocal_root(
    p: Pipeline, square: Timed, starts: Timed, formats: WeightFormats
) -> tuple[Timed, Timed]:
    """Return the mantissa of 1 / sqrt(square) and its exponent, which stay until the next start.

    With y the root so far and v the normalised square, `rest` is (1 - y^2 v) 2^i, and `trial` is
    what bit i would take from it. `rise` and `fall` update `trial` without a product.
    """
    count = formats.solver_fraction_bits
    unit = count + ROOT_GUARD_BITS
    normal, found_exponent, _ = normalise(square[: 2 * count + 2].called("square"), [])
    v, stage = normal[-unit:], normal.stage
    begins, shape = starts.at(stage).value, signed(unit + 6)
    rest, trial, fall, rise = (
        p.signal(shape, f"root_{name}", stage + 1).value
        for name in ("rest", "trial", "fall", "rise")
    )
    # The root's leading 1 stops the iteration when it reaches the top.
    root = p.signal(unsigned(count + 1), "root_digits", stage + 1 + count)
    left = rest - trial
    takes = ~left[-1]
    steps = {
        "rest": (rest, ((1 << unit) - v.value).shift_left(1), Mux(takes, left, rest).shift_left(1)),
        "trial": (
            trial,
            v.value.shift_left(1) + v.value.shift_right(1),
            Mux(takes, trial + rise, trial - fall),
        ),
        "fall": (fall, v.value.shift_right(2), fall.shift_right(1)),
        "rise": (rise, (v.value.shift_left(1) + v.value).shift_right(2), rise.shift_right(1)),
    }
    running = begins | ~root.value[-1]
    for register, first, following in steps.values():
        p.clocked(register, Mux(begins, first, following), running)
    p.clocked(root.value, Mux(begins, 1, Cat(takes, root.value)), running)
    exponent = p.signal(found_exponent.value.shape(), "root_exponent", stage + 1)
    p.clocked(exponent.value, found_exponent.at(stage).value, begins)
    return root, exponent
