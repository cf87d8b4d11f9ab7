"""What a look-aside core does for its user, on the bit-exact model and in double precision."""

import numpy as np
import pytest

from lookaside_checks import aside, beams_at, learned_rows, period_of, zgglse_weights
from nullsteer.golden import Exact, Model
from nullsteer.sim import Emitter, Scene, sinr
from nullsteer.spec import Constraint, InputError
from nullsteer.spec.cells import CELL_TYPES
from nullsteer.spec.lookaside.timetable import timetable_of
from nullsteer.spec.problem.quiescent import quiescent_weights
from support import gaussian, jammed, rms, to_codes

STEERABLE = {"control": "axi4-lite", "freeze": True}
TWO_KINDS = [
    [Constraint(angle=20), Constraint(angle=-5, gain=0)],
    [Constraint(row=(1, 0, 0, 0, 0), gain=0.5j)],
]
DESIGNS = {
    "plain": aside(),
    "CORDIC, a null, loading": aside(5, (0,), cells="cordic", loading=30, train_every=33),
    "unlike beams in channels": beams_at([0], 5, channels=2).replace(beam_constraints=TWO_KINDS),
    "four snapshots per clock": aside(3, snapshots_per_clock=4, train_every=12),
}


def gain_db(spec, weights, angle):
    return 20 * np.log10(np.abs(weights @ spec.steering(angle)))


@pytest.mark.parametrize("spec", DESIGNS.values(), ids=DESIGNS)
def test_each_period_uses_zgglses_weights_for_the_documented_snapshots(spec):
    period = period_of(spec)
    codes, model, exact = jammed(spec, 5 * period), Model(spec), Exact(spec)
    for start in range(0, len(codes), period):
        part = codes[start : start + period]
        ours, exacts = model.process(part).values, exact.process(part)
        for channel in range(spec.channels):
            rows = slice(channel, None, spec.channels)
            weights = quiescent_weights(spec)[channel]
            if start >= 2 * period:
                weights = zgglse_weights(spec, codes, start, channel)
            assert np.abs(exact.weights()[channel] - weights).max() < 1e-8
            assert np.abs(exacts[rows] - part[rows] @ weights.T).max() < 1e-6
            assert np.abs(model.weights()[channel] - weights).max() < 1e-3
            assert rms(ours[rows] - part[rows] @ weights.T) < 0.2


@pytest.mark.parametrize("engine", [Model, Exact])
def test_chunks_change_nothing_and_a_restart_starts_afresh(engine):
    spec, rng = aside(3, channels=2, freeze=True), np.random.default_rng(0)
    codes = jammed(spec, 3 * period_of(spec) + 5)
    frozen = rng.random(len(codes)) < 0.3
    whole, pieces = engine(spec), engine(spec)

    def play(core, rows, restart=None):
        found = core.process(codes[rows], restart, frozen[rows])
        return found if engine is Exact else found.values

    expected = play(whole, slice(None))
    parts = np.split(np.arange(len(codes)), np.sort(rng.integers(len(codes), size=40)))
    assert np.allclose(np.vstack([play(pieces, rows) for rows in parts]), expected, atol=1e-8)
    assert np.array_equal(play(whole, slice(None), np.arange(len(codes)) == 0), expected)


@pytest.mark.parametrize("fields", [{}, {"input_bits": 32, "max_noise_gain_db": 3, **STEERABLE}])
def test_the_interpreted_model_gives_the_same_bits(fields):
    spec = aside(2, cycles_per_snapshot=40, **fields)
    codes = jammed(spec, 3 * period_of(spec))
    compiled, interpreted = (Model(spec, compiled=each).process(codes) for each in (True, False))
    assert np.array_equal(compiled.words, interpreted.words)


@pytest.mark.parametrize("every", [5, 16])
def test_every_place_in_a_group_is_picked_equally_often(every):
    spec = aside(train_every=every)
    counts = np.bincount(learned_rows(spec, 4000 * every) % every)
    assert len(counts) == every and np.ptp(counts) < 0.4 * counts.mean()


@pytest.mark.parametrize("phase", [0, 3, 7])
def test_a_jammer_that_blinks_in_step_with_the_training_is_nulled(phase):
    spec, rng = aside(train_every=8), np.random.default_rng(phase)
    count = 5 * period_of(spec)
    blinks = 500 * gaussian(rng, count, 1) * (np.arange(count) % 8 == phase)[:, None]
    model = Model(spec)
    model.process(to_codes(blinks * spec.steering(-35) + 8 * gaussian(rng, count, 4), 12))
    assert gain_db(spec, model.weights()[0, 0], -35) < -40


