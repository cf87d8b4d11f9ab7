"""The error bar: a shadow of the array that carries variances as few-bit logarithms.

It only adds and compares, and serves both kinds of cell. `spec.error_bar` defines levels and
sizes, and docs/explanation/error-analysis.md explains the recurrences.
"""

from functools import partial

from amaranth import Const, Mux, Shape, Value, signed, unsigned

from nullsteer.hdl.array.routing import pick
from nullsteer.hdl.pipeline.timed import Timed, fits
from nullsteer.spec import Spec
from nullsteer.spec.arithmetic.error_bar import (
    FROZEN_MARGIN,
    STEP_BITS,
    SUM_TABLE,
    UNTRUSTWORTHY,
    Memory,
    bar_constants,
    memories,
    row_levels,
)
from nullsteer.spec.interfaces.ports import BAR_BITS

from .cell import CellPipeline, State
from .graph import Adapted, Graph, Operand
from .sizes import size_of

# What passes from one boundary cell to the next.
_CHAINS = ("spilled", "gamma", "injected", "weakest")
_GAP_BITS = len(SUM_TABLE).bit_length()  # of a signed gap that the table covers


def _level(p: CellPipeline, name: str, stage: int) -> Timed:
    return p.input(name, signed(bar_constants(p.spec).level_bits), stage)


def _size(p: CellPipeline, name: str) -> Timed:
    return p.input(name, (2 * p.formats.word_bits + 5).bit_length())


def _kept(level: Timed) -> Timed:
    """Register a level that is known to fit the words that join the cells."""
    p = level.pipeline
    assert isinstance(p, CellPipeline)
    return p.reg(level.fit(signed(bar_constants(p.spec).level_bits)))


def _larger(a: Timed, b: Timed | int) -> Timed:
    return a.pipeline.apply(lambda x, y: Mux(x < y, y, x), a, b)


def _smaller(a: Timed, b: Timed | int) -> Timed:
    return a.pipeline.apply(lambda x, y: Mux(x < y, x, y), a, b)


def _correction(gap: Value) -> Value:
    half = len(SUM_TABLE)
    entries = [SUM_TABLE[min(abs(at), half - 1)] for at in (*range(half), *range(-half, 0))]
    return Mux(fits(gap, _GAP_BITS), pick([Const(entry) for entry in entries], gap), 0)


def _plus(a: Timed, b: Timed | int) -> Timed:
    """The level of a sum. It takes one tick, and is left for the caller to register."""
    p = a.pipeline
    gap = p.named(a - b, "gap")
    return p.reg(p.select(gap[-1], b, a)) + p.reg(gap).map(_correction)


def shadow_memory(p: CellPipeline) -> None:
    """Looks up the constants that suit a steerable core's present forgetting."""
    word = p.formats.cells.leak_word
    given = p.forgetting(word.name, 0)
    assert isinstance(given, Timed)
    size = size_of(p.reg(given - word.still))
    for name, column in zip(Memory._fields, zip(*memories(p.spec), strict=True), strict=True):
        shape = Shape.cast(range(min(column), max(column) + 2))
        table: list[Value] = [Const(entry, shape) for entry in column]
        p.output(name, p.reg(size.map(partial(pick, table))))


def shadow_boundary(p: CellPipeline) -> None:
    """Finds the variance of a row's angle: that of its leading z over r^2, and its rounding."""
    k = bar_constants(p.spec)
    size = _size(p, "size")
    diagonal = _kept((size << STEP_BITS) + k.boundary_offset)
    sine = _kept(_smaller(_size(p, "leading") - size, 0) << STEP_BITS)
    drift = _kept(sine + _level(p, "drift", sine.stage))
    rotation = _kept(_larger(drift, _level(p, "least_angle", drift.stage)))

    spill = _kept(sine + _level(p, "state", sine.stage))
    spilled = _kept(_plus(spill, _level(p, "spilled", spill.stage)))
    common = _kept(_plus(spilled, _level(p, "rounding", spilled.stage)))
    leading = _kept(_plus(common, _level(p, "inherited", common.stage)))
    angle = _kept(_plus(_kept(leading - diagonal), rotation))
    angle = _kept(p.select(angle[-1], angle, 0))
    p.output("angle", angle)

    tilt, injection = _kept(angle + sine), _kept(rotation + diagonal)
    p.output("next_spilled", spilled)
    p.output("next_gamma", _kept(_plus(tilt, _level(p, "gamma", tilt.stage))))
    p.output("next_injected", _kept(_larger(injection, _level(p, "injected", injection.stage))))
    p.output("next_weakest", _kept(_smaller(diagonal, _level(p, "weakest", diagonal.stage))))


def shadow_internal(p: CellPipeline) -> None:
    """Adds to a column's variance that of the angle, times the power of what it rotates."""
    size = p.reg(_larger(_size(p, "size_re"), _size(p, "size_im")))
    power = _kept((size << STEP_BITS) + bar_constants(p.spec).internal_offset)
    moved = _kept(power + _level(p, "angle", power.stage))
    p.output("next_inherited", _kept(_plus(moved, _level(p, "inherited", moved.stage))))


