"""The final cell, and the saturation flag that goes out with its result."""

from functools import cache

from amaranth import Cat, Mux, Value, signed, unsigned

from nullsteer.hdl.pipeline.products import product, wide_product
from nullsteer.hdl.pipeline.shifts import shifted_right, top_bit
from nullsteer.hdl.pipeline.timed import Timed

from .cell import CellDesign, CellKind, CellPipeline, Context, State
from .graph import Graph, Operand

_FLAGS_AT_ONCE = 4


def final_cell(p: CellPipeline) -> None:
    """Final cell: result = -gamma * u, the real or imaginary part of one beam's output.

    In a core with freeze, a frozen snapshot gives -u / gamma, the output of the current weights.
    """
    formats = p.formats
    u_bits, gamma_bits = formats.cells.final_bits
    u, minus_gamma = p.input("u", signed(u_bits)), p.input("minus_gamma", signed(gamma_bits))
    if formats.word_offset:
        u = p.reg((u - formats.word_offset).fit(signed(u_bits + formats.can_saturate)))
    drop = formats.cells.gamma_fraction_bits + formats.output_drop
    if limb_bits := formats.cells.final_limb_bits:
        result = p.reg(wide_product(u, minus_gamma, limb_bits, "result").rounded(drop))
    else:
        result = product(u, minus_gamma, drop).called("result")
    if not p.spec.freeze:
        p.word_output("result", result, formats.output_bits)
        return
    divisor = p.reg(minus_gamma.at(u.stage).map(abs), "divisor")
    small = p.reg(divisor[formats.least_gamma_bit :].is_zero(), "gamma_too_small")
    quotient, too_large = _divide(p, u, divisor, (u[-1] ^ minus_gamma[-1]).called("negative"))
    frozen = p.input("frozen", 1, quotient.stage)
    result = p.limit(result.at(frozen.stage), formats.output_bits, used=~frozen)
    p.overflow_if((frozen & (too_large & ~small).called("saturates")).called("quotient_overflow"))
    p.output("unreliable", p.reg(frozen & small, "unreliable"))
    p.output("result", p.reg(p.select(frozen, quotient, result), "result"))


def _divide(p: CellPipeline, u: Timed, divisor: Timed, negative: Timed) -> tuple[Timed, Timed]:
    """Divide the magnitudes. Return the quotient, and whether it saturated."""
    bits = p.formats.output_bits - 1
    shift = p.formats.cells.gamma_fraction_bits - p.formats.output_drop
    dividend = p.reg(u.map(abs), "dividend") << shift
    dividend = dividend.fit(unsigned(max(len(dividend), bits + 1)))
    too_large = p.reg(~(dividend[bits:] - divisor)[-1], "too_large")

    def step(_: int | Value, held: Value, remainder: Value, digits: Value) -> list[Value]:
        doubled = Cat(digits[-1], remainder)
        trial = doubled - held
        return [held, Mux(trial[-1], doubled, trial), Cat(~trial[-1], digits[:-1])]

    if p.formats.cells.frozen_gamma_is_a_shift:
        places = p.reg(divisor.map(top_bit), "divisor_exponent")
        size = shifted_right(dividend.called("quotient"), places)[:bits]
    else:
        remainder = dividend[bits:].fit(divisor.value.shape()).called("remainder")
        _, _, size = p.iterate(bits, step, divisor, remainder, dividend[:bits].called("quotient"))
    size = p.reg(p.select(too_large, (1 << bits) - 1, size))
    return p.reg(p.select(negative, -size, size).fit(signed(bits + 1))), too_large


def any_cell(p: CellPipeline) -> None:
    """One gate of the OR tree that collects the overflow flags of all the cells."""
    flags = [p.input(f"flag_{index}", 1) for index in range(_FLAGS_AT_ONCE)]
    p.output("raised", p.apply(lambda *bits: Cat(bits).any(), *flags))


def flag_cell(p: CellPipeline) -> None:
    """Saturation flag: records, for each channel, whether a word has overflowed since the restart.

    An unreliable frozen output also raises the flag, but for that output only.
    """
    state = State(p, "saturated", unsigned(1), 0, freezes=False)
    raised = state.current | p.input("flag", 1)
    state.write(raised)
    p.output("saturated", p.reg(raised | p.input("unreliable", 1), "saturated"))


def overflow_flags(graph: Graph, context: Context) -> list[Operand]:
    @cache
    def can_overflow(kind: CellKind) -> bool:
        return "overflow" in CellDesign(kind, context, (0,)).describe().outputs

    return [each["overflow"] for each in graph.operations if can_overflow(each.kind)]


def saturation_flag(graph: Graph, flags: list[Operand], unreliable: Operand) -> Operand:
    """Gather every operation's overflow output into the one sticky flag."""
    if not flags:
        return 0
    level = 0
    while len(flags) > 1:
        flags = flags + [0] * (-len(flags) % _FLAGS_AT_ONCE)
        groups = [flags[at : at + _FLAGS_AT_ONCE] for at in range(0, len(flags), _FLAGS_AT_ONCE)]
        inputs = [{f"flag_{n}": flag for n, flag in enumerate(group)} for group in groups]
        flags = [
            graph.add(any_cell, f"level{level}_n{n}", **each)["raised"]
            for n, each in enumerate(inputs)
        ]
        level += 1
    return graph.add(flag_cell, "sticky", flag=flags[0], unreliable=unreliable)["saturated"]
