"""HDF5 files, which include MATLAB's v7.3 and netCDF-4."""

import math
from functools import cache
from pathlib import Path
from typing import Any

import numpy as np
from numpy.typing import NDArray

from nullsteer.common.errors import InputError

from .lazy import Index, LazyArray, in_memory, plain, reading

_NOT_NUMBERS = (b"char", b"logical", b"string", b"datetime", b"table", b"function_handle")
_MOST_CELLS = 1024
_LARGE_CHUNK, _CHUNK_CACHE = 2**21, 2**28  # bytes


def hdf5_arrays(path: Path, matlab: bool = False) -> dict[str, LazyArray]:
    """A dataset is named as `group/x`, and an attribute that is one number as `group/x@rate`.

    MATLAB's arrays are column-major, so HDF5 shows each one transposed.
    """
    import h5py

    arrays: dict[str, LazyArray] = {}

    def visit(key: str, item: Any) -> None:
        if matlab and key.startswith("#"):
            return
        name = key.replace("/", ".") if matlab else key
        if not matlab:
            arrays.update(_attributes(name, item))
        if not isinstance(item, h5py.Dataset) or item.shape is None:
            return
        if matlab and h5py.check_ref_dtype(item.dtype) and item.size <= _MOST_CELLS:
            for number, cell in enumerate(item[...].ravel(), 1):
                if isinstance(file[cell], h5py.Dataset):
                    arrays[f"{name}{{{number}}}"] = _dataset(path, file[cell], matlab)
        else:
            arrays[name] = _dataset(path, item, matlab)

    with reading(path, "an HDF5 file"), h5py.File(path, "r") as file:
        visit("", file)
        file.visititems(visit)
    return arrays


def _attributes(name: str, item: Any) -> dict[str, LazyArray]:
    found = {}
    for key in item.attrs:
        about = item.attrs.get_id(key)
        if about.shape in ((), (1,)) and about.get_type().get_class() in (0, 1):  # integer, float
            found[f"{name}@{key}"] = in_memory(np.array(item.attrs[key]))
    return found


def _dataset(path: Path, item: Any, matlab: bool) -> LazyArray:
    import h5py

    place, key, order = path.absolute(), item.name, -1 if matlab else 1
    settings = item.id.get_create_plist()
    filters = [settings.get_filter(n) for n in range(settings.get_nfilters())]
    missing = [
        each[3].decode(errors="replace") for each in filters if not h5py.h5z.filter_avail(each[0])
    ]

    chunk_bytes = math.prod(item.chunks) * item.dtype.itemsize if filters and item.chunks else 0

    @cache
    def kept_open() -> Any:
        """Otherwise each read would unpack its chunks again."""
        return h5py.File(place, "r", rdcc_nbytes=max(_CHUNK_CACHE, chunk_bytes))[key]

    def take(index: Index) -> NDArray[Any]:
        if missing:
            raise InputError(
                f"{path} is compressed with '{missing[0]}', which h5py does not include. "
                "Convert it with `h5repack -f GZIP=1`, or save it uncompressed."
            )
        if chunk_bytes > _LARGE_CHUNK:
            block = np.asarray(kept_open()[index[::order]])
        else:  # while it is open, the user's program cannot write to it
            with h5py.File(place, "r") as file:
                block = np.asarray(file[key][index[::order]])
        return block.T if matlab else block

    is_text = bytes(np.bytes_(item.attrs.get("MATLAB_class", b""))) in _NOT_NUMBERS
    array = LazyArray(item.shape[::order], np.dtype(str) if is_text else item.dtype, take)
    if array.holds_numbers and settings.fill_value_defined() == h5py.h5d.FILL_VALUE_USER_DEFINED:
        return array._replace(fill=complex(plain(np.array(item.fillvalue))))
    return array
