import re
import zlib

import h5py
import numpy as np
import pytest
import scipy.io
from file_damage import damaged

from nullsteer.spec import InputError, dumps, load, loads
from nullsteer.spec.spec_file import files_of_spec

PLACES = np.array([[-0.032, 0, 0], [0, -0.032, 0.01], [0.032, 0, 0], [0.004, 0.032, 0]])
IN_METRES = 'wave_speed = 343\nfrequencies = "2k"\n'


def lines(pattern, scale=1):
    return "".join(pattern.format(*(scale * each), n=n) + "\n" for n, each in enumerate(PLACES))


TEXTS = {
    "plain.csv": lines("{},{},{}"),
    "sideways.txt": "".join(" ".join(map(str, each)) + "\n" for each in PLACES.T),
    "labelled.csv": "mic;z (mm);x (mm);y (mm)\n" + lines("{n};{2};{0};{1}", 1000).replace(".", ","),
    "spaced.txt": "x [ft]  y [ft]  z [ft]\n" + lines("{} {} {}", 1 / 0.3048),
    "rows.csv": "".join(
        f"{a}mm,{','.join(map(str, 1000 * x))}\n" for a, x in zip("XYZ", PLACES.T, strict=True)
    ),
    "total.csv": "mic,x,y,z\n" + lines("M{n},{},{},{}") + "Total,0.004,0,0.01\n",
    "total-column.csv": "axis,A,B,C,D,Total\n"
    + "".join(f"{a},{','.join(map(str, x))},9\n" for a, x in zip("xyz", PLACES.T, strict=True)),
    "acoular.xml": '<?xml version="1.1" encoding="utf-8"?><MicArray name="a">\n'
    + lines('<pos Name="Point {n}" x="\t{} " y="{}" z="{}"/>')
    + "</MicArray>",
    "odas.cfg": "raw: { fS = 16000; }\ngeneral: {\n mics = (\n # { mu = (9, 9, 9); }\n"
    + lines("{{ mu = ( {:+}, {:+}, {:+} ); direction = ( 0, 0, 1 ); }},")
    + "); }\nsst: { active = ({ weight = 1.0; mu = 0.3; }); }\n",
}
ARRAYS = {
    "a.npy": lambda path: np.save(path, PLACES),
    "sideways.npy": lambda path: np.save(path, PLACES.T),
    "a.mat": lambda path: scipy.io.savemat(
        path, {"micPos": PLACES.T, "fs": 1, "x": np.ones(9), "y": np.ones(9)}
    ),
    "axes.mat": lambda path: scipy.io.savemat(path, dict(zip("xyz", PLACES.T, strict=True))),
}


def spec_with(folder, name, more=IN_METRES):
    if name in TEXTS:
        (folder / name).write_text(TEXTS[name])
    elif name in ARRAYS:
        ARRAYS[name](folder / name)
    text = f'[array]\npositions_file = "{name}"\n{more}[[constraint]]\nangle = 10\n'
    (folder / "s.toml").write_text(text)
    return folder / "s.toml"


@pytest.mark.parametrize("name", TEXTS | ARRAYS)
def test_each_form_gives_the_same_array(name, tmp_path):
    spec = load(path := spec_with(tmp_path, name))
    np.testing.assert_allclose(spec.positions, PLACES, atol=1e-15)
    assert spec.frequencies == (2000,) and loads(dumps(spec)) == spec
    assert tmp_path / name in files_of_spec(path)


@pytest.mark.filterwarnings("error")
@pytest.mark.parametrize("name", TEXTS | ARRAYS)
def test_a_damaged_file_gives_a_message_or_a_spec(name, tmp_path):
    path, rng, refusals = (
        spec_with(tmp_path, name),
        np.random.default_rng(zlib.crc32(name.encode())),
        0,
    )
    content = (tmp_path / name).read_bytes()
    for _ in range(60):
        (tmp_path / name).write_bytes(damaged(content, rng))
        try:
            assert np.isfinite(load(path).positions).all()
        except InputError:
            refusals += 1
    assert refusals


@pytest.mark.parametrize(
    ("name", "more", "complaint"),
    [
        ("acoular.xml", "", "Set wave_speed"),
        ("plain.csv", "sensors = 5\n", "has 4 positions, but sensors = 5"),
        ("plain.csv", "spacing = 1\n", "both spacing and positions_file"),
        ("lost.csv", "", "cannot read"),
    ],
)
def test_refusals(name, more, complaint, tmp_path):
    with pytest.raises(InputError, match=re.escape(complaint)):
        load(spec_with(tmp_path, name, more))


