"""Every command, on a look-aside core that filters each block with its own weights."""

import json
import subprocess
from itertools import pairwise
from pathlib import Path

import numpy as np
import pytest

from lookaside_checks import aside, beams_at
from nullsteer.analysis import error_budget
from nullsteer.cli.main import main
from nullsteer.golden import Exact, Model
from nullsteer.sim import analyze, run, verify
from nullsteer.sim.engines import SimulatedCore, simulate
from nullsteer.sim.streaming import beamforming
from nullsteer.sim.verification.comparison import compare
from nullsteer.sim.verification.stimuli import hardware_stimuli, stimulus_of
from nullsteer.spec import NullsteerError, Precision, dumps, load
from support import gaussian, jammed, lapack_weights, need, rms, slow, to_codes

SPEC = aside(3, name="smi", block=64, train_every=1)
SMALL = aside(2, name="smi", input_bits=8, block=160, cycles_per_snapshot=2)
WIDE = aside(
    2, name="smi", input_bits=8, block=900, snapshots_per_clock=2, freeze=True, control="axi4-lite"
)
SHARED = beams_at([20, -10], 3, name="smi", block=40, block_forgetting=0.5, channels=3, loading=2)


def nullsteer(command, spec=SPEC, rows=1000):
    Path("spec.toml").write_text(dumps(spec))
    np.save("data.npy", jammed(spec, rows, angles=(-45,)))
    name, *options = command.split()
    return main([name, "spec.toml", *options])


def weights_of(block, spec=SPEC):
    return lapack_weights(spec.problems[0].replace(forgetting=1, max_snapshots=len(block)), block)


def all_results(model, *inputs):
    parts = model.process(*inputs), model.flush()
    return np.vstack([each.values if isinstance(model, Model) else each for each in parts])


@pytest.mark.parametrize("engine", ["golden", "exact"])
@pytest.mark.parametrize("chunk", [25, 2**18])
def test_run_filters_each_block_with_its_own_weights(engine, chunk, monkeypatch):
    monkeypatch.setattr(beamforming, "_VALUES_PER_CHUNK", chunk * SPEC.sensors)
    codes = jammed(SPEC, 420, angles=(-45,))
    found = run(SPEC, codes, engine, weights=True, restart=[100], freeze=[(164, 228)])
    for start, stop in pairwise([0, 64, 100, 164, 228, 292, 356, 420]):
        weights = weights_of(codes[100:164] if start == 164 else codes[start:stop])
        assert rms(found.outputs[start:stop] - codes[start:stop] @ weights) < 0.2
    assert np.abs(found.weights - weights).max() < 1e-3 and not found.warnings


@pytest.mark.parametrize(("engine", "kind"), [("golden", Model), ("exact", Exact)])
@pytest.mark.parametrize(
    ("spec", "rows"), [(SHARED, 1001), (WIDE, 1501), (SPEC, 30)], ids=["channels", "lanes", "part"]
)
def test_run_gives_a_result_for_each_snapshot(engine, kind, spec, rows):
    codes = jammed(spec, rows, angles=(-45,))
    outputs = run(spec, codes, engine).outputs.reshape(rows, -1)
    assert np.allclose(outputs, all_results(kind(spec), codes), rtol=0, atol=1e-6)


@pytest.mark.parametrize(
    ("engine", "spec", "rows"),
    [("icarus", SMALL, 430), slow("verilator", WIDE, 2001), slow("verilator", SHARED, 1001)],
    ids=["icarus", "lanes", "channels"],
)
def test_the_hardware_gives_the_same_results(engine, spec, rows):
    need({"icarus": "iverilog"}.get(engine, engine))
    codes, options = jammed(spec, rows), {"weights": True, "restart": [210], "freeze": [(96, 300)]}
    found, expected = (run(spec, codes, each, **options) for each in (engine, "golden"))
    assert np.array_equal(found.outputs, expected.outputs)
    assert np.array_equal(found.weights, expected.weights)


