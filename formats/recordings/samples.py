"""Rows of samples in the input's own units, read on demand."""

from collections.abc import Callable, Iterator
from dataclasses import dataclass, replace
from typing import Any

from numpy.typing import NDArray

from nullsteer.common.progress import Progress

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
