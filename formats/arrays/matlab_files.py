"""MATLAB .mat files: up to v7 through SciPy, and v7.3 through h5py."""

import faulthandler
import os
from collections.abc import Callable, Iterator
from functools import partial
from pathlib import Path
from typing import Any

import numpy as np
from numpy.typing import NDArray

from nullsteer.common.errors import InputError

from .hdf5_files import hdf5_arrays
from .lazy import LazyArray, in_memory, reading


def matlab_arrays(path: Path) -> dict[str, LazyArray]:
    """A struct's field is named as `s.x`, and a cell as `c{2}`."""
    import h5py

    with reading(path, "a MATLAB file"):
        return hdf5_arrays(path, matlab=True) if h5py.is_hdf5(path) else _classic_arrays(path)


def _classic_arrays(path: Path) -> dict[str, LazyArray]:
    from scipy.io import loadmat

    with path.open("rb") as file:
        if file.read(2) == b"# ":
            raise InputError(f"{path} is in Octave's text format. Save it with `save -v7`.")
    load = partial(loadmat, os.fspath(path), appendmat=False, struct_as_record=False)
    if _fails(load):
        raise ValueError("SciPy cannot read it")
    loaded = load()
    named = ((name, loaded[name]) for name in loaded if not name.startswith("__"))
    return {name: in_memory(array) for each in named for name, array in _leaves(*each)}


def _fails(load: Callable[[], object]) -> bool:
    """SciPy's compiled reader can crash on a damaged tag, so a copy of this process goes first."""
    if not hasattr(os, "fork"):
        return False
    if not (child := os.fork()):
        try:
            faulthandler.disable()
            load()
            os._exit(0)
        finally:
            os._exit(1)
    return os.waitpid(child, 0)[1] != 0


def _leaves(name: str, value: Any) -> Iterator[tuple[str, NDArray[Any]]]:
    if hasattr(value, "_fieldnames"):
        for field, inner in vars(value).items():
            yield from _leaves(f"{name}.{field}", inner)
    elif isinstance(value, np.ndarray) and value.dtype == object:
        for number, inner in enumerate(value.ravel("F"), 1):
            yield from _leaves(name if value.size == 1 else f"{name}{{{number}}}", inner)
    elif isinstance(value, np.ndarray):
        yield name, value
