import re
import tracemalloc

import numpy as np
import pytest

from nullsteer.sim import Emitter, Scene, load_scene
from nullsteer.sim.scenes.emitters import WAVEFORMS
from nullsteer.spec import InputError
from support import ROOT, TWO_JAMMERS, line_spec, rms

EXAMPLES = sorted((ROOT / "examples" / "scenes").glob("*.toml"))
BINS = line_spec(channels=3, spacing=0.1, wave_speed=343, frequencies=(500, 1000, 1500))


def alone(snapshots=2000, **keys):
    """One emitter of 1000 LSB rms, and no noise to speak of."""
    return Scene(snapshots=snapshots, noise_lsb=1e-3, sources=[Emitter(power_db=120, **keys)])


def test_codes_do_not_depend_on_the_chunk_size():
    jammers = [Emitter(angle=0, end_angle=40, waveform=each, power_db=20) for each in WAVEFORMS]
    scene = Scene(snapshots=6000, jammers=jammers)
    codes = scene.codes(BINS)
    assert codes.shape == (18000, 4)
    for size in (7, 6000, 10**6):
        chunks = list(scene.chunks(BINS, size))
        assert {len(chunk) for chunk in chunks[:-1]} <= {size}
        assert np.array_equal(np.concatenate(chunks), codes)
    assert not np.array_equal(scene.replace(seed=1).codes(BINS), codes)


def test_memory_is_flat():
    tracemalloc.start()
    rows = sum(map(len, TWO_JAMMERS.replace(snapshots=500_000).chunks(line_spec(), 4096)))
    peak = tracemalloc.get_traced_memory()[1]
    tracemalloc.stop()
    assert rows == 500_000
    assert peak < rows * 4 * 16 / 4


@pytest.mark.parametrize("bits", [8, 16, 32])
def test_levels(bits):
    spec, full_scale = line_spec(input_bits=bits), 2 ** (bits - 1)
    assert rms(Scene(noise_lsb=9).codes(spec)) == pytest.approx(9, rel=0.02)
    assert rms(Scene(noise_dbfs=-20).codes(spec)) == pytest.approx(full_scale / 10, rel=0.02)
    automatic = Scene(jammers=[Emitter(angle=5, power_db=40)])
    assert rms(automatic.codes(spec)) == pytest.approx(full_scale / 4, rel=0.03)
    parts = Scene(noise_dbfs=10).codes(spec).view(float)
    assert (parts.min(), parts.max()) == (-full_scale, full_scale - 1)
    assert np.array_equal(parts, parts.round())


@pytest.mark.parametrize("waveform", WAVEFORMS)
def test_each_channel_sees_a_plane_wave_of_the_stated_power(waveform):
    codes = alone(angle=25, elevation=10, waveform=waveform).codes(BINS.replace(input_bits=16))
    for channel in range(3):
        own = codes[channel::3]
        assert rms(own) == pytest.approx(1000, rel=0.04)
        assert np.abs(own - own[:, :1] * BINS.steering(25, 10, channel)).max() < 1.5


def test_spectra():
    def spectrum(**keys):
        return np.abs(np.fft.fft(alone(1000, angle=0, **keys).codes(line_spec())[:, 0])) / 1e6

    assert spectrum(waveform="tone", frequency=-0.1)[900] == pytest.approx(1, abs=1e-3)
    assert np.allclose(spectrum(waveform="chirp", sweep_length=1000), 1000**-0.5, rtol=0.01)


def test_symbols_keep_their_length_across_blocks():
    scene = alone(21_000, angle=0, waveform="qpsk", symbol_length=7)
    symbols = scene.codes(line_spec())[:, 0].reshape(-1, 7)
    assert (symbols == symbols[:, :1]).all()
    assert np.unique(symbols[:, 0], return_counts=True)[1] == pytest.approx([750] * 4, rel=0.1)


def test_switching_and_pulses():
    scene = alone(40, angle=0, waveform="tone", start=5, stop=27, period=10, duty=0.3)
    assert np.flatnonzero(scene.codes(line_spec())[:, 0]).tolist() == [5, 6, 7, 15, 16, 17, 25, 26]


