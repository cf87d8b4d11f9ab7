"""The bit-exact model against LAPACK, and its behaviour as a stream."""

import numpy as np
import pytest

from hardware_checks import rough_stream
from nullsteer.golden import Exact, Model, Results
from nullsteer.sim.engines.difference import first_difference
from nullsteer.spec import Constraint, InputError, Precision, Spec, load
from nullsteer.spec.cells import CELL_TYPES
from support import (
    ROOT,
    gaussian,
    jammed,
    lapack_outputs,
    lapack_weights,
    line_spec,
    rms,
    shared_data,
    to_codes,
)

each_cell = pytest.mark.parametrize("cells", CELL_TYPES)


def error_against_lapack(spec, codes, points=40):
    results = Model(spec).process(codes)
    assert not results.saturated.any()
    indices = np.unique(np.geomspace(spec.sensors, len(codes) - 1, points).astype(int))
    return rms(results.values[indices, 0] - lapack_outputs(spec, codes, indices))


def random_spec(rng, cells):
    sensors = int(rng.integers(2, 13))
    rows = gaussian(rng, int(rng.integers(1, min(sensors, 5))), sensors)
    rows[0, 0] = 0
    gains = rows @ gaussian(rng, sensors) / np.sqrt(sensors)  # so that small weights exist
    forgetting = rng.choice([1, 0.999, 1 - 2**-8, 0.99, 0.95, 1 - 1 / (2 * sensors)])
    return Spec(
        sensors=sensors,
        constraints=[Constraint(row=row, gain=b) for row, b in zip(rows, gains, strict=True)],
        forgetting=forgetting,
        max_snapshots=400 if forgetting == 1 else None,
        input_bits=int(rng.choice([8, 10, 12, 14, 16, 18, 24, 32])),
        cells=cells,
    )


@each_cell
@pytest.mark.parametrize("seed", range(16))
def test_random_designs_are_within_one_lsb_of_lapack(cells, seed):
    rng = np.random.default_rng(seed)
    spec = random_spec(rng, cells)
    codes = jammed(spec, 400 if spec.input_bits < 20 else 150, seed, 2.0 ** (spec.input_bits - 5))
    assert error_against_lapack(spec, codes) < 1


def test_that_check_fails_when_the_words_are_too_narrow():
    spec = line_spec(precision=Precision(coefficient_bits=9))
    assert error_against_lapack(spec, jammed(spec, 400)) > 1


@each_cell
@pytest.mark.parametrize(("bits", "gain"), [(12, 1), (12, 7), (16, 1), (16, 120)])
def test_a_real_recording_quiet_and_loud(cells, bits, gain):
    codes = np.load(shared_data("radar8") / "snapshots.npy").astype(complex) * gain
    spec = line_spec(8, input_bits=bits, cells=cells)
    assert error_against_lapack(spec, codes) < 1
    assert rms(Model(spec).process(codes).values - Exact(spec).process(codes)) < 1


