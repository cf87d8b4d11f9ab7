"""Raw files in every order of words, and the options for them."""

import itertools
import tracemalloc

import h5py
import numpy as np
import pytest
from recording_forms import FORMS, SPEC, npy

from nullsteer.cli.main import main
from nullsteer.sim.recordings import ReadOptions, open_recording
from nullsteer.sim.recordings.recording import open_with_training
from nullsteer.spec import InputError, dumps
from support import jammed, line_spec

CODES = jammed(SPEC, 192)
WORDS = CODES.view(float).reshape(192, 4, 2)  # time, sensor, part
CHIRPS = WORDS.reshape(6, 32, 4, 2)
# The words in the file's order, and the options.
ORDERS = {
    "blocks": (WORDS.transpose(0, 2, 1), {"iq": "blocks"}),
    "swapped": (WORDS[..., ::-1], {"swap_iq": True}),
    "whole sensors": (WORDS.transpose(1, 0, 2), {"sensor_axis": "rows"}),
    "planes": (WORDS.T, {"sensor_axis": "rows", "iq": "blocks"}),
    "chirps": (CHIRPS.transpose(0, 2, 1, 3), {"block": 32}),
    "split chirps": (CHIRPS.transpose(0, 2, 3, 1), {"block": 32, "iq": "blocks"}),
    "DCA1000": (
        WORDS.reshape(6, 16, 2, 4, 2).transpose(0, 3, 1, 4, 2),
        {"block": 32, "iq": "iiqq"},
    ),
    "two sensors at a time": (WORDS.reshape(-1, 2, 2).swapaxes(1, 2), {"iq": "iiqq"}),
    "spare sensors": (WORDS[:, [0, 3, 0, 1, 2, 0]], {"raw_sensors": 6, "columns": ("3-5", "2")}),
}


@pytest.fixture
def raw(tmp_path):
    def write(words, dtype="<i2", header=b"", name="x.bin"):
        (tmp_path / name).write_bytes(header + np.asarray(words).astype(dtype).tobytes())
        return tmp_path / name

    return write


def opened(source, spec=SPEC, **options):
    return open_recording(source, spec, ReadOptions(**options))


@pytest.mark.parametrize("name", ORDERS)
@pytest.mark.parametrize("container", ["raw", "npy"])
def test_each_order_of_words_in_any_container(name, container, raw, tmp_path):
    words, options = ORDERS[name]
    if container == "raw":
        source = raw(words, ">i2", b"header!")
        options = options | {"raw_type": "sc16", "byte_order": "big", "skip_bytes": 7}
    else:
        source = npy(tmp_path / "x.npy", words.ravel())
        options = {"iq": "pairs", "block": None if "sensor_axis" in options else 1} | options
    recording = opened(source, **options)
    assert recording.warnings == []
    np.testing.assert_array_equal(np.vstack(list(recording.chunks(13))), CODES)


def test_a_header_that_leaves_bytes_over_is_refused(raw):
    with pytest.raises(InputError, match=r"--skip-bytes \(6 are over"):
        opened(raw(WORDS, header=b"header"), raw_type="sc16")


def test_real_pcm(raw):
    spec, rng = line_spec(4).replace(input_bits=16), np.random.default_rng(0)
    pcm = np.rint(900 * rng.standard_normal((800, 1)) + 30 * rng.standard_normal((800, 4)))
    for raw_type, dtype in {"s16": "<i2", "s32": "<i4", "f32": "<f4", "f64": "<f8"}.items():
        recording = opened(raw(pcm, dtype), spec, raw_type=raw_type, iq="none")
        assert recording.warnings == []
        np.testing.assert_array_equal(recording.codes(), pcm)


def test_unsigned_words_in_a_signed_type_and_the_reverse(raw):
    for words, dtype, options in [
        (WORDS + 2**15, "<u2", {"raw_type": "sc16", "unsigned": "offset"}),
        (WORDS + 2**11, "<u2", {"raw_type": "sc16", "unsigned": "offset"}),
        (WORDS, "<i2", {"raw_type": "u16", "unsigned": "wrapped", "iq": "pairs"}),
    ]:
        np.testing.assert_array_equal(opened(raw(words, dtype), **options).codes(), CODES)


@pytest.mark.parametrize("order", list(itertools.permutations(range(3))))
def test_a_cube_has_its_sensors_on_any_axis(order):
    cube = CODES.reshape(6, 32, 4).transpose(order)
    fast = "first" if order.index(1) < order.index(0) else "last"
    recording = opened(cube, fast_axis=fast)
    np.testing.assert_array_equal(np.vstack(list(recording.chunks(45))), CODES)


def test_a_doubtful_cube_is_refused():
    cube = CODES.reshape(4, 48, 4).transpose(0, 2, 1)
    with pytest.raises(InputError, match="--sensor-axis 0 or 1"):
        opened(cube)
    np.testing.assert_array_equal(opened(cube, sensor_axis="1").codes(), CODES)
    with pytest.raises(InputError, match=r"or shape \(frames, 5, 4\)"):
        opened(CODES.reshape(32, 6, 4), SPEC.replace(channels=5))


