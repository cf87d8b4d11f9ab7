"""The export to Verilog: its names and comments, and signals of zero width."""

import inspect
import re
import subprocess

import pytest
from amaranth import Instance, Module, Signal
from amaranth.lib import data, wiring

from hardware_checks import assert_equals_golden
from lookaside_checks import aside
from nullsteer.hdl.beamformer import cell_kinds
from nullsteer.hdl.cells.multiplier import internal_cell
from nullsteer.hdl.export.axi_core import AxiCore, port_signature
from nullsteer.hdl.export.netlist import to_rtlil
from nullsteer.hdl.export.verilog import emit, to_verilog
from nullsteer.sim.engines import simulate
from nullsteer.sim.engines.unknowns import with_unknowns
from nullsteer.spec import Constraint, NullsteerError, Spec
from support import line_spec, need, slow, slow_except

UNPORTABLE = re.compile(r"(?m)\[-1:0\]|\\|always @\*|\(\* init|^ *reg [^;]*=")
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
CORDIC = {"cells": "cordic", "input_bits": 8}
EVERY_STYLE = ONE_ADAPTIVE_ROW | {
    "unfolded": line_spec(3),
    "folded, loading": line_spec(4, cycles_per_snapshot=6, channels=3, loading=4),
    "cordic": line_spec(2, error_bar=True, **CORDIC),
    "serial": line_spec(2, cycles_per_snapshot=900, freeze=True, **CORDIC),
    "look-aside": aside(3, channels=2, freeze=True, cycles_per_snapshot=2, control="axi4-lite"),
    "look-aside, wide": aside(2, snapshots_per_clock=2, **CORDIC),
}
# These words say what a register is, but not what it holds.
GENERIC = {"line", "stage", "sum", "product", "ring", "head", "working", "busy", "by", "slot"}
GENERIC |= {"read", "word", "table", "port", "data", "s", "sm", "d", "U"}


def listed_ports(verilog, module):
    header = re.search(rf"module {module}\(([^)]*)\)", re.sub(r"//.*|\(\* .* \*\)", "", verilog))[1]
    return [port.split()[-1] for port in header.split(",")]


def is_meaningless(name):
    numbered = re.search(r"\d", name) and set(re.findall(r"[A-Za-z]+", name)) <= GENERIC
    return "$" in name or bool(numbered)


@pytest.fixture(scope="module", params=slow_except(EVERY_STYLE, "unfolded", "look-aside, wide"))
def spec(request):
    return EVERY_STYLE[request.param]


@pytest.fixture(scope="module")
def verilog(spec):
    return emit(spec)


def test_every_register_and_memory_is_named_for_what_it_holds(verilog):
    declaration = r"(?m)^ *(?:output )?reg (?:signed )?(?:\[\d+:0\] )?([^\s,;]+)"
    registers = re.findall(declaration, verilog)
    meaningless = [each for each in registers if is_meaningless(each)]
    assert len(registers) > 100
    assert not meaningless, f"{len(meaningless)} of {len(registers)}"


def test_every_module_has_a_comment_and_every_cell_is_an_instance(spec, verilog):
    assert not UNPORTABLE.search(verilog)
    assert all(line.startswith("// ") for line in re.findall(r"(?m)^(.*)\nmodule ", verilog))
    for instance, kind in cell_kinds(spec).items():
        assert re.search(rf"  {spec.name}__{kind}_\d+ (#[^;]*?\)\s+)?{instance}\s+\(", verilog)


def test_no_line_is_long_no_wire_is_only_numbered_and_every_table_has_a_label(verilog):
    assert max(map(len, verilog.splitlines())) <= 160
    assert not re.search(r"\b_+\d", verilog)
    assert all(line.startswith("  // ") for line in re.findall(r"(?m)^(.*)\n  function ", verilog))


@pytest.mark.parametrize(
    ("kind", "design"),
    [slow("tap_cell", aside(4)), ("coefficient_cell", line_spec(3, control="axi4-lite"))],
    ids=["taps", "coefficients"],
)
def test_cells_that_differ_only_in_a_constant_share_a_module(kind, design):
    verilog = emit(design)
    assert verilog.count(f"\nmodule {design.name}__{kind}_") == 1
    assert len(set(re.findall(rf"  {design.name}__{kind}_0 (#[^;]*?\)\))", verilog))) >= 4


def test_the_simulators_are_given_no_initial_value(verilog):
    code = re.sub(r"//.*", "", with_unknowns(verilog))
    assert " initial " in verilog and not re.search(r"\binitial\b", code)


def test_the_bytes_do_not_depend_on_how_python_indents_docstrings(monkeypatch):
    """Python 3.13 strips their indentation as it compiles them, and 3.11 keeps it."""
    spec, texts = EVERY_STYLE["unfolded"], set()
    for indent in ("", "    "):
        for documented in (AxiCore, internal_cell):
            docstring = inspect.getdoc(documented).replace("\n", "\n" + indent)
            monkeypatch.setattr(documented, "__doc__", docstring)
        texts.add(emit.__wrapped__(spec))
    assert len(texts) == 1


def test_instances_and_registers_are_named_for_their_places():
    verilog = emit(EVERY_STYLE["unfolded"])
    places = re.findall(r" (?:boundary|internal)_cell_(\w+) \(", verilog)
    assert sorted(places) == ["r0", "r0_c1", "r0_c2", "r1", "r1_c2"]
    assert "exact_z_re_s2 <= exact_z_re_s1;" in verilog
    assert "boundary_cell_r0_minus_c_d1 <= boundary_cell_r0_minus_c;" in verilog


@pytest.mark.parametrize("name", slow_except(ONE_ADAPTIVE_ROW, "folded"))
def test_a_core_with_one_adaptive_row_exports_and_equals_golden(name):
    spec = ONE_ADAPTIVE_ROW[name]
    assert listed_ports(emit(spec), spec.name) == list(port_signature(spec).members)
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
    """Has zero bits in a port, a field, a register and an operator."""

    y: wiring.Out(4)
    nothing: wiring.In(0)
    a: wiring.In(4)

    def elaborate(self, platform):
        m = Module()
        record = Signal(data.StructLayout({"empty": 0, "value": 4}))
        register, none = Signal(0), Signal(0)
        m.submodules.inner = inner = Leaf()
        with m.If(self.a[2]):
            m.d.sync += register.eq(~register ^ self.nothing)
        m.d.comb += [inner.a.eq(self.a), inner.nothing.eq(none), record.value.eq(inner.y)]
        m.submodules.leaf = Instance("leaf", i_a=record.value + register, o_y=self.y)
        return m


def test_nothing_of_zero_width_reaches_the_verilog(tmp_path):
    top = to_rtlil(Hollow(), "hollow")
    verilog = to_verilog(top.text + to_rtlil(Leaf(), "leaf").text)
    assert sorted(listed_ports(verilog, "hollow")) == ["a", "clk", "rst", "y"]
    assert "[-1:0]" not in verilog
    need("iverilog")
    bench = "module b; wire [3:0] y; hollow h(.y(y), .a(4'd5)); initial #1 $display(y);"
    (tmp_path / "all.v").write_text(f"{verilog}{bench} endmodule\n")
    subprocess.run(["iverilog", "all.v"], cwd=tmp_path, check=True)
    assert subprocess.check_output(["vvp", "a.out"], cwd=tmp_path).split() == [b"7"]


def test_a_failed_export_is_an_error_for_the_user():
    with pytest.raises(NullsteerError, match=r"(?s)Yosys failed.*ERROR"):
        to_verilog("module\n")