def test_movement_runs_from_start_to_stop():
    scene = alone(100, angle=-30, end_angle=30, waveform="tone", start=10, stop=71)
    codes = scene.codes(line_spec())[10:71]
    angles = np.degrees(np.arcsin(np.angle(codes[:, 1] / codes[:, 0]) / np.pi))
    assert np.abs(angles - np.arange(-30, 31)).max() < 0.05


def test_one_more_jammer_leaves_the_rest_as_it_was():
    late = Emitter(angle=0, power_db=20, start=2000)
    more = TWO_JAMMERS.replace(jammers=(*TWO_JAMMERS.jammers, late)).codes(line_spec())
    same = (more == TWO_JAMMERS.codes(line_spec())).all(axis=1)
    assert np.array_equal(same, np.arange(2048) < 2000)


@pytest.mark.parametrize("path", EXAMPLES, ids=lambda path: path.stem)
def test_examples_do_not_clip_at_12_bits(path):
    assert 512 < np.abs(load_scene(path).codes(line_spec()).view(float)).max() < 2047


@pytest.mark.parametrize(
    ("text", "message"),
    [
        ("snapshot = 5", "Did you mean 'snapshots'"),
        ("", "the scene is empty"),
        (" \n# snapshots = 5\n\t", "the scene is empty"),
        ("snapshots = 0", "snapshots = 0 is out of range"),
        ("noise_lsb = 8\nnoise_dbfs = -40", "Remove one"),
        ("noise_lsb = nan", "not a finite number"),
        ("format = 2", "Upgrade"),
        ("[array]\nsensors = 4", "a spec, not a scene"),
        ("[jammer]\nangle = 1", "double brackets"),
        ("jammer = [1]", "jammer 1 is not a table"),
        ("[[jammer]]\npower_db = 1", "jammer 1 has no direction"),
        ("[[jammer]]\nangle = 1\npower = 3", "Did you mean 'power_db'"),
        ("[[jammer]]\nangle = 1\npower_db = 1e4", "Give a level in dB"),
        ("[[jammer]]\nangle = 1\nseed = 3", "above the first heading"),
        ("[[source]]\nangle = 1\nwaveform = 'QPSK'", "source 1: waveform = 'QPSK' is unknown"),
        ("[[source]]\nangle = 1\nfrequency = 1e6", "cycles per snapshot"),
        ("[[source]]\nangle = 1\nstart = 9\nstop = 9", "not after start"),
        ("[[source]]\nangle = 1\nstart = 5000", "only 4096 snapshots"),
        ("[[source]]\nangle = 1\nduty = 0.5", "Give a period"),
        ("[[source]]\nangle = 1\nsymbol_length = 2", "bpsk or qpsk"),
        ("[errors]\ngain = 1", "Did you mean 'gain_db'"),
        ("[errors]\nphase = -3", "phase = -3 is out of range"),
        ("fractional_bandwidth = 2e6", "divided by the carrier"),
        ("[[source]]\nangle = 1\nbandwidth = 1e6", "cycles per snapshot"),
        ("[[source]]\nangle = 1\n[source.echo]\nangle = 2", "Write [[source.echo]]"),
        ("[[source]]\nangle = 1\n[[source.echo]]\ndelay = 2", "echo 1 has no direction"),
        ("angle = ", "not valid TOML"),
    ],
)
def test_a_wrong_file_is_named_with_its_fault(tmp_path, text, message):
    path = tmp_path / "scene.toml"
    path.write_text(text)
    with pytest.raises(InputError, match=f"scene.toml: .*{re.escape(message)}"):
        load_scene(path)


@pytest.mark.parametrize(("kind", "most"), [("source", 4096), ("jammer", 16384)])
def test_the_number_of_emitters_is_limited(kind, most):
    Scene(**{f"{kind}s": [Emitter(angle=0)] * most})
    with pytest.raises(InputError, match=f"{most + 1:,} {kind}s, and a scene can have {most:,}"):
        Scene(**{f"{kind}s": [Emitter(angle=0)] * (most + 1)})


def test_an_emitter_keeps_no_samples_that_are_not_needed():
    scene = Scene(snapshots=100, jammers=[Emitter(angle=0)] * 200)
    tracemalloc.start()
    scene.codes(line_spec())
    peak = tracemalloc.get_traced_memory()[1]
    tracemalloc.stop()
    assert peak < 200 * 2**14
