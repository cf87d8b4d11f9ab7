import numpy as np
import pytest

from nullsteer.formats.arrays.numpy_files import npy_arrays, npz_arrays

CUBE = np.arange(60, dtype=">i2").reshape(5, 4, 3)


@pytest.mark.parametrize("order", "CF")
@pytest.mark.parametrize(
    "index",
    [np.s_[:, :, :], np.s_[1:3, :, 0:3], np.s_[3:9, :, :], np.s_[::2, :, :], np.s_[1:3, 1:, :]],
)
def test_a_part_of_a_file_equals_that_part_of_its_array(order, index, tmp_path):
    np.save(tmp_path / "x.npy", np.asarray(CUBE, order=order))
    np.savez_compressed(tmp_path / "x.npz", x=np.asarray(CUBE, order=order))
    for array in (npy_arrays(tmp_path / "x.npy")[""], npz_arrays(tmp_path / "x.npz")["x"]):
        np.testing.assert_array_equal(array.take(index), CUBE[index])
