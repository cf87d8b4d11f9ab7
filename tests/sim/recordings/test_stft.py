import numpy as np
import pytest
import soundfile

from nullsteer.sim.recordings import ReadOptions, open_recording, result_writer
from nullsteer.sim.recordings.stft import InverseStft, Stft
from nullsteer.spec import Constraint, InputError, Spec
from support import line_spec, rms, shared_data

PLACES = np.array([-0.113, 0.036, 0.076, 0.113])
SPEC = Spec(
    sensors=4,
    positions=tuple(PLACES),
    wave_speed=343,
    frequencies=tuple(62.5 * np.arange(129)),
    channels=129,
    input_bits=16,
    constraints=(Constraint(angle=25),),
)
AUDIO = np.random.default_rng(3).normal(0, 3000, (2000, 4)).astype(np.int16)


def saved(folder, audio=AUDIO, rate=16000, subtype="PCM_16"):
    soundfile.write(folder / "in.wav", audio, rate, subtype)
    return folder / "in.wav"


def through(recording, path, weights):
    shape = (len(recording), *np.shape(weights)[1:])
    with result_writer(path, shape, complex, recording=recording) as writer:
        for chunk in recording.chunks(1000):
            writer.write(chunk @ weights * recording.scale)
    return path


@pytest.mark.parametrize(("channels", "length"), [(2, 9), (9, 1), (9, 64), (12, 65), (129, 1000)])
@pytest.mark.parametrize("size", [5, 4096])
def test_reconstruction_is_perfect_in_chunks_of_any_size(channels, length, size):
    audio = np.random.default_rng(length).standard_normal((length, 2))
    stft = Stft(channels, length)
    synthesis = InverseStft(stft, 2)
    pieces = [
        synthesis.process(stft.analyse(lambda a, b: audio[a:b], n, min(n + size, stft.rows)))
        for n in range(0, stft.rows, size)
    ]
    np.testing.assert_allclose(np.vstack(pieces), audio, rtol=0, atol=1e-13)


def test_a_wave_from_an_angle_has_the_specs_steering_vector():
    # A wave from positive angles reaches the microphones at larger x first.
    times = np.arange(2048)[:, None] / 16000 + PLACES * np.sin(np.radians(25)) / 343
    bins = open_recording(np.cos(2 * np.pi * 2000 * times), SPEC).codes().reshape(-1, 129, 4)
    assert np.abs(bins[8, :, 0]).argmax() == 32
    steering = SPEC.steering(25, channel=32)
    np.testing.assert_allclose(bins[8, 32] / bins[8, 32, 0], steering / steering[0], atol=2e-3)


def test_audio_gives_the_same_codes_in_each_form(tmp_path):
    monos = [tmp_path / f"{m}.wav" for m in range(4)]
    for path, signal in zip(monos, AUDIO.T, strict=True):
        soundfile.write(path, signal, 16000)
    clean = open_recording(AUDIO, SPEC)
    for source in (saved(tmp_path), monos):
        recording = open_recording(source, SPEC)
        assert (len(recording), recording.sample_rate, recording.warnings) == (17 * 129, 16000, [])
        np.testing.assert_array_equal(recording.codes(), clean.codes())


def test_beams_go_back_to_the_inputs_samples(tmp_path):
    path = through(open_recording(saved(tmp_path), SPEC), tmp_path / "o.wav", np.eye(4)[:, 1:3])
    audio, rate = soundfile.read(path, dtype="int16")
    assert (rate, soundfile.info(path).subtype) == (16000, "PCM_16")
    assert np.abs(audio - AUDIO[:, 1:3]).max() <= 1


@pytest.mark.parametrize(("subtype", "gain"), [("PCM_16", 8), ("FLOAT", 1)])
def test_float_audio_and_loud_beams_are_saved_as_floats(subtype, gain, tmp_path):
    recording = open_recording(saved(tmp_path, AUDIO / 32768, subtype=subtype), SPEC)
    path = through(recording, tmp_path / "o.wav", [gain, 0, 0, 0])
    assert soundfile.info(path).subtype == "FLOAT"
    np.testing.assert_allclose(soundfile.read(path)[0] * 32768 / gain, AUDIO[:, 0], atol=2)


def test_real_speech_survives_the_round_trip(tmp_path):
    paths = sorted(shared_data("kinect4").glob("*.wav"))
    recording = open_recording(paths, SPEC)
    assert recording.warnings == []
    audio = soundfile.read(through(recording, tmp_path / "o.wav", [0, 0, 1, 0]))[0]
    assert rms(audio - soundfile.read(paths[2])[0]) * 32768 < 0.5


@pytest.mark.parametrize(
    ("spec", "rate", "audio", "pattern"),
    [
        (SPEC, 48000, AUDIO, r"48000 Hz.*16000 Hz.*step = 187.5"),
        (
            line_spec(4),
            16000,
            AUDIO,
            r"needs a core for real samples.*--speech --sample-rate 16000",
        ),
        (line_spec(4, channels=65), 16000, AUDIO, r"not the bins.*step = 125"),
        (SPEC, 16000, np.tile(AUDIO, 2), "--columns, or give --iq pairs"),
    ],
)
def test_audio_that_does_not_suit_the_spec_names_the_cure(spec, rate, audio, pattern, tmp_path):
    with pytest.raises(InputError, match=pattern):
        open_recording(saved(tmp_path, audio, rate), spec)


def test_real_samples_can_be_taken_as_they_are(tmp_path):
    recording = open_recording(saved(tmp_path), line_spec(input_bits=16), ReadOptions(iq="none"))
    np.testing.assert_array_equal(recording.codes(), AUDIO)
