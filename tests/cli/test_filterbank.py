"""Every command, on a core with a filter bank."""

import json
import subprocess
from pathlib import Path

import numpy as np
import pytest
from filterbank_checks import SPEECH, banked

from nullsteer.cli.main import main
from nullsteer.golden import Exact, Model
from nullsteer.golden.filterbank import fft
from nullsteer.sim import ArrayErrors, Emitter, Scene, analyze, run, scan, sinr, tune, verify
from nullsteer.spec import dumps, load
from support import jammed, need, rms, slow

RADIO = {"spacing": 0.5, "wave_speed": 1e3, "frequencies": 1e3, "sample_rate": 200}
SPEC = banked(4, 32, name="bank", input_bits=14, forgetting=1 - 2**-6, **RADIO)
SMALL = banked(2, name="bank", input_bits=8, forgetting=0.9, cycles_per_snapshot=4)
STEERED = SMALL.replace(control="axi4-lite", freeze=True, samples="real", **SPEECH)
BLOCKS = banked(2, name="bank", architecture="lookaside", block=12, control="axi4-lite")
SCENE = Scene(
    snapshots=2**14,
    noise_lsb=8,
    sources=[Emitter(angle=20, power_db=0)],
    jammers=[Emitter(angle=-40, power_db=35)],
)


def nullsteer(command, spec=SPEC):
    Path("spec.toml").write_text(dumps(spec))
    np.save("data.npy", SCENE.codes(SPEC))
    name, *options = command.split()
    return main([name, "spec.toml", *options])


@pytest.mark.parametrize(("engine", "kind"), [("golden", Model), ("exact", Exact)])
def test_run_gives_a_result_for_each_snapshot_and_weights_for_each_bin(engine, kind):
    codes, model = SCENE.codes(SPEC)[:5003], kind(SPEC)
    found, expected = run(SPEC, codes, engine, weights=True), model.process(codes)
    assert np.allclose(found.outputs, getattr(expected, "values", expected)[:, 0], atol=1e-6)
    assert found.weights.shape == (32, 4) and not found.warnings


def test_the_expected_sinr_agrees_with_the_measured_one():
    scene = SCENE.replace(errors=ArrayErrors(delay=0.02, ripple_db=0.05))
    found = run(SPEC, scene, weights=True)
    measured = sinr.output_sinr(scene, SPEC, found.outputs)[0]
    assert measured == pytest.approx(sinr.optimum_sinr(scene, SPEC)[0], abs=0.7) and measured > 4.5
    assert sinr.weights_sinr(scene, SPEC, found.weights[:, None]) == pytest.approx(
        measured, abs=0.7
    )
    assert sinr.sensor_sinr(scene, SPEC) == pytest.approx(-35, abs=0.5)


def test_training_holds_its_weights_for_the_whole_recording():
    training = SCENE.replace(sources=[], seed=1, snapshots=3001)
    found = run(SPEC, SCENE, train=training)
    assert sinr.output_sinr(SCENE, SPEC, found.outputs, 64) > 5 and not found.warnings


def test_blanked_outputs_are_counted_and_not_taken_for_saturation():
    spec, codes = SPEC.replace(blank_clipped=True), SCENE.codes(SPEC)[:4000]
    codes[[1000, 2000, 3990], 2] = 8191
    found = run(spec, codes)
    assert np.flatnonzero(found.saturated).tolist() == [1032, 2032]
    assert [each.code for each in found.warnings] == ["clipping", "blanked"]
    assert "blanked 2 of" in found.warnings[1]


def test_the_report_shows_the_pattern_against_frequency_and_the_verdict():
    assert nullsteer("report data.npy -o report.html") == 0
    page = Path("report.html").read_text()
    assert 'id="band-plot"' in page and "a filter bank of 32 bins" in page
    assert "The beamformer helped" in page and "Error bar" not in page


def test_scan_and_calibrate_work_in_the_bins():
    assert [round(each.angle) for each in scan(SPEC, SCENE).directions] == [-40, 20]
    assert nullsteer("calibrate data.npy -o rows.csv") == 0
    Path("own.toml").write_text(dumps(SPEC).replace("angle = 20.0", 'row_file = "rows.csv"'))
    rows = load("own.toml").matrices()[0][:, 0]
    assert np.abs(rows - SPEC.per_bin.steering_of_channels(-40))[1:15].max() < 0.05


def test_analyze_describes_each_bin():
    found = analyze(SPEC, SCENE.codes(SPEC)[:4000])
    assert len(found.beams) == 32 and found.last.snapshots == 250
    assert found.worst.explanation.startswith("No problem") and found.worst.core_error < 0.3


@pytest.mark.slow
def test_tune_narrows_the_words_of_the_bins():
    spec = banked(2, architecture="lookaside")
    found, codes = tune(spec, jammed(spec, 4096), rms_error=0.8), jammed(spec, 4096, seed=1)
    assert found.widths["weight_bits"] < found.widths_before["weight_bits"]
    assert rms(Model(found.spec).process(codes).values - Exact(found.spec).process(codes)) < 1


@pytest.mark.parametrize("spec", [SMALL, slow(STEERED), slow(BLOCKS)], ids=["2", "real", "blocks"])
def test_the_package_gives_the_delay_and_passes_its_testbench(spec):
    need("iverilog")
    assert nullsteer("generate -o core", spec) == 0
    manifest = json.loads(Path("core/bank.json").read_text())
    sizes = [manifest[key] for key in ("bins", "signal_delay", "channels")]
    assert sizes == [9 if spec.real else 16, 16, 1] and manifest["weight_period"] % 8 == 0
    assert "| Signal delay | 16 snapshots" in Path("core/bank_datasheet.md").read_text()
    subprocess.run(["iverilog", "bank_tb.v", "bank.v"], cwd="core", check=True)
    assert "PASS" in subprocess.check_output(["vvp", "a.out"], cwd="core", text=True)


@pytest.mark.slow
def test_verify_passes_a_sound_core_and_fails_a_wrong_transform(monkeypatch):
    need("iverilog")
    assert verify(SMALL, engine="icarus", snapshots=8).passed
    monkeypatch.setattr(fft, "DIGITS", (0, 1, 2, 3))
    failures = [each.case for each in verify(SMALL, engine="icarus", snapshots=8).failures]
    assert {"the bins at full scale", "every signal in turn"} <= set(failures)
