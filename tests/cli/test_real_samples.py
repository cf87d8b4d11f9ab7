"""Real samples on the command line: from PCM to PCM, the report, a board and the package."""

import json
import os
import subprocess
from pathlib import Path

import numpy as np
import pytest
import soundfile

from nullsteer.cli.main import main
from nullsteer.golden import Model
from nullsteer.spec import Constraint, Spec, dumps
from report_page import Page
from simulated_board import plug_in, powered_on
from support import jammed, line_spec, microphones, need

SPEC = microphones(5, input_bits=16)
CODES = jammed(SPEC, 600)
PAIR = Spec(sensors=2, taps=2, samples="real", input_bits=8, constraints=[Constraint(row=(1, 1))])


def _main(spec, command):
    Path("spec.toml").write_text(dumps(spec))
    name, *rest = command.split()
    return main([name, "spec.toml", *rest])


def test_a_wav_comes_back_as_a_wav_of_the_same_kind(capsys):
    soundfile.write("in.wav", CODES.astype(np.int16), 16000)
    assert _main(SPEC, "run in.wav -o out.wav --weights w.npy") == 0
    beam, rate = soundfile.read("out.wav", dtype="int16")
    assert (rate, soundfile.info("out.wav").subtype) == (16000, "PCM_16")
    assert np.array_equal(beam, np.rint(Model(SPEC).process(CODES).values[:, 0]))
    weights = np.load("w.npy")
    assert (weights.dtype, weights.shape) == (
        float,
        (20,),
    ) and "warning" not in capsys.readouterr().err


def test_an_ila_capture_of_the_cores_own_input_is_unpacked():
    words = (
        f"{n},{bytes((row % 256)[::-1].astype(np.uint8)).hex()}"
        for n, row in enumerate(jammed(PAIR, 40))
    )
    Path("ila.csv").write_text("Sample in Buffer,s_axis_tdata[15:0]\n" + "\n".join(words))
    assert _main(PAIR, "run ila.csv --radix hex -o out.npy") == 0
    assert np.array_equal(np.load("out.npy"), Model(PAIR).process(jammed(PAIR, 40)).values[:, 0])


@pytest.mark.parametrize(
    ("spec", "data", "options", "words"),
    [
        (SPEC, CODES * 1j, "", "holds complex samples"),
        (SPEC, np.hstack([CODES, CODES]), "", "has 600 rows of 8 real columns"),
        (SPEC, np.hstack([CODES, CODES]), "--iq pairs", "is read as I and Q"),
        (SPEC, CODES, "--sample-rate 48000", "set sample_rate = 48000"),
        (PAIR, CODES[:, :2], "", "Give --sample-rate"),
        (SPEC, CODES, "--error-bar bars.wav", "only the output can be a WAV"),
    ],
)
def test_what_does_not_suit_a_real_core_is_refused(spec, data, options, words, capsys):
    np.save("in.npy", data)
    assert _main(spec, f"run in.npy -o out.wav {options}") == 2
    assert words in capsys.readouterr().err and sorted(os.listdir()) == ["in.npy", "spec.toml"]


@pytest.mark.parametrize(
    ("spec", "low", "high"),
    [(microphones(8), -99, -40), (microphones(1, 70), -25, 10), (line_spec(3, taps=3), -200, -50)],
    ids=["real", "too few taps", "complex"],
)
def test_the_report_maps_the_band_and_says_how_close_the_delay_is(spec, low, high):
    assert _main(spec, "report -o page.html") == 0
    page = Page("page.html")
    ((name, _, last),) = page.tables["distortion"]
    assert "frequency" in page.plots["band"] and name == "constraint 1" and low < float(last) < high


@pytest.mark.slow
def test_a_board_takes_and_gives_real_samples(monkeypatch):
    np.save("in.npy", jammed(PAIR, 6))
    with powered_on(PAIR) as board:
        board.finish_self_test()
        port = plug_in(monkeypatch, board)
        assert _main(PAIR, f"host in.npy --port {port} -o out.npy --timeout 0.05") == 0
    assert np.array_equal(np.load("out.npy"), Model(PAIR).process(jammed(PAIR, 6)).values[:, 0])


@pytest.mark.slow
@pytest.mark.parametrize("architecture", ["inline", "lookaside"])
def test_the_package_passes_its_own_testbench(architecture):
    need("iverilog")
    spec = PAIR.replace(architecture=architecture, control="axi4-lite", cycles_per_snapshot=2)
    assert _main(spec, "generate -o .") == 0
    manifest = json.loads(Path("beamformer.json").read_text())
    assert [manifest[key] for key in ("taps", "samples", "input_data_bits")] == [2, "real", 16]
    assert "| 1 | 15:8 |\n" in Path("beamformer_datasheet.md").read_text()
    subprocess.run(["iverilog", "-o", "tb", "beamformer_tb.v", "beamformer.v"], check=True)
    assert "PASS" in subprocess.run(["vvp", "tb"], capture_output=True, text=True).stdout
