"""Givens rows from multipliers.

Words between cells hold z plus half an operand's LSB, so their top part is z rounded. Only that
part is multiplied, which keeps each product in one DSP block; the low bits are carried past
unscaled. R is held the same way, scaled by lambda^(1/4) so that one s serves both outputs of a
cell. Cosines and gamma are held negated, because -1 fits a signed fraction and +1 does not.
"""

import operator
from functools import reduce

from amaranth import Cat, Const, signed, unsigned

from nullsteer.hdl.pipeline.products import complex_product, product
from nullsteer.hdl.pipeline.timed import Timed, clamped, fits
from nullsteer.spec import Spec
from nullsteer.spec.arithmetic.formats import formats_of
from nullsteer.spec.cells.multiplier import MultiplierFormats

from .cell import CellPipeline, Context, State
from .graph import PARTS, Adapted, Graph, Number, Operand, parts_of
from .roots import mantissa, normalise, reciprocal_root
from .sizes import size_of, size_of_energy
from .triangle import triangle

WITHOUT_CONSTANTS = ("boundary_cell", "internal_cell")


def _rotation(spec: Spec) -> list[str]:
    """The ports that carry a row's rotation."""
    return ["minus_c", "minus_keep", *(f"s_{part}" for part in parts_of(spec))]


def _cells(p: CellPipeline) -> MultiplierFormats:
    assert isinstance(p.formats.cells, MultiplierFormats)
    return p.formats.cells


