import re

import numpy as np
import pytest

from nullsteer.golden import Exact
from nullsteer.spec import Constraint, InputError, Spec
from support import gaussian, jammed, lapack_outputs, lapack_weights, line_spec, rms, shared_data


def random_spec(rng, sensors, constraints, channels=1, beams=1, **fields):
    tables = [
        Constraint(rows=gaussian(rng, channels, sensors), gain=gaussian(rng, beams))
        for _ in range(constraints)
    ]
    return Spec(sensors=sensors, constraints=tables, channels=channels, **fields)


def flags(count, *raised):
    return np.isin(np.arange(count), raised)


def least_squares_output(spec, snapshots):
    """The last output by SVD, which unlike zgglse takes data of any rank."""
    (rows,), (gains,) = spec.matrices()
    particular = np.linalg.pinv(rows) @ gains[:, 0]
    free = np.linalg.svd(rows)[2][len(rows) :].conj().T
    weighted = snapshots * spec.forgetting ** (np.arange(len(snapshots))[::-1, None] / 2)
    change = np.linalg.lstsq(weighted @ free, weighted @ particular, rcond=1e-10)[0]
    return snapshots[-1] @ (particular - free @ change)


@pytest.mark.parametrize("seed", range(12))
def test_every_channel_and_beam_matches_lapack(seed):
    rng = np.random.default_rng(seed)
    sensors, channels, beams = rng.integers(2, 10), rng.integers(1, 4), rng.integers(1, 4)
    spec = random_spec(
        rng,
        sensors,
        rng.integers(1, sensors),
        channels,
        beams,
        forgetting=[0.8, 0.99, 1][seed % 3],
        max_snapshots=60,
        loading=30 * (seed % 2),
    )
    snapshots = 100 * gaussian(rng, 60 * channels, sensors)
    exact = Exact(spec)
    outputs = exact.process(snapshots)
    indices = [0 if spec.loading else spec.adaptive_rows, 31, 59]
    for channel, beam in np.ndindex(channels, beams):
        own = snapshots[channel::channels]
        expected = lapack_outputs(spec, own, indices, channel, beam)
        assert np.abs(outputs[channel::channels, beam][indices] - expected).max() < 1e-10
        weights = lapack_weights(spec, own, channel, beam)
        assert np.abs(exact.weights()[channel, beam] - weights).max() < 1e-12


def test_chunks_change_nothing():
    rng = np.random.default_rng(1)
    spec = random_spec(rng, 5, 2, channels=3, beams=2)
    stream = gaussian(rng, 200, 5), rng.random(200) < 0.02, rng.random(200) < 0.2
    exact = Exact(spec)
    pieces = zip(*(np.split(each, [0, 1, 8, 8, 101]) for each in stream), strict=True)
    chunked = np.concatenate([exact.process(*piece) for piece in pieces])
    assert np.array_equal(chunked, Exact(spec).process(*stream))


def test_a_restart_clears_every_channel_and_is_channel_0():
    rng = np.random.default_rng(2)
    spec = random_spec(rng, 4, 1, channels=3)
    snapshots = gaussian(rng, 100, 4)
    outputs = Exact(spec).process(snapshots, restart=flags(100, 41))
    assert np.array_equal(outputs[41:], Exact(spec).process(snapshots[41:]))


@pytest.mark.parametrize("loading", [0, 20])
def test_frozen_snapshots_meet_the_previous_weights_and_leave_no_trace(loading):
    spec = line_spec(loading=loading)
    snapshots = jammed(spec, 100)
    frozen = flags(100, *range(50, 60))
    outputs = Exact(spec).process(snapshots, freeze=frozen)[:, 0]
    expected = snapshots[frozen] @ lapack_weights(spec, snapshots[:50])
    assert np.abs(outputs[frozen] - expected).max() < 1e-10
    assert np.array_equal(outputs[~frozen], Exact(spec).process(snapshots[~frozen])[:, 0])


@pytest.mark.parametrize("seen", range(4))
def test_weights_that_are_not_unique_still_solve_the_problem(seen):
    spec = line_spec(6, nulls=[-10])
    snapshots = jammed(spec, seen)
    exact = Exact(spec)
    assert not exact.process(snapshots).any()
    weights = exact.weights()[0, 0]
    assert np.allclose(spec.steering([20, -10]) @ weights, [1, 0], rtol=0, atol=1e-13)
    assert np.allclose(snapshots @ weights, 0, atol=1e-10)
    impulses = exact.process(np.eye(6), freeze=np.ones(6, bool))[:, 0]
    assert np.allclose(impulses, weights, rtol=0, atol=1e-13)


def test_a_frozen_restart_clears_the_state():
    spec = line_spec()
    exact = Exact(spec)
    exact.process(jammed(spec, 50), restart=flags(50, 49), freeze=flags(50, 49))
    assert np.array_equal(exact.weights(), Exact(spec).weights())


def test_weights_outlast_silence_and_adaptation_resumes():
    spec = line_spec(forgetting=0.9)
    exact = Exact(spec)
    assert not exact.process(np.zeros((10, 4))).any()
    exact.process(jammed(spec, 100))
    before = exact.weights()
    assert not exact.process(np.zeros((50_000, 4))).any()
    assert np.abs(exact.weights() - before).max() < 1e-11
    later = jammed(spec, 30, seed=1, angles=[5, -60])
    outputs = exact.process(later)[:, 0]
    assert np.abs(outputs[:3]).max() < 1e-10
    assert np.abs(outputs[3:] - lapack_outputs(spec, later, range(3, 30))).max() < 1e-9


