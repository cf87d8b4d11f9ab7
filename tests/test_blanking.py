"""`blank_clipped`, from the spec to the Verilog and the commands."""

import json

import numpy as np
import pytest
from packages import run as run_tool

from lookaside_checks import aside, period_of, zgglse_weights
from nullsteer.analysis.error_budget import analyze
from nullsteer.analysis.performance import measure_performance
from nullsteer.analysis.tuning.tuner import tune
from nullsteer.cli.main import main
from nullsteer.common.notices import code_of
from nullsteer.golden import Exact, Model, Results
from nullsteer.golden.inputs import row_flags
from nullsteer.sim import run, verify
from nullsteer.sim.engines import Traffic, simulate
from nullsteer.sim.engines.difference import first_difference
from nullsteer.sim.recordings import open_recording
from nullsteer.sim.streaming.playback import Playback
from nullsteer.spec import InputError, Precision, dumps, loads
from nullsteer.synth import generate
from support import (
    gaussian,
    jammed,
    lapack_outputs,
    line_spec,
    microphones,
    need,
    rms,
    slow,
    tapped,
    to_codes,
)

ON = {"blank_clipped": True}
INLINE, ASIDE = line_spec(**ON), aside(**ON)
BOTH = pytest.mark.parametrize("spec", [INLINE, ASIDE], ids=["inline", "look-aside"])


def spiked(spec, count, seed=0, share=0.03):
    """Jamming in which lone values are at a limit, and as many others are one code inside it."""
    rng, top = np.random.default_rng(seed), 2 ** (spec.input_bits - 1)
    codes = jammed(spec, count, seed, level=0.1)
    parts, rows = codes.view(float), np.flatnonzero(rng.random(count) < 2 * share)
    levels = rng.choice([-top, 1 - top, top - 2, top - 1], len(rows))
    parts[rows, rng.integers(parts.shape[1], size=len(rows))] = levels
    return codes


def blanked_in(spec, rows):
    top = 2 ** (spec.input_bits - 1)
    return np.isin(np.ascontiguousarray(rows).view(float), [-top, top - 1]).any(axis=1)


def overdriven(count=20000, level=1000, source=0):
    """A jammer that clips 12 bits in 1.4% of the snapshots, over noise of 4 LSB rms."""
    rng = np.random.default_rng(1)
    waves = gaussian(rng, count, 2) * [level, source] @ INLINE.steering([-40, 20])
    return to_codes(waves + 4 * gaussian(rng, count, 4), 12)


def warnings_of(result):
    return {code_of(each): each for each in result.warnings}


def test_the_key_is_stored_only_when_it_is_set():
    assert "blank" not in dumps(line_spec())
    assert loads(dumps(INLINE)) == INLINE != line_spec()
    with pytest.raises(InputError, match="blank_clipped"):
        line_spec(blank_clipped="yes")


@pytest.mark.parametrize(
    "spec",
    [
        line_spec(3, taps=3, channels=2, error_bar=True, **ON),
        line_spec(3, cells="cordic", **ON),
        microphones(taps=2, **ON),
    ],
    ids=["taps", "cordic", "real"],
)
def test_an_inline_core_agrees_with_lapack_on_the_unclipped_rows(spec):
    codes, model, exact = spiked(spec, 300 * spec.channels), Model(spec), Exact(spec)
    results = Results.join([model.process(part) for part in np.array_split(codes, 7)])
    outputs = exact.process(codes)
    assert np.array_equal(exact.saturated, results.saturated) and not model.overloaded()
    for channel in range(spec.channels):
        own = slice(channel, None, spec.channels)
        rows = tapped(spec, codes[own])
        blanked = blanked_in(spec, rows)
        assert blanked.any() and np.array_equal(results.saturated[own], blanked)
        assert not results.words[own][blanked].any()
        assert (results.bar_codes[own][blanked] == 255 * spec.error_bar).all()
        expected = lapack_outputs(spec, rows * ~blanked[:, None], range(50, 300), channel)
        assert rms(outputs[own][50:, 0] - expected) < 1e-6
        assert rms(results.values[own][50:, 0] - expected) < 1


@pytest.mark.parametrize("lanes", [1, 4])
def test_a_lookaside_core_agrees_with_lapack_on_the_unclipped_rows(lanes):
    spec = aside(snapshots_per_clock=lanes, **ON)
    period = period_of(spec)
    codes, exact = spiked(spec, 4 * period), Exact(spec)
    blanked, results = blanked_in(spec, codes), Model(spec).process(codes)
    kept = codes * ~blanked[:, None]
    expected = kept[-period:] @ zgglse_weights(spec, kept, 3 * period).T
    assert rms(exact.process(codes)[-period:] - expected) < 1e-3
    assert rms(results.values[-period:] - expected) < 1
    assert np.array_equal(~results.words.any(axis=(1, 2)), blanked)
    flagged = blanked.reshape(-1, lanes).any(axis=1).repeat(lanes)
    assert np.array_equal(results.saturated, flagged) and np.array_equal(exact.saturated, flagged)


def test_frozen_weights_outlast_a_long_burst_of_clipping():
    spec = line_spec(3, forgetting=0.9, freeze=True, **ON)
    codes, frozen = jammed(spec, 700, level=0.1), np.arange(700) >= 650
    codes[100:650, 0] = 2047
    results = Model(spec).process(codes, freeze=frozen)
    expected = Exact(spec).process(codes[frozen | (np.arange(700) < 100)], freeze=frozen[-150:])
    assert rms(results.values[frozen] - expected[100:]) < 1
    assert not results.saturated[frozen].any()


