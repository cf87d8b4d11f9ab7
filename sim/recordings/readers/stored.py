"""An array as a file holds it, before anything is known of its sensors."""

import math
import shutil
import tempfile
import warnings
import weakref
from collections.abc import Callable, Iterator, Sequence
from contextlib import contextmanager
from dataclasses import dataclass, field
from pathlib import Path
from typing import IO, Any

import numpy as np
from numpy.typing import NDArray

from nullsteer.spec import InputError, NullsteerError

Index = tuple[slice, ...]


@dataclass(kw_only=True)
class Stored:
    name: str  # for messages
    shape: tuple[int, ...]
    dtype: np.dtype[Any]
    take: Callable[[Index], NDArray[Any]]  # reads a part, with a slice for each axis
    time_first: bool = False  # the format says that a row is a snapshot
    sensors_stated: bool = False  # the format says that each column is a sensor
    audio: bool = False
    word_bits: int | None = None  # of a sound file's whole numbers
    names: Sequence[str] | None = None  # of the columns
    columns_chosen: bool = False  # the reader has applied --columns itself
    sample_rate: float | None = None
    paths: list[Path] = field(default_factory=list)  # files read besides the one named
    notes: list[str] = field(default_factory=list)
    warnings: list[str] = field(default_factory=list)

    @property
    def is_complex(self) -> bool:
        return self.dtype.kind == "c" or self.dtype.names is not None


@dataclass(eq=False)
class ByteRange:
    """A stretch of bytes in a file."""

    file: Path | IO[bytes]
    start: int
    size: int
    whole: "ByteRange | None" = None  # keeps a scratch file open while a part of it is in use

    def read(self, start: int = 0, size: int | None = None) -> bytes:
        size = self.size - start if size is None else min(size, self.size - start)
        if size <= 0:
            return b""
        return np.memmap(self.file, "u1", "r", self.start + start, size).tobytes()

    def part(self, start: int, size: int) -> "ByteRange":
        return ByteRange(self.file, self.start + start, size, self)


def whole_file(path: Path) -> ByteRange:
    return ByteRange(path.absolute(), 0, path.stat().st_size)


def unpacked(member: IO[bytes]) -> ByteRange:
    """Copy an archive's member to a nameless scratch file, which goes when the span does."""
    file = tempfile.TemporaryFile()  # noqa: SIM115
    span = ByteRange(file, 0, 0)
    weakref.finalize(span, file.close)
    with member:
        shutil.copyfileobj(member, file, 1 << 20)
    file.flush()
    span.size = file.tell()
    return span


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


def holds_numbers(dtype: np.dtype[Any]) -> bool:
    """Whether a type is a number, or the pair of fields that stands for a complex one."""
    if dtype.names is None:
        return dtype.kind in "iufc"
    pair = tuple(name.lower() for name in dtype.names)
    known = pair in (("real", "imag"), ("re", "im"), ("r", "i"), ("i", "q"))
    return known and all(dtype[name].kind in "iuf" for name in dtype.names)


def in_memory(name: str, array: NDArray[Any], **facts: Any) -> Stored:
    return Stored(name=name, shape=array.shape, dtype=array.dtype, take=array.__getitem__, **facts)


def on_disk(
    name: str, span: ByteRange, dtype: np.dtype[Any], shape: tuple[int, ...], fortran: bool = False
) -> Stored:
    needed = math.prod(shape) * dtype.itemsize
    if span.size != needed:
        problem = "is truncated" if span.size < needed else "has data past its end"
        raise InputError(
            f"{name} {problem}: shape {shape} takes {needed:,} bytes, and it has {span.size:,}. "
            "Copy or save it again, as one array."
        )

    def take(index: Index) -> NDArray[Any]:
        # A map that stayed open would keep every page that was read in resident memory.
        mapped = np.memmap(span.file, dtype, "r", span.start, shape, "F" if fortran else "C")
        return np.array(mapped[index])

    return Stored(name=name, shape=shape, dtype=dtype, take=take)
