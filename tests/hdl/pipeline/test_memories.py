"""ROMs of awkward shapes through a plain `synth_ice40`, and RAMs that give X on a collision."""

import re
import subprocess

import numpy as np
import pytest
from amaranth import Cat, Module, unsigned
from amaranth.lib import wiring
from netlists import with_models

from hardware_checks import assert_equals_golden
from nullsteer.common.progress import Progress
from nullsteer.hdl.export.netlist import to_rtlil
from nullsteer.hdl.export.verilog import emit, to_verilog
from nullsteer.hdl.pipeline import memories
from nullsteer.sim.engines import ProtocolError, external, simulate
from nullsteer.sim.engines.unknowns import with_unknowns
from nullsteer.synth.flow.tools import YOSYS
from support import line_spec, need, slow_except

# Words, bits that vary, and bits that do not.
SHAPES = [(128, 9, 7), (96, 21, 0), (33, 40, 1), (300, 7, 2), (774, 18, 0), (1032, 5, 0), (3, 5, 0)]


class Roms(wiring.Component):
    def __init__(self, shapes):
        rng = np.random.default_rng(0)
        self.widths = [varying + fixed for _, varying, fixed in shapes]
        self.tables = [
            [int(word) << fixed for word in rng.integers(2**varying, size=depth)]
            for depth, varying, fixed in shapes
        ]
        super().__init__({"address": wiring.In(16), "words": wiring.Out(sum(self.widths))})

    def elaborate(self, platform):
        m, words = Module(), []
        for n, (width, table) in enumerate(zip(self.widths, self.tables, strict=True)):
            words.append(
                memories.read_rom(
                    m, f"table{n}", memories.Table("", unsigned(width), table), self.address
                )
            )
        m.d.comb += self.words.eq(Cat(words))
        return m


def wrong_tables(shapes, folder):
    roms = Roms(shapes)
    (folder / "roms.v").write_text(to_verilog(to_rtlil(roms, "roms").text))
    script = "read_verilog roms.v; synth_ice40; write_verilog -noattr netlist.v"
    YOSYS.run(["-p", script], folder / "yosys.log", "", Progress(False))
    netlist = (folder / "netlist.v").read_text()
    assert "SB_RAM40_4K" in netlist
    bench = f"""
        module bench;
          reg clk = 0; reg [15:0] at; wire [{len(roms.words) - 1}:0] words;
          roms roms(.clk(clk), .rst(1'b0), .address(at), .words(words));
          initial for (at = 0; at < {max(map(len, roms.tables))}; at = at + 1) begin
            #1 clk = 1; #1 clk = 0; $display("%b", words);
          end
        endmodule"""
    (folder / "all.v").write_text(with_models("ice40", netlist + bench))
    subprocess.run(["iverilog", "-s", "bench", "all.v"], cwd=folder, check=True)
    rows = subprocess.check_output(["vvp", "a.out"], cwd=folder, text=True).split()
    wrong, stop = [], len(roms.words)
    for shape, width, table in zip(shapes, roms.widths, roms.tables, strict=True):
        found = [row[stop - width : stop] for row in rows[: len(table)]]
        wrong += [shape] * (found != [f"{word:0{width}b}" for word in table])
        stop -= width
    return wrong


@pytest.mark.slow
def test_plain_synthesis_for_the_ice40_keeps_every_word(tmp_path):
    need("iverilog")
    assert wrong_tables(SHAPES, tmp_path) == []


# At these rates, a recursion or a FIFO reads a word as soon as it can after writing it.
TIGHT = {
    "a FIFO and delay lines": line_spec(2, input_bits=8, cells="squared"),
    "channels with taps": line_spec(2, input_bits=8, channels=2, taps=2),
    "state that bypasses its RAM": line_spec(2, input_bits=8, cells="cordic", channels=2),
}


@pytest.mark.parametrize("name", slow_except(TIGHT, "state that bypasses its RAM"))
def test_no_word_is_used_that_was_read_as_it_was_written(name):
    need("iverilog")
    verilog = emit(TIGHT[name])
    rams, unknown = (
        re.findall(r'no_rw_check" \*\)\n  reg \S+ (\w+)', verilog),
        with_unknowns(verilog),
    )
    assert rams
    for ram in rams:
        assert not re.search(rf"(wire|assign) [^;]*\b{ram}\[", verilog), "a read is not synchronous"
        assert re.search(rf"'bx :\s+{ram}\[", unknown)
    with simulate(TIGHT[name], "icarus") as core:
        assert assert_equals_golden(core).words.any()


def test_a_core_without_its_bypass_gives_unknown_bits(monkeypatch):
    need("iverilog")
    spec = TIGHT["state that bypasses its RAM"]
    bypassed = re.sub(r"(\w+_bypasses_\w+) <= [^;]*;", r"\1 <= 0;", emit(spec))
    monkeypatch.setattr(external.verilog, "emit", lambda spec: bypassed)
    with simulate(spec, "icarus") as core, pytest.raises(ProtocolError, match="unknown bit"):
        assert_equals_golden(core)
