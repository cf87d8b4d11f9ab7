"""Squared Givens rows, which have no square root, and no multiplier in any recursion.

docs/explanation/squared-cells.md defines the symbols. The energy d and its mantissa and reciprocal
are held negated, so that dropping low bits can only enlarge d, and so that -1 and -2 fit.
"""

import operator
from functools import reduce
from typing import NamedTuple

from amaranth import Const, Shape, signed, unsigned

from nullsteer.hdl.pipeline.products import (
    add_or_subtract,
    complex_product,
    product,
    three_products,
)
from nullsteer.hdl.pipeline.shifts import (
    bit_length,
    magnitude,
    mantissa_of,
    shifted_left,
    shifted_right,
    top_bit,
)
from nullsteer.hdl.pipeline.timed import Timed, clamped, fits
from nullsteer.spec import Spec
from nullsteer.spec.arithmetic.formats import formats_of
from nullsteer.spec.arithmetic.polynomials import (
    SPARE_BITS,
    power_table,
    reciprocal_table,
)
from nullsteer.spec.cells.squared import SquaredFormats

from .cell import CellPipeline, Context, State
from .graph import PARTS, Adapted, Graph, Number, Operand, parts_of
from .polynomials import polynomial
from .sizes import size_of
from .triangle import triangle

WITHOUT_CONSTANTS = ("boundary_cell", "internal_cell")


class _Float(NamedTuple):
    """A number is its mantissa, a signed fraction, times 2 to its length."""

    mantissa: Timed
    length: Timed

    @property
    def half_length(self) -> Timed:
        return (self.length + 1) >> 1


def _cells(p: CellPipeline) -> SquaredFormats:
    assert isinstance(p.formats.cells, SquaredFormats)
    return p.formats.cells


def _rotation(spec: Spec) -> list[str]:
    """The ports that carry a row's rotation."""
    cells = formats_of(spec).cells
    assert isinstance(cells, SquaredFormats)
    coefficients = [f"{name}_{part}" for name in ("alpha", "minus_beta") for part in parts_of(spec)]
    fine = ["alpha_is_fine", "beta_is_fine"] * bool(cells.fine_bits)
    return [*coefficients, *fine, "state_shift", "z_shift"]


def _up_to(most: int) -> Shape:
    return Shape.cast(range(most + 1))


