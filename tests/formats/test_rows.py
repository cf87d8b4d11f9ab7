import numpy as np
import pytest
import scipy.io

from nullsteer.formats.rows import read_rows, write_rows
from nullsteer.spec import InputError
from support import gaussian

ROW = [1, 0.5 - 0.25j, -1j, -2 + 0.125j]


@pytest.mark.parametrize(
    "text",
    [
        "1, 0.5-0.25j, -1j, -2+0.125j",
        "1 0.5-0.25i -i -2+.125i\n",
        "1.0000 + 0.0000i   0.5000 - 0.2500i  0.0000 - 1.0000i  -2.0000 + 0.1250i\n",
        " (1+0j)\n (5e-1-2.5e-1j)\n (0-1j)\n (-2+0.125j)\n",
        "1\n0.5 - 0.25i\n-1i\n-2 + 0.125i\n",
        "Roof array\r\n\r\na;b;c;d\r\n1;0,5-0,25i;-1i;-2+0,125i\r\n",
        "# measured\nindex,re,im\n0,1,0\n1,0.5,-0.25\n2,0,-1\n3,-2,0.125\n",
        "name,re,im\nA,1,0\nB,0.5,-0.25\nC,0,-1\nD,-2,0.125\nTotal,-0.5,-1.125\n",
        "name,a,b,c,d\nmean,1,0.5-0.25j,-1j,-2+0.125j\n",
        "Calibration\nrate 2e6\n1\n0.5-0.25j\n-1j\n-2+0.125j\n",
        "a,b,c,d\nrate,2e6\n1,0.5-0.25j,-1j,-2+0.125j\n",
        "im,re\n0,1\n-0.25,0.5\n-1,0\n0.125,-2\n",
        "0\n(1+0j)\n(0.5-0.25j)\n-1j\n(-2+0.125j)\n",
        "I0,Q0,I1,Q1,I2,Q2,I3,Q3\n1,0,0.5,-0.25,0,-1,-2,0.125\n",
    ],
)
@pytest.mark.parametrize("encoding", ["utf-8", "utf-8-sig", "utf-16"])
def test_a_row_as_people_write_it(text, encoding, tmp_path):
    (tmp_path / "row.txt").write_bytes(text.encode(encoding))
    np.testing.assert_array_equal(read_rows(tmp_path / "row.txt"), [ROW])


@pytest.mark.parametrize(
    ("text", "words"),
    [
        ("re,im\n1,\n0.5,\n", "both parts"),
        ("n/a,1,2j,3\n", "line 1, column 1"),
        ("name,re,im\nA,n/a,0\nB,1,2\nC,3,4\n", "line 2, column 2"),
        ("name,re,im\nA,,0\nB,1,2\nC,3,4\n", "line 2, column 2"),
        ("name,re,im\nA,1,\nB,1,2\nC,3,4\n", "line 2: 2 values"),
    ],
)
def test_a_row_with_something_missing_is_refused(text, words, tmp_path):
    (tmp_path / "row.csv").write_text(text)
    with pytest.raises(InputError, match=words):
        read_rows(tmp_path / "row.csv")


@pytest.mark.parametrize("channels", [1, 2, 5])
@pytest.mark.parametrize("name", ["row.npy", "row.csv"])
def test_written_rows_read_back_exactly(name, channels, tmp_path):
    rows = gaussian(np.random.default_rng(0), channels, 4)
    write_rows(tmp_path / name, rows)
    np.testing.assert_array_equal(read_rows(tmp_path / name), rows, strict=True)


@pytest.mark.parametrize(
    ("array", "words"),
    [
        (np.array([1, np.nan]), "entry 2 of row 1"),
        (np.array([1, None]), "Python objects"),
        (np.array(["1", "2"]), "Give an array of up to .* numbers"),
        (np.ones((2, 2, 2)), "shape"),
    ],
)
def test_a_wrong_array_is_refused(array, words, tmp_path):
    np.save(tmp_path / "row.npy", array)
    with pytest.raises(InputError, match=words):
        read_rows(tmp_path / "row.npy")


@pytest.mark.parametrize("name", ["row.npy", "row.csv"])
def test_a_damaged_or_missing_file_gives_a_message_or_finite_rows(name, tmp_path):
    rng, path, refusals = np.random.default_rng(4), tmp_path / name, 0
    with pytest.raises(InputError, match="Check the path"):
        read_rows(path)
    write_rows(path, gaussian(rng, 3, 4))
    content = path.read_bytes()
    for at in rng.integers(len(content), size=200):
        path.write_bytes(content[:at] + rng.bytes(1) + content[at + rng.choice([0, 1, 9, 999]) :])
        try:
            assert np.isfinite(read_rows(path)).all()
        except InputError:
            refusals += 1
    assert refusals > 50


@pytest.mark.parametrize(
    "saved", [{"a": ROW, "fc": 1e9}, {"re": np.real(ROW), "im": np.imag(ROW)}, None]
)
def test_a_row_in_a_matlab_file(saved, tmp_path):
    path = tmp_path / "row.mat"
    scipy.io.savemat(path, saved, oned_as="column") if saved else write_rows(path, np.array([ROW]))
    np.testing.assert_array_equal(read_rows(path), [ROW])
