from contextlib import ExitStack

import numpy as np
import pytest
import scipy.io
import sigmf
from recording_forms import CLEAN, FORMS, SPEC

from nullsteer.sim.recordings import check_result_path, open_recording, result_writer
from nullsteer.spec import InputError
from support import gaussian

VALUES = gaussian(np.random.default_rng(2), 30, 3)
SUFFIXES = [".npy", ".mat", ".csv", ".sigmf", ".sigmf-meta", ".sigmf-data"]


def load(path, like):
    """Read a result with the format's own library."""
    if path.suffix == ".npy":
        return np.load(path)
    if path.suffix == ".mat":
        return scipy.io.loadmat(path, squeeze_me=True)["output"]
    if path.suffix == ".csv":
        table = np.loadtxt(path, delimiter=",", skiprows=1, ndmin=2)
        return table.view(like.dtype).squeeze()
    recording = sigmf.fromfile(path)
    recording.validate()
    assert recording.get_global_field("core:sample_rate") == 1e6
    return np.array(recording[:])


@pytest.mark.parametrize("values", [VALUES, VALUES[:, 0], VALUES[:, 0].real])
@pytest.mark.parametrize("suffix", SUFFIXES)
def test_a_result_reads_back_exactly(suffix, values, tmp_path):
    path = tmp_path / "new" / f"out.1{suffix}"
    with result_writer(path, values.shape, values.dtype, 1e6) as writer:
        for chunk in np.split(values, [7, 7, 20]):
            writer.write(chunk)
    np.testing.assert_array_equal(load(path, values), values, strict=True)
    assert all(each.name.startswith("out.1.") for each in path.parent.iterdir())


@pytest.mark.parametrize("suffix", SUFFIXES)
def test_a_result_is_a_recording(suffix, tmp_path):
    with result_writer(tmp_path / f"out{suffix}", CLEAN.shape, complex) as writer:
        writer.write(CLEAN)
    np.testing.assert_array_equal(open_recording(tmp_path / f"out{suffix}", SPEC).codes(), CLEAN)


def test_when_one_output_fails_none_is_written(tmp_path, monkeypatch):
    def full_disk(*arguments, **options):
        raise OSError(28, "No space left on device")

    monkeypatch.setattr(scipy.io, "savemat", full_disk)
    (tmp_path / "b.npy").write_text("earlier")
    with pytest.raises(InputError, match=r"a\.mat: No space"), ExitStack() as stack:
        writers = [
            stack.enter_context(result_writer(tmp_path / name, VALUES.shape, complex))
            for name in ("a.mat", "b.npy", "c.sigmf-meta")
        ]
        for writer in reversed(writers):
            writer.write(VALUES)
    assert [path.read_text() for path in tmp_path.iterdir()] == ["earlier"]


@pytest.mark.parametrize("rows", [29, 31])
def test_the_wrong_number_of_rows_leaves_no_file(rows, tmp_path):
    with (
        pytest.raises(ValueError, match="rows"),
        result_writer(tmp_path / "x.npy", (rows, 3), complex) as writer,
    ):
        writer.write(VALUES)
    assert not list(tmp_path.iterdir())


def test_bad_names_are_refused_before_any_work(tmp_path):
    recording = open_recording(FORMS["sigmf-collection"][0](tmp_path), SPEC)
    for name, pattern in [("x.xls", "End its name"), ("x.wav", "audio"), ("a.sigmf-data", "input")]:
        with pytest.raises(InputError, match=pattern):
            check_result_path(tmp_path / name, recording)
    with pytest.raises(InputError, match="2 GB"):
        result_writer(tmp_path / "x.mat", (2**28,), complex).__enter__()
