"""The export to Verilog, on designs that have signals of zero width."""

import re
import subprocess

import pytest
from amaranth import Instance, Module, Shape, Signal
from amaranth.lib import data, wiring

from hardware_checks import assert_equals_golden
from nullsteer.hdl.export.axi_core import port_signature
from nullsteer.hdl.export.conversion import to_verilog
from nullsteer.hdl.export.netlist import to_rtlil
from nullsteer.hdl.export.verilog import emit
from nullsteer.hdl.pipeline import memories
from nullsteer.sim.engines import simulate
from nullsteer.spec import Constraint, NullsteerError, Spec
from support import need

UNPORTABLE = re.compile(r"(?m)\[-1:0\]|^ *module \\|always @\*|\(\* init|^ *reg [^;]*=")
TWO_BEAMS = (Constraint(angle=20, gain=(1, 0)), Constraint(angle=-10, gain=(0, 1)))
ONE_ADAPTIVE_ROW = {
    "folded": Spec(sensors=3, constraints=TWO_BEAMS, cycles_per_snapshot=2),
    "broadside, a silent beam, every option": Spec(
        sensors=2,
        constraints=(Constraint(angle=0, gain=(1, 0, 1j)),),
        input_bits=8,
        cycles_per_snapshot=5,
        channels=2,
        freeze=True,
        error_bar=True,
        control="axi4-lite",
    ),
}


def listed_ports(verilog, module):
    return re.findall(r"\w+", re.search(rf"module {module}\(([^)]*)\)", verilog)[1])


@pytest.mark.parametrize("name", ONE_ADAPTIVE_ROW)
def test_a_core_with_one_adaptive_row_exports_and_equals_golden(name):
    spec = ONE_ADAPTIVE_ROW[name]
    verilog = emit(spec)
    assert not UNPORTABLE.search(verilog)
    assert listed_ports(verilog, spec.name) == list(port_signature(spec).members)
    need("iverilog")
    with simulate(spec, "icarus") as core:
        assert assert_equals_golden(core, frames=8).words.any()


class Leaf(wiring.Component):
    nothing: wiring.In(0)
    a: wiring.In(4)
    none: wiring.Out(0)
    y: wiring.Out(4)

    def elaborate(self, platform):
        m = Module()
        m.d.comb += [self.y.eq(self.a + self.nothing + 1), self.none.eq(~self.nothing)]
        return m


class Hollow(wiring.Component):
    """Has zero bits in a port, a field, a register, an operator, a memory and an instance."""

    y: wiring.Out(4)
    nothing: wiring.In(0)
    a: wiring.In(4)

    def elaborate(self, platform):
        m = Module()
        record = Signal(data.StructLayout({"empty": 0, "value": 4}))
        register, none = Signal(0), Signal(0)
        m.submodules.inner = inner = Leaf()
        memory = memories.read_write(m, Shape(0), 2, self.a[0], register, self.a[1])
        with m.If(self.a[2]):
            m.d.sync += register.eq(memories.read(m, memory, self.a[0]) ^ self.nothing)
        m.d.comb += [inner.a.eq(self.a), inner.nothing.eq(none), record.value.eq(inner.y)]
        m.submodules.leaf = Instance(
            "leaf", i_nothing=register, i_a=record.value, o_none=none, o_y=self.y
        )
        return m


def test_nothing_of_zero_width_reaches_the_verilog(tmp_path):
    top = to_rtlil(Hollow(), "hollow")
    verilog = to_verilog(top.text + to_rtlil(Leaf(), "leaf").text, "hollow", top.ports)
    assert listed_ports(verilog, "hollow") == ["y", "a", "clk", "rst"]
    assert "module hollow__inner(" in verilog and not UNPORTABLE.search(verilog)
    need("iverilog")
    bench = "module b; wire [3:0] y; hollow h(y, 4'd5, 1'b0, 1'b0); initial #1 $display(y);"
    (tmp_path / "all.v").write_text(f"{verilog}{bench} endmodule\n")
    subprocess.run(["iverilog", "all.v"], cwd=tmp_path, check=True)
    assert subprocess.check_output(["vvp", "a.out"], cwd=tmp_path).split() == [b"7"]


def test_a_failed_export_is_an_error_for_the_user():
    with pytest.raises(NullsteerError, match=r"(?s)Yosys failed.*ERROR"):
        to_verilog("module\n", "top", [])
    with pytest.raises(NullsteerError, match="did not write the module leaf with its ports"):
        to_verilog(to_rtlil(Leaf(), "leaf").text, "leaf", ["a", "y", "z"])
