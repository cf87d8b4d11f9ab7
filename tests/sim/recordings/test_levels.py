import subprocess
import sys

import numpy as np
import pytest
from recording_forms import CLEAN, SPEC, npy

from nullsteer.common import progress
from nullsteer.sim.recordings import ReadOptions, open_recording
from support import ROOT, gaussian, jammed, line_spec, to_codes

NOISE = gaussian(np.random.default_rng(1), 50000, 4)


def changed(samples, index, value):
    samples = samples.copy()
    samples[index] = value
    return samples


def tone(frequency, angle=20):
    return np.exp(2j * np.pi * frequency * np.arange(5000))[:, None] * SPEC.steering(angle)


def test_codes_pass_unchanged_up_to_the_limits_of_the_word():
    samples = changed(CLEAN, (0, 0), 2047 - 2048j)
    recording = open_recording(samples, SPEC)
    assert (recording.scale, recording.notes) == (1.0, [])
    np.testing.assert_array_equal(recording.codes(), samples)
    assert open_recording(changed(CLEAN, (0, 0), 2048), SPEC).scale > 1


@pytest.mark.parametrize("gain", [1e-9, 0.3, 1e7])
def test_anything_else_is_scaled_by_one_factor_to_fit(gain):
    samples = gain * NOISE
    recording = open_recording(samples, SPEC)
    codes = recording.codes()
    assert np.abs(codes.view(float)).max() == 2047
    assert np.abs((codes - samples / recording.scale).view(float)).max() <= 0.5
    assert f"scaled by {1 / recording.scale:.6g}" in recording.notes[0]
    assert recording.warnings == []
    np.testing.assert_array_equal(samples, gain * NOISE)


@pytest.mark.parametrize("gain", [2**-15, 256])
def test_shifted_codes_lose_nothing(gain):
    recording = open_recording(gain * CLEAN, SPEC)
    np.testing.assert_array_equal(recording.codes() * recording.scale, gain * CLEAN)


def test_full_scale_overrides_the_factor_and_saturates():
    options = ReadOptions(full_scale=1.0)
    np.testing.assert_array_equal(open_recording(CLEAN / 2048, SPEC, options).codes(), CLEAN)
    recording = open_recording(NOISE, SPEC, options)
    np.testing.assert_array_equal(recording.codes(), to_codes(2048 * NOISE, 12))
    assert f"{(np.abs(NOISE.view(float)) > 1).sum():,} values lie beyond" in recording.warnings[0]


@pytest.mark.parametrize(
    ("samples", "words"),
    [
        (to_codes(NOISE * [300, 1000, 300, 300], 12), "on sensor 1 are at the peak value of 2048"),
        (to_codes(NOISE * 60, 8), "clipping"),
        (np.clip(NOISE.view(float), -1.7, 1.7).view(complex), "clipping"),
        (changed(NOISE, np.s_[:, 2], 0), "dead sensor: the signal on sensor 2 "),
        (changed(NOISE, np.s_[:, 1:], 0.1), "sensors 1, 2, 3"),
        (NOISE * [1, 1, 1, 1e-3], "dead sensor"),
        (changed(NOISE, np.s_[:, 3], NOISE[:, 1]), "sensor 3 has the same samples as sensor 1"),
        (changed(NOISE, np.s_[:, 3], 0.9j * NOISE[:, 1]), "apart from a constant factor"),
        (to_codes(3000 * tone(0.05), 12), "clipping"),
        (np.clip(tone(0.1234).view(float), -0.9, 0.9).view(complex), "clipping"),
        (0 * NOISE, "every sample is zero"),
        ((to_codes(500 * NOISE, 12).view(float) % 4096).view(complex), "wrapped signed 12-bit"),
        (to_codes(20 * NOISE, 8) + (128 + 128j), "8-bit offset binary"),
        (changed(NOISE, (45000, 1), 1e6), "most values round to zero"),
        (CLEAN.real, "the samples are real"),
    ],
)
def test_a_suspect_recording_gets_one_warning(samples, words):
    (warning,) = open_recording(samples, SPEC).warnings
    assert words in warning


@pytest.mark.parametrize("seed", range(5))
def test_a_sound_recording_gets_none(seed):
    quiet = to_codes((1 + seed) * NOISE, 12)
    for samples in (jammed(SPEC, 3000, seed), quiet, NOISE * [1, 0.1, 1, 3]):
        assert open_recording(samples, SPEC).warnings == []


@pytest.mark.parametrize("angle", [20, 30])
@pytest.mark.parametrize("frequency", [0.25, 0.125, 0.1, 0.11, 0.01, 0.001, 2**-0.5])
def test_a_clean_tone_is_not_clipped(frequency, angle):
    wave = tone(frequency, angle)
    for samples in (wave, wave.astype(np.complex64), *(np.round(n * wave) for n in (200, 2047))):
        assert open_recording(samples, SPEC).warnings == []


def test_loading_is_warned_of_if_the_files_peak_decides_what_it_means():
    loaded = SPEC.replace(loading=20)
    (warning,) = open_recording(NOISE, loaded).warnings
    assert warning.code == "loading-scale" and "--full-scale" in warning
    assert not open_recording(NOISE, loaded, ReadOptions(full_scale=8)).warnings
    assert not open_recording(CLEAN, loaded).warnings


def test_files_in_a_doubtful_order(tmp_path):
    paths = [npy(tmp_path / f"ch{m}.npy", NOISE[99 * m : 99 * m + 99, 0]) for m in range(11)]
    assert open_recording(paths, line_spec(11)).warnings == []
    assert "10 comes before 2" in open_recording(sorted(paths), line_spec(11)).warnings[0]
    assert "identical sensors" in open_recording(paths[:2] * 2, SPEC).warnings[0]


def test_progress_goes_to_stderr_when_asked(capsys, monkeypatch):
    monkeypatch.setattr(progress, "BAR_DELAY_SECONDS", 0)
    recording = open_recording(CLEAN, SPEC)
    list(recording.chunks())
    assert capsys.readouterr() == ("", "")
    list(recording.chunks(progress=True))
    out, err = capsys.readouterr()
    assert not out and "%|" in err


_PEAK_MEMORY = """
import sys
from nullsteer.sim.recordings import open_recording, result_writer
from nullsteer.spec import Constraint, Spec
for path in sys.argv[1:]:
    recording = open_recording(path, Spec(sensors=4, constraints=(Constraint(angle=0),)))
    with result_writer(path + ".out.npy", (len(recording),), complex) as writer:
        for chunk in recording.chunks():
            writer.write(chunk[:, 0])
    print(open("/proc/self/status").read().split("VmHWM:")[1].split()[0])
"""


@pytest.mark.skipif(sys.platform != "linux", reason="reads the peak of resident memory in /proc")
def test_memory_stays_flat_as_files_grow(tmp_path):
    paths = [tmp_path / name for name in ("small.npy", "large.npy", "large.cf32")]
    np.lib.format.open_memmap(paths[0], "w+", complex, (2**18, 4))
    np.lib.format.open_memmap(paths[1], "w+", complex, (2**20, 4))  # 64 MB, and sparse
    with paths[2].open("wb") as file:
        file.truncate(2**26)
    command = [sys.executable, "-c", _PEAK_MEMORY, *paths]
    peaks = [int(kb) for kb in subprocess.check_output(command, cwd=ROOT).split()]
    assert peaks[-1] - peaks[0] < 16 * 1024
