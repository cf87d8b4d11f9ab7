"""Each format of results, as a generator that is sent rows x columns arrays, then None."""

import hashlib
import math
import tarfile
from collections.abc import Callable, Generator
from pathlib import Path
from typing import Any, NamedTuple

import numpy as np
from numpy.typing import NDArray

from nullsteer.sim.recordings.readers.sigmf_files import DATA, META
from nullsteer.sim.recordings.stft import InverseStft, Stft
from nullsteer.spec import InputError

Sink = Generator[None, NDArray[Any] | None, None]


class Job(NamedTuple):
    path: Path  # in a scratch folder of its own
    data_path: Path  # the same, except for a SigMF pair
    shape: tuple[int, ...]
    dtype: np.dtype[Any]
    name: str
    sample_rate: float | None
    stft: Stft | None

    @property
    def columns(self) -> int:
        return math.prod(self.shape[1:])


def _npy(job: Job) -> Sink:
    with job.path.open("wb") as file:
        header = {"descr": job.dtype.str, "fortran_order": False, "shape": job.shape}
        np.lib.format.write_array_header_1_0(file, header)
        while (rows := (yield)) is not None:
            file.write(rows.data)


def _csv(job: Job) -> Sink:
    """Complex values take two columns, which every spreadsheet and language can read."""
    names = [f"{job.name}{n}" for n in range(job.columns)] if job.columns > 1 else [job.name]
    if job.dtype.kind == "c":
        names = [f"{name}_{part}" for name in names for part in ("re", "im")]
    with job.path.open("w", encoding="utf-8", newline="\n") as file:
        file.write(",".join(names) + "\n")
        while (rows := (yield)) is not None:
            parts = rows.view(rows.real.dtype).tolist()
            file.writelines(",".join(map(repr, row)) + "\n" for row in parts)


def _mat(job: Job) -> Sink:
    from scipy.io import savemat

    whole, filled = np.empty((job.shape[0], job.columns), job.dtype), 0
    while (rows := (yield)) is not None:
        whole[filled : filled + len(rows)] = rows
        filled += len(rows)
    rate = {"sample_rate": job.sample_rate} if job.sample_rate else {}
    with job.path.open("wb") as file:
        savemat(file, {job.name: whole.reshape(job.shape), **rate}, oned_as="column")


def _sigmf_pair(job: Job) -> Sink:
    from sigmf import SigMFFile

    is_complex, digest = job.dtype.kind == "c", hashlib.sha512()
    with job.data_path.open("wb") as file:
        while (rows := (yield)) is not None:
            words = rows.astype("<c16" if is_complex else "<f8").tobytes()
            digest.update(words)
            file.write(words)
    facts = {
        "core:datatype": "cf64_le" if is_complex else "rf64_le",
        "core:num_channels": job.columns,
        "core:sha512": digest.hexdigest(),
        "core:recorder": "nullsteer",
        "core:description": job.name,
        **({"core:sample_rate": job.sample_rate} if job.sample_rate else {}),
    }
    meta = SigMFFile(global_info=facts)
    meta.add_capture(0)
    job.path.write_text(meta.dumps() + "\n", encoding="utf-8")


def _sigmf_archive(job: Job) -> Sink:
    meta, data = job.path.with_suffix(META), job.path.with_suffix(DATA)
    yield from _sigmf_pair(job._replace(path=meta, data_path=data))
    with tarfile.open(job.path, "w", format=tarfile.PAX_FORMAT) as archive:
        for path in (meta, data):
            member = tarfile.TarInfo(f"{job.path.stem}/{path.name}")
            member.size = path.stat().st_size
            with path.open("rb") as file:
                archive.addfile(member, file)


def _wav(job: Job) -> Sink:
    """The input's sample size, or floats if the beam is too loud for it: nothing is clipped."""
    import soundfile

    assert job.stft and job.stft.sample_rate
    bits, synthesis, peak = job.stft.word_bits, InverseStft(job.stft, job.columns), 0.0
    full_scale = 2.0 ** (bits - 1) if bits else 1.0
    with job.path.with_suffix(".samples").open("w+b") as spool:
        while (rows := (yield)) is not None:
            audio = synthesis.process(rows)
            peak = max(peak, np.abs(audio).max(initial=0))
            spool.write(audio.tobytes())
        spool.seek(0)
        pcm = bits is not None and peak < full_scale - 0.5
        subtype = f"PCM_{'U8' if bits == 8 else bits}" if pcm else "FLOAT"
        kind = "WAV" if job.stft.samples * job.columns < 2**30 - 256 else "RF64"
        rate = round(job.stft.sample_rate)
        try:
            with soundfile.SoundFile(
                job.path, "w", rate, job.columns, subtype, format=kind
            ) as file:
                while block := spool.read(8 * job.columns << 16):
                    audio = np.frombuffer(block).reshape(-1, job.columns)
                    words = np.rint(audio) * (2**31 / full_scale)
                    file.write(words.astype(np.int32) if pcm else audio / full_scale)
        except (soundfile.SoundFileError, OverflowError) as error:
            raise InputError(f"cannot write {job.path.name}: {error} Use .npy.") from None


FORMATS: dict[str, Callable[[Job], Sink]] = {
    ".npy": _npy,
    ".mat": _mat,
    ".csv": _csv,
    ".sigmf": _sigmf_archive,
    META: _sigmf_pair,
    DATA: _sigmf_pair,
    ".wav": _wav,
}
