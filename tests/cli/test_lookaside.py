"""Every command, on a look-aside core."""

import json
import subprocess
from pathlib import Path

import numpy as np
import pytest

from lookaside_checks import aside, beams_at, period_of, zgglse_weights
from nullsteer.cli.main import main
from nullsteer.golden import Exact, Model
from nullsteer.hdl.export.verilog import emit
from nullsteer.hdl.lookaside import solver
from nullsteer.sim import run, verify
from nullsteer.spec import Precision, dumps, load
from support import gaussian, jammed, need, rms, to_codes

SPEC = beams_at([20, -10], 3, name="two", cycles_per_snapshot=4)
WIDE = aside(2, name="wide", input_bits=8, snapshots_per_clock=2, freeze=True, control="axi4-lite")


def nullsteer(command, spec=SPEC, periods=12):
    Path("spec.toml").write_text(dumps(spec))
    np.save("data.npy", jammed(spec, round(periods * period_of(spec)), angles=(-45,)))
    name, *options = command.split()
    return main([name, "spec.toml", *options])


@pytest.mark.parametrize("engine", ["golden", "exact"])
def test_run_saves_each_beam_and_its_weights(engine, capsys):
    assert nullsteer(f"run data.npy -o out.npy --weights w.npy --engine {engine}") == 0
    codes = np.load("data.npy")
    assert np.load("out.npy").shape == (len(codes), 2) and "warning" not in capsys.readouterr().err
    assert np.abs(np.load("w.npy") - zgglse_weights(SPEC, codes, len(codes) - 1)).max() < 1e-3


@pytest.mark.parametrize("engine", ["golden", "exact"])
def test_run_warns_if_the_core_never_adapts_or_refuses_weights(engine):
    spec, rng = aside(), np.random.default_rng(1)
    count = 3 * period_of(spec)
    assert "never adapted" in run(spec, jammed(spec, count * 2 // 3), engine).warnings[-1]
    near = 500 * gaussian(rng, count, 1) * spec.steering(20.1) + gaussian(rng, count, 4)
    found = run(spec, to_codes(near, 12), engine)
    assert found.saturated.argmax() == count * 2 // 3
    assert "refused new weights" in found.warnings[-1]


@pytest.mark.parametrize(
    ("options", "message"),
    [("--error-bar e.npy", "no error bar"), ("--freeze 7:", "multiple of 2")],
)
def test_run_refuses_what_the_core_cannot_do(options, message, capsys):
    assert nullsteer(f"run data.npy -o out.npy {options}", WIDE, 1) == 2
    assert message in capsys.readouterr().err and not Path("out.npy").exists()


def test_analyze_reports_each_beam_on_its_training_snapshots(capsys):
    assert nullsteer("analyze data.npy --json") == 0
    beams, codes = json.loads(capsys.readouterr().out)["beams"], np.load("data.npy")
    errors = Model(SPEC).process(codes).values - Exact(SPEC).process(codes)
    norms = np.linalg.norm(zgglse_weights(SPEC, codes, len(codes) - 1), axis=1)
    for beam, error, norm in zip(beams, errors.T, norms, strict=True):
        assert beam["snapshots"] == len(codes) // 2 and beam["limit"] == "data"
        assert beam["core_error"] == pytest.approx(rms(error), rel=0.05)
        assert beam["weight_norm"] == pytest.approx(norm, rel=1e-3)


def test_the_report_marks_each_beams_own_constraint_and_has_no_error_bar():
    assert nullsteer("report -o report.html") == 0
    page = Path("report.html").read_text()
    assert "constraint 1 of beam 1" in page and "Error bar" not in page and "Warning" not in page
    assert f"every {period_of(SPEC)} snapshots" in page and "6 taps in" in page
    assert "The cells of the array" not in page


@pytest.mark.slow
def test_tune_narrows_the_weights_and_keeps_its_goal():
    spec = aside(2, cycles_per_snapshot=8, forgetting=0.9)
    assert nullsteer("tune data.npy -o tuned.toml --rms-error 0.5", spec, 10) == 0
    tuned, codes = load("tuned.toml"), jammed(spec, 4000, seed=5, angles=(-45,))
    assert tuned.precision.weight_bits < 15 and tuned.train_every == 1
    assert 0.05 < rms(Model(tuned).process(codes).values - Exact(tuned).process(codes)) < 0.6


def test_the_package_describes_the_core_and_passes_its_testbench():
    need("iverilog")
    assert nullsteer("generate -o core", WIDE, 1) == 0
    manifest, period = json.loads(Path("core/wide.json").read_text()), period_of(WIDE)
    keys = "architecture", "train_every", "snapshots_per_clock", "weight_period", "weight_delay"
    assert [manifest[key] for key in keys] == ["lookaside", 16, 2, period, period]
    datasheet = Path("core/wide_datasheet.md").read_text()
    assert f"every multiple of {period} snapshots" in datasheet and "lock_weights" in datasheet
    assert "200,000,000 snapshots/s" in datasheet
    subprocess.run(["iverilog", "wide_tb.v", "wide.v"], cwd="core", check=True)
    assert "PASS" in subprocess.check_output(["vvp", "a.out"], cwd="core", text=True)


@pytest.mark.slow
def test_verify_passes_a_sound_core_and_fails_a_faulty_solver(monkeypatch):
    need("iverilog")
    spec = WIDE.replace(forgetting=0.9)
    assert verify(spec, engine="icarus").passed
    monkeypatch.setattr(solver, "clamped", lambda value, bits: value | 1)
    emit.cache_clear()
    try:
        failed = verify(spec, engine="icarus").failures
    finally:
        emit.cache_clear()
    assert [each.case for each in failed] == ["every signal in turn", "every control at once"]


@pytest.mark.slow
def test_verify_judges_runs_that_max_snapshots_keeps_shorter_than_the_wait_for_weights():
    need("iverilog")
    spec = aside(2, input_bits=8, forgetting=1, max_snapshots=30, cycles_per_snapshot=20)
    assert 2 * period_of(spec) > 30
    coarse = spec.replace(precision=Precision(weight_bits=4))
    sound, narrowed = (verify(each, engine="icarus", strict=True) for each in (spec, coarse))
    assert sound.passed and "jamming" in [each.case for each in narrowed.failures]
