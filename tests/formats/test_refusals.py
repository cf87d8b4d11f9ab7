import os

import numpy as np
import pytest
import scipy.io
from recording_forms import CLEAN, FORMS, HEX, PAIRS, PROBES, SPEC, ila_text, mat73, npy, wav

from nullsteer.sim.recordings import ReadOptions, open_recording
from nullsteer.spec import InputError
from support import line_spec


def refused(source, pattern, spec=SPEC, **options):
    with pytest.raises(InputError, match=pattern):
        open_recording(source, spec, ReadOptions(**options))


def codes(source, spec=SPEC, **options):
    return open_recording(source, spec, ReadOptions(**options)).codes()


@pytest.fixture
def csv(tmp_path):
    def write(text):
        (tmp_path / "x.csv").write_text(text)
        return tmp_path / "x.csv"

    return write


@pytest.mark.parametrize(("value", "word"), [(np.nan, "NaN"), (complex(0, -np.inf), "-inf")])
def test_a_value_that_is_not_finite_is_located(value, word, tmp_path):
    samples = np.tile(CLEAN, (1000, 1))
    samples[35001, 2] = value
    refused(npy(tmp_path / "x.npy", samples), f"x.npy has {word} at row 35001, sensor 2")
    refused([npy(tmp_path / f"{m}.npy", samples[:, m]) for m in range(4)], f"2.npy has {word}")


@pytest.mark.parametrize(
    ("array", "pattern"),
    [
        (CLEAN[:, :3], "40 rows of 3 complex columns, but the spec has 4 sensors"),
        (np.tile(CLEAN, 2), "8 complex columns"),
        (PAIRS[:, :7], r"7 real columns.*or 8, as I and Q pairs"),
        (CLEAN.ravel(), r"shape \(160,\)"),
        (CLEAN.reshape(5, 16, 2), r"shape \(5, 16, 2\)"),
        (CLEAN[:0], "no samples"),
        (CLEAN.astype(str), "array of numbers"),
        ([[1, 2], [3]], "unequal lengths"),
    ],
)
def test_an_array_that_does_not_fit(array, pattern):
    refused(array, pattern)


def test_a_square_array_needs_its_axis(tmp_path):
    square = CLEAN[:4]
    mat73(tmp_path / "x.mat", square)
    for source in (square, tmp_path / "x.mat"):
        refused(source, "either axis.*--sensor-axis")
        np.testing.assert_array_equal(codes(source, sensor_axis="columns"), square)
        np.testing.assert_array_equal(codes(source, sensor_axis="rows"), square.T)
    refused(CLEAN, "Remove --sensor-axis", sensor_axis="rows")


def test_nothing_is_unpickled(tmp_path):
    class Trap:
        def __reduce__(self):
            return os.mkdir, (str(tmp_path / "sprung"),)

    objects = np.full((9, 4), Trap())
    np.savez(tmp_path / "x.npz", objects)
    refused(npy(tmp_path / "x.npy", objects), "never unpickled")
    refused(tmp_path / "x.npz", "never unpickled")
    assert not (tmp_path / "sprung").exists()


def test_several_arrays_are_listed(tmp_path):
    arrays = {"before": 2 * CLEAN, "after": CLEAN, "other": np.ones((3, 3))}
    np.savez(tmp_path / "x.npz", **arrays)
    scipy.io.savemat(tmp_path / "x.mat", arrays)
    for path in tmp_path.iterdir():
        refused(path, r"before \(40, 4\), after \(40, 4\)\. Name one with --variable")
        refused(path, r"no array 'x'.*other \(3, 3\)", variable="x")
        refused(path, r"fits 5 sensor.*other \(3, 3\)", line_spec(5))
        np.testing.assert_array_equal(codes(path, variable="after"), CLEAN)


def test_a_wrong_tag_that_crashes_scipy_gives_a_message(tmp_path):
    scipy.io.savemat(path := tmp_path / "x.mat", {"x": CLEAN})
    content = bytearray(path.read_bytes())
    content[176] = 14
    path.write_bytes(content)
    refused(path, "x.mat is truncated, damaged")


def test_files_of_sensors_must_agree(tmp_path):
    paths = [npy(tmp_path / f"{m}.npy", CLEAN[:, m]) for m in range(4)]
    refused(paths[:2], "2 files for 4 sensors")
    npy(paths[2], CLEAN[:39, 2])
    refused(paths, r"unequal lengths: .*0.npy has 40 samples, and .*2.npy has 39")
    npy(paths[2], CLEAN[:, 2].real)
    refused(paths, "one is real and one complex")
    paths = FORMS["wav-each"][0](tmp_path)
    wav("PCM_24", 24)(paths[1], CLEAN[:, [1]])
    refused(paths, "unequal sample sizes")
    paths = FORMS["sigmf-each"][0](tmp_path)
    paths[1].write_text(paths[1].read_text().replace("2000000", "1000000"))
    refused(paths, "unequal sample rates")


