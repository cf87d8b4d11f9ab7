import json
import math

import numpy as np
import pytest
import section5

from nullsteer.golden import Estimator, Exact, Model, perturbation_bounds
from nullsteer.golden.error_analysis.history import History
from nullsteer.sim import analyze
from nullsteer.spec import Constraint, Precision, Spec
from support import TWO_JAMMERS, jammed, lapack_outputs, line_spec, rms, shared_data


def weighted(spec, snapshots):
    ages = spec.forgetting ** np.arange(len(snapshots))[::-1]
    loading = spec.loading * np.sqrt(ages.sum()) * np.eye(spec.sensors)
    return np.vstack([loading, snapshots * np.sqrt(ages)[:, None]])


def test_section_5_from_a_spec():
    last = analyze(section5.SPEC, section5.SNAPSHOTS).last
    assert last.residual == pytest.approx(section5.RESIDUAL, abs=1e-6)
    found = f"{last.condition:.1e} {last.bound_residual:.2e} {last.estimate:.1e}"
    assert found == "4.6e+06 3.37e-09 3.9e-16"


@pytest.mark.parametrize("loading", [0, 10])
def test_each_channel_and_beam_is_its_own_problem(loading):
    spec = Spec(
        sensors=5,
        constraints=[Constraint(angle=20, gain=(1, 0)), Constraint(angle=-10, gain=(0, 1j))],
        channels=3,
        spacing=0.1,
        wave_speed=343,
        frequencies=(900, 1200, 1500),
        loading=loading,
    )
    codes = jammed(spec, 302)
    analysis = analyze(spec, codes)
    assert (analysis.last.channel, analysis.last.beam, len(analysis.beams)) == (1, 0, 6)
    rows, gains = spec.matrices()
    for found in analysis.beams:
        channel, beam, order = found.channel, found.beam, spec.reduced.order[found.channel]
        own = codes[channel::3]
        assert (found.snapshots, found.pivots) == (len(own), tuple(order[:2]))
        expected = lapack_outputs(spec, own, [len(own) - 1], channel, beam)[0]
        assert found.residual == pytest.approx(expected, rel=1e-10)
        problem, data = (rows[channel][:, order], gains[channel, :, beam]), weighted(spec, own)
        bounds = perturbation_bounds(*problem, data[:, order])
        estimator = Estimator(*problem, carry=False)
        estimate = [estimator.update(row) for row in data[:, order]][-1]
        assert np.allclose(
            [found.condition, found.bound_weights, found.bound_residual_vector],
            [bounds.condition, bounds.weights, bounds.residual_vector],
            rtol=1e-8,
            atol=0,
        )
        assert found.bound_residual / bounds.residual == pytest.approx(1)
        assert found.estimate / estimate.error == pytest.approx(1)


def test_history_does_not_depend_on_the_chunks():
    spec = line_spec(channels=3, forgetting=0.5)
    codes = jammed(spec, 3001)
    whole, pieces = History(spec), History(spec)
    whole.add(codes)
    for chunk in np.split(codes, [1, 2, 2, 7, 2990, 3000]):
        pieces.add(chunk)
    for channel in range(3):
        one, other = whole.last_step(channel), pieces.last_step(channel)
        assert np.allclose(np.abs(one.triangle), np.abs(other.triangle), rtol=1e-10, atol=0)
        assert np.array_equal(other.snapshot, codes[channel::3][-1])


def test_values_are_in_the_units_of_the_data_and_the_precision():
    spec = line_spec()
    codes = jammed(spec, 300)
    codes[0, 0] = 2047
    plain, small = analyze(spec, codes).last, analyze(spec, codes / 4096).last
    for key in ("residual", "bound_residual", "estimate", "core_error", "input_error"):
        assert getattr(small, key) / getattr(plain, key) == pytest.approx(1 / 4096)
    single = analyze(spec, codes, precision="single").last
    assert single.bound_residual / plain.bound_residual == pytest.approx(2**29)
    assert single.estimate / plain.estimate == pytest.approx(2**29, rel=0.01)


def with_dead(*sensors):
    return lambda codes: codes * ~np.isin(range(4), sensors)


@pytest.mark.parametrize(
    ("fields", "change", "limit", "words"),
    [
        ({}, None, "data", "No problem was found"),
        ({"nulls": [20.5]}, None, "constraints", "nearly dependent"),
        ({"look": -33}, None, "data", "near the beam"),
        ({}, with_dead(1, 2), "data", "dead or identical"),
        ({}, with_dead(2), "data", "cancel everything"),
        ({}, lambda codes: codes * 0, "data", "silent"),
        ({}, lambda codes: codes[:2], "data", "2 snapshots cannot determine 3"),
        ({"channels": 8}, lambda codes: codes[:5], "data", "Give more data"),
        ({"precision": Precision(coefficient_bits=9)}, None, "word length", "widen the words"),
        ({"precision": Precision(headroom_bits=0)}, None, "word length", "Raise headroom_bits"),
        ({"forgetting": 1, "max_snapshots": 4}, None, "word length", "Raise max_snapshots"),
        ({"input_bits": 8}, lambda c: np.vstack([c[:1] * 20, c]), "word length", "input_bits"),
    ],
)
def test_the_limit_is_named(fields, change, limit, words):
    codes = TWO_JAMMERS.codes(line_spec())
    analysis = analyze(line_spec(**fields), change(codes) if change else codes)
    assert (analysis.worst.limit, words in analysis.worst.explanation) == (limit, True)
    assert json.loads(json.dumps(analysis.to_json(), allow_nan=False)) == analysis.to_json()


@pytest.mark.parametrize("silence", [100, 3000, 30_000])
def test_trailing_silence_gives_no_nan(silence):
    spec = line_spec(forgetting=0.9)
    last = analyze(spec, np.vstack([jammed(spec, 100), np.zeros((silence, 4))])).last
    assert last.residual == last.estimate == 0
    assert not any(isinstance(each, float) and math.isnan(each) for each in vars(last).values())


def test_the_worst_channel_is_found():
    spec = line_spec(channels=4)
    codes = jammed(spec, 1200)
    codes[2::4] = 0
    analysis = analyze(spec, codes)
    assert (analysis.worst.channel, analysis.worst.condition) == (2, math.inf)
    assert analysis.last.condition < 1e3


def test_radar_capture():
    spec, path = line_spec(8), shared_data("radar8") / "snapshots.npy"
    last, snapshots = analyze(spec, path).last, np.load(path).astype(complex)
    expected = lapack_outputs(spec, snapshots, [len(snapshots) - 1])[0]
    assert abs(last.residual - expected) < last.bound_residual < 1e-9
    assert 0 < last.core_error < 1


def test_the_ripple_of_loading_is_not_counted_as_the_cores_error():
    spec = line_spec(8, loading=600)
    codes = jammed(spec, 2000)
    assert rms(Model(spec).process(codes).values - Exact(spec).process(codes)) > 1
    found = analyze(spec, codes).last
    assert found.core_error < 0.2 and found.limit == "data"
    assert found.residual == pytest.approx(lapack_outputs(spec, codes, [1999])[0])
