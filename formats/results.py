"""Each format of results, as a generator that is sent rows x columns arrays, then None."""

import hashlib
import math
import tarfile
from collections.abc import Callable, Generator
from pathlib import Path
from typing import Any, NamedTuple

import numpy as np
from numpy.typing import NDArray

from nullsteer.common.errors import InputError

from .readers.sigmf_files import DATA, META

Sink = Generator[None, NDArray[Any] | None, None]


class Destination(NamedTuple):
    path: Path  # in a scratch folder of its own
    data_path: Path  # the same, except for a SigMF pair
    shape: tuple[int, ...]
    dtype: np.dtype[Any]
    name: str
    sample_rate: float | None
    word_bits: int | None  # of the input, if it was whole numbers

    @property
    def columns(self) -> int:
        return math.prod(self.shape[1:])


def _npy(out: Destination) -> Sink:
    with out.path.open("wb") as file:
        header = {"descr": out.dtype.str, "fortran_order": False, "shape": out.shape}
        np.lib.format.write_array_header_1_0(file, header)
        while (rows := (yield)) is not None:
            file.write(rows.data)


def _csv(out: Destination) -> Sink:
    """Complex values take two columns, which every spreadsheet and language can read."""
    names = [f"{out.name}{n}" for n in range(out.columns)] if out.columns > 1 else [out.name]
    if out.dtype.kind == "c":
        names = [f"{name}_{part}" for name in names for part in ("re", "im")]
    with out.path.open("w", encoding="utf-8", newline="\n") as file:
        file.write(",".join(names) + "\n")
        while (rows := (yield)) is not None:
            parts = rows.view(rows.real.dtype).tolist()
            file.writelines(",".join(map(repr, row)) + "\n" for row in parts)


def _mat(out: Destination) -> Sink:
    from scipy.io import savemat

    whole, filled = np.empty((out.shape[0], out.columns), out.dtype), 0
    while (rows := (yield)) is not None:
        whole[filled : filled + len(rows)] = rows
        filled += len(rows)
    rate = {"sample_rate": out.sample_rate} if out.sample_rate else {}
    with out.path.open("wb") as file:
        savemat(file, {out.name: whole.reshape(out.shape), **rate}, oned_as="column")


def _sigmf_pair(out: Destination) -> Sink:
    from sigmf import SigMFFile

    is_complex, digest = out.dtype.kind == "c", hashlib.sha512()
    with out.data_path.open("wb") as file:
        while (rows := (yield)) is not None:
            words = rows.astype("<c16" if is_complex else "<f8").tobytes()
            digest.update(words)
            file.write(words)
    facts = {
        "core:datatype": "cf64_le" if is_complex else "rf64_le",
        "core:num_channels": out.columns,
        "core:sha512": digest.hexdigest(),
        "core:recorder": "nullsteer",
        "core:description": out.name,
        **({"core:sample_rate": out.sample_rate} if out.sample_rate else {}),
    }
    meta = SigMFFile(global_info=facts)
    meta.add_capture(0)
    out.path.write_text(meta.dumps() + "\n", encoding="utf-8")


def _sigmf_archive(out: Destination) -> Sink:
    meta, data = out.path.with_suffix(META), out.path.with_suffix(DATA)
    yield from _sigmf_pair(out._replace(path=meta, data_path=data))
    with tarfile.open(out.path, "w", format=tarfile.PAX_FORMAT) as archive:
        for path in (meta, data):
            member = tarfile.TarInfo(f"{out.path.stem}/{path.name}")
            member.size = path.stat().st_size
            with path.open("rb") as file:
                archive.addfile(member, file)


def _cf32(out: Destination) -> Sink:
    with out.path.open("wb") as file:
        while (rows := (yield)) is not None:
            file.write(rows.astype("<c8").data)


def _wav(out: Destination) -> Sink:
    """The input's sample size, or floats if the beam is too loud for it: nothing is clipped."""
    import soundfile

    bits, peak = out.word_bits, 0.0
    full_scale = 2.0 ** (bits - 1) if bits else 1.0
    with out.path.with_suffix(".samples").open("w+b") as spool:
        while (audio := (yield)) is not None:
            peak = max(peak, np.abs(audio).max(initial=0))
            spool.write(audio.tobytes())
        kind = "WAV" if spool.tell() // 8 < 2**30 - 256 else "RF64"
        spool.seek(0)
        pcm = bits is not None and peak < full_scale - 0.5
        subtype = f"PCM_{'U8' if bits == 8 else bits}" if pcm else "FLOAT"
        rate = round(out.sample_rate or 0)
        try:
            with soundfile.SoundFile(
                out.path, "w", rate, out.columns, subtype, format=kind
            ) as file:
                while block := spool.read(8 * out.columns << 16):
                    audio = np.frombuffer(block).reshape(-1, out.columns)
                    words = np.rint(audio) * (2**31 / full_scale)
                    file.write(words.astype(np.int32) if pcm else audio / full_scale)
        except (soundfile.SoundFileError, OverflowError) as error:
            raise InputError(f"cannot write {out.path.name}: {error} Use .npy.") from None


FORMATS: dict[str, Callable[[Destination], Sink]] = {
    ".npy": _npy,
    ".mat": _mat,
    ".csv": _csv,
    ".sigmf": _sigmf_archive,
    META: _sigmf_pair,
    DATA: _sigmf_pair,
    ".wav": _wav,
    ".cf32": _cf32,
}
IQ_STREAMS = (".sigmf", META, DATA, ".cf32")  # like .wav, these take any number of rows