@pytest.mark.parametrize(
    "spec",
    [
        line_spec(2, taps=2, channels=3, freeze=True, error_bar=True, forgetting=0.8, **ON),
        aside(2, taps=3, snapshots_per_clock=4, forgetting=0.95, **ON),
        slow(line_spec(3, cells="cordic", input_bits=8, **ON)),
        slow(line_spec(3, cells="squared", loading=9, freeze=True, cycles_per_snapshot=6, **ON)),
        slow(line_spec(2, cycles_per_snapshot=400, input_bits=32, control="axi4-lite", **ON)),
        slow(microphones(taps=2, **ON)),
        slow(aside(2, taps=2, channels=3, cycles_per_snapshot=3, freeze=True, **ON)),
        slow(microphones(taps=2, architecture="lookaside", snapshots_per_clock=2, **ON)),
    ],
)
def test_the_verilog_equals_the_model(spec):
    need("iverilog")
    lanes, rng, model = spec.snapshots_per_clock, np.random.default_rng(0), Model(spec)
    beats = (period_of(spec) // lanes + 20) if spec.lookaside else 40 * spec.channels
    with simulate(spec, "icarus") as core:
        for seed, traffic in enumerate([None, Traffic(0.3, 0.3, 1)]):
            codes = spiked(spec, beats * lanes, seed, share=0.08)
            restart = np.arange(beats) == (beats - 11 if seed else -1)
            codes[-11 * lanes - 1, 0] = -(2 ** (spec.input_bits - 1))  # the restart must clear it
            flags = row_flags(restart, (rng.random(beats) < 0.3) & spec.freeze, lanes)
            results = core.process(codes, *flags, traffic=traffic)
            assert first_difference(results, model.process(codes, *flags)) is None
            assert 0 < results.saturated.mean() < 1


def test_the_package_describes_blanking_and_its_testbench_passes(tmp_path):
    need("iverilog")
    generate(line_spec(2, name="core", taps=2, **ON), tmp_path)
    assert json.loads((tmp_path / "core.json").read_text())["blank_clipped"] is True
    datasheet = (tmp_path / "core_datasheet.md").read_text()
    assert "-2048 or 2047" in datasheet and "always 0" not in datasheet
    run_tool("iverilog", "-o", "bench", "core_tb.v", "core.v", cwd=tmp_path, check=True)
    assert "PASS" in run_tool("vvp", "bench", cwd=tmp_path).stdout


@BOTH
@pytest.mark.parametrize("engine", ["golden", "exact"])
def test_run_advises_the_key_and_then_counts_what_it_blanks(spec, engine):
    codes = overdriven()
    plain, found = (run(each, codes, engine) for each in (spec.replace(blank_clipped=False), spec))
    assert "set blank_clipped = true" in warnings_of(plain)["clipping"]
    assert rms(found.outputs[10000:]) < 2.1 < 2.3 < rms(plain.outputs[10000:])
    blanked, warnings = blanked_in(spec, codes), warnings_of(found)
    assert np.array_equal(found.saturated, blanked) and warnings.keys() == {"clipping", "blanked"}
    assert f"blanked {blanked.sum()} of the 20,000" in warnings["blanked"]
    assert "blank_clipped" not in warnings["clipping"]


def test_heavy_blanking_is_not_taken_for_self_cancellation(tmp_path, capsys):
    codes = overdriven(level=2200, source=8)
    np.save(tmp_path / "x.npy", codes)
    (tmp_path / "s.toml").write_text(dumps(INLINE.replace(forgetting=0.999)))
    files = [str(tmp_path / name) for name in ("s.toml", "x.npy", "y.npy")]
    assert main(["run", *files[:2], "-o", files[2], "--json"]) == 0
    found = json.loads(capsys.readouterr().out)
    assert found["blanked"] == blanked_in(INLINE, codes).sum() > len(codes) / 3
    assert found["beams"][0]["outcome"] == "helped" and abs(found["beams"][0]["lost_db"]) < 1


def test_a_scaled_file_is_blanked_where_it_clips_and_nowhere_else():
    codes = overdriven()
    floats = np.clip(codes.view(float), -2047, 2047).view(complex) / 2047
    assert run(INLINE, floats).saturated[blanked_in(INLINE, codes)].all()
    for sign in (1, -1):
        assert not run(INLINE, sign * overdriven(level=300) / 7).saturated.any()
    too_wide = run(INLINE.replace(input_bits=14), codes)
    assert not too_wide.saturated.any() and "--full-scale 2048" in warnings_of(too_wide)["clipping"]


def test_real_saturation_is_still_reported():
    spec = INLINE.replace(precision=Precision(headroom_bits=0))
    assert {"saturation", "blanked"} <= warnings_of(run(spec, overdriven(2000))).keys()
    assert analyze(spec, overdriven(2000)).worst.saturated


@BOTH
def test_analyze_and_report_do_not_take_blanking_for_overflow(spec):
    codes = overdriven(8000)
    codes[-1, 0] = 2047
    worst = analyze(spec, codes).worst
    assert not worst.saturated and worst.explanation.startswith("No problem")
    found = measure_performance(Playback(spec, open_recording(codes, spec)))
    assert found.first_saturated is None and warnings_of(found).keys() == {"blanked"}
    assert spec.lookaside or (found.error.bar < 1 and found.error.covered > 0.9)


@pytest.mark.parametrize("spec", [line_spec(2, **ON), slow(microphones(taps=4, **ON)), slow(ASIDE)])
def test_verify_passes(spec):
    found = verify(spec, spiked(spec, 200), snapshots=16)
    assert found.passed, found.failures + found.unjudged


@pytest.mark.slow
def test_tune_keeps_the_key_and_sees_no_saturation():
    found = tune(INLINE, overdriven(8000))
    assert found.spec.blank_clipped and not found.check.saturated
