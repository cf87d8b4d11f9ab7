"""HDF5 datasets with rows that were never written."""

import tracemalloc

import h5py
import numpy as np
import pytest
from recording_forms import CLEAN, PAIRS, RECORDS, SPEC

from nullsteer.sim.recordings import ReadOptions, open_recording
from nullsteer.spec import InputError

LOWEST = np.array((-32768, -32768), RECORDS.dtype)
NAN_RECORD = np.array((np.nan, np.nan), [("r", ">f4"), ("i", ">f4")])


def padded(path, data, fill, before=7, after=3, axis=0, name="rf_data"):
    shape = np.add(data.shape, (before + after) * (np.arange(data.ndim) == axis))
    fill = None if fill is None else np.array(fill, data.dtype)
    with h5py.File(path, "a") as file:
        dataset = file.create_dataset(name, shape, data.dtype, fillvalue=fill, chunks=True)
        dataset[(slice(None),) * axis + (slice(before, before + data.shape[axis]),)] = data
    return path


@pytest.mark.parametrize(
    ("data", "fill", "axis", "options"),
    [
        (RECORDS, LOWEST, 0, {}),
        (RECORDS.astype(NAN_RECORD.dtype), NAN_RECORD, 0, {}),
        (CLEAN.astype("c8"), np.complex64(np.nan), 0, {}),
        (1j * CLEAN.conj(), 9999 - 1j, 0, {"swap_iq": True}),
        (PAIRS.astype("f4"), 9.96921e36, 0, {}),
        ((PAIRS + 2048).astype("u2"), 0, 0, {"unsigned": "offset"}),
        (RECORDS.T, LOWEST, 1, {}),
        (PAIRS.reshape(-1, 4, 2).T, -32767, 2, {}),
    ],
)
def test_fill_at_the_ends_is_dropped(data, fill, axis, options, tmp_path):
    path = padded(tmp_path / "x.h5", data, fill, axis=axis)
    recording = open_recording(path, SPEC, ReadOptions(**options))
    np.testing.assert_array_equal(np.vstack(list(recording.chunks(7))), CLEAN)
    assert "7 row(s) of its fill value at the start, and 3 at the end" in " ".join(recording.notes)
    assert recording.warnings == []


def test_i_and_q_in_a_dataset_each(tmp_path):
    padded(tmp_path / "x.h5", CLEAN.real, np.nan, name="I")
    path = padded(tmp_path / "x.h5", CLEAN.imag, -9999, name="Q")
    np.testing.assert_array_equal(open_recording(path, SPEC).codes(), CLEAN)


def test_zeros_are_samples_if_no_fill_is_declared(tmp_path):
    recording = open_recording(padded(tmp_path / "x.h5", RECORDS, None), SPEC)
    np.testing.assert_array_equal(recording.codes(), np.pad(CLEAN, ((7, 3), (0, 0))))


def test_a_row_that_only_partly_equals_the_fill_is_a_sample(tmp_path):
    samples = CLEAN.copy()
    samples[0, 1:] = samples[-1, :3] = -99 - 99j
    recording = open_recording(padded(tmp_path / "x.h5", samples, -99 - 99j), SPEC)
    np.testing.assert_array_equal(recording.codes(), samples)


def test_rows_stay_on_their_channels(tmp_path):
    frames = CLEAN.reshape(8, 5, 4).copy()
    frames[0, :2] = frames[-1, 4:] = np.nan
    recording = open_recording(padded(tmp_path / "x.h5", frames, np.nan), SPEC.replace(channels=5))
    np.testing.assert_array_equal(recording.codes(), CLEAN[5:-5])


def test_nothing_but_fill_is_refused(tmp_path):
    with pytest.raises(InputError, match="holds only its fill value"):
        open_recording(padded(tmp_path / "x.h5", np.full((9, 4), LOWEST), LOWEST), SPEC)


@pytest.mark.parametrize("row", [11, 2**14 - 7, 20000])
def test_fill_among_the_samples_is_located(row, tmp_path):
    samples, found = np.tile(CLEAN, (1000, 1)), f"among its samples, from row {row + 7:,}"
    samples[row : row + 5] = samples[-9] = -999
    recording = open_recording(padded(tmp_path / "x.h5", samples, -999), SPEC)
    np.testing.assert_array_equal(recording.codes(), samples)
    assert f"6 row(s) of its fill value {found}" in recording.warnings[0]
    samples[row] = np.nan
    with pytest.raises(InputError, match=found):
        open_recording(padded(tmp_path / "nan.h5", samples, np.nan), SPEC)


@pytest.mark.parametrize("early", [None, 0, 6])
def test_files_with_unequal_fill_stay_aligned(early, tmp_path):
    """With an index, file n starts `early` x n rows before file 0."""
    for n, (start, stop) in enumerate([(0, 40), (5, 40), (2, 31), (0, 38)]):
        lead = n * (early or 0)
        path = padded(tmp_path / f"{n}.h5", RECORDS[start:stop, n], LOWEST, start + lead, 40 - stop)
        if early is not None:
            with h5py.File(path, "a") as file:
                file["rf_data_index"] = np.array([[10**15 - lead, 0]], "u8")
    recording = open_recording(sorted(tmp_path.iterdir()), SPEC)
    np.testing.assert_array_equal(recording.codes(), CLEAN[5:31])
    assert "1.h5 (rf_data) starts 5 samples late. Using the 26" in " ".join(recording.notes)


def test_files_that_share_only_fill_are_refused(tmp_path):
    for n in range(4):
        padded(tmp_path / f"{n}.h5", RECORDS[:, n], LOWEST, 20 * n, 60 - 20 * n)
    with pytest.raises(InputError, match="do not overlap"):
        open_recording(sorted(tmp_path.iterdir()), SPEC)


def test_long_fill_is_not_held_in_memory(tmp_path):
    path = padded(tmp_path / "x.h5", CLEAN, np.nan, 2**19, 2**19)  # 64 MB
    tracemalloc.start()
    codes = open_recording(path, SPEC).codes()
    peak = tracemalloc.get_traced_memory()[1]
    tracemalloc.stop()
    np.testing.assert_array_equal(codes, CLEAN)
    assert peak < 2**23
