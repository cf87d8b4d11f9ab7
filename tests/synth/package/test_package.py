"""The package, used as someone with no Python would use it."""

import json
import os
import re
import sys
from pathlib import Path

import pytest
from amaranth.sim import Simulator
from packages import PLAIN, STEERED, changed_copy, run

from nullsteer.cli.main import main
from nullsteer.common.version import VERSION
from nullsteer.hdl.beamformer import core_timing
from nullsteer.hdl.export.axi_core import AxiCore, port_signature
from nullsteer.spec import dumps, loads
from nullsteer.spec.interfaces.ports import Ports
from nullsteer.spec.interfaces.registers import register_map
from nullsteer.synth.package import vectors
from nullsteer.synth.package.architectures.inline import vector_lengths
from nullsteer.synth.package.rendering import render
from support import ROOT, line_spec, need


def fusesoc(folder, target, scratch):
    # FuseSoC would otherwise read the user's own libraries, and leave a cache in their home.
    homes = {f"XDG_{kind}_HOME": str(scratch) for kind in ("CACHE", "CONFIG", "DATA")}
    command = ["--cores-root", folder, "run", "--target", target, "steered"]
    return run(sys.executable, "-m", "fusesoc.main", *command, cwd=scratch, env=os.environ | homes)


def flip_a_bit(text):
    lines = text.splitlines()
    lines[20] = lines[20][:-1] + f"{int(lines[20][-1], 16) ^ 1:x}"
    return "\n".join(lines)


@pytest.mark.slow
def test_fusesoc_passes_and_one_corrupted_vector_fails(package, tmp_path):
    need("iverilog")
    good = fusesoc(package, "sim", tmp_path)
    assert good.returncode == 0 and "PASS" in good.stdout, good.stdout
    corrupted = changed_copy(package, tmp_path / "copy", "steered_expected.hex", flip_a_bit)
    bad = fusesoc(corrupted, "sim", tmp_path)
    assert bad.returncode != 0 and "FAIL: result 20 " in bad.stdout, bad.stdout


@pytest.mark.parametrize(
    ("name", "change", "message"),
    [
        ("_expected.hex", lambda text: "", "missing or cut short"),
        ("_tb.v", lambda text: text.replace("LATENCY = ", "LATENCY = 1 + "), "result 0 took"),
        ("_tb.v", lambda text: text.replace("CYCLES = ", "CYCLES = 1 + "), "snapshot 1 was taken"),
        ("_tb.v", lambda text: text.replace("(s_axis_tvalid),", "(1'b0),"), "stuck"),
        ("_writes.hex", lambda text: text.replace("02c_", "030_", 1), "write 1 was refused"),
    ],
)
def test_each_check_of_the_testbench_can_fail(package, tmp_path, name, change, message):
    need("iverilog")
    folder = changed_copy(package, tmp_path / "copy", f"steered{name}", change)
    run("iverilog", "-o", "../bench", "steered_tb.v", "steered.v", cwd=folder, check=True)
    result = run("vvp", "bench", "+vectors=copy", cwd=tmp_path)
    assert result.returncode != 0 and message in result.stdout


def test_two_cores_sit_in_one_design(package, tmp_path):
    need("iverilog")
    sources = ["plain.v", "steered.v", "plain_tb.v"]
    built = run("iverilog", "-g2005", "-Wall", "-o", tmp_path / "bench", *sources, cwd=package)
    assert (built.returncode, built.stdout) == (0, "")
    assert "PASS" in run("vvp", tmp_path / "bench", cwd=package, check=True).stdout


@pytest.mark.slow
def test_verilator_lint_passes_with_the_waivers(package, tmp_path):
    need("verilator")
    lint = ["verilator", "--lint-only", "-Wall"]
    for result in (
        run(*lint, "plain.vlt", "plain.v", cwd=package),
        fusesoc(package, "lint", tmp_path),
    ):
        assert result.returncode == 0, result.stdout
    assert run(*lint, "plain.v", cwd=package).returncode != 0


def test_another_process_writes_the_same_bytes(package, tmp_path):
    (tmp_path / "spec.toml").write_text(dumps(STEERED))
    command = ["generate", "spec.toml", "-o", "out", "--clock-mhz", "62.5"]
    script = "import sys; from nullsteer.cli.main import main; sys.exit(main())"
    environment = os.environ | {"PYTHONHASHSEED": "12345"}
    listed = run(sys.executable, "-c", script, *command, cwd=tmp_path, env=environment, check=True)
    files = [Path(line) for line in listed.stdout.splitlines()]
    assert {file.name for file in files} == {file.name for file in package.glob("steered*")}
    for file in files:
        assert (tmp_path / file).read_bytes() == (package / file.name).read_bytes(), file


@pytest.mark.parametrize("spec", [PLAIN, STEERED], ids=["plain", "steered"])
def test_the_files_agree_with_the_verilog(package, spec):
    verilog, datasheet, manifest = (
        (package / f"{spec.name}{end}").read_text() for end in (".v", "_datasheet.md", ".json")
    )
    manifest = json.loads(manifest)
    assert (manifest["format"], manifest["version"]) == (1, VERSION)
    assert (manifest["cycles_per_snapshot"], manifest["latency"]) == core_timing(spec)
    assert f"| Latency | {manifest['latency']} clock cycles |" in datasheet
    heading, *recorded = re.findall(r"(?m)^// ?(.*)", verilog[: verilog.index("\n\n")])
    assert VERSION in heading
    assert loads("\n".join(recorded)) == loads(manifest["spec"]) == spec

    header = re.sub(r"\n +// ", " ", re.sub(r"  \(\* .*\n", "", verilog[: verilog.index("\n);")]))
    declared = re.findall(r"(?m)^  (in|out)put wire (?:\[(\d+):0\] )?(\w+),? +// (.+)", header)
    assert len(declared) == len(port_signature(spec).members)
    assert re.findall(r"(?m)^\| `(\w+)` \| (in|out) \| (\d+) \| (.+) \|", datasheet) == [
        (name, direction, str(int(high or 0) + 1), text) for direction, high, name, text in declared
    ]
    assert ("s_axi_awaddr" in verilog) == bool(manifest["registers"]) == spec.steerable
    assert "-1:0" not in verilog and "always @*" not in verilog


