"""A recording as ADC codes."""

from collections.abc import Iterator
from pathlib import Path
from typing import Any

import numpy as np
from numpy.typing import NDArray

from nullsteer.spec import InputError, Spec

from .options import ReadOptions


class Recording:
    def __init__(self, codes: NDArray[np.complex128], scale: float, paths: tuple[Path, ...]):
        self._codes, self.scale, self.paths, self.sensors = codes, scale, paths, codes.shape[1]
        self.sample_rate: float | None = None
        self.warnings: list[str] = []
        self.notes: list[str] = []
        self.scene: Any = None
        self.stft: Any = None

    def __len__(self) -> int:
        return len(self._codes)

    def chunks(self, size: int = 65536, progress: bool = False) -> Iterator[NDArray[np.complex128]]:
        for start in range(0, len(self), size):
            yield self._codes[start : start + size]

    def codes(self, limit: int | None = None) -> NDArray[np.complex128]:
        return self._codes[:limit]


def open_recording(source: Any, spec: Spec, options: ReadOptions = ReadOptions()) -> Recording:  # noqa: B008
    paths: tuple[Path, ...] = ()
    if not isinstance(source, np.ndarray):
        paths = tuple(map(Path, source if isinstance(source, list | tuple) else [source]))
        source = np.load(paths[0])
    parts = np.ascontiguousarray(source, complex).view(float)
    if source.shape[1:] != (spec.sensors,):
        raise InputError(f"the data has shape {source.shape}. Give {spec.sensors} columns.")
    top, scale = 2 ** (spec.input_bits - 1), 1.0
    if options.full_scale or (parts != np.clip(np.rint(parts), -top, top - 1)).any():
        scale = (options.full_scale or float(np.abs(parts).max())) / (top - 1)
    return Recording(np.clip(np.rint(parts / scale), -top, top - 1).view(complex), scale, paths)
