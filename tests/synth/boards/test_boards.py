"""The table of boards, the self-test's vectors, and `nullsteer build`."""

import dataclasses
import json
import re
import sys
import tempfile
from pathlib import Path

import numpy as np
import pytest

from nullsteer.cli.main import main
from nullsteer.golden import Model
from nullsteer.spec import InputError, NullsteerError, Precision, dumps, load
from nullsteer.spec.interfaces.serial_link import Frames
from nullsteer.spec.targets import target_named
from nullsteer.spec.targets.boards import BOARDS, board_named
from nullsteer.spec.targets.target import Shortage
from nullsteer.synth import build
from nullsteer.synth.boards import bitstream, building, capacity, package_script, vectors
from nullsteer.synth.fit_search import Remedy
from nullsteer.synth.flow import nextpnr
from support import ROOT, line_spec

NARROWEST = Precision(headroom_bits=0, fraction_bits=0, constraint_fraction_bits=4, cordic_stages=6)
SMALLEST = line_spec(2, look=0.0, name="tiny", input_bits=8, forgetting=0.75).replace(
    cells="cordic", cycles_per_snapshot=999, precision=NARROWEST
)


def _assert_no_local_path(folder):
    for path in folder.iterdir():
        for place in (ROOT, sys.prefix, tempfile.gettempdir()):
            assert f"{place}/".encode() not in path.read_bytes(), (path, place)


@pytest.fixture(scope="module")
def icebreaker(tmp_path_factory):
    return build(SMALLEST, "iCEBreaker", tmp_path_factory.mktemp("icebreaker"))


@pytest.mark.slow
def test_the_icebreaker_bitstream_meets_its_clock(icebreaker):
    image, pins, *_ = icebreaker.files
    assert image.name == "tiny_top.bin" and b"\x7e\xaa\x99\x7e" in image.read_bytes()[:64]
    assert icebreaker.fmax_mhz > icebreaker.clock_mhz == 12
    assert 500 < icebreaker.counts["logic_cells"] < 5280 and icebreaker.counts["dsp"] == 0
    placed = dict(re.findall(r"set_io (\S+?)__io (\d+)", pins.read_text()))
    expected = {"clk12_0": 35, "uart_0__rx": 6, "uart_0__tx": 9, "led_0": 11, "led_1": 37}
    assert placed == {name: str(pin) for name, pin in expected.items()}
    digests = image.with_name("tiny_top_sha256.json")
    assert set(image.parent.iterdir()) == {*icebreaker.files, digests}
    _assert_no_local_path(image.parent)


@pytest.mark.slow
def test_a_missed_clock_fails(icebreaker):
    with pytest.raises(NullsteerError, match=r"routes at \d+\.\d\d MHz, but .* 400 MHz"):
        bitstream.check_clock(nextpnr.read_timing(icebreaker.files[-1]), 400.0)


@pytest.mark.slow
def test_the_ulx3s_is_built_by_the_packages_script(tmp_path):
    spec = line_spec(2, name="tiny", input_bits=8, forgetting=0.75, cycles_per_snapshot=8)
    made = build(spec, "ulx3s", tmp_path)
    image, _, log, _ = made.files
    assert b"LFE5U-85F" in image.read_bytes()[:64] and made.fmax_mhz > made.clock_mhz == 25
    pinned = int(re.search(r"Placed (\d+) cells based on constraints", log.read_text())[1])
    assert pinned > made.counts["dsp"] > 10
    _assert_no_local_path(tmp_path)


@pytest.mark.parametrize(
    ("log", "text", "message"),
    [
        ("yosys.log", "ERROR: no such module", "yosys failed with status 1:\nERROR: no such"),
        (nextpnr.LOG, "ERROR: no route", "nextpnr-ecp5 failed .*\nERROR: no route\n.*--seed"),
        (nextpnr.LOG, "Device utilisation\nMULT18X18D: 170/ 156 108%", "DSP: needs 170, has 156"),
    ],
)
def test_a_failure_of_the_packages_script_is_explained(tmp_path, monkeypatch, log, text, message):
    def fail(command, folder, printed, poll, **variables):
        (folder / log).write_text(text)
        return 1

    monkeypatch.setattr(package_script, "run_polling", fail)
    monkeypatch.setattr(type(bitstream.YOSYS), "warm", lambda *_: None)
    monkeypatch.setattr(building, "what_would_fit", lambda *_: "")
    with pytest.raises(NullsteerError, match=message):
        build(SMALLEST, "ulx3s", tmp_path / "out")
    assert not list(tmp_path.iterdir())


@pytest.fixture
def oversized(monkeypatch):
    """Stand in for Yosys's verdict on the core, and collect the parts that it is judged by."""
    parts = []

    @dataclasses.dataclass
    class Verdict:
        fits: bool = False
        overflow: tuple = (Shortage("dsp", 130, 90),)

    def measure(spec, flow, cache, watch):
        parts.append(flow.part)
        return Verdict()

    monkeypatch.setattr(capacity, "measure", measure)
    return parts