@pytest.mark.parametrize("name", ["fast4", "mid8", "fast16", "lean10", "audio4"])
@pytest.mark.parametrize("level", [0.01, 0.3])
def test_the_benchmarks_meet_the_accuracy_rule(name, level):
    spec = load(ROOT / "benchmarks" / f"{name}.toml")
    spec = spec.channel(spec.channels // 2)
    assert error_against_lapack(spec, jammed(spec, 3000, level=level)) < 1


@each_cell
def test_chunks_give_the_same_bits_as_one_call(cells):
    spec = line_spec(cells=cells, channels=3, freeze=True, loading=10)
    rng = np.random.default_rng(0)
    codes, restart, freeze = jammed(spec, 300), rng.random(300) < 0.02, rng.random(300) < 0.2
    model = Model(spec)
    cuts = np.split(np.arange(300), [0, 1, 8, 8, 100, 299])
    parts = Results.join([model.process(codes[at], restart[at], freeze[at]) for at in cuts])
    whole = Model(spec).process(codes, restart, freeze)
    np.testing.assert_array_equal(parts.words, whole.words)
    np.testing.assert_array_equal(parts.channel, whole.channel)


@each_cell
@pytest.mark.parametrize("bits", [*range(12, 24), 28, 32])
@pytest.mark.parametrize("guard", [0, None])
def test_compiled_words_never_overflow(cells, bits, guard):
    spec = line_spec(3, cells=cells, input_bits=bits, freeze=True, forgetting=0.97)
    spec = spec.replace(precision=Precision(guard_bits=guard))
    top = 2 ** (bits - 1)
    codes = to_codes(top * 9 * np.sign(jammed(spec, 60, level=1).view(float)).view(complex), bits)
    codes[:40] = codes[0]
    freeze = np.arange(60) % 7 == 6
    compiled, interpreted = Model(spec), Model(spec, compiled=False)
    np.testing.assert_array_equal(
        compiled.process(codes, freeze=freeze).words, interpreted.process(codes, None, freeze).words
    )


@each_cell
def test_a_restart_forgets_everything(cells):
    spec = line_spec(cells=cells, channels=2)
    codes = jammed(spec, 200)
    restarted = Model(spec).process(codes, restart=np.arange(200) == 77)
    np.testing.assert_array_equal(restarted.words[77:], Model(spec).process(codes[77:]).words)
    assert restarted.channel[76:79].tolist() == [0, 0, 1]


@each_cell
def test_each_channel_equals_a_core_of_its_own(cells):
    rng = np.random.default_rng(3)
    rows = gaussian(rng, 5, 4) * np.array([0.1, 1, 1, 1, 3])[:, None]
    constraints = [Constraint(rows=rows), Constraint(angle=-40, gain=0)]
    spec = Spec(sensors=4, constraints=constraints, channels=5, cells=cells)
    assert len({tuple(order) for order in spec.reduced.order}) > 1
    codes = jammed(spec, 1000)
    together = Model(spec).process(codes).words
    for channel in range(5):
        alone = Model(spec.channel(channel)).process(codes[channel::5]).words
        np.testing.assert_array_equal(together[channel::5], alone)


@each_cell
def test_several_beams_each_match_lapack(cells):
    constraints = [Constraint(angle=20, gain=[1, 0, 0.5]), Constraint(angle=-10, gain=[0, 1, 0.5j])]
    spec = Spec(sensors=6, constraints=constraints, cells=cells)
    codes, indices = jammed(spec, 300), range(10, 300, 20)
    values = Model(spec).process(codes).values
    for beam in range(3):
        assert rms(values[indices, beam] - lapack_outputs(spec, codes, indices, beam=beam)) < 1


@each_cell
def test_frozen_snapshots_use_the_weights_and_leave_them_alone(cells):
    spec = line_spec(cells=cells, freeze=True)
    codes = jammed(spec, 900)
    freeze = (np.arange(900) >= 600) & (np.arange(900) < 700)
    results = Model(spec).process(codes, freeze=freeze)
    assert rms(results.values[freeze, 0] - codes[freeze] @ lapack_weights(spec, codes[:600])) < 1
    unfrozen = Model(spec).process(codes[~freeze])
    np.testing.assert_array_equal(results.words[~freeze], unfrozen.words)


@each_cell
def test_reading_the_weights_disturbs_nothing(cells):
    spec = line_spec(5, nulls=[-10], cells=cells, input_bits=16)
    codes = jammed(spec, 800, noise=500)
    model = Model(spec)
    model.process(codes[:700])
    np.testing.assert_allclose(model.weights()[0, 0], lapack_weights(spec, codes[:700]), atol=5e-4)
    later = model.process(codes[700:]).words
    np.testing.assert_array_equal(later, Model(spec).process(codes).words[700:])


@each_cell
def test_loading_saves_a_strong_signal_one_degree_off_the_look_angle(cells):
    plain = line_spec(8, cells=cells)
    rng = np.random.default_rng(5)
    wanted = 300 * gaussian(rng, 6000)
    codes = jammed(plain, 6000, angles=[-35]) + np.round(np.outer(wanted, plain.steering(21)))
    codes = to_codes(codes, 12)

    def gain_db(spec):
        outputs = Model(spec).process(codes).values[2000:, 0]
        return 20 * np.log10(abs(np.vdot(wanted[2000:], outputs)) / np.sum(abs(wanted[2000:]) ** 2))

    loaded = plain.replace(loading=600)
    assert gain_db(plain) < -20
    assert gain_db(loaded) > -1
    late = range(5000, 6000, 25)  # long after a starting value would have decayed
    assert (
        rms(Model(loaded).process(codes).values[late, 0] - lapack_outputs(loaded, codes, late)) < 1
    )


@each_cell
def test_steering_takes_effect_with_a_restart_at_channel_zero(cells):
    spec = line_spec(cells=cells, channels=2, control="axi4-lite")
    codes, model = jammed(spec, 600), Model(spec)
    model.process(codes[:101])
    model.steer([Constraint(angle=-5)], forgetting=0.95)
    steered = model.process(codes[101:]).values[1::2, 0]
    new, indices = line_spec(look=-5, forgetting=0.95), range(5, 240, 10)
    assert rms(steered[indices] - lapack_outputs(new, codes[102::2], indices)) < 1


def test_cordic_gain_neither_creeps_nor_decays_over_a_million_snapshots():
    spec = line_spec(3, cells="cordic")
    codes = jammed(spec, 10**6, angles=[-35])
    error = Model(spec).process(codes).values - Exact(spec).process(codes)
    assert rms(error[-50_000:]) < min(1, 1.1 * rms(error[:50_000]))


def test_what_is_no_adc_code_is_refused():
    model = Model(line_spec())
    for wrong in (0.5, 2048, np.nan):
        with pytest.raises(InputError, match="snapshot 1, sensor 2"):
            model.process([[0, 0, 0, 0], [0, 0, wrong, 0]])
    with pytest.raises(InputError, match="4 columns"):
        model.process(np.zeros((5, 3)))
    with pytest.raises(InputError, match="freeze = true"):
        model.process(np.zeros((1, 4)), freeze=[True])


@pytest.mark.parametrize("headroom_bits", [5, 6])
def test_a_cordic_rotator_may_be_wider_than_a_word(headroom_bits):
    spec = Spec(
        sensors=4,
        constraints=(Constraint(angle=30, gain=63),),  # so that u reaches the limits of its word
        forgetting=0.8,
        cells="cordic",
        input_bits=32,
        freeze=True,
        error_bar=True,
        precision=Precision(headroom_bits=headroom_bits, fraction_bits=24, guard_bits=0),
    )
    stream, compiled = rough_stream(spec, 150), Model(spec)
    stream[0][:30] = stream[0][2]  # a constant at full scale takes R to its limits too
    results = compiled.process(*stream)
    assert compiled.compiled and results.saturated.any()
    assert first_difference(results, Model(spec, compiled=False).process(*stream)) is None
