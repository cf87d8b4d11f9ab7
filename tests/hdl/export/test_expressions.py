"""Random expressions of mixed widths and signs, in Icarus and in Amaranth's simulator."""

import operator
import random
import subprocess

import pytest
from amaranth import Cat, Const, Module, Mux, Shape, Signal
from amaranth.lib import wiring
from amaranth.sim import Simulator

from nullsteer.hdl.export.netlist import to_rtlil
from nullsteer.hdl.export.verilog import to_verilog
from support import need

BINARY = [getattr(operator, name) for name in ("add", "sub", "mul", "and_", "or_", "xor")]
BINARY += [operator.eq, operator.ne, operator.lt, operator.ge, Cat]
BINARY += [lambda a, b: a >> b[:2].as_unsigned(), lambda a, b: a << b[:2].as_unsigned()]
UNARY = [operator.neg, operator.invert, lambda a: a.as_signed(), lambda a: a.as_unsigned()]
UNARY += [lambda a: a.any(), lambda a: a.all(), lambda a: a.xor(), lambda a: a[-1].replicate(3)]
INPUT_BITS, OUTPUTS, OUTPUT_BITS, VECTORS = 32, 120, 7, 24


class Tangle(wiring.Component):
    word: wiring.In(INPUT_BITS)
    results: wiring.Out(OUTPUTS * OUTPUT_BITS)

    def __init__(self, seed):
        self.seed = seed
        super().__init__()

    def elaborate(self, platform):
        m, rng, pool = Module(), random.Random(self.seed), []

        def named(value):
            pool.append(Signal(Shape(rng.randint(1, 8), rng.random() < 0.5), name=f"n{len(pool)}"))
            m.d.comb += pool[-1].eq(value)

        def drawn(depth):
            kind = rng.random()
            if not depth:
                return Const(rng.randint(-9, 9)) if kind < 0.15 else rng.choice(pool)
            a = drawn(depth - 1)
            if kind < 0.15:
                low = rng.randrange(len(a))
                return a[low : rng.randint(low + 1, len(a))]
            if kind < 0.35:
                return rng.choice(UNARY)(a)
            b = drawn(rng.randrange(depth))
            return Mux(drawn(0), a, b) if kind < 0.45 else rng.choice(BINARY)(a, b)

        for start in range(0, INPUT_BITS, 4):
            named(self.word[start:])
        for _ in range(12):
            named(drawn(2))
        for start in range(0, len(self.results), OUTPUT_BITS):
            m.d.comb += self.results[start : start + OUTPUT_BITS].eq(drawn(rng.randint(1, 4)))
        return m


@pytest.mark.parametrize("seed", range(4))
def test_the_verilog_of_any_expression_has_amaranths_value(seed, tmp_path):
    need("iverilog")
    rng, tangle, expected = random.Random(seed), Tangle(seed), []
    words = [rng.getrandbits(INPUT_BITS) for _ in range(VECTORS)]

    async def bench(context):
        for word in words:
            context.set(tangle.word, word)
            expected.append(f"{context.get(tangle.results):0{len(tangle.results)}b}")

    simulator = Simulator(tangle)
    simulator.add_testbench(bench)
    simulator.run()
    steps = "".join(f'word = {word}; #1 $display("%b", results);\n' for word in words)
    (tmp_path / "all.v").write_text(
        to_verilog(to_rtlil(Tangle(seed), "tangle").text)
        + f"module bench; reg [{INPUT_BITS - 1}:0] word; "
        + f"wire [{len(tangle.results) - 1}:0] results;"
        + f"tangle tangle(.word(word), .results(results)); initial begin {steps} end endmodule"
    )
    subprocess.run(["iverilog", "-g2005", "all.v"], cwd=tmp_path, check=True)
    assert subprocess.check_output(["vvp", "a.out"], cwd=tmp_path, text=True).split() == expected