# Each changes the samples if it is honoured, except where it is true of the file already.
TRUE_OF = dict.fromkeys(("npy-each", "cf32-each"), ("block", "sensor_axis"))
OPTIONS = {
    "raw_type": "sc8",
    "byte_order": "big",
    "skip_bytes": 32,
    "block": 4,
    "raw_sensors": 5,
    "sensor_axis": "rows",
    "fast_axis": "first",
    "variable": "nothing",
    "columns": ("4", "3", "2", "1"),
    "iq": "blocks",
    "swap_iq": True,
    "radix": "octal",
    "valid": "nothing",
    "unsigned": "offset",
    "channelize": "yes",
}
KINDS = [
    "npy",
    "npy-pairs",
    "npy-cube",
    "npy-each",
    "npz",
    "mat5-parts",
    "hdf5",
    "sc16",
    "cf32-each",
]
KINDS += ["sigmf-meta", "wav-16", "text-matlab", "text-pairs", "ila", "ila-tap"]


@pytest.mark.parametrize("name", KINDS)
def test_every_option_is_honoured_or_refused(name, tmp_path):
    source = FORMS[name][0](tmp_path)
    plain = opened(source).codes()
    for key, value in OPTIONS.items():
        if key in TRUE_OF.get(name, ()):
            continue
        try:
            assert not np.array_equal(opened(source, **{key: value}).codes(), plain), key
        except InputError:
            continue


def test_an_option_may_repeat_what_the_file_says_or_suit_only_the_training_data(raw, tmp_path):
    source = FORMS["sigmf-meta"][0](tmp_path)
    assert len(opened(source, raw_type="sc16", byte_order="little", iq="pairs")) == 40
    options = ReadOptions(raw_type="sc16", skip_bytes=3)
    both = open_with_training(CODES, raw(WORDS, header=b"abc"), SPEC, options)
    np.testing.assert_array_equal(both[0].codes(), both[1].codes())
    with pytest.raises(InputError, match="--raw-type sc16 does not apply"):
        open_with_training(CODES, CODES, SPEC, options)


@pytest.mark.parametrize(
    ("head", "advice"),
    [
        (b"\x1f\x8b\x08\x00", "Unpack"),
        (b"TDSm", "TDMS"),
        (b"OggS\x00", "lossy"),
        (b"PK\x03\x04", "Unpack"),
    ],
)
def test_a_known_signature_is_never_read_as_raw(head, advice, raw):
    for options in ({}, {"raw_type": "sc16"}):
        with pytest.raises(InputError, match=advice):
            opened(raw(WORDS, header=head.ljust(16, b"\0")), **options)


def test_text_is_never_read_as_raw(tmp_path):
    np.savetxt(tmp_path / "x.dat", WORDS.reshape(-1, 8), "%7d")
    with pytest.raises(InputError, match="--raw-type sc16 does not apply"):
        opened(tmp_path / "x.dat", raw_type="sc16")


@pytest.mark.parametrize("form", ["hdf5", "hdf5 cube", "whole sensors"])
def test_large_files_stream_in_flat_memory(form, raw, tmp_path, monkeypatch):
    # With two threads, the peak depends on which of their arrays happen to exist together.
    monkeypatch.setattr("nullsteer.sim.recordings.levels.overlapped", map)
    peaks = []
    for repeats in (1000, 4000):
        words, path, options = np.tile(WORDS, (repeats, 1, 1)).astype("<i2"), tmp_path / "x.h5", {}
        if form == "whole sensors":
            path, options = raw(words.transpose(1, 0, 2)), {"raw_type": "sc16", "sensor_axis": "0"}
        else:
            with h5py.File(path, "w") as file:
                file["x"] = words.reshape(3, -1, 4, 2).swapaxes(1, 2) if "cube" in form else words
        tracemalloc.start()
        assert sum(len(each) for each in opened(path, **options).chunks(2**13)) == len(words)
        peaks.append(tracemalloc.get_traced_memory()[1])
        tracemalloc.stop()
    assert peaks[1] < 1.1 * peaks[0]


def test_unusual_arrays(tmp_path):
    eight = np.hstack([CODES, CODES[::-1]])
    mimo = eight.reshape(6, 32, 2, 4).transpose(0, 2, 3, 1)
    np.testing.assert_array_equal(opened(mimo, line_spec(8)).codes(), eight)
    np.testing.assert_array_equal(opened(eight.T, columns=("1-4",)).codes(), CODES)
    chirps = [npy(tmp_path / f"{n}.npy", CODES[:, n].reshape(12, 16)) for n in range(4)]
    np.testing.assert_array_equal(opened(chirps).codes(), CODES)


