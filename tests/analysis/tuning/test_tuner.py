import numpy as np
import pytest

from nullsteer.analysis.tuning.cost import CostModel
from nullsteer.analysis.tuning.width_search import accuracy_keys, changed
from nullsteer.golden import Exact, Model
from nullsteer.sim import sinr, tune
from nullsteer.spec import InputError, NullsteerError, Precision
from nullsteer.spec.cells import CELL_TYPES
from support import TWO_JAMMERS, jammed, lapack_outputs, line_spec, rms, shared_data

SPEC = line_spec(3, forgetting=1 - 2**-5)


def error(spec, codes):
    results = Model(spec).process(codes)
    assert not results.saturated.any()
    return rms(results.values - Exact(spec).process(codes))


@pytest.mark.parametrize("cells", CELL_TYPES)
def test_it_meets_the_goal_with_no_bit_to_spare(cells):
    spec, codes = SPEC.replace(cells=cells), jammed(SPEC, 2000)
    tuning = tune(spec, codes, rms_error=2)
    tuned, cost = tuning.spec, CostModel(spec, "ecp5")
    assert tuned.replace(precision=Precision()) == spec
    assert tuning.cost.total < tuning.cost_before.total
    assert tuning.check_unseen
    indices = np.arange(1000, 2000, 5)
    outputs = Model(tuned).process(codes).values[indices, 0]
    truth = rms(outputs - lapack_outputs(spec, codes, indices))
    assert truth == pytest.approx(tuning.check.rms_error, rel=0.15)
    assert 1 < tuning.check.rms_error <= 2
    for key in accuracy_keys(spec):
        narrower = changed(tuned, {key: -1})
        if narrower and cost(narrower).total < tuning.cost.total:
            assert error(narrower, codes[:1000]) > 1.75


def test_a_goal_beyond_the_derived_widths_widens_them():
    tuning = tune(SPEC, jammed(SPEC, 600), rms_error=0.02)
    assert tuning.widths["fraction_bits"] > tuning.widths_before["fraction_bits"]
    assert error(tuning.spec, jammed(SPEC, 600, seed=1)) < 0.022


def test_quiet_radar_gives_up_headroom():
    spec, codes = line_spec(8), np.load(shared_data("radar8") / "snapshots.npy")[:1200]
    tuning = tune(spec, codes)
    assert tuning.headroom_given_up >= 4
    assert error(tuning.spec, codes) <= 1
    assert Model(tuning.spec).process(7 * codes).saturated.any()


def test_spare_bits_are_kept():
    spec = line_spec(2, cells="cordic")
    codes = jammed(spec, 600, level=0.05)
    least, spared = (tune(spec, codes, spare_bits=bits).widths["headroom_bits"] for bits in (0, 1))
    assert spared == least + 1


def test_a_scene_is_checked_with_another_seed():
    spec = line_spec()
    tuning = tune(spec, TWO_JAMMERS, sinr_loss=0.5)
    assert tuning.check.sinr_measured
    assert tuning.check.rms_error != tuning.search.rms_error
    assert tuning.check.rms_error > 1
    scene = TWO_JAMMERS.replace(seed=99)
    codes = scene.codes(spec)
    outputs = Exact(spec).process(codes), Model(tuning.spec).process(codes).values
    exact, tuned = (sinr.output_sinr(scene, spec, each)[0] for each in outputs)
    assert abs(exact - tuned) < 0.5


def test_without_ground_truth_the_sinr_loss_is_bounded():
    spec = line_spec()
    codes = TWO_JAMMERS.codes(spec)
    tuning = tune(spec, codes, sinr_loss=0.5)
    outputs = Exact(spec).process(codes), Model(tuning.spec).process(codes).values
    exact, tuned = (sinr.output_sinr(TWO_JAMMERS, spec, each)[0] for each in outputs)
    assert not tuning.check.sinr_measured
    assert 0 < exact - tuned <= 0.5


@pytest.mark.parametrize(("loud_from", "unseen"), [(400, True), (600, False)])
def test_a_check_that_misses_widens_the_words_and_says_so(loud_from, unseen):
    spec = line_spec(2, cells="cordic", forgetting=0.95)
    codes = jammed(spec, 800, level=0.002)
    codes[loud_from : loud_from + 150] = jammed(spec, 150, level=0.3)
    tuning = tune(spec, codes)
    assert tuning.check_unseen == unseen
    assert tuning.check.snapshots == 200
    assert "widened" in tuning.warnings[0]
    assert error(tuning.spec, codes) <= 1


def test_the_cost_follows_the_targets_dsp_width():
    def blocks(target, operand, coefficient):
        widths = Precision(operand_fraction_bits=operand - 18, coefficient_bits=coefficient)
        return CostModel(line_spec(), target)(line_spec(precision=widths)).dsp

    assert blocks("ecp5", 22, 18) > blocks("ecp5", 18, 18) + 70
    assert blocks("xc7", 22, 18) < blocks("xc7", 18, 18) + 10
    assert blocks("ice40", 18, 18) > 2 * blocks("ice40", 16, 16)


def test_short_data_bring_a_warning():
    assert "words grow" in tune(line_spec(2), jammed(line_spec(2), 100)).warnings[0]


def test_a_goal_that_no_width_reaches_fails():
    with pytest.raises(NullsteerError, match="no widths reach"):
        tune(SPEC, jammed(SPEC, 100), rms_error=1e-12)


def test_the_ripple_of_loading_is_not_counted_as_error():
    spec, codes = SPEC.replace(loading=600), jammed(SPEC, 400)
    tuning = tune(spec, codes)
    assert rms(Model(tuning.spec).process(codes).values - Exact(spec).process(codes)) > 2
    assert tuning.check.rms_error < 1 and tuning.cost.total < tuning.cost_before.total


def test_it_warns_that_frozen_outputs_lose_their_guard_bits():
    assert "guard bits" in tune(SPEC.replace(freeze=True), jammed(SPEC, 100)).warnings[-1]


@pytest.mark.parametrize(
    ("codes", "options", "message"),
    [
        (jammed(SPEC, 20), {}, "Give at least 32"),
        (np.zeros((100, 3), complex), {}, "all 0"),
        (jammed(SPEC, 100), {"rms_error": 0}, "rms_error"),
        (jammed(SPEC, 100), {"sinr_loss": float("nan")}, "sinr_loss"),
        (jammed(SPEC, 100), {"target": "ecp"}, "ecp5"),
        (jammed(SPEC, 100), {"spare_bits": -1}, "spare_bits"),
    ],
)
def test_bad_input(codes, options, message):
    with pytest.raises(InputError, match=message):
        tune(SPEC, codes, **options)
