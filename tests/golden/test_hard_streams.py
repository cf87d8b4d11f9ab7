"""Streams whose roundings repeat or whose R fades, and weights on snapshots that R has not seen."""

import numpy as np
import pytest

from nullsteer.golden import Exact, Model
from nullsteer.golden.exact import Reference
from nullsteer.spec import Constraint, InputError, Precision
from nullsteer.spec.arithmetic.formats import formats_of
from nullsteer.spec.cells import CELL_TYPES
from support import gaussian, jammed, lapack_outputs, lapack_weights, line_spec, rms, to_codes

pytestmark = pytest.mark.parametrize("cells", CELL_TYPES)


def tone(spec, count, noise, frequency=0.05):
    wave = 0.9 * 2 ** (spec.input_bits - 1) * np.exp(2j * np.pi * frequency * np.arange(count))
    hiss = noise * gaussian(np.random.default_rng(0), count, spec.sensors)
    return to_codes(np.outer(wave, spec.steering(-35)) + hiss, spec.input_bits)


def frozen_after(spec, training, later):
    model = Model(spec)
    model.process(training)
    return model.process(later, freeze=np.ones(len(later), bool))


@pytest.mark.parametrize(("sensors", "bits"), [(4, 12), (8, 14), (16, 16)])
@pytest.mark.parametrize("silence", [0, 6000])
def test_weights_keep_their_nulls_on_unseen_data(cells, sensors, bits, silence):
    spec = line_spec(sensors, input_bits=bits, cells=cells)
    training, unseen = np.split(jammed(spec, 3000, noise=2), [1000])
    model = Model(spec)
    model.process(np.pad(training, [(0, silence), (0, 0)]))
    best = rms(unseen @ lapack_weights(spec, training))
    assert best < 2 and 20 * np.log10(rms(unseen @ model.weights()[0, 0]) / best) < 0.3


def test_weights_follow_channels_beams_steering_and_a_restart(cells):
    constraints = [Constraint(angle=20, gain=(1, 0.5j))]
    spec = line_spec(cells=cells, channels=2, control="axi4-lite").replace(constraints=constraints)
    turned, codes = [Constraint(angle=-5, gain=(1, 0.5j))], jammed(spec, 1200, noise=40)
    model, exact = Model(spec), Exact(spec)
    for each in (model, exact):
        each.steer(turned)
        each.process(codes)
    np.testing.assert_allclose(model.weights(), exact.weights(), atol=2e-3)
    for each in (model, exact):
        each.process(codes[:1], restart=[True])
    np.testing.assert_allclose(model.weights()[1], exact.weights()[1], atol=1e-4)


@pytest.mark.parametrize("silence", [200, 2500, 30_000])
def test_frozen_outputs_outlast_a_silence(cells, silence):
    spec = line_spec(cells=cells, freeze=True)
    training, later = np.split(jammed(spec, 1200), [1000])
    results = frozen_after(spec, np.pad(training, [(0, silence), (0, 0)]), later)
    assert not results.saturated.any()
    assert rms(results.values[:, 0] - later @ lapack_weights(spec, training)) < 0.1


@pytest.mark.parametrize("control", ["none", "axi4-lite"])
@pytest.mark.parametrize("level", [0, 0.2])
def test_a_frozen_core_meets_a_new_jammer_within_one_lsb(cells, level, control):
    spec = line_spec(8, input_bits=16, cells=cells, freeze=True, control=control)
    training, later = jammed(spec, 800, level=level), jammed(spec, 200, 1, angles=[-8], level=0.3)
    results = frozen_after(spec, training, later)
    assert not results.saturated.any()
    assert rms(results.values[:, 0] - later @ lapack_weights(spec, training)) < 1

    unguarded = frozen_after(spec.replace(precision=Precision(guard_bits=0)), training, later)
    wrong = np.abs(unguarded.values - results.values)[:, 0] > 3
    assert wrong.mean() > 0.5 and unguarded.saturated[wrong].all()


