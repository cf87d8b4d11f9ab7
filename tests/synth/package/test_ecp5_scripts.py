"""The package's own scripts for Yosys and nextpnr, run with no nullsteer on the path."""

import json
import os
import sys
from pathlib import Path

import pytest
from packages import run

from nullsteer.synth import generate
from support import line_spec

TOP = """`timescale 1ns / 1ps
module top(input clk, input rst, input a, output b, output reg c);
  reg [15:0] x, y;
  always @(posedge clk) {x, y, c} <= {x[14:0], y, a, ^(x * y + 32'd0)};
  tiny__harness mine(.clk(clk), .rst(rst), .serial_in(a), .serial_out(b));
endmodule
"""


def script(path, *arguments, cwd, tools=True):
    search = {"PATH": str(Path(sys.executable).parent) if tools else ""}
    return run(sys.executable, "-SB", path, *arguments, cwd=cwd, env=os.environ | search)


@pytest.mark.slow
@pytest.mark.long
def test_a_larger_design_is_routed_with_only_the_cores_blocks_placed(tmp_path):
    spec = line_spec(2, name="tiny", input_bits=8, forgetting=0.875, cycles_per_snapshot=8)
    generate(spec, tmp_path / "my core")
    (tmp_path / "top.v").write_text(TOP)
    sources = "top.v", "my core/tiny_harness.v", "--top", "top"
    result = script(
        "my core/tiny_ecp5_build.py", *sources, "--speed", "6", "--freq", "20", cwd=tmp_path
    )
    assert result.returncode == 0 and "MHz at speed grade 6" in result.stdout, result.stdout
    cells = json.loads((tmp_path / "tiny_ecp5" / "top.json").read_text())["modules"]["top"]["cells"]
    placed = [
        "BEL" in each["attributes"] for each in cells.values() if each["type"] == "MULT18X18D"
    ]
    assert placed.count(False) == 1 and placed.count(True) > 10
    assert (tmp_path / "tiny_ecp5" / "top.config").stat().st_size


def test_the_scripts_say_what_is_missing(package, tmp_path):
    build = package / "plain_ecp5_build.py"
    assert "yosys is not on the PATH" in script(build, cwd=tmp_path, tools=False).stdout
    assert "--top together" in script(build, "top.v", cwd=tmp_path).stdout
    assert "Give the JSON" in script(package / "plain_ecp5_floorplan.py", cwd=tmp_path).stdout