def _energy(p: CellPipeline) -> tuple[Timed, list[Timed]]:
    """Return r'^2 = lambda r^2 + |z|^2 with its fraction bits, and the z that went into it."""
    cells, word_bits, carried = _cells(p), p.formats.word_bits, p.formats.cells.carried_bits
    words = [p.word_input(f"z_{part}") for part in parts_of(p.spec)]
    exact = [p.reg(word - p.formats.word_offset, f"exact_{word.name}") for word in words]
    if p.spec.error_bar:
        p.output("leading", size_of(*exact, name="leading"))
    # A small z keeps its low bits, and a large one does not need them: either fits a DSP block.
    near = reduce(operator.and_, (part.map(lambda v: fits(v, cells.near_bits)) for part in exact))
    near = p.reg(near, "z_is_small")
    short = signed(max(cells.near_bits, cells.operand_bits))
    parts = [
        p.reg(p.select(near, fine, word >> carried).fit(short), f"short_{word.name}")
        for fine, word in zip(exact, words, strict=True)
    ]
    squares = [product(part, part, name=f"{part.name}_squared") for part in parts]
    squares = [square.fit(unsigned(2 * short.width - 1)) for square in squares]
    power = p.reg(reduce(operator.add, squares), "power")
    power = p.reg(p.select(near, power, power << 2 * carried).fit(unsigned(2 * word_bits)))

    power <<= cells.energy_fraction_bits
    state = State(p, "energy", unsigned(len(power)), power.stage)
    decay = p.forgetting("decay", power.stage)
    lost = product(state.current, decay, ticks=p.timing.loop_ticks // 2, name="energy_lost")
    total = (state.current + power).called("energy_sum") - (lost >> cells.decay_bits)
    total = state.limit(total, len(power) + 1)
    energy = p.named(total.fit(unsigned(len(power))), "new_energy")
    state.write(energy)
    z = [p.select(near.at(energy.stage), part, part << carried) for part in parts]
    z = [x.fit(signed(word_bits + 1)).called(f"scaled_z_{PARTS[n]}") for n, x in enumerate(z)]
    return p.reg(energy, "energy"), z


def _change(p: CellPipeline, inverse: Timed, exponent: Timed) -> Timed:
    """Return the new 1 / r minus the old one, at the old one's exponent."""
    root_bits, rise = _cells(p).root_bits, _cells(p).max_exponent_rise
    new = p.apply(Cat, inverse[:-1], exponent)
    state = State(p, "inverse", unsigned(len(new)), new.stage)
    state.write(new)
    old_inverse, old_exponent = state.current[: root_bits - 1], state.current[root_bits - 1 :]
    places = p.reg((old_exponent + rise - exponent).fit(unsigned(len(exponent) + 1)), "alignment")
    aligned = p.apply(lambda value, bits: value >> bits, inverse[:-1] << rise, places)
    change = p.reg(aligned, "aligned_inverse") - old_inverse
    change = change.fit(signed(root_bits + (rise if rise > 1 else 0)))
    return p.reg(change, "inverse_change")


def _root_of_forgetting(p: CellPipeline, stage: int) -> Timed | int:
    cells = _cells(p)
    if cells.cosine_scale_bits == cells.scale_bits:
        return p.forgetting("root", stage)
    factor = p.forgetting("fourth_root", stage)
    square = product(factor, factor, name="root_lambda") if isinstance(factor, Timed) else factor**2
    return square >> (2 * cells.scale_bits - cells.cosine_scale_bits)


def _cosines(p: CellPipeline, ratio: Timed, empty: Timed, idle: Timed) -> tuple[Timed, Timed]:
    """Return -c and -keep, which are the old r over the new, times sqrt(lambda) and lambda.

    Keep is the share of R that stays, and an error in it that repeats is multiplied by the memory.
    So `ratio` comes from the change in 1 / r, whose errors cancel from step to step, and keep's own
    rounding is carried forward.
    """
    cells = _cells(p)
    bits, unit, shape = cells.keep_bits, cells.coefficient_bits - 1, signed(cells.coefficient_bits)
    spare = bits - unit

    def at_most_one(value: Timed, places: int, forced: Timed | int = 0) -> Timed:
        value = value.fit(signed(places + 3))
        whole = (~value[-1] & ~value[places:].is_zero()) | forced
        return p.reg(p.select(whole, 1 << places, value).fit(signed(places + 2)))

    ratio = p.reg(p.select(empty, 0, ratio), "ratio")
    root = _root_of_forgetting(p, ratio.stage)
    cosine = product(ratio, root, cells.cosine_scale_bits + spare, name="cosine")
    minus_c = p.reg((-at_most_one(cosine, unit, idle)).fit(shape), "minus_c")

    lost = product(ratio, p.forgetting("decay", ratio.stage), cells.decay_bits, name="ratio_lost")
    keep = at_most_one(p.reg(ratio - lost, "keep"), bits)
    residue = State(p, "residue", unsigned(spare), keep.stage)
    total = p.named(keep + residue.current, "keep_with_residue")
    residue.write(total[:spare])
    return minus_c, p.reg((-p.reg(total >> spare, "short_keep")).fit(shape), "minus_keep")


def boundary_cell(p: CellPipeline) -> None:
    """Boundary cell: finds the Givens rotation that cancels z against r, a diagonal element of R.

    It stores the energy r^2 and updates it as r'^2 = lambda r^2 + |z|^2. That loop has no square
    root, so 1 / r' is computed in a plain pipeline. With c = sqrt(lambda) r / r', the outputs are
    minus_c = -c, minus_keep = -c sqrt(lambda), s = lambda^(1/4) z / r' and gamma' = c gamma.
    Cosines and gamma are negated, because -1 fits a signed fraction and +1 does not.
    """
    cells, word_bits = _cells(p), p.formats.word_bits
    unit, root_bits = cells.coefficient_bits - 1, cells.root_bits
    energy, z = _energy(p)
    normal, exponent, scaled = normalise(energy, z)
    inverse = reciprocal_root(p, normal, cells)
    size = mantissa(normal, len(normal), root_bits)
    root = product(size, inverse, root_bits - 2, name="root").map(lambda r: clamped(r, root_bits))
    scale = p.forgetting("fourth_root", inverse.stage)
    factor = product(inverse, scale, cells.scale_bits, name="sine_factor").fit(signed(root_bits))
    change = _change(p, inverse, exponent)

    root = p.reg(root[:-1])
    state = State(p, "root", unsigned(len(root)), root.stage)
    state.write(root)
    old_root = p.reg(state.current)
    empty = p.reg(old_root.is_zero(), "r_is_zero")
    idle = p.reg(reduce(operator.and_, (part.is_zero() for part in z)), "idle")
    if p.spec.freeze:
        idle = p.reg(idle | (state.frozen & empty), "idle")
    drop = 2 * root_bits - 3 - cells.keep_bits
    growth = product(change, old_root.fit(signed(root_bits)), max(drop, 0), name="ratio_change")
    ratio = (growth << max(-drop, 0)) + (1 << cells.keep_bits)
    ratio = ratio.fit(signed(cells.keep_bits + cells.max_exponent_rise + 1))
    minus_c, minus_keep = _cosines(p, ratio, empty, idle)
    p.output("minus_c", minus_c)
    p.output("minus_keep", minus_keep)

    shape, drop = signed(cells.coefficient_bits), 2 * root_bits - 3 - unit
    for name, part in zip(("s_re", "s_im"), scaled, strict=False):
        sine = product(mantissa(part, word_bits, root_bits), factor, drop, name=name)
        sine = p.reg(sine.map(lambda value: clamped(value, shape.width)))
        p.output(name, p.reg(p.select(idle, 0, sine)) if p.spec.freeze else sine)

    chained = product(p.input("minus_gamma", signed(root_bits), minus_c.stage), minus_c)
    chained = (-chained).rounded(unit).fit(signed(root_bits))
    p.output("next_minus_gamma", p.reg(chained, "next_minus_gamma"))
    if p.spec.error_bar:
        p.output("size", size_of_energy(energy >> cells.energy_fraction_bits))


def _low(word: Timed, bits: int) -> Timed:
    return (word[:bits] if bits else word.map(lambda _: Const(0))).called(f"{word.name}_low")


def _less_product(start: Timed, s: list[Timed], r: list[Timed], part: int) -> Timed:
    """Return `start` minus one part of s r."""
    total = start - product(s[0], r[part])
    if len(s) == 1:
        return total
    return total - product(s[1], r[0]) if part else total + product(s[1], r[1])


def _kept(p: CellPipeline, name: str, minus_keep: Timed, registered: bool) -> tuple[State, Timed]:
    """Return one part of r, and its top times `minus_keep`, which is 0 on a restart.

    A simulator finds that 0 times an unknown word is unknown, so the stale word must be masked.
    This is the longest path, so a register's reset does that in place of a gate, where it can.
    """
    cells = _cells(p)
    carried, resets = cells.state_bits - cells.operand_bits, not registered and p.spec.channels == 1
    init = (1 << carried) >> 1
    state = State(p, name, signed(cells.state_bits), minus_keep.stage, init, reset=resets)
    word = state.stored if registered or resets else state.current
    kept = product(word >> carried, minus_keep, ticks=0)
    return state, p.reg(p.select(state.restart, 0, kept), kept.name) if registered else kept


def internal_cell(p: CellPipeline) -> None:
    """Internal cell: applies its row's Givens rotation to z and to r, a stored element of R.

    It stores r' = c sqrt(lambda) r + conj(s) z and outputs next_z = c z - s r to the row below.
    Only the upper bits of z and r are multiplied, so that each product fits one DSP block. The
    rotation (minus_c, minus_keep and s) is passed on to the next cell in the row.
    """
    cells, carried = _cells(p), p.formats.cells.carried_bits
    unit, state_carried = cells.coefficient_bits - 1, cells.state_bits - cells.operand_bits
    shape = signed(cells.coefficient_bits)
    parts = parts_of(p.spec)
    z = [p.word_input(f"z_{part}") for part in parts]
    tops, s = [part >> carried for part in z], [p.input(f"s_{part}", shape) for part in parts]
    drop = unit - state_carried
    half = (1 << drop) >> 1
    gained = [
        p.reg((complex_product(s, tops, index, conjugate=True) + half) >> drop, f"conj_s_z_{part}")
        for index, part in enumerate(parts)
    ]

    # With ticks to spare, the recursion's product gets a register.
    product_ticks = min(1, p.timing.loop_ticks - 1)
    stage = gained[0].stage - product_ticks
    minus_keep = p.input("minus_keep", shape, stage)
    old = []
    for name, addend in zip(("r_re", "r_im"), gained, strict=False):
        state, kept = _kept(p, name, minus_keep, registered=bool(product_ticks))
        rest = _low(state.current, state_carried) + addend
        new = (((rest << 1) - (kept >> (drop - 1))) >> 1).called(f"new_{name}")
        state.write(p.named(state.limit(new, cells.state_bits), new.name))
        old.append(p.reg(state.current >> state_carried))
    if p.spec.error_bar:
        p.output("size", size_of(*tops, *old))

    minus_c = p.input("minus_c", shape, old[0].stage - 1)
    drop = unit - carried
    passed = []
    for word in (part.at(minus_c.stage) for part in z):
        start = (_low(word, carried) << drop) | (1 << drop) >> 1
        passed.append(p.reg(start - product(word >> carried, minus_c), f"c_{word.name}"))
    leaving = [_less_product(start, s, old, index) for index, start in enumerate(passed)]
    for part, word in zip(parts, leaving, strict=True):
        p.word_output(f"next_z_{part}", p.reg(word >> drop, f"next_z_{part}"))
    for name, coefficient in zip(_rotation(p.spec), (minus_c, minus_keep, *s), strict=True):
        p.output(f"next_{name}", coefficient)


def adaptive_rows(graph: Graph, context: Context, z: list[Number]) -> Adapted:
    spec, cells = context.spec, (boundary_cell, internal_cell)
    first: dict[str, Operand] = {"minus_gamma": -(1 << formats_of(spec).cells.gamma_fraction_bits)}
    beams, last, rows = triangle(graph, spec, z, cells, _rotation(spec), first)
    return Adapted(beams, last["minus_gamma"], rows)
