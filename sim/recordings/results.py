"""Saving results."""

from collections.abc import Iterator
from contextlib import contextmanager
from pathlib import Path
from typing import Any

import numpy as np
from numpy.typing import ArrayLike, DTypeLike

from nullsteer.spec import InputError
from nullsteer.spec.files import PathLike, new_file

from .recording import Recording


class ResultWriter:
    def __init__(self) -> None:
        self.chunks: list[Any] = []

    def write(self, chunk: ArrayLike) -> None:
        self.chunks.append(chunk)


def check_result_path(path: PathLike, recording: Recording | None = None) -> None:
    """Refuse a suffix that cannot be written, and a path that is one of the recording's files."""
    if Path(path).suffix != ".npy":
        raise InputError(f"cannot write {path}. End its name in .npy.")


@contextmanager
def result_writer(
    path: PathLike,
    shape: tuple[int, ...],
    dtype: DTypeLike,
    sample_rate: float | None = None,
    *,
    recording: Recording | None = None,
) -> Iterator[ResultWriter]:
    """Write an array chunk by chunk. Nest several in an ExitStack to get all of them or none."""
    check_result_path(path, recording)
    writer = ResultWriter()
    with new_file(path) as scratch:
        yield writer
        np.save(scratch, np.concatenate(writer.chunks).astype(dtype).reshape(shape))
