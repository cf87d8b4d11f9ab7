"""What instruments say besides their samples: handshakes, times, tuning and other variables."""

import h5py
import numpy as np
import pytest
import scipy.io
from recording_forms import CLEAN, FORMS, HEX, PROBES, SPEC, ila_text, parts, sigmf_meta

from nullsteer.cli.main import main
from nullsteer.sim.recordings import ReadOptions, open_recording
from nullsteer.spec import Constraint, InputError, Spec, dumps
from support import gaussian

IDLE = ["5a5"] * 8
CARRIER, RATE = 1.5e9, 16e6


def opened(source, spec=SPEC, **options):
    return open_recording(source, spec, ReadOptions(**options))


@pytest.fixture
def stream(tmp_path):
    """A capture with idle and stalled beats, given its probes and their levels in each kind."""

    def write(probes, idle, stalled, moving):
        rows = []
        for n, row in enumerate(HEX):
            rows += [IDLE + idle] if idle and n % 5 == 1 else []
            rows += [row + stalled] * (n % 3 == 0)
            rows.append(row + moving)
        (tmp_path / "x.csv").write_text(ila_text(PROBES + probes, ["HEX"] * len(rows[0]), rows))
        return tmp_path / "x.csv"

    return write


@pytest.mark.parametrize(
    ("probes", "idle", "stalled", "moving"),
    [
        (["u/in_vld", "u/in_rdy"], [0, 1], [1, 0], [1, 1]),
        (["DataValid[0:0]", "DataReady[0:0]", "m_ready"], [0, 1, 1], [1, 0, 1], [1, 1, 1]),
        (["valid_n", "ready_n"], [1, 0], [0, 1], [0, 0]),
        (["in_valid", "waitrequest"], [0, 0], [1, 1], [1, 0]),
        (["n_valid"], [1], [1], [0]),
        (["probe8"], None, [0], [1]),
    ],
)
def test_stalled_beats_are_dropped_whatever_the_probes_are_called(
    stream, probes, idle, stalled, moving
):
    recording = opened(stream(probes, idle, stalled, moving))
    assert recording.warnings == []
    np.testing.assert_array_equal(recording.codes(), CLEAN)


def test_a_handshake_that_cannot_be_told_is_warned_of(stream):
    assert "clk_en changed" in opened(stream(["clk_en"], [0], [0], [1])).warnings[0]
    path = stream(["empty"], [1], [1], [0])
    assert "empty changed" in opened(path).warnings[0]
    np.testing.assert_array_equal(opened(path, valid="!empty").codes(), CLEAN)


@pytest.fixture
def streams(tmp_path):
    """One recording for each sensor, of which the second differs."""

    def write(common, odd, late=0):
        for n in range(4):
            parts(CLEAN[late * (n == 1) :, [n]], "<i2").tofile(tmp_path / f"{n}.sigmf-data")
            captures = [{"sample_start": 0} | each for each in (odd if n == 1 else common)]
            sigmf_meta(tmp_path / f"{n}.sigmf-meta", captures, sample_rate=1e6)
        return sorted(tmp_path.glob("*.sigmf-meta"))

    return write


def test_streams_are_aligned_by_their_global_index(streams):
    def capture(index):
        return [{"global_index": 2**60 + index, "datetime": f"2026-01-01T10:00:00.00000{index}Z"}]

    recording = opened(streams(capture(0), capture(3), late=3))
    assert recording.warnings == [] and "1.sigmf-meta starts 3 samples late" in recording.notes[0]
    np.testing.assert_array_equal(recording.codes(), CLEAN[3:])


@pytest.mark.parametrize(
    ("common", "odd", "complaint"),
    [
        ([{"global_index": 0}], [{"global_index": 40}], "do not overlap"),
        (
            [{"global_index": 0}],
            [{"global_index": 0}, {"sample_start": 9, "global_index": 12}],
            "at 9",
        ),
        ([{"frequency": 1e9}], [{"frequency": 1.1e9}], "unequal core:frequency"),
        ([{"datetime": "2026-01-01T10:00:00Z"}], [{"datetime": "2026-01-01T10:05:00Z"}], "300 s"),
    ],
)
def test_streams_from_different_captures_are_refused(streams, common, odd, complaint):
    with pytest.raises(InputError, match=complaint):
        opened(streams(common, odd))


