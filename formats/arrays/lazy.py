"""An array whose numbers stay in its file until they are asked for."""

import math
import warnings
from collections.abc import Callable, Iterator
from contextlib import contextmanager
from typing import Any, NamedTuple

import numpy as np
from numpy.typing import NDArray

from nullsteer.common.errors import InputError, NullsteerError

from .byte_ranges import ByteRange

Index = tuple[slice, ...]
_PART_NAMES = (("real", "imag"), ("real", "imaginary"), ("re", "im"), ("r", "i"), ("i", "q"))


class LazyArray(NamedTuple):
    shape: tuple[int, ...]
    dtype: np.dtype[Any]
    take: Callable[[Index], NDArray[Any]]  # a slice for each axis gives a part, or a view of it
    fill: complex | None = None  # the value that the file declares for elements never written

    @property
    def size(self) -> int:
        return math.prod(self.shape)

    @property
    def is_complex(self) -> bool:
        return self.dtype.kind == "c" or self.dtype.names is not None

    @property
    def holds_numbers(self) -> bool:
        return self.dtype.kind in "iufc" or part_fields(self.dtype) is not None

    def whole(self) -> NDArray[Any]:
        return plain(np.array(self.take((slice(None),) * len(self.shape))))


def part_fields(dtype: np.dtype[Any]) -> list[str] | None:
    """Return the real and the imaginary field of a record that stands for a complex number."""
    fields = {name.lower(): name for name in dtype.names or ()}
    for pair in _PART_NAMES:
        if fields.keys() == set(pair) and all(dtype[f].kind in "iuf" for f in fields.values()):
            return [fields[name] for name in pair]
    return None


def joined_parts(real: NDArray[Any], imaginary: NDArray[Any]) -> NDArray[Any]:
    joined = np.empty(real.shape, complex)
    joined.real, joined.imag = real, imaginary
    return joined


def plain(block: NDArray[Any]) -> NDArray[Any]:
    """Return numbers as they are, and records as complex numbers."""
    fields = part_fields(block.dtype)
    return joined_parts(*(block[name] for name in fields)) if fields else block


def in_memory(array: NDArray[Any]) -> LazyArray:
    return LazyArray(array.shape, array.dtype, array.__getitem__)


def on_disk(
    name: str, span: ByteRange, dtype: np.dtype[Any], shape: tuple[int, ...], fortran: bool = False
) -> LazyArray:
    needed = math.prod(shape) * dtype.itemsize
    if span.size != needed:
        problem = "is truncated" if span.size < needed else "has data past its end"
        raise InputError(
            f"{name} {problem}: shape {shape} takes {needed:,} bytes, and it has {span.size:,}. "
            "Copy or save it again, as one array."
        )

    def take(index: Index) -> NDArray[Any]:
        if not fortran and (rows := _whole_rows(shape, index)):  # reading is quicker than mapping
            row_bytes = math.prod(shape[1:]) * dtype.itemsize
            stretch = span.read(rows.start * row_bytes, len(rows) * row_bytes)
            return np.frombuffer(stretch, dtype).reshape(len(rows), *shape[1:])
        # A map that stayed open would keep every page that was read in resident memory.
        mapped = np.memmap(span.file, dtype, "r", span.start, shape, "F" if fortran else "C")
        return np.asarray(mapped[index])

    return LazyArray(shape, dtype, take)


def _whole_rows(shape: tuple[int, ...], index: Index) -> range | None:
    """Return the successive rows that an index takes, if it takes all of each."""
    taken = [range(size)[part] for size, part in zip(shape, index, strict=True)]
    whole = taken and taken[0].step == 1 and taken[1:] == [range(size) for size in shape[1:]]
    return taken[0] if whole else None


@contextmanager
def reading(name: object, kind: str) -> Iterator[None]:
    """Turn whatever a format's library raises on a damaged file into a message."""
    try:
        with warnings.catch_warnings(action="ignore"):
            yield
    except NullsteerError:
        raise
    except Exception as error:
        if isinstance(error, OSError) and error.filename and error.strerror:
            raise InputError(
                f"cannot read {error.filename}: {error.strerror}. Check the path."
            ) from None
        detail = str(error).strip().partition("\n")[0][:160].rstrip(".") or type(error).__name__
        raise InputError(
            f"{name} is truncated, damaged or not {kind} ({detail}). Copy or save it again."
        ) from None
