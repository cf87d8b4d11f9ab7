"""`nullsteer.sim.scan`."""

import numpy as np
import pytest
from real_arrays import JAMMER, ORDINARY_ERRORS, circle_spec, scene_of

from nullsteer.sim import ArrayErrors, Echo, Emitter, run, scan
from nullsteer.sim.recordings import ReadOptions, open_recording
from nullsteer.spec import Constraint, InputError, Spec, load
from support import ROOT, gaussian, line_spec, rms, shared_data, to_codes

KINECT = load(ROOT / "tests" / "release" / "specs" / "kinect.toml")
CORNERS = (0.4 * np.indices((2, 2, 2)).reshape(3, -1).T).tolist()
CUBE = Spec(sensors=8, positions=CORNERS, constraints=[Constraint(angle=0)])


def scanned(spec, *emitters, **keys):
    return scan(spec, scene_of(None, *emitters, **keys).codes(spec))


def at(angle, power_db, **keys):
    return Emitter(angle=angle, power_db=power_db, **keys)


def codes_of(found):
    return [each.code for each in found.warnings]


@pytest.mark.parametrize(
    ("spec", "emitters"),
    [
        (line_spec(2), [at(40, 20)]),
        (line_spec(4), [at(-50, 40), at(10, 20, waveform="tone", frequency=0.1)]),
        (line_spec(8), [at(-35, 35), at(50, 20, waveform="qpsk"), at(5, 0)]),
        (line_spec(8), [at(26, 40), at(20, 15)]),
        (line_spec(32), [at(-1, 20), at(3, 10), at(60, -5)]),
        (circle_spec(), [at(-55, 40), at(170, 20)]),
        (circle_spec(7, 0.5), [at(100, 30, elevation=50), at(-20, 15, elevation=30)]),
        (CUBE, [at(-120, 30, elevation=-40), at(20, 10, elevation=10)]),
        (KINECT, [at(-40, 20), at(15, 10)]),
    ],
)
def test_it_finds_each_source_on_an_imperfect_array(spec, emitters):
    found = scanned(spec, *emitters, snapshots=8192 if spec.channels == 1 else 200)
    assert found.signals == len(emitters) and not found.warnings
    for direction, emitter in zip(found.directions, emitters, strict=True):
        assert direction.angle == pytest.approx(emitter.angle, abs=2)
        assert direction.power_db == pytest.approx(emitter.power_db, abs=2)
        # A flat array is vague near its own plane.
        assert direction.elevation == pytest.approx(
            emitter.elevation, abs=3 if emitter.elevation else 15
        )
    noise_dbfs = 20 * np.log10(4 / 2 ** (spec.input_bits - 1))
    assert found.noise_dbfs == pytest.approx(noise_dbfs, abs=0.5)


@pytest.mark.parametrize("sensors", [2, 4, 16])
def test_noise_alone_has_no_source_even_if_the_receivers_differ(sensors):
    noise = scene_of(None).codes(line_spec(sensors)) * np.linspace(0.93, 1.07, sensors)
    found = scan(line_spec(sensors), noise)
    assert (found.directions, found.signals, found.warnings) == ((), 0, ())


def test_the_spectrum_peaks_at_a_source():
    angles = np.arange(-90, 91)
    levels = scanned(line_spec(), JAMMER).spectrum(angles)
    assert abs(angles[levels.argmax()] + 35) <= 1 and levels.max() > 20 > 3 > np.median(levels)


def test_close_sources_of_equal_power_are_resolved_and_a_spread_one_is_not_split():
    close = scanned(line_spec(8), at(20, 20), at(24, 20)).directions
    assert sorted(round(each.angle) for each in close) == [20, 24]
    assert [each.power_db for each in close] == pytest.approx([20, 20], abs=1.5)
    keys = {"fractional_bandwidth": 0.04, "errors": ArrayErrors()}
    wide, *rest = scanned(line_spec(), at(50, 40), **keys).directions
    assert (wide.angle, wide.power_db) == pytest.approx((50, 40), abs=1) and wide.spread
    assert rest[0].fit < 0.9


def test_the_powers_add_up_to_all_that_is_above_the_noise():
    scene = scene_of(None, at(-35, 40), at(20, 10), errors=ArrayErrors(delay=0.1, ripple_db=0.3))
    codes = scene.codes(line_spec(8))
    found = scan(line_spec(8), codes)
    levels = [found.noise_dbfs, *(each.power_dbfs for each in found.directions)]
    assert np.sum(10 ** (np.array(levels) / 10)) == pytest.approx(rms(codes / 2048) ** 2)
    assert len(found.directions) == found.signals > 2 and found.unexplained
    assert codes_of(found) == ["poor-fit"]


