"""The figures of a report, against the same worked out from whole arrays."""

import tracemalloc

import numpy as np
import pytest
from scipy.signal import welch

from nullsteer.analysis import performance
from nullsteer.analysis.averages import Welch
from nullsteer.analysis.beam_patterns import gain_db, marks
from nullsteer.analysis.default_scene import default_scene
from nullsteer.analysis.performance import measure_performance
from nullsteer.sim import Emitter, Scene, run, sinr
from nullsteer.sim.recordings import open_recording
from nullsteer.sim.streaming.playback import Playback
from nullsteer.spec import Constraint, Spec, load
from support import ROOT, TWO_JAMMERS, gaussian, jammed, lapack_weights, line_spec, rms

SPEC = line_spec()


def _survey(spec, data):
    return measure_performance(Playback(spec, open_recording(data, spec)))


def _dbfs(codes):
    return 20 * np.log10(rms(codes) / 2048)


@pytest.mark.parametrize("channels", [1, 3])
def test_figures_do_not_depend_on_the_chunks(channels, monkeypatch):
    monkeypatch.setattr(performance, "_VALUES_PER_CHUNK", 500)
    spec = SPEC.replace(channels=channels)
    codes = jammed(spec, 1001)
    found, core = _survey(spec, codes), run(spec, codes, error_bars=True)
    errors = core.outputs - run(spec, codes, "exact").outputs
    step = found.window * channels
    windows = [slice(start, start + step) for start in range(0, len(codes), step)]
    for figures, measure, whole in [
        (found.power_over_time.before, _dbfs, codes),
        (found.power_over_time.hardware[:, 0], _dbfs, core.outputs),
        (found.error_over_time.true[:, 0], rms, errors),
        (found.error_over_time.bar[:, 0], rms, core.error_bars),
    ]:
        np.testing.assert_allclose(figures, [measure(whole[each]) for each in windows])
    assert found.error.covered == pytest.approx(np.mean(np.abs(errors) <= 3 * core.error_bars))
    for channel in range(channels):
        expected = lapack_weights(spec, codes[channel::channels], channel)
        np.testing.assert_allclose(found.exact_weights[channel, 0], expected, atol=1e-9)
        np.testing.assert_allclose(found.weights[channel, 0], expected, atol=0.02)
    if channels > 1:
        by_channel = [_dbfs(core.outputs[each::channels]) for each in range(channels)]
        np.testing.assert_allclose(found.spectrum.hardware[:, 0], by_channel)


def test_the_spectrum_is_scipys_in_chunks_of_any_size():
    samples = gaussian(np.random.default_rng(0), 2000, 2) + np.exp(0.7j * np.arange(2000))[:, None]
    spectrum = Welch(len(samples), 2)
    for chunk in np.split(samples, [1, 100, 700, 701]):
        spectrum.add(chunk)
    taper = np.sin(np.pi * (np.arange(256) + 0.5) / 256) ** 2
    places, powers = welch(samples, window=taper, detrend=False, return_onesided=False, axis=0)
    np.testing.assert_allclose(spectrum.frequencies, np.sort(places))
    np.testing.assert_allclose(spectrum.powers, powers[np.argsort(places)])


def test_the_sinr_of_a_scene_follows_its_jammers():
    history = _survey(SPEC, TWO_JAMMERS).sinr
    outputs = run(SPEC, TWO_JAMMERS).outputs
    assert history.hardware.settled == pytest.approx(sinr.output_sinr(TWO_JAMMERS, SPEC, outputs))
    np.testing.assert_allclose(history.hardware.over_time, history.exact.over_time, atol=0.1)
    expected = np.where(history.times < 256, 3 - 33, 3 - 10 * np.log10(10**3.3 + 10**3))
    np.testing.assert_allclose(history.before.over_time, expected, atol=0.01)


def test_loading_is_not_counted_as_rounding_error():
    spec = SPEC.replace(loading=40)
    assert _survey(spec, jammed(spec, 500)).error.true < 0.5


@pytest.mark.slow
def test_memory_does_not_grow_with_the_recording():
    def peak(snapshots):
        tracemalloc.start()
        try:
            _survey(SPEC, TWO_JAMMERS.replace(snapshots=snapshots))
            return tracemalloc.get_traced_memory()[1]
        finally:
            tracemalloc.stop()

    _survey(SPEC, TWO_JAMMERS)  # compiles
    assert peak(300_000) < 1.1 * peak(70_000)


def test_marks_lie_where_the_array_sees_each_wave():
    row = tuple(2j * SPEC.steering(-25))
    spec = SPEC.replace(constraints=(Constraint(row=row), Constraint(row=(1, 0, 0, 0), gain=0)))
    jammers = Emitter(angle=150, stop=10), Emitter(angle=0, end_angle=90, elevation=45)
    found = marks(spec, Scene(jammers=jammers))
    assert [(m.kind, round(m.angle), m.active) for m in found] == [
        ("constraint", -25, True),
        ("jammer", 30, False),
        ("jammer", 45, True),
    ]
    weights = gaussian(np.random.default_rng(0), 1, 4)
    assert gain_db(spec, weights, found[2].angle) == pytest.approx(gain_db(spec, weights, 90, 45))


@pytest.mark.parametrize(
    "spec",
    [
        line_spec(2, input_bits=8),
        line_spec(look=-35),
        line_spec(8, nulls=(55,), forgetting=1, max_snapshots=300),
        Spec(sensors=4, constraints=(Constraint(row=tuple(SPEC.steering(50))),)),
        load(ROOT / "benchmarks" / "audio4.toml"),
    ],
)
def test_the_built_in_scene_has_a_source_to_keep_and_jammers_to_remove(spec):
    scene = default_scene(spec)
    assert len(scene.sources) == 1 and len(scene.jammers) == min(2, spec.adaptive_rows)
    middle = spec.channel(spec.channels // 2)  # at 0 Hz, no array can remove a jammer
    assert sinr.sensor_sinr(scene, middle) < -10 and sinr.optimum_sinr(scene, middle) > 0
    assert scene.snapshots <= (spec.max_snapshots or np.inf)


def test_power_inversion_gets_jammers_alone():
    scene = default_scene(load(ROOT / "examples" / "gnss_power_inversion.toml"))
    assert not scene.sources and len({each.angle for each in scene.jammers}) == 2
