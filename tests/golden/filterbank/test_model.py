"""What a core with a filter bank does to a stream."""

import numpy as np
import pytest
from filterbank_checks import SPEECH, banked, excess_db, power_inversion, wideband_jammers
from scipy.signal import lfilter

from nullsteer.golden import Exact, Model, Results
from nullsteer.spec import Constraint
from support import for_core, gaussian, jammed, rms, slow, to_codes

ASIDE = {"architecture": "lookaside"}
MICROPHONES = {"spacing": 0.04, "wave_speed": 343, "sample_rate": 16000, "samples": "real"}
RADIO = {"spacing": 0.5, "wave_speed": 1e3, "frequencies": 1e3, "sample_rate": 400}


def quiescent(spec, codes):
    """A look-aside core that is frozen from the start never leaves its quiescent weights."""
    spec = spec.replace(architecture="lookaside", freeze=True)
    return Model(spec).process(codes, freeze=np.ones(len(codes), bool)).values[:, 0]


def plane_wave(spec, angle, signal):
    """The signal as each sensor of the line gets it, delayed by the true path at each frequency."""
    seconds = np.arange(spec.sensors) * spec.spacing * np.sin(np.radians(angle)) / spec.wave_speed
    hertz = np.fft.fftfreq(len(signal), 1 / spec.sample_rate) + (spec.frequencies or [0])[0]
    shifts = np.exp(2j * np.pi * np.outer(hertz, seconds))
    return for_core(spec, np.fft.ifft(np.fft.fft(signal)[:, None] * shifts, axis=0))


@pytest.mark.parametrize("samples", ["complex", "real"])
@pytest.mark.parametrize(("size", "overlap"), [(16, 2), (32, 4), (256, 2), (2048, 4)])
def test_quiescent_weights_give_a_pure_delay(size, overlap, samples):
    spec = banked(2, size, overlap, samples=samples, input_bits=16)
    spec = spec.replace(constraints=[Constraint(row=[1, 0])])
    corners = np.random.default_rng(0).choice([-32768.0, 32767.0], (6 * size + 5, 4))
    codes = for_core(spec, corners.view(complex))
    assert rms(quiescent(spec, codes) - np.append(np.zeros(size), codes[:-size, 0])) < 0.7


@pytest.mark.parametrize("fields", [MICROPHONES, RADIO], ids=["real", "complex"])
def test_an_angle_is_steered_at_the_frequency_of_each_bin(fields):
    spec, rng = banked(4, 128, look=50, input_bits=16, **fields), np.random.default_rng(0)
    smooth = np.convolve(gaussian(rng, 4096), np.hanning(7), "same")  # little at the band's edges
    signal = for_core(spec, 1000 * smooth)
    codes = np.rint(plane_wave(spec, 50, signal))
    assert rms(quiescent(spec, codes)[256:] - signal[128:-128]) < 0.01 * rms(signal)
    one_row = spec.replace(constraints=[Constraint(row=spec.per_bin.steering(50, channel=1))])
    assert rms(quiescent(one_row, codes)[256:] - signal[128:-128]) > 0.1 * rms(signal)


@pytest.mark.parametrize("kind", ["noise", "tones"])
@pytest.mark.parametrize(
    "fields", [{}, ASIDE, ASIDE | {"block": 128}], ids=["inline", "look-aside", "blocks"]
)
def test_wideband_jammers_are_nulled_as_in_floating_point(kind, fields):
    spec, codes = power_inversion(input_bits=16, **fields), wideband_jammers(kind, 2**17)
    results = Model(spec).process(codes)
    assert abs(excess_db(results.values[:, 0], codes)) < 1 and not results.saturated.any()
    assert rms(results.values[2**16 :]) < 0.01 * rms(codes)