def test_paths_that_are_not_recordings(tmp_path):
    refused(tmp_path / "lost.npy", "cannot read .*lost.npy: No such file")
    refused(tmp_path, "is a folder")
    (tmp_path / "x.cf32").touch()
    refused(tmp_path / "x.cf32", "is empty")
    (tmp_path / "x.xlsx").write_bytes(b"PK\x03\x04")
    refused(tmp_path / "x.xlsx", "Save it as CSV")


def test_contents_outrank_the_name(tmp_path):
    path = npy(tmp_path / "x.npy", CLEAN).rename(tmp_path / "x.cf32")
    np.testing.assert_array_equal(codes(path), CLEAN)


def test_sigmf_samples_must_match_their_checksum_and_be_there(tmp_path):
    meta = FORMS["sigmf-meta"][0](tmp_path)
    os.truncate(tmp_path / "x.sigmf-data", 160)
    refused(meta, "core:sha512")
    (tmp_path / "x.sigmf-data").unlink()
    refused(meta, "samples are missing")


@pytest.mark.parametrize(
    ("text", "pattern"),
    [
        ("1i,2,3,4\n" * 5 + "1,2,NaN,4\n", "line 6, column 3: 'NaN' is NaN"),
        ("1i,2,3,4\n1,2,3\n" + "1,2,3,4\n" * 5, "line 2: 3 values"),
        ("1i,2,oops,4\n" + "1,2,3,4\n" * 5, "line 1, column 3: 'oops'"),
        ("#N/A,2,3,4\n" + "1,2,3,4\n" * 5, "line 1, column 1"),
        ("1,,3,4\n" + "1,2,3,4\n" * 5, "line 1, column 2"),
        ("1;2;3;4\n" * 5 + "1,5;2.5;3;4\n", "Use one mark"),
        ("1;2;3;4\n" * 5 + "1,234;2;3;4\n", "line 6, column 1.*--decimal"),
        ("1+1i,2+2i,3+3i,4+4i\n" * 9 + "1+1i,2+2i,3+3i,4", "truncated"),
        ("I0,Q0,I1,Q1\n" + "1,2,3,4\n" * 5, "I and Q columns for 2 sensor"),
        ("time,a,b,c\n" + "1,2,3,4\n" * 5, "3 real columns"),
        ("time,a,b,c,d\n" + "1,2,3,4,\n" * 5, "3 real columns"),
        ("1,2,3,4\n" * 5 + "1,2_0,3,4\n", "line 6, column 2"),
        ("1,2,3,4\n" * 5 + "1,j,3,4\n", "line 6, column 2"),
        ("1,2,3,4\n" * 5 + "1,(2),3,4\n", "line 6, column 2"),
        ("1,2,3,4\n" * 5 + "1,2,3,4,5\n", "line 6: 5 values"),
        ("only,words\nin,here\n", "no table of numbers"),
        (ila_text(PROBES, [], PAIRS % 1000), "no Radix row.*--radix hex"),
        (ila_text(PROBES, ["HEX"] * 8, PAIRS % 4096), "does not fit"),
        (ila_text(PROBES, ["ASCII"] * 8, HEX), "radix 'ascii'"),
        (ila_text(PROBES, ["HEX"] * 8, []), "no samples"),
    ],
)
def test_text_that_is_wrong_or_ambiguous(text, pattern, csv):
    refused(csv(text), pattern)


def test_a_total_row_is_not_a_snapshot(csv):
    rows = [["index", *"abcd"], *([n, *x] for n, x in enumerate(CLEAN)), ["Total", *CLEAN.sum(0)]]
    recording = open_recording(csv("".join(",".join(map(str, r)) + "\n" for r in rows)), SPEC)
    np.testing.assert_array_equal(recording.codes(), CLEAN)
    assert "summary row(s) after line 41" in " ".join(recording.notes)


def test_the_decimal_option_settles_thousands(csv):
    path = csv("1,234;2;3;4\n" * 5)
    assert codes(path, decimal="point")[0, 0] == 1234
    assert codes(path, decimal="comma", full_scale=20.48)[0, 0] == 123


def test_two_streams_in_an_ila_need_a_strobe_named(csv):
    rows = [[*row, n % 2, 1] for n, row in enumerate(HEX)]
    path = csv(ila_text([*PROBES, "s_valid", "m_valid"], ["HEX"] * 10, rows))
    refused(path, "differ.*--valid")
    refused(path, "Remove --radix signed", radix="signed")
    np.testing.assert_array_equal(codes(path, valid="s_valid"), CLEAN[1::2])
    np.testing.assert_array_equal(codes(path, valid="none"), CLEAN)


def test_rows_lost_from_an_ila_are_noticed(csv):
    lines = ila_text(PROBES, ["HEX"] * 8, HEX).splitlines()
    recording = open_recording(csv("\n".join(lines[:10] + lines[12:])), SPEC)
    assert "first on line 11" in recording.warnings[0]


@pytest.mark.parametrize("option", [{"full_scale": 0}, {"full_scale": np.nan}, {"iq": "pears"}])
def test_a_wrong_option(option):
    refused(CLEAN, "--", **option)