def test_no_state_turns_denormal():
    spec = Spec(sensors=3, constraints=[Constraint(row=[1, 0, 0])], forgetting=0.9)
    snapshots = jammed(spec, 20_000)
    snapshots[100:, :2] = 0
    exact = Exact(spec)
    exact.process(snapshots)
    state = np.abs(np.append(exact._core._triangles.view(float), exact._core._energies))
    assert state[state > 0].min() > np.finfo(float).tiny


@pytest.mark.parametrize("onset", [0, 100])
@pytest.mark.parametrize("fault", ["dead", "identical"])
def test_rounding_noise_is_no_regressor(fault, onset):
    # The constraint shares the fault. Otherwise the faulty sensors would cancel the output whole.
    row = np.exp(1j * np.array([0.3, 1.1, 1.1, 1.1, 2.9, 4.0]))
    row[1:4] *= fault == "identical"
    mixing = np.linalg.qr(gaussian(np.random.default_rng(3), 6, 6))[0]
    spec = Spec(sensors=6, constraints=[Constraint(row=row @ mixing)], forgetting=0.9)
    snapshots = jammed(spec, 2000)
    snapshots[onset:, 1:4] = snapshots[onset:, 1:2] * (fault == "identical")
    snapshots = snapshots @ mixing  # so that the dependence is not exact in floating point
    exact = Exact(spec)
    outputs = exact.process(snapshots)[:, 0]
    for n in [5, 20, 1500, 1999]:
        assert abs(outputs[n] - least_squares_output(spec, snapshots[: n + 1])) < 1e-8
    assert np.linalg.norm(exact.weights()) < 100


def test_steering_restarts_and_keeps_what_is_not_given():
    spec = line_spec(control="axi4-lite")
    snapshots = jammed(spec, 40)
    exact = Exact(spec)
    exact.process(snapshots)
    exact.steer([Constraint(angle=-5)])
    exact.process(snapshots)
    exact.steer(forgetting=0.9)
    expected = lapack_outputs(line_spec(look=-5, forgetting=0.9), snapshots, range(3, 40))
    assert np.abs(exact.process(snapshots)[3:, 0] - expected).max() < 1e-9


def test_steering_waits_for_channel_0():
    spec = line_spec(channels=3)
    snapshots = jammed(spec, 90)
    exact = Exact(spec)
    exact.process(snapshots[:31])
    exact.steer([Constraint(angle=-5)])
    outputs = np.vstack([exact.process(snapshots[31:32]), exact.process(snapshots[32:])])
    assert np.array_equal(outputs[:2], Exact(spec).process(snapshots)[31:33])
    steered = Exact(line_spec(look=-5, channels=3))
    assert np.array_equal(outputs[2:], steered.process(snapshots[33:]))


@pytest.mark.parametrize(
    ("arguments", "message"),
    [
        ([np.zeros((5, 3))], "4 sensors"),
        ([[[0, 0, 0, 0], [0, 0, np.nan, 0]]], "snapshot 1, sensor 2"),
        ([np.zeros((5, 4)), [True]], "one flag for each"),
    ],
)
def test_bad_input_is_named(arguments, message):
    with pytest.raises(InputError, match=message):
        Exact(line_spec()).process(*arguments)


def test_radar_capture():
    spec = line_spec(8)
    snapshots = np.load(shared_data("radar8") / "snapshots.npy").astype(complex)
    indices = [7, 100, *range(1000, len(snapshots), 2197)]
    outputs = Exact(spec).process(snapshots)[indices, 0]
    assert rms(outputs - lapack_outputs(spec, snapshots, indices)) < 1e-10 < 1 < rms(outputs)


def test_published_zgglse_example():
    def numbers(suffix):
        text = (shared_data("lapack_zgglse") / f"zgglse_example.{suffix}").read_text()
        pairs = re.findall(r"\(([^,]+),([^)]+)\)", text)
        return np.array([complex(float(real), float(imag)) for real, imag in pairs])

    a, b, c, d = np.split(numbers("d"), [24, 32, 38])
    tables = [Constraint(row=[*row, 0], gain=g) for row, g in zip(b.reshape(2, 4), d, strict=True)]
    tables.append(Constraint(row=[0, 0, 0, 0, 1]))
    exact = Exact(Spec(sensors=5, constraints=tables, forgetting=1, max_snapshots=6))
    exact.process(np.column_stack([a.reshape(6, 4), -c]))
    assert np.array_equal(exact.weights()[0, 0, :4].round(4), numbers("r"))


def test_intel_mvdr_example():
    def table(stem, columns):
        real, imag = (
            np.loadtxt(shared_data("intel_mvdr") / f"{stem}_{part}.txt").ravel()[: 48 * columns]
            for part in ("real", "imag")
        )
        return (real + 1j * imag).reshape(48, columns)

    snapshots, expected = table("A", 16), table("small_expected_out", 25)
    for angle, column in zip(range(-60, 61, 5), expected.T, strict=True):
        exact = Exact(line_spec(16, look=angle, forgetting=1, max_snapshots=48))
        exact.process(snapshots)
        assert np.abs(snapshots @ exact.weights()[0, 0, ::-1].conj() - column).max() < 4e-5