def test_an_overflow_says_what_would_fit_and_writes_nothing(
    tmp_path, monkeypatch, capsys, oversized
):
    def synthesise(self, arguments, log, activity, watch):
        cells = {"SB_LUT4": 6000, "SB_MAC16": 9, "SB_IO": 4}
        (log.parent / "stat.json").write_text(json.dumps({"design": {"num_cells_by_type": cells}}))

    remedies = [
        Remedy({"part": "iCE40HX8K"}, {}),
        Remedy({"cells": "cordic"}, {"lut": 5}),
    ]
    monkeypatch.setattr(type(bitstream.YOSYS), "run", synthesise)
    monkeypatch.setattr(capacity, "find_remedies", lambda *arguments: remedies)
    (tmp_path / "spec.toml").write_text(dumps(SMALLEST))
    monkeypatch.chdir(tmp_path)
    assert main(["build", "spec.toml", "--board", "icebreaker", "-o", "out"]) == 1
    error = capsys.readouterr().err
    assert "LUT: needs 6,000, has 5,280" in error and "DSP: needs 9, has 8" in error
    assert 'fits at the same throughput with cells = "cordic"' in error and "--part" not in error
    assert [path.name for path in tmp_path.iterdir()] == ["spec.toml"]
    assert oversized[0].lut < 4800 and oversized[0].bram == 28


def test_the_arty_gets_a_vivado_project(tmp_path, capsys, oversized):
    spec, folder = tmp_path / "spec.toml", tmp_path / "out"
    spec.write_text(dumps(SMALLEST))
    assert main(["build", str(spec), "--board", "arty_a7", "-o", str(folder), "--json"]) == 0
    printed = capsys.readouterr()
    made = json.loads(printed.out)
    assert (made["format"], made["clock_mhz"], made["fmax_mhz"]) == (1, 100, None)
    assert "warning: by Yosys's count" in printed.err and "needs 130, has 90" in printed.err
    script, verilog, pins = (Path(path).read_text() for path in made["files"])
    assert "-part xc7a35ticsg324-1L" in script and "synth_design -top tiny_top" in script
    assert re.findall(r"(?:add_files|read_xdc) (\S+)", script) == ["tiny_top.v", "tiny_top.xdc"]
    ports = re.search(r"module tiny_top\((.*?)\);", verilog)[1].split(", ")
    assert sorted(re.findall(r'LOC \w+ \[get_ports "(\w+)"', pins)) == sorted(ports)
    assert len(ports) == 7 and "-period 10.0" in pins
    _assert_no_local_path(folder)


@pytest.mark.parametrize("board", BOARDS, ids=lambda board: board.name)
def test_each_entry_agrees_with_its_platform(board):
    platform, part = board.new_platform(), target_named(board.target).part(board.part)
    assert platform.device.upper().startswith(part.name.upper())
    assert platform.lookup("uart") and all(platform.lookup("led", led) for led in board.leds)
    assert building._divisor(platform.default_clk_frequency, 1_000_000) in (12, 25, 100)


def test_natural_spellings():
    spellings = ["ulx3s", "ULX3S_85F", "iCEBreaker", "arty-a7", "arty_a7", "Arty A7-100T"]
    names = ["ulx3s-85f"] * 2 + ["icebreaker"] + ["arty-a7-35t"] * 2 + ["arty-a7-100t"]
    assert [board_named(each).name for each in spellings] == names


@pytest.mark.parametrize(
    ("board", "options", "message"),
    [
        ("icebraker", {}, "Did you mean 'icebreaker'"),
        ("de10", {}, "Use one of: ulx3s-85f, icebreaker"),
        ("icebreaker", {"baud": 3_000_000}, "cannot generate 3000000 baud"),
        ("icebreaker", {"baud": 1_260_000}, "cannot generate 1260000 baud"),
        ("icebreaker", {"seed": -1}, "seed = -1"),
    ],
)
def test_refusals(tmp_path, board, options, message):
    with pytest.raises(InputError, match=message):
        build(SMALLEST, board, tmp_path / "out", **options)
    assert not list(tmp_path.iterdir())


def test_the_spec_is_not_overwritten(tmp_path, capsys):
    spec = tmp_path / "tiny_top.v"
    spec.write_text(dumps(SMALLEST))
    assert main(["build", str(spec), "--board", "arty", "-o", str(tmp_path)]) == 2
    assert "is an input" in capsys.readouterr().err and load(spec) == SMALLEST


@pytest.mark.parametrize("channels", [1, 11, 129])
def test_a_small_rom_makes_every_channel_adapt(monkeypatch, channels):
    outputs = []

    class Watched(Model):
        def process(self, *arguments, **last):
            outputs.append(super().process(*arguments, **last))
            return outputs[-1]

    monkeypatch.setattr("nullsteer.golden.effort.Model", Watched)
    spec = line_spec(3, channels=channels, freeze=True)
    rom, (results,) = vectors.rom_of(spec), outputs
    assert len(rom.loop + rom.tail) <= 18 * Frames.of(spec).snapshot_bytes
    adapted = results.channel[np.abs(results.values[:, 0]) > 8]
    assert np.bincount(adapted, minlength=channels).min() >= 3
