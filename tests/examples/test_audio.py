"""examples/audio: a WAV through the STFT and the channelised core, and back."""

import importlib

import numpy as np
import pytest
import soundfile

from nullsteer.spec import load
from support import ROOT, rms, shared_data, slow


@pytest.fixture
def example(monkeypatch):
    monkeypatch.syspath_prepend(ROOT / "examples" / "audio")
    return importlib.import_module


@pytest.mark.slow
def test_on_real_speech_the_core_removes_an_interferer_as_double_precision_does(example, tmp_path):
    paths, folder = sorted(shared_data("kinect4").glob("*.wav")), tmp_path / "out"
    angle, levels = example("interfere").experiment(paths, folder, -40, 10)
    core, exact = levels["core"], levels["double precision"]
    assert 10 < angle < 20
    assert abs(core.ratio - exact.ratio) < 0.2
    summed = levels["delay and sum"]
    assert core.talker > summed.talker - 1 and core.rest < summed.rest - 4
    real = levels["time-domain core"]
    assert real.talker > summed.talker - 1 and real.rest < summed.rest - 3.5
    assert levels["no limit"].talker < summed.talker - 3
    assert levels["no limit"].rest < levels["microphone"].rest - 15

    # The same, from the files alone. Nobody speaks in the first 1.5 s.
    mixture, talker, core, exact, unlimited = (
        soundfile.read(folder / f"{name}.wav", always_2d=True)[0][:, 0]
        for name in ("mixture", "talker", "core", "exact", "unlimited")
    )
    assert 0 < rms(core - exact) < 0.01 * rms(exact)
    pause, speech = slice(8000, 22000), slice(27000, 57000)
    assert rms(unlimited[pause]) < 0.1 * rms(mixture[pause])
    assert rms(core[pause]) < 0.3 * rms(mixture[pause])
    assert rms(core[speech]) > 0.8 * rms(talker[speech])


@pytest.mark.parametrize(("spec", "delay"), [("kinect.toml", 0), slow("kinect_pcm.toml", 3)])
def test_listen_finds_a_talker_and_gives_back_their_sound(spec, delay, example, tmp_path, capsys):
    listen, rate = example("listen"), 16000
    wave = example("interfere").white_plane_wave(load(listen.KINECT), -25, rate, rate)
    noise = np.random.default_rng(1).standard_normal(wave.shape)
    soundfile.write(tmp_path / "in.wav", 0.05 * (wave + noise), rate)
    files = tmp_path / "in.wav", "-o", tmp_path / "out.wav", "--spec", listen.KINECT.with_name(spec)
    listen.main(list(map(str, files)))
    assert "at -25 degrees" in capsys.readouterr().out
    beam, beam_rate = soundfile.read(tmp_path / "out.wav")
    assert beam.shape == (rate,) and beam_rate == rate
    # One microphone would correlate at 0.71, and a perfect beam at 0.89.
    assert (
        np.corrcoef(np.roll(beam, -delay), np.random.default_rng(0).standard_normal(rate))[0, 1]
        > 0.8
    )