def test_given_widths_limit_the_guard_bits(cells):
    spec = line_spec(cells=cells, freeze=True)
    unguarded = formats_of(spec.replace(freeze=False)).fraction_bits
    assert formats_of(spec).guard_bits == 10
    assert (
        formats_of(spec.replace(precision=Precision(fraction_bits=unguarded + 3))).guard_bits == 3
    )
    with pytest.raises(InputError, match="fraction_bits = 7 is too few for guard_bits = 9"):
        formats_of(spec.replace(precision=Precision(fraction_bits=7, guard_bits=9)))


@pytest.mark.parametrize(("bits", "forgetting"), [(14, 0.999), (14, 0.9999), (16, 0.9999)])
@pytest.mark.parametrize("noise", [0, 8])
def test_a_loud_tone_at_a_long_memory(cells, bits, forgetting, noise):
    spec = line_spec(2, look=-20, input_bits=bits, forgetting=forgetting, cells=cells)
    codes, model = tone(spec, round(10 / (1 - forgetting)), noise), Model(spec)
    rows = np.arange(len(codes) - 40, len(codes))
    assert model.compiled
    assert rms(model.process(codes).values[rows, 0] - lapack_outputs(spec, codes, rows)) < 1


@pytest.mark.parametrize("bits", [12, 16, 20, 24, 32])
@pytest.mark.parametrize("silence", [0, 128])
def test_a_nearly_dependent_start_leaves_no_error_behind(cells, bits, silence):
    spec, top = line_spec(input_bits=bits, cells=cells), 2 ** (bits - 1) - 2
    for seed in range(40):
        codes = np.random.default_rng(seed).integers(-top, top, (50, 4, 2)) @ [1, 1j]
        codes[:3, 1:3] = codes[:3, :1] * [1, -1]
        codes[1, 1] += seed % 2
        codes = np.insert(codes, [3] * silence, 0, axis=0)
        rows = np.arange(len(codes) - 40, len(codes))
        found = Model(spec).process(codes).values[rows, 0]
        assert rms(found - lapack_outputs(spec, codes, rows)) < 1, seed


@pytest.mark.parametrize(("bits", "forgetting"), [(14, 0.9999), (14, 0.99999), (32, 0.99)])
def test_a_clipping_jammer_while_r_fills(cells, bits, forgetting):
    for seed in range(20):
        rows = gaussian(np.random.default_rng(seed), 2, 4)
        constraints = [Constraint(row=rows[0]), Constraint(row=rows[1], gain=0.3)]
        spec = line_spec(input_bits=bits, forgetting=forgetting, cells=cells)
        spec = spec.replace(constraints=constraints)
        codes = jammed(spec, 400, seed, angles=[-35], level=100)
        exact, norms = Reference(spec).process_with_norms(codes)
        assert rms((Model(spec).process(codes).values - exact) / np.maximum(1, norms / 2)) < 1, seed


@pytest.mark.parametrize(("sensors", "loading"), [(2, 0), (2, 5), (4, 5)])
def test_constants(cells, sensors, loading):
    spec = line_spec(sensors, cells=cells, loading=loading)
    for seed in range(20):
        level = np.random.default_rng(seed).uniform(-2600, 2600, (1, 2 * sensors)).view(complex)
        codes = np.tile(to_codes(level, 12), (1500, 1))
        assert rms((Model(spec).process(codes).values - Exact(spec).process(codes))[700:]) < 1


@pytest.mark.parametrize("sensors", [2, 4])
@pytest.mark.parametrize(("noise", "frequency"), [(1, 0.05), (0, 0.05), (0, 0.25), (0, 0)])
def test_three_bars_cover_tones_and_constants(cells, sensors, noise, frequency):
    spec = line_spec(sensors, look=0, input_bits=16, cells=cells, error_bar=True)
    codes = tone(spec, 4000, noise, frequency)
    results = Model(spec).process(codes)
    errors = np.abs(results.values - Exact(spec).process(codes))
    assert np.mean(errors <= 3 * results.error_bars) >= 0.999
    assert np.median(results.error_bars) < 1.5
