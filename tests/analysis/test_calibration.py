import numpy as np
import pytest

from nullsteer.analysis.calibration import calibrate
from nullsteer.sim.recordings import open_recording
from nullsteer.spec import InputError
from support import gaussian, jammed, line_spec


def found(samples, spec):
    return calibrate(open_recording(samples, spec), spec)


@pytest.mark.parametrize("channels", [1, 3])
def test_each_channels_row_is_the_arrays_true_response(channels):
    rng, spec = np.random.default_rng(channels), line_spec(5, channels=channels)
    true = rng.uniform(0.7, 1.3, (channels, 5)) * np.exp(6j * rng.random((channels, 5)))
    true *= np.exp(-1j * np.angle(true[:, :1])) * 5**0.5 / np.linalg.norm(true, axis=1)[:, None]
    samples = 10 * gaussian(rng, 30000, channels, 1) * true + gaussian(rng, 30000, channels, 5)
    calibration = found(samples, spec)
    np.testing.assert_allclose(calibration.rows, true, atol=5e-3)
    np.testing.assert_allclose(calibration.dominance_db, 10 * np.log10(501), atol=0.2)
    np.testing.assert_allclose(calibration.share, 501 / 505, atol=1e-3)
    assert calibration.warnings == []


def test_two_sources_and_a_dc_offset_are_noticed():
    spec = line_spec(4)
    assert "mixture" in found(jammed(spec, 500), spec).warnings[0]
    assert "DC offset" in found(jammed(spec, 500, level=0) + 300, spec).warnings[0]


def test_a_silent_channel_is_named_and_gets_a_usable_row():
    spec = line_spec(4, channels=2)
    samples = jammed(spec, 500, angles=(10,))
    samples[1::2] = 0
    calibration = found(samples, spec)
    assert "1 channel(s) (1)" in calibration.warnings[0]
    np.testing.assert_allclose(calibration.rows[1], 1)


@pytest.mark.parametrize(
    ("samples", "words"), [(np.ones((5, 4)), "too few"), (np.zeros((50, 4)), "zeros")]
)
def test_a_useless_capture_is_refused(samples, words):
    with pytest.raises(InputError, match=words):
        found(samples, line_spec(4))