def test_the_tuning_is_compared_with_the_spec(streams):
    paths, spec = (
        streams(*[[{"frequency": CARRIER}]] * 2),
        SPEC.replace(spacing=0.1, wave_speed=3e8, frequencies="1.5 GHz"),
    )
    assert opened(paths, spec).warnings == []
    assert "1500000000 Hz" in opened(paths, spec.replace(frequencies=1.2e9)).warnings[0]


def test_a_geometry_is_never_taken_for_the_samples(tmp_path):
    for others in ({}, {"data": np.ones((3, 5, 70)) * 1j}):
        for name, shape in (("a", (4, 3)), ("mic_pos", (8, 4))):
            scipy.io.savemat(tmp_path / "x.mat", {name: np.ones(shape)} | others)
            with pytest.raises(InputError, match="no array of samples fits 4"):
                opened(tmp_path / "x.mat")


def test_a_name_alone_does_not_hide_samples(tmp_path):
    np.savez(tmp_path / "x.npz", x_pos=CLEAN, steering=np.ones((181, 4), complex))
    np.testing.assert_array_equal(opened(tmp_path / "x.npz").codes(), CLEAN)


def test_digital_rf_files_are_aligned_by_their_index(tmp_path):
    for n in range(4):
        with h5py.File(tmp_path / f"{n}.h5", "w") as file:
            file["rf_data"], file["imu/fs"] = CLEAN[3 * (n == 2) :, [n]], 100
            file["rf_data_index"] = np.array([[10**15 + 3 * (n == 2), 0]], "u8")
            file["rf_data"].attrs.update(sample_rate_numerator=10**7, sample_rate_denominator=4)
    recording = opened(sorted(tmp_path.iterdir()))
    np.testing.assert_array_equal(recording.codes(), CLEAN[3:])
    assert recording.sample_rate == 2.5e6


def piped_wav(folder, size):
    content = bytearray((path := FORMS["wav-16"][0](folder)).read_bytes())
    at = content.index(b"data") + 4
    content[4:8] = min(size + at - 4, 2**32 - 1).to_bytes(4, "little")
    content[at : at + 4] = size.to_bytes(4, "little")
    path.write_bytes(content)
    return path


@pytest.mark.parametrize("size", [0x7FFFF000, 0x7FFFFFFF, 0x80000000, 0xFFFFFFFF, 10**9])
def test_a_wav_file_from_a_pipe_is_read_to_its_end(size, tmp_path):
    recording = opened(piped_wav(tmp_path, size))
    np.testing.assert_array_equal(recording.codes(), CLEAN)
    assert recording.warnings == []


def test_a_sound_file_that_counts_no_samples_needs_repair(tmp_path):
    content = bytearray((flac := FORMS["flac"][0](tmp_path)).read_bytes())
    content[22:26] = bytes(4)  # the number of samples in STREAMINFO
    flac.write_bytes(content)
    for path in (piped_wav(tmp_path, 0), flac):
        with pytest.raises(InputError, match=r"recorded to a pipe.*sox --ignore-length"):
            opened(path)


def test_variables_can_be_listed(tmp_path):
    arrays = {"a": CLEAN.real, "b": CLEAN.imag} | {f"s{n}": CLEAN[:, n] for n in range(4)}
    np.savez(tmp_path / "x.npz", **arrays)
    for options in ({"variable": "a,b", "iq": "apart"}, {"variable": "s*"}):
        np.testing.assert_array_equal(opened(tmp_path / "x.npz", **options).codes(), CLEAN)