def _exponent_shape(p: CellPipeline) -> Shape:
    """Of a difference between the exponents of two values of z or of the root of d."""
    cells = _cells(p)
    return _up_to(p.formats.word_bits + cells.energy_fraction_bits // 2 + 1 + cells.most_halvings)


def _output_shift(p: CellPipeline, name: str, places: Timed) -> None:
    """Give the row a shift, limited so that its shifters need no further stage."""
    bits = _cells(p).shift_bits
    if len(places) > bits:
        places = p.reg(p.select(places[bits:].is_zero(), places[:bits], 2**bits - 1), name)
    p.output(name, places)


def _aligned(value: Timed, drop: int) -> Timed:
    return value >> drop if drop >= 0 else value << -drop


def _rounded_sum(whole: Timed, halves: Timed) -> Timed:
    """Add a number that has one fraction bit, on a single carry chain."""
    return whole.pipeline.apply(
        lambda a, b: add_or_subtract(a, b.shift_right(1), Const(0), half=b[0]), whole, halves
    )


def _power_of_two(p: CellPipeline, phase: Timed, name: str) -> Timed:
    bits = _cells(p).root_bits
    total = polynomial(power_table(bits), phase, "power")
    return (total >> SPARE_BITS).fit(signed(bits)).called(name)


def weight_cell(p: CellPipeline) -> None:
    """Weight cell: does the forgetting for the whole array, by weighting each snapshot.

    Each weight is 2^phase, and 1 / lambda times the last. When it would reach 2, it is halved, and
    `halvings` tells every cell to halve its state too.
    """
    cells = _cells(p)
    bits = cells.phase_bits
    state = State(p, "phase", unsigned(bits), 0, init=1 << (bits - 1))
    total = p.named(state.current + p.forgetting("phase_step", 0), "new_phase")
    state.write(total[:bits])
    phase = p.reg(_aligned(total[:bits], bits - (cells.root_bits - 2)), "phase")
    p.output("phase", phase)
    p.output("halvings", p.reg((total >> bits).fit(_up_to(max(1, cells.most_halvings)))))
    p.output("weight", _power_of_two(p, phase, "weight"))


def gamma_cell(p: CellPipeline) -> None:
    """Gamma cell: finds the factor that turns u into the output.

    It is the last row's weight over the snapshot's own, shifted as z has been in all the rows. For
    a frozen snapshot it is the shift alone.
    """
    bits = _cells(p).root_bits
    inverse = _power_of_two(p, ~p.input("phase", bits - 2), "inverse_weight")
    gamma = product(inverse, p.input("weight", signed(bits), inverse.stage), name="gamma")
    gamma = (gamma >> (bits - 3)).fit(unsigned(bits + 1))
    if p.spec.freeze:
        gamma = p.reg(p.select(p.input("frozen", 1, gamma.stage), 1 << (bits - 2), gamma))
    gamma = shifted_right(gamma, p.input("z_shifts", _up_to(bits + 1), gamma.stage))
    minus_gamma = p.reg(-gamma, "minus_gamma")
    p.output("minus_gamma", p.reg(minus_gamma.map(lambda value: clamped(value, bits))))


def _coefficient(p: CellPipeline, name: str, halves: Timed, places: Timed) -> None:
    """Output one part of alpha or beta, given with one more fraction bit and before its shift."""
    nearest = p.reg(shifted_right(halves.called(name), places).rounded(1))
    p.output(name, p.reg(nearest.map(lambda value: clamped(value, _cells(p).coefficient_bits))))


def _finer(p: CellPipeline, name: str, places: Timed, least: int) -> Timed:
    """Shift alpha or beta less, if it then still gets the `least` places with which it must fit."""
    bits = _cells(p).fine_bits
    if not bits:
        return places
    fine = p.reg(places.map(lambda value: value >= least + bits), f"{name}_is_fine")
    p.output(f"{name}_is_fine", fine)
    return p.reg(p.select(fine, places - bits, places).fit(places.value.shape()))


def _coarser(p: CellPipeline, name: str, total: Timed) -> Timed:
    """Take the further fraction bits of a small alpha or beta out of its product."""
    bits = _cells(p).fine_bits
    if not bits:
        return total
    return p.reg(p.select(p.input(f"{name}_is_fine", 1, total.stage), total >> bits, total))


def _energy(
    p: CellPipeline, z: list[_Float], y: list[Timed], active: Timed
) -> tuple[_Float, Timed]:
    """Update -d with the power of z, given y = w z. Return the new -d, and the halvings."""
    cells, bits = _cells(p), _cells(p).root_bits
    width = cells.energy_bits + cells.energy_fraction_bits
    power = complex_product(y, [part.mantissa for part in z], 0, conjugate=True)
    power = p.reg((power >> (bits - 5)).fit(unsigned(bits + 4)), "power")
    power = shifted_left(power, z[0].length << 1, bits + 1 + cells.energy_bits + 2)
    power = _aligned(power, bits + 1 - cells.energy_fraction_bits)
    power = power.fit(unsigned(width + 2 * p.formats.can_saturate))
    halvings = p.input("halvings", _up_to(max(1, cells.most_halvings)), power.stage)
    state = State(p, "minus_energy", signed(width), power.stage)
    kept = p.apply(operator.rshift, state.current, halvings)
    # A power is rounded up, so that U can never be too large for d.
    total = p.apply(lambda a, b, up: add_or_subtract(a, b, Const(1), up), kept, power, active)
    total = p.named(state.limit(total, width), "new_minus_energy")
    state.write(total)
    energy = p.reg(total, "minus_energy")
    length = bit_length(magnitude(energy), "energy_length")
    return _Float(mantissa_of(energy, length, bits).called("minus_mantissa"), length), halvings


def _previous(p: CellPipeline, name: str, new: Timed) -> Timed:
    """Return what `new` was in the last step, a tick later."""
    state = State(p, name, new.value.shape(), new.stage)
    state.write(new)
    return p.reg(state.current)


def _next_weight(
    p: CellPipeline, weight: Timed, shrunk: Timed, rise: Timed, active: Timed, empty: Timed
) -> Timed:
    """Output the next row's weight, and return the shift of z that keeps it in [1, 4).

    The weight times d / d' is `shrunk`, with `root_bits` fraction bits, over 2^rise.
    """
    bits, shape = _cells(p).root_bits, _exponent_shape(p)
    top = p.reg(shrunk[bits - 2 : -1].map(top_bit), "shrunk_exponent")
    twice = p.reg(p.reg(rise + 3, "rise") - top, "twice_z_shift")
    passes = p.reg(~active | empty, "passes_weight")
    fills = active & empty  # an empty row takes all of its first z
    if p.spec.freeze:
        fills &= ~p.input("frozen", 1, fills.stage)
    shift = p.select(twice[-1] | passes, 0, (twice >> 1).fit(shape))
    shift = p.reg(p.select(p.reg(fills, "fills"), 2**shape.width - 1, shift), "z_shift")
    places = p.reg((rise + 3 - (shift << 1)).fit(unsigned(3)), "weight_shift")
    scaled = shifted_right(shrunk, places).map(lambda value: clamped(value, bits))
    p.output("next_weight", p.reg(p.select(passes, weight, scaled), "next_weight"))
    return shift


def _count_shifts(p: CellPipeline, shift: Timed) -> None:
    most = _cells(p).root_bits + 1  # which leaves nothing of gamma
    total = p.reg(p.input("z_shifts", _up_to(most), shift.stage) + shift, "next_z_shifts")
    limited = p.select(total.map(lambda value: value > most), most, total)
    p.output("next_z_shifts", p.reg(limited.fit(_up_to(most))))


def boundary_cell(p: CellPipeline) -> None:
    """Boundary cell: keeps d, the weighted energy of z, and finds what cancels z in its row.

    It updates d' = d + w |z|^2, and works on mantissas of z and d. With 2^E just above the root of
    d, its outputs are alpha = w z / 2^E', minus_beta = -z 2^(E - z_shift) / d, and the next row's
    weight, w 4^z_shift d / d', which lies in [1, 4). state_shift rescales U from E to E'.
    """
    cells, bits, shape = _cells(p), _cells(p).root_bits, _exponent_shape(p)
    unit, below = cells.coefficient_bits - 2, cells.energy_fraction_bits
    words = [p.word_input(f"z_{part}") for part in parts_of(p.spec)]
    z_length = bit_length(p.reg(magnitude(*words), "z_magnitude"), "z_length")
    z = [_Float(mantissa_of(word, z_length, bits), z_length) for word in words]
    active = p.reg(~reduce(operator.and_, (word.is_zero() for word in words)), "active")
    weight = p.input("weight", signed(bits), z[0].mantissa.stage)
    y = [(product(weight, part.mantissa) >> (bits - 1)).fit(signed(bits)) for part in z]
    y = [part.called(f"y_{name}") for name, part in zip(PARTS, y, strict=False)]

    new, halvings = _energy(p, z, y, active)
    old = _Float(_previous(p, "minus_mantissa", new.mantissa), _previous(p, "length", new.length))
    inverse = polynomial(reciprocal_table(bits), new.mantissa[:-2], "reciprocal") >> SPARE_BITS
    inverse = inverse.fit(signed(bits)).called("minus_inverse")
    scaled = (product(weight, old.mantissa, name="scaled_weight") >> (bits - 1)).fit(signed(bits))
    shrunk = product(scaled, inverse, name="shrunk_weight") >> (bits - 5)
    rise = p.reg(p.reg(new.length + halvings) - old.length, "rise")
    rise = rise.fit(_up_to(cells.energy_bits + below + cells.most_halvings))
    z_shift = _next_weight(p, weight, shrunk.fit(signed(bits + 5)), rise, active, ~old.mantissa[-1])

    exponent = p.reg(new.half_length, "exponent")
    growth = p.reg(p.reg(exponent + halvings, "state_shift") - p.reg(old.half_length))
    _output_shift(p, "state_shift", growth.fit(shape))
    _output_shift(p, "z_shift", z_shift)
    alpha_places = (exponent - p.reg(z_length + (below // 2 - 1))).fit(shape)
    alpha_places = _finer(p, "alpha", p.reg(alpha_places, "alpha_shift"), 2)
    beta_places = (old.length >> 1) - p.reg(z_length + (below // 2 - 3))
    beta_places = p.reg(beta_places.fit(signed(shape.width + 1)), "beta_shift")
    beta_places = _finer(p, "beta", beta_places, 3)
    beta_places = p.reg((beta_places + z_shift).fit(unsigned(shape.width + 1)))
    old_inverse = _previous(p, "minus_inverse", inverse)
    for name, weighted, part in zip(PARTS, y, z, strict=False):
        _coefficient(p, f"alpha_{name}", _aligned(weighted, bits - 5 - unit), alpha_places)
        ratio = _aligned(product(part.mantissa, old_inverse), 2 * bits - 7 - unit)
        _coefficient(p, f"minus_beta_{name}", ratio, beta_places)

    _count_shifts(p, z_shift)
    if p.spec.error_bar:
        p.output("leading", size_of(*words, name="leading"))
        # d includes the snapshot's weight, so this is about half of r^2.
        size = p.reg(new.length - (below + 2), "size")
        size = p.select(size.map(lambda value: value < 0), 0, size)
        p.output("size", p.reg(size.fit(_up_to(cells.energy_bits - 1)), "size"))


def _times(p: CellPipeline, a: list[Timed], b: list[Timed], conjugate: bool = False) -> list[Timed]:
    if _cells(p).three_products:
        return three_products(a, b, conjugate)
    return [complex_product(a, b, part, conjugate) for part in range(len(a))]


def _gained(p: CellPipeline, z: list[Timed]) -> list[Timed]:
    """Return conj(alpha) z, with one fraction bit more than U has. A small z keeps its low bits."""
    cells, lift = _cells(p), _cells(p).lift_bits
    tops = [part >> cells.operand_drop for part in z]
    if lift:
        fitting = (part.map(lambda value: fits(value, len(value) - lift)) for part in z)
        small = p.reg(reduce(operator.and_, fitting), "z_is_small")
        fine = [(part >> (cells.operand_drop - lift)).fit(tops[0].value.shape()) for part in z]
        tops = [p.reg(p.select(small, *pair)) for pair in zip(fine, tops, strict=True)]
    shape, gained = signed(cells.coefficient_bits), []
    alpha = [p.input(f"alpha_{part}", shape, tops[0].stage) for part in parts_of(p.spec)]
    for part, whole in zip(PARTS, _times(p, alpha, tops, conjugate=True), strict=False):
        total = whole >> (cells.coefficient_bits - 3 - cells.state_low_bits)
        total = p.reg(total, f"gained_{part}") if len(z) > 1 else total
        total = p.reg(p.select(small, total >> lift, total)) if lift else total
        gained.append(_coarser(p, "alpha", total))
    return gained


def _operand(p: CellPipeline, name: str, gained: Timed) -> Timed:
    """Update one part of U, and return its old value rounded for a multiplier."""
    cells = _cells(p)
    # With ticks to spare, the recursion's shift gets a register. Without, it is the longest path,
    # so a register's reset does the restart in place of a gate, where it can.
    registered = p.timing.loop_ticks > 1
    shift = p.input("state_shift", cells.shift_bits, gained.stage - registered)
    resets = not registered and p.spec.channels == 1
    state = State(p, name, signed(cells.state_bits), shift.stage, reset=resets)
    kept = p.apply(operator.rshift, state.stored if resets else state.current, shift)
    new = _rounded_sum(p.reg(kept, f"kept_{name}") if registered else kept, gained)
    state.write(p.named(state.limit(new, cells.state_bits), f"new_{name}"))
    current = state.stored if resets and not p.spec.freeze else state.current
    nearest = p.reg(current >> (cells.state_low_bits - 1)).rounded(1)
    if p.formats.can_saturate:
        return p.reg(p.reg(nearest).map(lambda value: clamped(value, cells.operand_bits)))
    return p.reg(nearest.fit(signed(cells.operand_bits)))


def internal_cell(p: CellPipeline) -> None:
    """Internal cell: keeps U, the weighted correlation of z with its row's leading z, over 2^E.

    It stores U' = (U >> state_shift) + conj(alpha) z, and outputs next_z = (z >> z_shift) - beta U
    to the row below. Only the upper bits of U and of a large z are multiplied, so that each product
    fits one DSP block. The shifts, alpha and beta are passed on to the next cell in the row.
    """
    cells, parts = _cells(p), parts_of(p.spec)
    z = [p.word_input(f"z_{part}") for part in parts]
    gains = zip(parts, _gained(p, z), strict=True)
    old = [_operand(p, f"u_{part}", gained) for part, gained in gains]
    stage, shape = old[0].stage, signed(cells.coefficient_bits)
    minus_beta = [p.input(f"minus_beta_{part}", shape, stage) for part in parts]
    z_shift = p.input("z_shift", cells.shift_bits, stage)
    for part, word, whole in zip(parts, z, _times(p, minus_beta, old), strict=True):
        removed = whole >> (cells.coefficient_bits - 3 - cells.operand_drop)
        removed = _coarser(p, "beta", p.reg(removed, f"minus_beta_u_{part}"))
        passed = shifted_right(word.at(stage) << 1, z_shift)
        total = p.apply(lambda a, b: add_or_subtract(a, b, Const(0), Const(1)), passed, removed)
        p.word_output(f"next_z_{part}", p.reg(total >> 1, f"next_z_{part}"))
    if p.spec.error_bar:
        p.output("size", size_of(*old, *(word.at(stage) >> cells.operand_drop for word in z)))
    for name in _rotation(p.spec):
        port = p.inputs[name]
        p.output(f"next_{name}", Timed(p, port.signal, port.stage, name))


def adaptive_rows(graph: Graph, context: Context, z: list[Number]) -> Adapted:
    spec, cells = context.spec, (boundary_cell, internal_cell)
    start = graph.add(weight_cell, "r0")
    first: dict[str, Operand] = {"weight": start["weight"], "z_shifts": 0}
    beams, last, rows = triangle(
        graph, spec, z, cells, _rotation(spec), first, halvings=start["halvings"]
    )
    end = graph.add(gamma_cell, "r", phase=start["phase"], **last)
    return Adapted(beams, end["minus_gamma"], rows)
