import numpy as np
import pytest
from recording_forms import CLEAN, FORMS, SPEC, npy

from nullsteer.sim.recordings import ReadOptions, open_recording
from nullsteer.sim.scenes.scene_file import load_scene
from nullsteer.spec import InputError
from support import line_spec, shared_data


@pytest.mark.parametrize("name", FORMS)
def test_each_form_gives_the_codes_of_the_clean_npy(name, tmp_path):
    save, options = FORMS[name]
    recording = open_recording(save(tmp_path), SPEC, ReadOptions(**options))
    assert (len(recording), recording.sensors, recording.scale) == (40, 4, 1.0)
    assert recording.warnings == []
    np.testing.assert_array_equal(recording.codes(), np.load(npy(tmp_path / "clean.npy", CLEAN)))
    chunks = list(recording.chunks(7))
    assert [(len(c), c.dtype) for c in chunks] == [(7, complex)] * 5 + [(5, complex)]
    np.testing.assert_array_equal(np.vstack(chunks), CLEAN)


@pytest.mark.parametrize("name", [name for name in FORMS if FORMS[name][1]])
def test_a_form_without_its_option_names_the_option(name, tmp_path):
    save, options = FORMS[name]
    try:
        recording = open_recording(save(tmp_path), SPEC)
        said = " ".join(recording.notes + recording.warnings)
    except InputError as error:
        said = str(error)
    assert "--" + next(iter(options)).replace("_", "-") in said


@pytest.mark.parametrize("name", ["npz", "mat5", "mat73", "hdf5", "sigmf", "sigmf-collection"])
def test_the_sample_rate_comes_from_the_file(name, tmp_path):
    assert open_recording(FORMS[name][0](tmp_path), SPEC).sample_rate == 2e6


def test_a_collection_names_every_file_that_it_reads(tmp_path):
    recording = open_recording(FORMS["sigmf-collection"][0](tmp_path), SPEC)
    assert set(recording.paths) == set(tmp_path.iterdir())


@pytest.mark.parametrize("limit", [0, 3, 40, 1000])
def test_the_first_rows_of_an_array(limit):
    np.testing.assert_array_equal(open_recording(CLEAN, SPEC).codes(limit), CLEAN[:limit])


@pytest.mark.parametrize("axes", [(0, 1, 2), (2, 1, 0)])
def test_frames_of_channels_take_turns(axes):
    recording = open_recording(CLEAN.reshape(8, 5, 4).transpose(axes), SPEC.replace(channels=5))
    np.testing.assert_array_equal(np.vstack(list(recording.chunks(7))), CLEAN)


def test_a_scene_stands_in_for_a_recording(tmp_path):
    path, spec = tmp_path / "scene.toml", SPEC.replace(channels=3)
    path.write_text("snapshots = 50\n[[jammer]]\nangle = 30\npower_db = 20\n")
    for source in (path, [str(path)], load_scene(path)):
        recording = open_recording(source, spec)
        assert len(recording) == 150
        np.testing.assert_array_equal(recording.codes(), recording.scene.codes(spec))
    with pytest.raises(InputError, match="takes no --full-scale"):
        open_recording(path, spec, ReadOptions(full_scale=1))


def test_a_real_radar_capture_passes_unchanged_and_its_unsigned_words_are_noticed():
    path, spec = shared_data("radar8") / "snapshots.npy", line_spec(8)
    recording, clean = open_recording(path, spec), np.load(path)
    assert recording.notes + recording.warnings == []
    np.testing.assert_array_equal(recording.codes(), clean)
    unsigned = (clean.view("f4") % 65536).view("c8")
    assert "wrapped signed 16-bit" in open_recording(unsigned, spec).warnings[0]
    cured = open_recording(unsigned, spec, ReadOptions(unsigned="wrapped"))
    np.testing.assert_array_equal(cured.codes(), clean)
