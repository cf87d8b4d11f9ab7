"""`nullsteer.sim.run`."""

import numpy as np
import pytest

from nullsteer.golden import Exact, Model
from nullsteer.sim import run
from nullsteer.sim.streaming import beamforming
from nullsteer.sim.streaming.row_flags import RowFlags
from nullsteer.spec import Constraint, InputError, NullsteerError, Precision, Spec
from support import jammed, lapack_outputs, lapack_weights, line_spec, rms

SPEC = line_spec()


@pytest.mark.parametrize("engine", ["golden", "exact"])
def test_outputs_and_weights_are_lapacks_in_the_inputs_units(engine):
    volts = jammed(SPEC, 300, noise=100) * 1.37e-3
    found = run(SPEC, volts, engine, weights=True)
    assert found.outputs.shape == (300,) and found.error_bars is None
    assert rms(found.outputs[3:] - lapack_outputs(SPEC, volts, range(3, 300))) < 1.37e-3
    assert np.abs(found.weights - lapack_weights(SPEC, volts)).max() < 2e-3


def test_hardware_gives_the_same_as_golden_with_everything_asked_for():
    constraints = [Constraint(angle=20, gain=(1, 0)), Constraint(angle=-30, gain=(0, 1))]
    spec = Spec(sensors=3, constraints=constraints, channels=2, cycles_per_snapshot=4)
    asked = {"weights": True, "error_bars": True, "restart": [10], "freeze": [(24, 30)]}
    data = jammed(spec, 41) / 7
    golden, hardware = (run(spec, data, engine, **asked) for engine in ("golden", "amaranth"))
    assert golden.outputs.shape == golden.error_bars.shape == (41, 2)
    assert golden.weights.shape == (2, 2, 3)
    for field in ("outputs", "error_bars", "weights", "saturated"):
        assert np.array_equal(getattr(golden, field), getattr(hardware, field)), field


def test_error_bars_are_in_the_inputs_units():
    codes = jammed(SPEC, 300)
    codes[0, 0] = 2047
    small, large = (run(SPEC, codes * unit, error_bars=True) for unit in (1e-3, 1e3))
    assert np.allclose(small.error_bars * 1e6, large.error_bars)
    assert 1e-3 < np.median(large.error_bars) / 1e3 < 1


def test_restarts_and_freezes_land_on_their_rows_in_any_chunk(monkeypatch):
    monkeypatch.setattr(beamforming, "_VALUES_PER_CHUNK", 4 * 37)
    codes, rows = jammed(SPEC, 300, noise=100), np.arange(300)
    frozen = ((rows >= 60) & (rows < 90)) | (rows >= 250)
    expected = Exact(SPEC).process(codes, rows == 111, frozen)[:, 0]
    for engine in ("golden", "exact"):
        found = run(SPEC, codes, engine, restart=[111], freeze=[(250, None), (60, 80), (70, 90)])
        assert rms(found.outputs - expected) < 0.5
    assert rms(run(SPEC, codes).outputs - expected) > 5


def test_saturation_is_flagged_and_warned_of():
    found = run(line_spec(precision=Precision(headroom_bits=0)), jammed(SPEC, 300, level=0.5))
    first = found.saturated.argmax()
    assert found.saturated[first:].all()
    assert any(f"saturated at row {first}," in warning for warning in found.warnings)


@pytest.mark.parametrize("engine", ["golden", "amaranth"])
def test_an_unreliable_frozen_output_is_flagged_alone_and_warned_of(engine):
    spec = line_spec(3, input_bits=8)
    codes = np.vstack([np.tile([90, -70j, 30], (30, 1)), jammed(spec, 8, level=0.3)])
    found = run(spec, codes, engine, freeze=[(30, 34)])
    assert np.flatnonzero(found.saturated).tolist() == [30, 31, 32, 33]
    (warning,) = found.warnings
    assert "4 of the frozen outputs" in warning and "row 30" in warning


def test_asking_for_weights_changes_no_output_and_warns_if_they_are_open():
    codes = jammed(SPEC, 300)
    found = run(SPEC, codes, weights=True)
    assert np.array_equal(found.outputs, run(SPEC, codes).outputs) and not found.warnings
    assert "do not determine all 3" in run(SPEC, codes[:2], weights=True).warnings[0]


def test_weights_are_refused_if_the_hardware_differs_from_their_model(monkeypatch):
    other = Model(line_spec(2, forgetting=0.99))
    monkeypatch.setattr(beamforming, "quickest_model", lambda *_: other)
    with pytest.raises(NullsteerError, match="the hardware differs from the golden model"):
        run(line_spec(2), jammed(line_spec(2), 30), "amaranth", weights=True)


def test_passing_max_snapshots_is_warned_of():
    spec, codes = line_spec(forgetting=1, max_snapshots=50), jammed(SPEC, 100)
    assert "max_snapshots = 50" in run(spec, codes).warnings[0]
    assert not run(spec, codes, restart=[50]).warnings
    assert not run(spec, codes, freeze=[(50, None)]).warnings
    assert RowFlags(100, 2, [40], [(30, 50), (45, 60)]).longest_run() == 20


@pytest.mark.parametrize(
    ("options", "complaint"),
    [
        ({"engine": "golde"}, "Did you mean 'golden'"),
        ({"engine": "exact", "error_bars": True}, "exact engine has no error bars"),
        ({"restart": [20]}, "from 0 to 19"),
        ({"restart": [5]}, "multiple of 2"),
        ({"freeze": [(8, 4)]}, "stop of a freeze"),
        ({"freeze": (4, 8)}, "Give pairs"),
    ],
)
def test_bad_requests_are_refused(options, complaint):
    with pytest.raises(InputError, match=complaint):
        run(line_spec(channels=2), jammed(SPEC, 20), **options)