@pytest.mark.parametrize(
    "spec",
    [line_spec(2), STEERED, PLAIN, PLAIN.replace(cycles_per_snapshot=600, loading=2)],
    ids=["full rate", "channels", "cordic", "serial, loading"],
)
def test_the_timing_diagram_is_what_the_core_does(spec):
    datasheet = render("datasheet.md", spec, clock_mhz=100, vectors=vectors.vectors_of(spec))
    rows = re.search(r"(?ms)^cycle .*?(?=\n```)", datasheet)[0].splitlines()
    names, *columns = zip(*(map(str.strip, row.split("|")[:-1]) for row in rows), strict=True)
    drawn = {
        int(each[0]): dict(zip(names, each, strict=True)) for each in columns if each[0] != "..."
    }
    core, results = AxiCore(spec), {}

    async def bench(ctx):
        def clock():
            ctx.set(core.aclk, 1)
            ctx.set(core.aclk, 0)

        ctx.set(core.aresetn, 1)
        while not ctx.get(core.s_axis_tready):
            clock()
        for cycle in range(max(drawn) + 1):
            if column := drawn.get(cycle):
                for name in ("s_axis_tvalid", "s_axis_tlast", "m_axis_tready"):
                    ctx.set(getattr(core, name), "^" in column[name])
                ctx.set(
                    core.s_axis_tdata, {"x0": 0, "x1": 0x35492A71, "": -1}[column["s_axis_tdata"]]
                )
                for name in ("s_axis_tready", "m_axis_tvalid"):
                    assert ctx.get(getattr(core, name)) == ("^" in column[name]), (cycle, name)
                if label := column["m_axis_tdata"]:
                    assert ctx.get(core.m_axis_tlast) == ("^" in column["m_axis_tlast"])
                    channel = ctx.get(core.m_axis_tuser) >> Ports.of(spec).channel_offset
                    assert channel == int(column.get("channel", 0))
                    word = ctx.get(core.m_axis_tdata)
                    assert results.setdefault(label, word) == word
            else:
                assert not ctx.get(core.m_axis_tvalid), "a result is missing from the diagram"
            clock()

    simulator = Simulator(core)
    simulator.add_testbench(bench)
    simulator.run()
    assert list(results) == ["r0", "r1"]


def test_the_clock_constraints_have_the_rate_asked_for(package):
    assert "-period 16.000 [get_ports aclk]" in (package / "steered.xdc").read_text()
    assert 'FREQUENCY PORT "aclk" 62.5 MHZ;' in (package / "steered.lpf").read_text()


def test_the_manual_lists_the_registers_that_there_are():
    def rows(text):
        cells = [[cell.strip() for cell in line.split("|")] for line in text.splitlines()]
        return [(row[1], row[2]) for row in cells if len(row) > 3 and row[2].startswith("`")]

    manual = rows((ROOT / "docs" / "reference" / "registers.md").read_text())
    table = rows(render("registers.md", STEERED))
    assert len(table) > len(register_map(STEERED))
    assert [row for row in manual if row in table] == table


@pytest.mark.parametrize(
    ("changes", "adapts"),
    [
        ({"sensors": 64}, True),
        ({"sensors": 4, "channels": 4096}, True),
        ({"sensors": 4, "channels": 4096, "cells": "cordic", "cycles_per_snapshot": 999}, False),
    ],
)
def test_large_and_slow_cores_get_few_vectors(changes, adapts):
    spec = line_spec(**changes)
    lengths = vector_lengths(spec, vectors._MOST_CLOCKS // core_timing(spec)[0])
    assert sum(lengths) < 30_000 and sum(lengths) * core_timing(spec)[0] < 2_200_000
    assert (lengths[0] > spec.adaptive_rows * spec.channels) == adapts


@pytest.mark.parametrize(
    ("spec_name", "changes", "options", "message"),
    [
        ("a.toml", {}, ["--clock-mhz", "1e8"], "in MHz"),
        ("a.toml", {}, ["--clock-mhz", "nan"], "clock"),
        ("a.toml", {"cycles_per_snapshot": 1}, [], "cannot be met"),
        ("plain.json", {}, [], "is an input"),
    ],
)
def test_bad_input_writes_nothing(tmp_path, capsys, spec_name, changes, options, message):
    path, text = tmp_path / spec_name, dumps(PLAIN.replace(**changes))
    path.write_text(text)
    assert main(["generate", str(path), "-o", str(tmp_path), *options]) == 2
    assert message in capsys.readouterr().err
    assert list(tmp_path.iterdir()) == [path] and path.read_text() == text


def test_a_file_that_cannot_be_written_leaves_the_others_alone(tmp_path, capsys):
    (tmp_path / "a.toml").write_text(dumps(PLAIN))
    (tmp_path / "plain.v").write_text("old")
    (tmp_path / "plain_tb.v").mkdir()
    assert main(["generate", str(tmp_path / "a.toml"), "-o", str(tmp_path)]) == 2
    assert "is a folder" in capsys.readouterr().err
    assert len(list(tmp_path.iterdir())) == 3 and (tmp_path / "plain.v").read_text() == "old"