@pytest.mark.parametrize("seed", range(6))
def test_a_strong_jammer_on_a_poor_array_keeps_its_power(seed):
    spec, weak = line_spec(8, input_bits=16), [at(each, 10) for each in (-60, -40, 10, 65)]
    errors = ArrayErrors(gain_db=0.6, phase=4, seed=seed)
    first, *others = scanned(spec, at(30 + seed, 60), *weak, errors=errors, seed=seed).directions
    assert (first.angle, first.power_db) == pytest.approx((30 + seed, 60), abs=1)
    assert [each.power_db for each in others] == pytest.approx([10] * 4, abs=1.5)


@pytest.mark.parametrize("sensor", range(4))
def test_a_signal_that_is_no_plane_wave_is_listed_with_a_low_fit(sensor):
    spec, rng = line_spec(), np.random.default_rng(sensor)
    waves = [10 * spec.steering(20) * 1j ** (np.arange(4) == sensor), 2 * spec.steering(-40)]
    codes = to_codes(4 * (gaussian(rng, 4096, 2) @ waves + gaussian(rng, 4096, 4)), 12)
    first, second = scan(spec, codes).directions
    assert first.power_db == pytest.approx(20, abs=0.5) and first.fit < 0.9
    assert (second.angle, second.power_db) == pytest.approx((-40, 6), abs=1)
    assert [each.code for each in run(spec, codes).warnings] == ["self-cancellation"]


def test_a_band_selects_the_sources():
    spec = line_spec(8)
    codes = scene_of(None, *(at(a, 20, frequency=a / 100, bandwidth=0.1) for a in (-30, 20))).codes(
        spec
    )
    recording = open_recording(codes, spec, ReadOptions(sample_rate=1e6))
    for band, angle in [((-4e5, -2e5), -30), (("100k", "300k"), 20)]:
        assert scan(spec, recording, band=band).directions[0].angle == pytest.approx(angle, abs=1.5)
    for data, band, cause in [(codes, (0, 1), "--sample-rate"), (recording, (1e6, 2e6), "none of")]:
        with pytest.raises(InputError, match=cause):
            scan(spec, data, band=band)


def test_a_talker_with_echoes_is_one_source_by_srp_phat():
    spec = circle_spec(6, 0.05, taps=3, samples="real", wave_speed=343, sample_rate=16000)
    rng = np.random.default_rng(0)
    paths = rng.uniform([-180, -15, 10], [180, -8, 250], (12, 3))
    echoes = [Echo(angle=angle, gain_db=gain, delay=delay) for angle, gain, delay in paths]
    found = scanned(spec, at(130, 20, echoes=echoes), errors=ArrayErrors(), snapshots=2**15)
    (talker,) = found.directions
    assert found.method == "SRP-PHAT" and talker.angle == pytest.approx(130, abs=2)
    assert talker.spread and talker.power_db > 20
    assert found.search_spectrum(np.arange(360)).argmax() == pytest.approx(130, abs=2)


def test_grating_lobes_are_reported():
    found = scanned(line_spec(spacing=1.0), at(40, 20), errors=ArrayErrors())
    (source,) = found.directions
    assert [source.angle, source.aliases[0][0]] == pytest.approx([-20.9, 40], abs=0.2)
    assert codes_of(found) == ["ambiguous"]


@pytest.mark.parametrize(
    ("emitter", "errors"),
    [(at(20, 20, echoes=[Echo(angle=-30)]), ORDINARY_ERRORS), (at(20, 20), ArrayErrors(phase=90))],
    ids=["a coherent echo", "no calibration"],
)
def test_a_result_that_cannot_be_trusted_says_so(emitter, errors):
    assert codes_of(scanned(line_spec(8), emitter, errors=errors)) == ["poor-fit"]


@pytest.mark.parametrize("hertz", [440, 700, 3000])
def test_a_loud_tone_in_audio_is_not_misplaced_by_its_leakage(hertz):
    leads = np.ravel(KINECT.positions) * np.sin(np.radians(-45)) / 343
    times, rng = np.arange(40000)[:, None] / 16000, np.random.default_rng(0)
    audio = 3000 * np.sin(2 * np.pi * hertz * (times + leads)) + rng.normal(0, 3, (40000, 4))
    (tone,) = scan(KINECT, audio.round()).directions
    assert tone.angle == pytest.approx(-45, abs=3)
    inline = KINECT.problem((Constraint(angle=20),))
    assert not run(inline, audio.round(), "exact").warnings


def test_a_sensor_that_repeats_another_makes_the_result_doubtful():
    codes = scene_of(20, JAMMER).codes(line_spec())
    codes[:, 3] = np.round(0.9 * codes[:, 1])
    assert "no-noise" in codes_of(scan(line_spec(), codes))


def test_it_finds_a_talker_in_a_room():
    found = scan(KINECT, sorted(shared_data("kinect4").glob("*.wav")))
    assert [each.angle for each in found.directions] == pytest.approx(
        [16], abs=1.5
    ) and not found.warnings


@pytest.mark.parametrize(
    ("data", "cause"), [(np.ones((5, 4)), "too few"), (np.zeros((99, 4)), "zeros")]
)
def test_data_that_hold_nothing_are_refused(data, cause):
    with pytest.raises(InputError, match=cause):
        scan(line_spec(), data + 0j)
