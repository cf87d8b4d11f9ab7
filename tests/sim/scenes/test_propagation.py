"""Array errors, echoes and bandwidth, each checked against its definition."""

import numpy as np
import pytest

from nullsteer.sim import ArrayErrors, Echo, Emitter, Scene, load_scene, sinr
from nullsteer.spec import InputError
from support import line_spec, rms

SPEC = line_spec(input_bits=16)
CYCLES = np.arange(4)


def received(errors=None, fractional_bandwidth=0, spec=SPEC, snapshots=4000, **keys):
    """One emitter of 1000 LSB rms, and no noise to speak of."""
    scene = Scene(
        snapshots=snapshots,
        noise_lsb=1e-3,
        sources=[Emitter(power_db=120, **{"angle": 0} | keys)],
        errors=errors or ArrayErrors(),
        fractional_bandwidth=fractional_bandwidth,
    )
    return scene.codes(spec)


def response(frequency=0.0, **keys):
    """Each sensor's gain for a tone, against the tone on an ideal array."""
    tone = {"waveform": "tone", "frequency": frequency}
    return (received(**tone, **keys) / received(**tone)[:, :1])[300:].mean(axis=0)


def test_listed_gains_phases_and_delays():
    errors = ArrayErrors(gain_db=[0, 6, -6, 0], phase=[0, 0, 10, -90], delay=[0, 0.3, -1, 2.5])
    expected = 10 ** (np.array(errors.gain_db) / 20) * np.exp(1j * np.radians(errors.phase))
    expected *= np.exp(-2j * np.pi * 0.2 * np.array(errors.delay))
    assert np.allclose(response(0.2, errors=errors), expected, atol=2e-3)


def test_drawn_errors_have_the_stated_deviation_and_follow_their_own_seed():
    large = line_spec(64, input_bits=16)
    gains = response(errors=ArrayErrors(gain_db=1, phase=5), spec=large)
    assert np.std(20 * np.log10(np.abs(gains))) == pytest.approx(1, rel=0.25)
    assert np.angle(gains, deg=True).std() == pytest.approx(5, rel=0.25)
    moved = [response(errors=ArrayErrors(position=0.01), spec=large, angle=a) for a in (0, 90)]
    phases = np.angle(np.array(moved) / large.steering([0, 90]))
    assert phases.std(axis=1) == pytest.approx([2 * np.pi * 0.01] * 2, rel=0.25)
    assert abs(np.corrcoef(phases)[0, 1]) < 0.4
    ripples = [response(f, errors=ArrayErrors(ripple_db=0.5), spec=large) for f in (-0.2, 0.15)]
    assert np.std(20 * np.log10(np.abs(ripples))) == pytest.approx(0.5, rel=0.25)
    assert rms(ripples[0] - ripples[1]) > 0.05
    assert not np.allclose(
        response(errors=ArrayErrors(gain_db=1, phase=5, seed=1)), gains[:4], 0.01
    )


def test_a_wideband_wave_reaches_each_sensor_at_its_own_wavelength():
    expected = np.exp(1j * np.pi * CYCLES * np.sin(np.radians(40)) * (1 + 0.3 * 0.25))
    assert np.allclose(response(0.25, angle=40, fractional_bandwidth=0.3), expected, atol=2e-3)


def test_an_echo_is_a_delayed_copy_from_its_own_direction_across_blocks():
    direct = received(snapshots=40000)[:, :1]
    both = received(snapshots=40000, echoes=[Echo(angle=-30, gain_db=-6, phase=90, delay=7)])
    echo = 1j * 10 ** (-6 / 20) * direct[:-7] * SPEC.steering(-30)
    assert np.abs(both[7:] - direct[7:] - echo).max() < 2


@pytest.mark.parametrize("waveform", ["gaussian", "qpsk", "chirp"])
def test_an_emitter_keeps_its_power_inside_its_bandwidth(waveform):
    signal = received(waveform=waveform, bandwidth=0.2, frequency=0.25, snapshots=40000)[:, 0]
    powers, frequencies = np.abs(np.fft.fft(signal)) ** 2, np.fft.fftfreq(len(signal))
    assert rms(signal) == pytest.approx(1000, rel=0.03)
    for width, share in ((0.24, 1), (0.1, 0.5)):
        inside = np.abs(frequencies - 0.25) < width / 2
        assert powers[inside].sum() / powers.sum() == pytest.approx(share, abs=0.04)


def test_the_expected_sinr_is_the_measured_one():
    source = Emitter(angle=20, power_db=10, bandwidth=0.5, echoes=[Echo(angle=60, delay=1.5)])
    scene = Scene(
        snapshots=60000,
        sources=[source],
        jammers=[Emitter(angle=-35, power_db=35, waveform="qpsk", symbol_length=3)],
        errors=ArrayErrors(gain_db=1, phase=5, position=0.02, delay=0.1, ripple_db=0.3),
        fractional_bandwidth=0.1,
    )
    codes, summing = scene.codes(SPEC), SPEC.steering(20).conj()
    best = sinr.optimum_weights(scene, SPEC)[0, 0]
    for weights, expected in ((best, sinr.optimum_sinr), (summing, sinr.quiescent_sinr)):
        measured = sinr.output_sinr(scene, SPEC, codes @ weights)
        assert measured == pytest.approx(expected(scene, SPEC), abs=0.3)


def test_a_file_holds_every_key(tmp_path):
    (tmp_path / "a.toml").write_text(
        "fractional_bandwidth = 0.1\n[errors]\nphase = [1, 2, 3]\nripple_db = 0.2\n"
        "[[jammer]]\nangle = 1\nbandwidth = 0.5\n[[jammer.echo]]\nangle = 9\ndelay = 2\n"
    )
    scene = load_scene(tmp_path / "a.toml")
    assert scene == Scene(
        fractional_bandwidth=0.1,
        errors=ArrayErrors(phase=(1, 2, 3), ripple_db=0.2),
        jammers=[Emitter(angle=1, bandwidth=0.5, echoes=[Echo(angle=9, delay=2)])],
    )
    with pytest.raises(InputError, match="3 entries for 4 sensors"):
        scene.codes(SPEC)