def test_acoulars_time_data_is_audio(tmp_path):
    with h5py.File(tmp_path / "x.h5", "w") as file:
        file["time_data"] = CLEAN.real.astype("f4")
        file["time_data"].attrs["sample_freq"] = 16000.0
    spec = SPEC.replace(
        spacing=0.02, wave_speed=343, channels=5, frequencies=(0, 2e3, 4e3, 6e3, 8e3)
    )
    recording = opened(tmp_path / "x.h5", spec)
    assert recording.stft.hop == 4 and recording.sample_rate == 16000


def wideband_spec(channels, offset=0.0):
    frequencies = CARRIER + RATE * (np.arange(channels) - channels // 2 + offset) / channels
    return Spec(
        sensors=4,
        spacing=0.1,
        wave_speed=3e8,
        frequencies=tuple(frequencies),
        channels=channels,
        constraints=(Constraint(angle=10),),
        forgetting=1 - 2**-9,
        input_bits=14,
    )


def arriving(spec, signal, angle):
    """A signal as each sensor gets it, with its true delay at every frequency."""
    waves = (CARRIER + np.fft.fftfreq(len(signal), 1 / RATE)) / spec.wave_speed
    leads = spec.geometry.places[:, 0] * np.sin(np.radians(angle))
    responses = np.exp(2j * np.pi * waves[:, None] * leads)
    return np.fft.ifft(np.fft.fft(signal)[:, None] * responses, axis=0)


@pytest.mark.parametrize(("channels", "offset"), [(16, 0), (16, 0.5), (15, 0)])
def test_a_wideband_capture_is_channelised_and_put_together_again(channels, offset, tmp_path):
    spec, rng, count = wideband_spec(channels, offset), np.random.default_rng(0), 20_000
    wanted, jammer = 3 * gaussian(rng, count), 300 * gaussian(rng, count)
    samples = arriving(spec, wanted, 10) + arriving(spec, jammer, -40) + gaussian(rng, count, 4)
    samples.astype("<c8").tofile(tmp_path / "x.sigmf-data")
    facts = {"datatype": "cf32_le", "num_channels": 4, "sample_rate": RATE}
    meta = sigmf_meta(tmp_path / "x.sigmf-meta", [{"frequency": CARRIER}], **facts)
    (tmp_path / "spec.toml").write_text(dumps(spec))
    assert main(["run", *map(str, (tmp_path / "spec.toml", meta, "-o", tmp_path / "y.cf32"))]) == 0
    error = (np.fromfile(tmp_path / "y.cf32", "<c8") - wanted)[count // 2 :]
    assert np.mean(np.abs(error) ** 2) < np.mean(np.abs(wanted) ** 2) / 10


@pytest.mark.parametrize("offset", [0, 0.5])
def test_a_tone_lands_in_the_channel_of_its_frequency(offset, tmp_path):
    spec = wideband_spec(8, offset)
    tone = np.exp(2j * np.pi * (spec.frequencies[1] - CARRIER) / RATE * np.arange(800))
    np.tile(tone[:, None], 4).astype("<c8").tofile(tmp_path / "x.sigmf-data")
    meta = sigmf_meta(
        tmp_path / "x.sigmf-meta", [{"frequency": CARRIER}], datatype="cf32_le", num_channels=4
    )
    levels = np.abs(opened(meta, spec, sample_rate="16M").codes()[:, 0]).reshape(-1, 8)[50]
    assert levels.argmax() == 1 and levels[0] == pytest.approx(levels[2], rel=0.01)


def test_rows_stay_channels_unless_the_rate_says_otherwise():
    spec = wideband_spec(8)
    for options in ({}, {"sample_rate": RATE / 8}, {"sample_rate": RATE, "channelize": "no"}):
        recording = opened(CLEAN, spec, **options)
        assert recording.stft is None and recording.warnings == []
    assert opened(CLEAN, spec, channelize="yes").sample_rate == RATE
    assert "by 1250000 Hz" in opened(CLEAN, spec, sample_rate="10 MS/s").warnings[0]
    with pytest.raises(InputError, match="Space them by 1250000 Hz"):
        opened(CLEAN, spec, sample_rate=1e7, channelize="yes")