@pytest.mark.parametrize(
    "fields",
    [{}, ASIDE | {"block": 12, "samples": "real"}, slow(SPEECH | {"overlap": 4})],
    ids=["inline", "blocks", "weighted"],
)
def test_chunks_of_any_size_give_the_same_results(fields):
    spec, rng = banked(3, freeze=True, blank_clipped=True, **fields), np.random.default_rng(0)
    codes, (restart, frozen, last) = jammed(spec, 1500, level=0.3), rng.random((3, 1500)) < 0.004
    found = []
    for cuts in ([], np.sort(rng.integers(1500, size=200))):
        model, chunks = Model(spec), (np.split(e, cuts) for e in (codes, restart, frozen, last))
        parts = [model.process(*each, last=ends) for *each, ends in zip(*chunks, strict=True)]
        found.append(Results.join([*parts, model.flush()]))
    assert len(found[0]) == 1500 and np.array_equal(found[0].words, found[1].words)
    assert np.array_equal(found[0].saturated, found[1].saturated) and found[0].saturated.any()


def test_a_restart_leaves_nothing_of_the_earlier_stream():
    spec = banked(3)
    codes = jammed(spec, 700)
    restarted = Model(spec).process(codes, np.arange(700) == 301)
    assert np.array_equal(restarted.words[301:], Model(spec).process(codes[301:]).words)


def test_one_frozen_snapshot_freezes_the_frames_that_hold_it():
    spec, numbers = banked(3, freeze=True), np.arange(416)
    codes, model, untouched = jammed(spec, 416), Model(spec), Model(spec)
    untouched.process(codes[:400])
    model.process(codes, freeze=numbers == 403)
    assert np.array_equal(model.weights(), untouched.weights())
    model.process(codes[:8])
    assert not np.array_equal(model.weights(), untouched.weights())


def test_a_clipped_snapshot_is_blanked_a_signal_delay_later():
    spec = banked(3, blank_clipped=True, forgetting=0.95)
    codes = jammed(spec, 1200, angles=(-35,))
    codes[1000, 1] = 2047
    results, plain = (Model(e).process(codes) for e in (spec, spec.replace(blank_clipped=False)))
    assert np.flatnonzero(results.saturated).tolist() == [1016] and not results.words[1016].any()
    assert rms(results.values[1000:]) < 6 < 15 < rms(plain.values[1000:])


def test_one_call_steers_every_bin():
    spec = banked(4, 32, control="axi4-lite", max_coefficient=2, **RADIO)
    model, exact, codes = Model(spec), Exact(spec), jammed(spec, 2000)
    for each in (model, exact):
        each.steer([Constraint(angle=-10)])
        each.process(codes)
        gains = np.sum(each.weights()[:, 0] * spec.per_bin.steering_of_channels(-10), axis=1)
        assert gains.shape == (32,) and np.abs(gains - 1).max() < 1e-3


def test_weighting_keeps_most_of_a_voice_that_its_echo_would_cancel():
    spec = banked(4, 64, input_bits=16, **MICROPHONES, **SPEECH)
    rng, count = np.random.default_rng(0), 2**14
    talking = np.arange(count) // 512 % 4 == 0
    voice = 1000 * lfilter([1, -1], [1], rng.standard_normal(count)) * talking
    noise = plane_wave(spec, -50, 300 * rng.standard_normal(count))
    room = plane_wave(spec, 20, voice) + 0.3 * plane_wave(spec, 65, np.roll(voice, 3))
    codes = to_codes(room + noise + 5 * rng.standard_normal(room.shape), 16).real
    weighted, plain = (
        Model(each).process(codes) for each in (spec, spec.replace(weighting="none"))
    )
    late = slice(count // 2, None)
    gains = [
        np.roll(voice, 64)[late] @ each.values[late, 0] / np.sum(voice[late] ** 2)
        for each in (weighted, plain)
    ]
    assert gains[0] > 0.5 and gains[1] < 0.15
    assert rms(weighted.values[-1200:]) < 0.4 * rms(noise)