@pytest.mark.parametrize("taught", [40, 64, 131])
def test_training_ends_with_its_last_whole_block(taught):
    training, codes = jammed(SPEC, taught, seed=1, angles=(-45,)), jammed(SPEC, 100, angles=(-45,))
    found, stop = run(SPEC, codes, train=training), taught // 64 * 64 or taught
    assert rms(found.outputs - codes @ weights_of(training[max(0, stop - 64) : stop])) < 0.2


def test_run_warns_of_a_block_that_is_too_short_for_good_weights():
    codes = jammed(SPEC, 642, angles=(-45,))
    (warning,) = run(SPEC, codes).warnings
    assert warning.code == "short-block" and "row 641 has only 2 snapshots" in warning
    assert "row 66 has" in run(SPEC, codes[:600], restart=[67]).warnings[0]
    assert not run(SPEC.replace(block_forgetting=0.5), codes).warnings


def test_run_names_block_where_weights_come_too_late(capsys):
    spec, rng, count = aside(look=3, input_bits=14), np.random.default_rng(0), 2**15
    jammer = 1000 * gaussian(rng, count, 1) * spec.steering(-40)
    noise, pulses = 4 * gaussian(rng, count, 4), np.arange(count)[:, None] % 8192 > 7900

    def advises(spec, gate):
        Path("spec.toml").write_text(dumps(spec))
        np.save("data.npy", to_codes(noise + jammer * gate, 14))
        assert main(["run", "spec.toml", "data.npy", "-o", "out.npy", "--json"]) == 0
        printed = capsys.readouterr()
        return "come too late. Set `block`" in printed.err

    assert advises(spec, pulses) and not advises(spec, 1)
    assert not advises(spec.replace(block=1024), pulses)


def test_advice_on_the_memory_names_block_forgetting(capsys):
    Path("spec.toml").write_text(dumps(SPEC))
    Path("scene.toml").write_text("snapshots = 8192\n[[source]]\nangle = 20\npower_db = 25")
    assert main(["run", "spec.toml", "scene.toml", "-o", "out.npy", "--json"]) == 0
    advice = json.loads(capsys.readouterr().out)["beams"][0]["advice"]
    assert "set block_forgetting = 0.9" in str(advice) and " forgetting" not in str(advice)


@pytest.mark.parametrize("share", [0, 0.25])
def test_analyze_describes_the_last_block(share, monkeypatch):
    monkeypatch.setattr(error_budget, "_CHUNK_SAMPLES", 150)
    spec, codes = SPEC.replace(block_forgetting=share, loading=3), jammed(SPEC, 168, angles=(-45,))
    shares = np.repeat([share**2, share, 1], [64, 64, 40])
    rows = (codes * np.sqrt(shares)[:, None])[shares > 0]
    loading = 3 * np.sqrt(shares.sum() / len(rows))
    alone = spec.problems[0].replace(forgetting=1, max_snapshots=168, loading=loading)
    last, weights = analyze(spec, codes).last, lapack_weights(alone, rows)
    assert last.snapshots == shares.sum() and last.core_error < 0.2 and last.limit == "data"
    assert last.residual == pytest.approx(codes[-1] @ weights)
    assert last.weight_norm == pytest.approx(np.linalg.norm(weights))
    reduced = np.vstack([rows, loading * np.sqrt(len(rows)) * np.eye(3)])
    reduced = reduced[:, 1:] - reduced[:, :1] * spec.steering(20)[1:]
    assert last.condition == pytest.approx(np.linalg.cond(reduced))


def test_analyze_takes_channels_that_are_silent_or_have_one_snapshot():
    codes = jammed(SHARED, 241, angles=(-45,))
    codes[1::3] = 0
    counts = [each.snapshots for each in analyze(SHARED, codes).beams]
    assert counts[::2] == [31, 0, 60]


@pytest.mark.parametrize("data", ["", "data.npy"])
def test_the_report_describes_blocks_and_draws_no_array(data):
    assert nullsteer(f"report {data} -o report.html") == 0
    page = Path("report.html").read_text()
    assert "each block of 64 snapshots" in page and "<td>delay</td>" in page
    assert "The cells of the array" not in page and "Warning" not in page


