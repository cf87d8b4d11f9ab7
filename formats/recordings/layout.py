"""Where each sample lies in an array. Every container's samples are read through a `Layout`."""

import math
from collections.abc import Callable, Iterator, Sequence
from dataclasses import dataclass, replace
from typing import Any

import numpy as np
from numpy.typing import NDArray

from nullsteer.common.progress import Progress
from nullsteer.formats.arrays.lazy import Index, LazyArray, plain, reading
from nullsteer.formats.readers.stored import Stored

_ALL = slice(None)
_MOST_SURPLUS = 1 << 16  # words that are worth reading, only to be dropped, to save a seek
_BLOCK_VALUES = 1 << 16  # small enough to stay in the cache through several passes


@dataclass(frozen=True)
class Samples:
    name: str
    length: int
    sensors: int
    is_real: bool
    read: Callable[[int, int], NDArray[Any]]  # rows start to stop: float64 if real, or complex128
    framed: bool = False  # the file has an axis for the spec's channels
    fill: NDArray[Any] | None = None  # the real numbers of a row that was never written

    def cut(self, start: int, stop: int) -> "Samples":
        return replace(self, length=stop - start, read=lambda a, b: self.read(start + a, start + b))

    def blocks(
        self, title: str = "", progress: bool = False, size: int | None = None
    ) -> Iterator[NDArray[Any]]:
        size = size or _BLOCK_VALUES // self.sensors
        with Progress(progress).bar(title, self.length, " rows") as bar:
            for start in range(0, self.length, size):
                block = self.read(start, min(start + size, self.length))
                yield block
                bar.update(len(block))


@dataclass(frozen=True, kw_only=True)
class Layout:
    """Rows run over the `time` axes, slowest first, and columns over the `across` axes.

    A complex element is two columns. `columns` lists those of each sensor in turn: I, then Q.
    """

    shape: tuple[int, ...]  # the array's own, or that into which a stream of words is folded
    time: Sequence[int]
    across: Sequence[int]
    columns: Sequence[int]
    is_real: bool
    framed: bool = False  # the fastest axis of time is that of the spec's channels

    def samples(self, stored: Stored, swap_iq: bool = False) -> Samples:
        array = stored.array if stored.shape == self.shape else _folded(stored.array, self.shape)
        sizes, parts = [self.shape[axis] for axis in self.time], 1 if self.is_real else 2
        width = math.prod(self.shape[axis] for axis in self.across) * (1 + array.is_complex)
        columns = np.reshape(self.columns, (-1, parts))[:, :: -1 if swap_iq else 1].ravel()
        in_order = np.array_equal(columns, np.arange(width))

        def numbers(box: Index) -> NDArray[Any]:
            slices = dict(zip(self.time, box, strict=True))
            block = array.take(tuple(slices.get(axis, _ALL) for axis in range(len(self.shape))))
            block = plain(block.transpose(*self.time, *self.across))
            block = np.array(block, complex if array.is_complex else float, order="C")
            return block.view(float).reshape(-1, width)

        def read(start: int, stop: int) -> NDArray[Any]:
            with reading(stored.name, "readable"):
                pieces = [numbers(box) for box in _boxes(sizes, start, stop)]
            rows = pieces[0] if len(pieces) == 1 else np.vstack([np.empty((0, width)), *pieces])
            rows = rows if in_order else np.take(rows, columns, axis=1)
            rows = rows - stored.zero if stored.zero else rows
            return rows if self.is_real else rows.view(complex)

        fill = None
        if (value := stored.array.fill) is not None:
            fill = np.resize([value.real, value.imag][: 1 + array.is_complex], width)[columns]
        length, sensors = math.prod(sizes), len(columns) // parts
        return Samples(stored.name, length, sensors, self.is_real, read, self.framed, fill)


def _boxes(sizes: Sequence[int], start: int, stop: int) -> Iterator[Index]:
    """Cover some rows with a few slices of the axes of time, and nothing more."""
    inner = math.prod(sizes[1:])
    while start < stop:
        outer, offset = divmod(start, inner)
        if whole := (stop - start) // inner * (offset == 0):
            yield slice(outer, outer + whole), *(_ALL for _ in sizes[1:])
            start += whole * inner
        else:
            end = min(offset + stop - start, inner)
            for rest in _boxes(sizes[1:], offset, end):
                yield slice(outer, outer + 1), *rest
            start += end - offset


def _folded(vector: LazyArray, shape: tuple[int, ...]) -> LazyArray:
    """Like `reshape`, for an array with only one axis longer than 1."""

    def take(index: Index, offset: int = 0) -> NDArray[Any]:
        size, *inner = shape[-len(index) :]
        (first, last, _), stride = index[0].indices(size), math.prod(inner)
        if stride > _MOST_SURPLUS:
            return np.stack([take(index[1:], offset + n * stride) for n in range(first, last)])
        stretch = slice(offset + first * stride, offset + last * stride)
        block = vector.take(tuple(stretch if each > 1 else _ALL for each in vector.shape))
        return block.reshape(-1, *inner)[:, *index[1:]]

    return LazyArray(shape, vector.dtype, take)