@pytest.mark.parametrize(
    ("text", "complaint"),
    [
        ("r,azimuth\n1,0\n1,90\n1,180\n", "which columns"),
        ("1,0.1,0.3\n2,0.2,0\n3,0.5,0\n", "which columns"),
        ("x (ells),y (ells)\n1,0\n2,0\n", "unit of"),
        ("x (lambda)\n0\n0.5\n", "is in wavelengths"),
        ("mic,x\n2,0\n1,0.5\n", "not in order"),
        ("0,0.1,0.3\n0,0.2,0.4\n0,0,0\n", "either its rows"),
        ("rx_x,tx_x\n1,0\n2,0\n", "Give one x"),
        ("mic,x\nA,0\nB,1\nSubtotal,1\nC,2\n", "line 4: a row labelled 'Subtotal'"),
        ("mic,x\nA,0\nB,1\nMean position,0.5\n", "line 4: a row labelled 'Mean'"),
        ("x,mic\n0,A\n1,B\n1,TOTAL\n", "line 4: a row labelled 'TOTAL'"),
        ("mic,x\nA,0\nB,1\n,1\n", "may be a sensor, or a summary"),
        ("A,n/a,0\nB,0.5,2\nC,3,4\n", "line 1, column 2"),
        ("[[0, 0, 0], [1, 0, 0]]", "Paste it"),
    ],
)
def test_a_table_that_could_be_misread_is_refused(text, complaint, tmp_path):
    (tmp_path / "b.csv").write_text(text)
    with pytest.raises(InputError, match=complaint):
        load(spec_with(tmp_path, "b.csv"))


@pytest.mark.parametrize("separator", [",", ";", "\t", " "])
@pytest.mark.parametrize("label", ["M{n}", "{n}"])
@pytest.mark.parametrize(
    "summary",
    [
        "TOTAL,1,2,3",
        "sum:,1,2,3",
        '"Mean",1,2,3',
        "Grand Total,4",
        "Min,0,0,0\nMax,1,1,1\nTotal,,,",
    ],
)
def test_summary_rows_are_not_sensors(summary, label, separator, tmp_path):
    text = "mic,x,y,z\n" + lines(label + ",{},{},{}") + summary
    (tmp_path / "b.csv").write_text(text.replace(",", separator))
    np.testing.assert_array_equal(load(spec_with(tmp_path, "b.csv")).positions, PLACES)


@pytest.mark.parametrize("last", ["Centre", "Summit", "Sum 2", "total_4", "MAX9814"])
def test_labels_that_resemble_summaries_are_sensors(last, tmp_path):
    text = lines("M{n},{},{},{}").replace("M0", "Sum").replace("M3", last)
    (tmp_path / "b.csv").write_text("mic,x,y,z\n" + text)
    np.testing.assert_array_equal(load(spec_with(tmp_path, "b.csv")).positions, PLACES)


def test_a_summary_that_the_spec_counts_as_a_sensor_is_refused(tmp_path):
    with pytest.raises(InputError, match="may be a sensor, or a summary"):
        load(spec_with(tmp_path, "total.csv", "sensors = 5\n" + IN_METRES))


def hdf5_with(folder, positions, other):
    with h5py.File(folder / "b.h5", "w") as file:
        file[positions], file[other] = PLACES, np.ones((4, 3))
    return spec_with(folder, "b.h5")


@pytest.mark.parametrize(
    ("positions", "other"),
    [
        ("microphonePositionsM", "microphoneWeights"),
        ("MetaData/ArrayAttributes/microphonePositionsM", "MetaData/ArrayAttributes/gains"),
        ("positions", "mic_gains"),
        ("array/xyz", "array/positionErrors"),
        ("mic_pos", "source_pos"),
    ],
)
def test_the_positions_are_chosen_among_other_arrays(positions, other, tmp_path):
    np.testing.assert_array_equal(load(hdf5_with(tmp_path, positions, other)).positions, PLACES)


@pytest.mark.parametrize("names", [("mic_pos", "rx_pos"), ("mics", "source/positions")])
def test_arrays_that_could_each_be_the_positions_are_refused(names, tmp_path):
    with pytest.raises(InputError, match="Save the positions alone"):
        load(hdf5_with(tmp_path, *names))


def test_three_sensors_by_three_coordinates_is_ambiguous_unless_they_are_flat(tmp_path):
    np.save(tmp_path / "b.npy", np.arange(9.0).reshape(3, 3))
    with pytest.raises(InputError, match="either its rows or its columns"):
        load(spec_with(tmp_path, "b.npy"))
    flat = np.array([[1, 2, 0], [3, 4, 0], [5, 7, 0]]) / 100
    np.save(tmp_path / "b.npy", flat)
    np.testing.assert_array_equal(load(tmp_path / "s.toml").positions, flat)


def test_a_radius_gives_a_circle_from_the_x_axis_towards_y():
    text = "[array]\nsensors = 4\nradius = 0.4\n{}[[constraint]]\nangle = 10\n"
    spec = loads(text.format(""))
    assert spec.geometry.places[:, :2].tolist() == [[0.4, 0], [0, 0.4], [-0.4, 0], [0, -0.4]]
    assert loads(dumps(spec)) == spec and len(spec.with_sensors(7).geometry.places) == 7
    with pytest.raises(InputError, match="both spacing and radius"):
        loads(text.format("spacing = 1\n"))