def test_tune_changes_only_the_widths_that_matter(capsys):
    assert nullsteer("tune data.npy -o tuned.toml --rms-error 0.5", rows=1283) == 0
    tuned, codes = load("tuned.toml"), jammed(SPEC, 1280, seed=5, angles=(-45,))
    given = {key for key, bits in vars(tuned.precision).items() if bits is not None}
    assert given == {"weight_bits", "constraint_fraction_bits"} and tuned.precision.weight_bits < 15
    assert 0.05 < rms(Model(tuned).process(codes).values - Exact(tuned).process(codes)) < 0.6
    assert "headroom_bits" not in capsys.readouterr().out


@pytest.mark.parametrize("spec", [WIDE, slow(SHARED), slow(SMALL)], ids=["lanes", "channels", "2"])
def test_the_package_describes_blocks_and_passes_its_testbench(spec):
    need("iverilog")
    assert nullsteer("generate -o core", spec) == 0
    manifest = json.loads(Path("core/smi.json").read_text())
    timing = [manifest[key] for key in ("block", "weight_period", "weight_delay")]
    assert timing == [spec.block, spec.block * spec.channels, 0]
    datasheet, header = (Path(f"core/smi{end}").read_text() for end in ("_datasheet.md", ".h"))
    assert "It also ends the block" in datasheet and "Forgetting factor" not in datasheet
    assert f"SMI_BLOCK {spec.block} " in header and "smi_load_forgetting" not in header
    subprocess.run(["iverilog", "smi_tb.v", "smi.v"], cwd="core", check=True)
    assert "PASS" in subprocess.check_output(["vvp", "a.out"], cwd="core", text=True)
    need("cc")
    Path("use.c").write_text('#include "core/smi.h"\nint main(void) { return SMI_BLOCK; }\n')
    subprocess.run(["cc", "-std=c99", "-Wall", "-Werror", "-c", "use.c"], check=True)


def test_the_cases_of_verify_cover_what_ends_a_block():
    _, controlled = hardware_stimuli(WIDE, 100, 0)
    assert controlled.traffic and controlled.steered_within and 900 < controlled.restarts[0] < 1800
    assert np.diff([controlled.restarts[0] - 1, *controlled.lasts]).tolist() == [900, 2, 452]
    assert controlled.lasts[-1] < len(controlled)
    names = [each.names[0] for each in hardware_stimuli(WIDE, 3600, 0)]
    assert {"blocks that tlast ends", "restarts", "gaps and stalls", "steering"} <= set(names)


@pytest.mark.parametrize(
    ("engine", "spec"),
    [("icarus", SMALL), slow("verilator", WIDE), slow("verilator", SHARED)],
    ids=["icarus", "lanes", "channels"],
)
def test_verify_passes_a_sound_core(engine, spec):
    need({"icarus": "iverilog"}.get(engine, engine))
    found = verify(spec, jammed(spec, 701), engine)
    assert found.passed, (found.failures, found.unjudged)


@pytest.mark.slow
def test_verify_fails_narrow_weights_but_ignores_widths_that_change_nothing():
    need("iverilog")
    coarse, idle = Precision(weight_bits=4), Precision(coefficient_bits=8)
    found = verify(SMALL.replace(precision=coarse), engine="icarus", strict=True)
    assert "jamming" in [each.case for each in found.failures]
    found = verify(SMALL.replace(precision=idle), engine="icarus", tolerance=0.001)
    assert found.verdict == "fail"


def test_a_simulator_that_returns_too_few_results_fails(monkeypatch):
    need("iverilog")
    process, codes = SimulatedCore.process, jammed(SMALL, 20)
    monkeypatch.setattr(SimulatedCore, "process", lambda *a, **k: process(*a, **k).first(19))
    with simulate(SMALL, "icarus") as core:
        fault = compare(core, stimulus_of(SMALL, "data", codes))
    assert "at snapshot 19, the golden model has a result, but the hardware has none" in fault.text
    with pytest.raises(NullsteerError, match="at snapshot 19"):
        run(SMALL, codes, "icarus")


def test_build_refuses_a_core_that_is_slower_than_the_line(capsys):
    spec = SMALL.replace(cycles_per_snapshot=2000)
    assert nullsteer("build --board icebreaker -o board", spec) == 2
    assert "--baud below" in capsys.readouterr().err