def test_eight_beams_on_four_sensors_each_reach_their_own_optimum():
    angles = [-70, -55, -10, 0, 12, 25, 70, 85]
    spec = beams_at(angles)
    jammers = Emitter(angle=-33, power_db=35), Emitter(angle=45, power_db=30, waveform="tone")
    codes = Scene(snapshots=8 * period_of(spec), jammers=jammers, noise_lsb=8).codes(spec)
    outputs = Model(spec).process(codes).values[3 * period_of(spec) :]
    for beam, angle in enumerate(angles):
        own = Scene(snapshots=1, sources=(Emitter(angle=angle),), jammers=jammers, noise_lsb=8)
        best = sinr.optimum_weights(own, spec)[0, beam]
        assert abs(gain_db(spec, best, angle)) < 1e-6
        loss = 20 * np.log10(rms(outputs[:, beam]) / rms(codes[-len(outputs) :] @ best))
        assert 0 < loss < 0.5


@pytest.mark.parametrize("frozen", [False, True])
@pytest.mark.parametrize("engine", [Model, Exact])
def test_steering_keeps_the_nulls_however_often_it_comes(engine, frozen):
    spec = beams_at([20, 0], **STEERABLE)
    period, core = period_of(spec), engine(spec)
    codes = jammed(spec, 7 * period, angles=(-40,))
    core.process(codes[: 4 * period])
    for step, rows in enumerate(np.split(codes[4 * period :], 3 * period // 8)):
        core.steer([Constraint(angle=30 + step * 80 / period)], beam=1)
        core.process(rows, freeze=np.full(8, frozen))
        assert (gain_db(spec, core.weights()[0], -40) < -40).all()
    core.steer([Constraint(angle=65)], beam=1)
    core.process(codes[: 2 * period], freeze=np.full(2 * period, frozen))
    weights = core.weights()[0]
    assert abs(gain_db(spec, weights[0], 20)) < 0.01 and abs(gain_db(spec, weights[1], 65)) < 0.01


def test_loading_changes_at_run_time_and_equals_the_built_in_one():
    spec = aside(**STEERABLE)
    codes, model = jammed(spec, 4 * period_of(spec)), Model(spec)
    model.process(codes[: 2 * period_of(spec)])
    model.steer(loading=300)
    model.process(codes[2 * period_of(spec) :])
    built_in = Model(spec.replace(loading=300))
    built_in.process(codes)
    assert np.array_equal(model.weights(), built_in.weights())
    assert np.abs(model.weights()[0] - zgglse_weights(spec, codes, len(codes) - 1)).max() > 0.01


def test_a_hosts_weights_are_held_through_a_restart_until_the_beam_is_steered():
    spec, own = beams_at([20, 0], **STEERABLE), np.array([2, -0.5j, 0, 0.125])
    period, model = period_of(spec), Model(spec)
    codes = jammed(spec, 3 * period)
    model.steer(weights=own, beam=1)
    model.process(codes)
    outputs = model.process(codes, np.arange(len(codes)) == 9).values
    assert np.abs(outputs[:, 1] - codes @ own).max() < 0.05
    assert gain_db(spec, model.weights()[0, 0], -35) < -40
    model.steer([Constraint(angle=0)], beam=1)
    model.process(codes)
    assert gain_db(spec, model.weights()[0, 1], -35) < -40


def test_weights_that_would_overflow_are_refused_and_flagged():
    spec, rng = aside(forgetting=0.9, **STEERABLE), np.random.default_rng(1)
    period, model = period_of(spec), Model(spec)
    ordinary = jammed(spec, 3 * period, noise=1, level=0.1, angles=(-35,))
    too_near = to_codes(ordinary + 500 * gaussian(rng, len(ordinary), 1) * spec.steering(20.1), 12)
    assert not model.process(ordinary).saturated.any()
    results = model.process(too_near)
    assert not results.saturated[: 2 * period].any() and results.saturated[2 * period :].all()
    assert gain_db(spec, model.weights()[0, 0], -35) < -35
    assert np.abs(model.weights()).max() < 1

    # The old weights would point the wrong way, so a steered beam takes its quiescent ones.
    model.steer([Constraint(angle=20.2)])
    assert model.process(too_near[: 2 * period]).saturated.all()
    assert np.abs(model.weights()[0, 0] - spec.steering(20.2).conj() / 4).max() < 1e-4
    assert not model.process(ordinary).saturated[-1]


@pytest.mark.parametrize("fault", ["silence", "a dead sensor", "identical sensors", "one snapshot"])
def test_degenerate_input_gives_bounded_weights_that_meet_the_constraint(fault):
    spec = aside(look=0 if fault == "identical sensors" else 20)
    codes = jammed(spec, 4 * period_of(spec))
    if fault == "identical sensors":
        codes[:, 3] = codes[:, 0]
    else:
        codes[{"silence": np.s_[:], "a dead sensor": np.s_[:, 2]}.get(fault, np.s_[1:])] = 0
    model = Model(spec)
    results = model.process(codes)
    assert not results.saturated.any() and model.undetermined().all()
    assert np.linalg.norm(model.weights()) < 1.5
    assert abs(gain_db(spec, model.weights()[0, 0], spec.constraints[0].angle)) < 0.01
    assert rms(results.values - Exact(spec).process(codes)) < 0.2


@pytest.mark.parametrize("forgetting", [0.3, 0.9, 0.999])
@pytest.mark.parametrize("cells", CELL_TYPES)
def test_the_forgetting_register_of_each_cell_type_gives_the_memory_asked_for(cells, forgetting):
    spec = aside(
        cells=cells,
        train_every=8,
        cycles_per_snapshot=1,
        min_forgetting=0.3,
        max_forgetting=0.999,
        **STEERABLE,
    )
    model, codes = Model(spec), jammed(spec, 3 * period_of(spec))
    model.steer(forgetting=forgetting)
    model.process(codes)
    expected = zgglse_weights(spec.replace(forgetting=forgetting), codes, len(codes) - 1, 0, 1 / 8)
    assert np.abs(model.weights()[0] - expected).max() < 2e-4


def test_relative_loading_gives_the_same_weights_at_any_level():
    spec = aside(input_bits=16, relative_loading_db=-10)
    codes, found = jammed(spec.replace(input_bits=10), 3 * period_of(spec)), []
    for gain in (1, 64):
        model = Model(spec)
        model.process(gain * codes)
        assert model.loading()[0, 0] == pytest.approx(gain * rms(codes) / 10**0.5, rel=0.15)
        expected = zgglse_weights(spec, gain * codes, len(codes) - 1, 0, model.loading()[0, 0])
        assert np.abs(model.weights()[0] - expected).max() < 1e-4
        found.append(model.weights())
    assert np.abs(found[0] - found[1]).max() < 1e-4


def test_a_fixed_period_gives_the_same_bits_whatever_the_solver_and_the_rate():
    specs = [
        aside(channels=4, train_every=8, weight_period=640, cycles_per_snapshot=n)
        for n in (1, 2, 30)
    ]
    assert len({timetable_of(each).solving.speed for each in specs}) == 3
    codes = jammed(specs[0], 4 * 640)
    first, *others = (Model(each).process(codes).words for each in specs)
    assert all(np.array_equal(first, each) for each in others)


def test_the_nulls_outlast_a_silence():
    spec = aside(loading=2)
    model = Model(spec)
    model.process(np.pad(jammed(spec, 2 * period_of(spec)), [(0, 40 * period_of(spec)), (0, 0)]))
    assert gain_db(spec, model.weights()[0, 0], -35) < -40


def test_sums_that_have_run_far_past_max_snapshots_give_no_new_weights():
    spec = aside(forgetting=1, max_snapshots=1, train_every=4)
    model = Model(spec)
    assert model.process(jammed(spec, 3 * period_of(spec), level=0.5)).saturated[-1]
    assert model.overloaded()
    assert np.abs(model.weights() - quiescent_weights(spec)).max() < 1e-4


@pytest.mark.parametrize(
    ("change", "message"),
    [
        ({"constraints": [Constraint(angle=0)], "beam": 2}, "beam = 2 is out of range"),
        ({"constraints": [Constraint(angle=0), Constraint(angle=9)]}, "at most 1 constraints"),
        ({"constraints": [Constraint(angle=0, gain=9)]}, "norm of 4.5.*max_coefficient"),
        ({"weights": [1, 2, 3]}, "1 x 2 x 4"),
        ({"weights": [16, 0, 0, np.nan]}, "below 16"),
        ({"weights": np.ones(4), "constraints": [Constraint(angle=0)]}, "constraints or weights"),
        ({"loading": -1}, "up to 2047"),
        ({"forgetting": 0.5}, "outside"),
    ],
)
def test_steering_that_the_core_cannot_hold_is_refused(change, message):
    with pytest.raises(InputError, match=message):
        Model(beams_at([20, 0], **STEERABLE)).steer(**change)


def test_flags_that_change_inside_a_beat_are_refused():
    spec = aside(snapshots_per_clock=4, freeze=True)
    for flags in ({"restart": np.arange(8) == 5}, {"freeze": np.arange(8) >= 6}):
        with pytest.raises(InputError, match="multiple of 4"):
            Model(spec).process(jammed(spec, 8), **flags)
    assert timetable_of(spec).weight_period % 4 == 0


@pytest.mark.parametrize(("sensors", "null"), [(3, 55), (6, -35.01)])
def test_very_strong_signals_on_the_constraints_raise_no_needless_flag(sensors, null):
    spec, rng = aside(sensors, (null,), input_bits=16), np.random.default_rng(1)
    time = np.arange(4 * period_of(spec))[:, None]
    wanted = 14000 * (sensors == 3) * np.exp(0.7j * time) * spec.steering(20.01)
    jammer = 14000 * np.exp(1.9j * time) * spec.steering(-35)
    codes = to_codes(wanted + jammer + 2 * gaussian(rng, len(time), sensors), 16)
    results = Model(spec).process(codes)
    assert not results.saturated.any() and rms(results.values - Exact(spec).process(codes)) < 0.2