def _residual_level(p: CellPipeline, size: Timed) -> Timed:
    """Keep E' = lambda E + |u|^2 as a size with a fraction. This recursion takes one tick."""
    k = bar_constants(p.spec)
    fraction = k.energy_fraction_bits
    shape = unsigned(fraction + (2 * p.formats.word_bits + 8 + fraction).bit_length())
    state = State(p, "residual", shape, size.stage)
    gap = p.named((state.current >> fraction) - size, "gap")
    gained = gap.map(lambda value: Const(1 << fraction) >> value[:-1])
    grown = state.current - p.input("fade", fraction + 1, size.stage) + gained
    energy = p.named(p.select(gap[-1], size << fraction, grown).fit(shape), "new_residual")
    state.write(energy)
    return p.reg((p.reg(energy) >> (fraction - STEP_BITS)) + k.output_offset)


def shadow_final(p: CellPipeline) -> None:
    """Gathers one beam's variance, scales it as the final cell does u, and gives its code."""
    k, (u_bits, gamma_bits) = bar_constants(p.spec), p.formats.cells.final_bits
    u = [p.input(name, signed(u_bits)) for name in ("u_re", "u_im")]
    size = size_of(*(p.reg(x - p.formats.word_offset) if p.formats.word_offset else x for x in u))
    residual = _residual_level(p, size)
    stage = residual.stage
    common = _kept(_plus(_level(p, "spilled", stage - 4), row_levels(p.spec)[-1]))
    injected = _kept(_plus(common, _level(p, "injected", common.stage)))
    passed = p.reg(_kept(_plus(common, _level(p, "inherited", common.stage))) + k.beam_gain)
    gamma_size = size_of(p.input("minus_gamma", signed(gamma_bits)))
    chain = p.reg(_level(p, "gamma", stage - 1) + k.weights_margin)
    if p.spec.freeze:
        # The chain is relative to r with the snapshot in it, and frozen weights have not seen that.
        unseen = p.reg((gamma_size << STEP_BITS) + k.gamma_offset)
        chain = p.reg(chain - p.select(p.input("frozen", 1), unseen, 0))
    through_weights = p.reg(residual + chain)
    variance = p.reg(_plus(passed, through_weights))

    # The rows take errors as independent, though later rows cancel much of an earlier one's.
    weights = p.reg(residual - _level(p, "weakest", stage))
    floor = p.reg(injected + (k.beam_gain + (1 << STEP_BITS)))
    excess = p.reg(variance - p.reg(floor + p.select(weights[-1], 0, weights)))
    excess = p.select(excess[-1], 0, _smaller(excess, k.cancellation))
    excess = p.reg(excess.fit(unsigned(max(1, k.cancellation.bit_length()))))
    steering = p.reg(p.reg(through_weights + p.reg(residual - injected)) + k.constraints)
    variance = p.reg(p.reg(_plus(variance, steering)) - excess)

    gamma = p.reg((gamma_size.at(variance.stage - 4) << STEP_BITS) + k.gamma_offset)
    scaled = p.reg((size.at(gamma.stage - 1) << STEP_BITS) + (k.output_offset + k.gamma))
    gain = gamma >> 1
    if p.spec.freeze:
        frozen = p.input("frozen", 1, gamma.stage)
        gain = p.reg(p.select(frozen, -gamma + FROZEN_MARGIN, gain))
        scaled = p.reg(scaled - p.select(frozen, gamma << 1, 0))
    variance = p.reg(_plus(p.reg(variance + gain), p.reg(_plus(scaled, k.output))))
    code = p.reg((variance + k.code_offset) >> 1)
    too_large = code.map(lambda value: ~value[-1] & value[BAR_BITS:].any())
    untrusted = too_large | p.input("saturated", 1, code.stage)
    code = p.select(untrusted, UNTRUSTWORTHY, p.select(code[-1], 0, code))
    p.output("bar", p.reg(code.fit(unsigned(BAR_BITS))))


SHADOW_CELLS = (shadow_memory, shadow_boundary, shadow_internal, shadow_final)


def error_bars(graph: Graph, spec: Spec, adapted: Adapted, saturated: Operand) -> list[Operand]:
    """Add the shadow of the adaptive rows and the final cell, and return each beam's code."""
    memory: dict[str, Operand] = dict(memories(spec)[0]._asdict())
    if spec.steerable:
        looked_up = graph.add(shadow_memory)
        memory = {name: looked_up[name] for name in memory}
    nothing = bar_constants(spec).nothing
    chains: dict[str, Operand] = dict.fromkeys(_CHAINS, nothing)
    chains["weakest"] = ~nothing
    inherited: list[Operand] = [nothing] * (spec.adaptive_rows + spec.beams)
    for row, rounding in zip(adapted.rows, row_levels(spec), strict=True):
        boundary = graph.add(
            shadow_boundary,
            size=row.boundary["size"],
            leading=row.boundary["leading"],
            rounding=rounding,
            state=memory["state"],
            least_angle=memory["angle"],
            drift=memory["drift"],
            inherited=inherited[0],
            **chains,
        )
        chains = {name: boundary[f"next_{name}"] for name in _CHAINS}
        inherited = [
            graph.add(
                shadow_internal, size_re=re, size_im=im, angle=boundary["angle"], inherited=above
            )["next_inherited"]
            for (re, im), above in zip(row.sizes, inherited[1:], strict=True)
        ]
    return [
        graph.add(
            shadow_final,
            u_re=re,
            u_im=im,
            minus_gamma=adapted.minus_gamma,
            inherited=variance,
            saturated=saturated,
            fade=memory["fade"],
            **chains,
        )["bar"]
        for (re, im), variance in zip(adapted.beams, inherited, strict=True)
    ]
