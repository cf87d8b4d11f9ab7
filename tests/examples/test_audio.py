"""examples/audio/speech.toml, from a WAV file to a WAV file."""

import numpy as np
import soundfile

from nullsteer.cli.main import main
from nullsteer.golden import Model
from nullsteer.spec import load
from support import ROOT, rms, shared_data

SPEECH = ROOT / "examples" / "audio" / "speech.toml"


def test_it_keeps_a_recorded_talker_and_removes_a_louder_noise(tmp_path):
    spec, paths = load(SPEECH), sorted(shared_data("kinect4").glob("*.wav"))
    voice = np.column_stack([soundfile.read(each, dtype="int16")[0] for each in paths])[:48000]
    leads = spec.geometry.leads(-40, 0) * np.fft.rfftfreq(len(voice))[:, None]
    noise = np.fft.rfft(np.random.default_rng(0).standard_normal(len(voice)))[:, None]
    noise = 3 * voice.std() * np.fft.irfft(noise * np.exp(2j * np.pi * leads), axis=0)
    codes = np.rint(voice + noise)
    soundfile.write(tmp_path / "in.wav", codes.astype(np.int16), 16000)
    assert (
        main(["run", str(SPEECH), str(tmp_path / "in.wav"), "-o", str(tmp_path / "out.wav")]) == 0
    )

    beam, rate = soundfile.read(tmp_path / "out.wav")
    beam *= 2**15
    assert rate == 16000 and np.allclose(beam, Model(spec).process(codes).values[:, 0], atol=0.5)
    pause, speech = slice(8000, 22000), slice(27000, None)  # nobody speaks in the first 1.5 s
    assert rms(beam[pause]) < 0.2 * rms(codes[pause])
    assert 0.7 < rms(beam[speech]) / rms(voice[speech].astype(float)) < 1.1
