"""Products without DSP blocks, against Python's integers."""

import itertools

import pytest
from amaranth import Module, signed, unsigned
from amaranth.sim import Simulator

from nullsteer.hdl.pipeline.products import product, tree_levels
from nullsteer.hdl.pipeline.timed import Pipeline, Timing

SHAPES = [signed(4), unsigned(4), signed(5), unsigned(3)]
CONSTANTS = [0, 1, -1, 3, -5, 0b10101, 0b1011011011011, -0x5A5A5, 0x4DBA76D, 2**22 - 16417]


def every_value(shape):
    least = -(2 ** (shape.width - 1)) * shape.signed
    return range(least, least + 2**shape.width)


def rounded(value, drop):
    return (value + (1 << drop >> 1)) >> drop


def simulated(p, operands, rows, products):
    """Return what each product gave for each row of operands, with a new row in every tick."""
    m, seen = Module(), []
    p.reg(operands[0])  # so that there is always a clock
    p.build(m)

    async def bench(ctx):
        for row in rows + rows[:1] * max(each.stage for each in products):
            for operand, value in zip(operands, row, strict=True):
                ctx.set(operand.value, value)
            seen.append([ctx.get(each.value) for each in products])
            await ctx.tick()

    simulator = Simulator(m)
    simulator.add_clock(1e-6)
    simulator.add_testbench(bench)
    simulator.run()
    return [
        [words[n] for words in seen[each.stage :][: len(rows)]] for n, each in enumerate(products)
    ]


@pytest.mark.parametrize(("left", "right"), list(itertools.product(SHAPES[:2], SHAPES)), ids=str)
def test_every_pair_of_operands_gives_the_rounded_product_in_time(left, right):
    p = Pipeline(Timing(1, 1, use_dsp=False))
    a, b = p.input("a", left), p.input("b", right)
    cases = list(itertools.product([0, 1, 5], [0, 3, 64]))
    products = [product(a, b, drop, ticks) for drop, ticks in cases]
    rows = list(itertools.product(every_value(left), every_value(right)))
    found = simulated(p, [a, b], rows, products)
    assert found == [[rounded(x * y, drop) for x, y in rows] for drop, _ in cases]
    assert all(each.stage <= ticks for each, (_, ticks) in zip(products, cases, strict=True))


@pytest.mark.parametrize("shape", SHAPES[:2], ids=str)
def test_a_constant_gives_the_rounded_product_in_time(shape):
    p = Pipeline(Timing(1, 1, use_dsp=False))
    a, cases = p.input("a", shape), list(itertools.product(CONSTANTS, [0, 2], [0, 1, 64]))
    products = [product(a, constant, drop, ticks) for constant, drop, ticks in cases]
    found = simulated(p, [a], [(x,) for x in every_value(shape)], products)
    for words, each, (constant, drop, ticks) in zip(found, products, cases, strict=True):
        assert words == [rounded(x * constant, drop) for x in every_value(shape)]
        assert each.stage <= min(ticks, tree_levels(constant))