def test_the_parts_of_two_sensors(tmp_path):
    spec, two = line_spec(2), CODES[:, :2]

    def files(*names):
        return [npy(tmp_path / n, x) for n, x in zip(names, (two.real, two.imag), strict=True)]

    np.testing.assert_array_equal(opened(files("xr.npy", "xi.npy"), spec).codes(), two)
    assert "--iq apart" in opened(files("a.npy", "b.npy"), spec).notes[0]
    np.testing.assert_array_equal(opened(files("a.npy", "b.npy"), spec, iq="apart").codes(), two)
    stacked = np.stack([two.real, two.imag])
    assert "--iq blocks" in opened(stacked, spec).notes[0]
    np.testing.assert_array_equal(opened(stacked, spec, iq="blocks").codes(), two)
    whole = [npy(tmp_path / f"ant_{name}.npy", two[:, n]) for n, name in enumerate("iq")]
    np.testing.assert_array_equal(opened(whole, spec).codes(), two)


def framed(path, frames, header, dtype="<i2", top=b""):
    path.write_bytes(top + b"".join(header + each.astype(dtype).tobytes() for each in frames))
    return path


@pytest.mark.parametrize("name", [name for name in ORDERS if "sensor_axis" not in ORDERS[name][1]])
@pytest.mark.parametrize("header", [b"\xff", b"count 1\n" * 999], ids=["one byte", "text"])
def test_frame_headers_are_skipped_in_each_order_of_words(name, header, tmp_path):
    words, options = ORDERS[name][0], {"block": 1} | ORDERS[name][1]
    path = framed(tmp_path / "x", words.reshape(192 // options["block"], -1), header, ">i2", b"top")
    options |= {"byte_order": "big", "skip_bytes": 3, "frame_header": len(header)}
    for kind in ({"raw_type": "sc16"}, {"raw_type": "s16", "iq": options.get("iq", "pairs")}):
        recording = opened(path, **options | kind)
        np.testing.assert_array_equal(np.vstack(list(recording.chunks(7))), CODES)
        assert recording.warnings == []


def test_frame_headers_in_a_file_for_each_sensor_or_part(tmp_path):
    options = {"block": 32, "frame_header": 3}
    paths = [framed(tmp_path / f"{n}.sc16", CHIRPS[:, :, n], b"abc") for n in range(4)]
    np.testing.assert_array_equal(opened(paths, **options).codes(), CODES)
    planes = zip("iq", CHIRPS.transpose(3, 0, 2, 1), strict=True)
    paths = [framed(tmp_path / f"x_{part}.s16", frames, b"abc") for part, frames in planes]
    np.testing.assert_array_equal(opened(paths, **options).codes(), CODES)


def test_long_frames_are_read_a_part_at_a_time(tmp_path):
    codes = np.tile(CODES, (4096, 1))
    frames = codes.reshape(2, -1, 4).transpose(0, 2, 1)  # 12 MB each
    path = framed(tmp_path / "x.cf32", frames, b"\xff" * 1024, "<c8")
    tracemalloc.start()
    recording = opened(path, block=frames.shape[2], frame_header=1024)
    peak = tracemalloc.get_traced_memory()[1]
    tracemalloc.stop()
    np.testing.assert_array_equal(recording.codes(), codes)
    assert peak < 2**23


def test_run_gives_the_same_output_for_frames_as_for_an_array(tmp_path, monkeypatch):
    monkeypatch.chdir(tmp_path)
    (tmp_path / "s.toml").write_text(dumps(SPEC))
    framed(tmp_path / "x.cf32", CHIRPS.transpose(0, 2, 1, 3), b"\xff" * 1024, "<f4")
    npy("x.npy", CODES)
    for arguments in ("x.npy -o a.npy", "x.cf32 --block 32 --frame-header 1024 -o b.npy"):
        assert main(["run", "s.toml", *arguments.split()]) == 0
    np.testing.assert_array_equal(np.load("a.npy"), np.load("b.npy"))


@pytest.mark.parametrize(
    ("form", "options", "complaint"),
    [
        ("sc16-frames", {"frame_header": 6}, "Add --block N"),
        ("sc16-frames", {"frame_header": -6, "block": 8}, "-6 is out of range"),
        (
            "sc16-frames",
            {"frame_header": 8, "block": 8},
            r"4 frame.* 8 \+ 128 bytes, with 126 over",
        ),
        ("sc16-frames", {"frame_header": 2**62, "block": 2**62}, "are 0 frame"),
        ("sc16-frames", {"frame_header": 6, "block": 8, "sensor_axis": "rows"}, "Remove one"),
        ("npy-vector", {"frame_header": 6, "block": 1}, "--frame-header does not apply.*raw files"),
    ],
)
def test_a_frame_header_that_does_not_fit(form, options, complaint, tmp_path):
    with pytest.raises(InputError, match=complaint):
        opened(FORMS[form][0](tmp_path), **options)
