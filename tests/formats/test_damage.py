"""Seeded damage to every form. Any exception but InputError fails these tests."""

import os
import zlib

import numpy as np
import pytest
from file_damage import damaged
from recording_forms import CLEAN, FORMS, SPEC

from nullsteer.sim.recordings import ReadOptions, open_recording
from nullsteer.spec import InputError

TRIALS = 12
CHECKSUMMED = {"npz", "npz-compressed", "mat7", "sigmf.zip"}
# A cut WAV file looks like one that was recorded to a pipe, so it is read as far as it goes.
OPEN_ENDED = [name for name in FORMS if name.startswith("wav") and name != "wav-each"]


def read_or_refuse(source, options):
    try:
        return open_recording(source, SPEC, ReadOptions(**options)).codes()
    except InputError as error:
        assert str(error).strip()
        return None


@pytest.mark.filterwarnings("error")
@pytest.mark.parametrize("name", FORMS)
def test_a_damaged_file_gives_a_message_or_valid_codes(name, tmp_path):
    save, options = FORMS[name]
    source = save(tmp_path)
    files = sorted(open_recording(source, SPEC, ReadOptions(**options)).paths)
    rng, refusals = np.random.default_rng(zlib.crc32(name.encode())), 0
    for _ in range(TRIALS):
        victim = files[rng.integers(len(files))]
        content = victim.read_bytes()
        victim.write_bytes(damaged(content, rng))
        codes = read_or_refuse(source, options)
        victim.write_bytes(content)
        if codes is None:
            refusals += 1
        elif name in CHECKSUMMED:
            np.testing.assert_array_equal(codes, CLEAN)
        else:
            parts = codes.view(float)
            np.testing.assert_array_equal(parts, np.clip(np.rint(parts), -2048, 2047))
    assert refusals


@pytest.mark.parametrize("name", OPEN_ENDED)
def test_a_truncated_wav_file_gives_its_whole_snapshots_and_a_note(name, tmp_path):
    path = FORMS[name][0](tmp_path)
    assert "shorter" not in str(open_recording(path, SPEC).notes)
    os.truncate(path, path.stat().st_size - 3)
    recording = open_recording(path, SPEC)
    np.testing.assert_array_equal(recording.codes(), CLEAN[:-1])
    assert f"{path} is shorter than its header says" in recording.notes[0]


@pytest.mark.parametrize("name", [name for name in FORMS if name not in OPEN_ENDED])
def test_a_truncated_file_is_refused_by_name(name, tmp_path):
    save, options = FORMS[name]
    source = save(tmp_path)
    paths = open_recording(source, SPEC, ReadOptions(**options)).paths
    victim = max(paths, key=lambda path: (path.suffix in (".sigmf-data", ".dat"), path.name))
    content = victim.read_bytes()
    if name.startswith(("text", "ila")):  # a cut between two lines leaves a sound file
        cut = len(content.rstrip(b"\r\n\x00")) - 11
    else:
        cut = len(content.rstrip(b"\x00")) * 3 // 5 | 1
    os.truncate(victim, cut)
    with pytest.raises(InputError) as refusal:
        open_recording(source, SPEC, ReadOptions(**options))
    assert str(victim.parent / victim.name.partition(".")[0]) in str(refusal.value)
