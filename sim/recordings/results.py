"""Saves an array of results, chunk by chunk, whole or not at all."""

import math
from collections.abc import Iterator
from contextlib import ExitStack, contextmanager, suppress
from pathlib import Path

import numpy as np
from numpy.typing import ArrayLike, DTypeLike

from nullsteer.common.files import PathLike, new_file
from nullsteer.common.outputs import check_outputs
from nullsteer.common.scratch import writing
from nullsteer.formats.readers.sigmf_files import DATA, META
from nullsteer.formats.results import FORMATS, IQ_STREAMS, Destination, Sink
from nullsteer.spec import InputError

from .recording import Recording
from .stft import InverseStft, Stft

_OTHER_FORMATS = "End the name in .npy, .mat, .csv, .cf32 or .sigmf."
_MAT_LIMIT = 2**31 - 1024  # bytes of one variable


class ResultWriter:
    """Takes the rows in order. The last one completes the file, so only a rename is left."""

    def __init__(self, out: Destination, sink: Sink, path: Path, stft: Stft | None) -> None:
        """With `stft`, the rows are its bins, and the signal is what is saved."""
        self._path = path
        self._synthesis = InverseStft(stft, out.columns) if stft else None
        self._out, self._sink, self.rows_left = out, sink, out.shape[0]
        next(sink)
        self.write(np.empty((0, *out.shape[1:]), out.dtype))

    def write(self, chunk: ArrayLike) -> None:
        columns = math.prod(self._out.shape[1:])
        rows = np.ascontiguousarray(chunk, self._out.dtype).reshape(-1, columns)
        if len(rows) > self.rows_left:
            raise ValueError(f"more rows than the shape {self._out.shape} has")
        self.rows_left -= len(rows)
        with writing(self._path):
            if len(rows):
                self._sink.send(self._synthesis.process(rows) if self._synthesis else rows)
            if not self.rows_left:
                next(self._sink, None)


def result_files(path: PathLike) -> list[Path]:
    """Return the files that results saved as `path` take: two for a SigMF pair."""
    path = Path(path)
    if path.suffix.lower() not in FORMATS:
        raise InputError(f"cannot save results as {path}. End its name in {', '.join(FORMATS)}.")
    paired = path.suffix.lower() in (META, DATA)
    return [path.with_suffix(META), path.with_suffix(DATA)] if paired else [path]


def check_result_path(path: PathLike, recording: Recording | None = None) -> None:
    """Refuse a name that cannot be written, or that is one of the recording's own files."""
    path = Path(path)
    check_outputs(result_files(path), inputs=() if recording is None else recording.paths)
    is_audio = recording is not None and recording.stft and not recording.stft.bins
    if recording is not None and not is_audio and path.suffix.lower() == ".wav":
        if recording.dtype.kind == "c":
            raise _not_audio(path)
        if not recording.sample_rate:
            raise InputError(f"cannot save {path} without a sample rate. Give --sample-rate.")


def _not_audio(path: Path) -> InputError:
    return InputError(
        f"cannot save {path}: WAV is for the beams of real audio, through a real or a channelised "
        f"core. {_OTHER_FORMATS}"
    )


def _abandon(sink: Sink) -> None:
    with suppress(OSError):  # which would hide the failure that left this file unfinished
        sink.close()


@contextmanager
def result_writer(
    path: PathLike,
    shape: tuple[int, ...],
    dtype: DTypeLike,
    sample_rate: float | None = None,
    *,
    recording: Recording | None = None,
    name: str = "output",
) -> Iterator[ResultWriter]:
    """Write an array in the format that the suffix names. `name` labels it in .mat and .csv.

    Enter several writers together, and write all their rows, to get all the files or none.
    With the `recording`, its files are safe from overwriting, its sample rate is kept, and rows
    that came from audio can go back to a .wav.
    """
    path, dtype = Path(path), np.dtype(dtype)
    check_result_path(path, recording)
    suffix, stft = path.suffix.lower(), None if recording is None else recording.stft
    if suffix == ".wav" and name != "output":
        raise InputError(f"cannot save {path}: only the output can be a WAV file. {_OTHER_FORMATS}")
    beams = recording is not None and shape[0] == len(recording)
    if suffix == ".wav" and not (beams and recording and dtype == recording.dtype):
        raise _not_audio(path)
    if suffix == ".mat" and math.prod(shape) * dtype.itemsize > _MAT_LIMIT:
        raise InputError(f"{path} would exceed the 2 GB limit of a .mat array. Use .npy or .sigmf.")
    if recording is not None and not stft:
        sample_rate = sample_rate or recording.sample_rate
    # A format for streams holds the beams of a channelized recording, and not their bins.
    if stft and (suffix == ".wav" or (stft.bins and suffix in IQ_STREAMS and name == "output")):
        sample_rate = stft.sample_rate
    else:
        stft = None
    with ExitStack() as stack:
        scratch = [stack.enter_context(new_file(file)) for file in result_files(path)]
        sizes, bits = tuple(map(int, shape)), None if recording is None else recording.word_bits
        out = Destination(scratch[0], scratch[-1], sizes, dtype, name, sample_rate, bits)
        sink = FORMATS[suffix](out)
        stack.callback(_abandon, sink)
        writer = ResultWriter(out, sink, path, stft)
        yield writer
        if writer.rows_left:
            raise ValueError(f"{writer.rows_left} rows of {path} were not written")
