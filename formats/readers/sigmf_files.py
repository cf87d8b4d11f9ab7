"""SigMF recordings, archives and collections.

The sigmf package describes the types. Its sample reader is not used, as it rounds to single
precision, unpacks compressed archives into memory and sees one recording in each archive.
"""

import bisect
import hashlib
import json
import posixpath
import re
import tarfile
import zipfile
from collections.abc import Callable
from itertools import accumulate
from pathlib import Path
from typing import Any

import numpy as np
from numpy.typing import NDArray

from nullsteer.common import values
from nullsteer.common.errors import InputError
from nullsteer.common.progress import Progress
from nullsteer.formats.arrays.byte_ranges import ByteRange, unpacked, whole_file
from nullsteer.formats.arrays.lazy import Index, LazyArray, reading
from nullsteer.formats.text.column_names import numbered_order
from nullsteer.formats.text.table import decode

from .raw_files import offset_zero
from .sigmf_captures import Captures
from .stored import Stored

META, DATA, COLLECTION = ".sigmf-meta", ".sigmf-data", ".sigmf-collection"
ARCHIVES = (".sigmf", ".sigmf.gz", ".sigmf.xz", ".sigmf.zip")
_HASH_BLOCK = 1 << 22

Finder = Callable[[str], ByteRange | None]


def read_sigmf(path: Path, progress: bool) -> list[Stored]:
    """Return each recording that the path stands for, in sensor order."""
    with reading(path, "SigMF"):
        if path.name.lower().endswith(ARCHIVES):
            return _archive(path, progress)
        opened = []

        def find(name: str) -> ByteRange | None:
            opened.append(Path(name))
            return whole_file(Path(name)) if Path(name).is_file() else None

        if path.suffix.lower() == COLLECTION:
            metas = _streams(path.as_posix(), find)
        else:
            metas = [(path.with_suffix(META) if path.suffix == DATA else path).as_posix()]
        recordings = [_recording(meta, meta, find, progress) for meta in metas]
        recordings[0].paths = opened
        return recordings


def _archive(path: Path, progress: bool) -> list[Stored]:
    members = {posixpath.normpath(name): span for name, span in _members(path).items()}
    visible = [name for name in members if not posixpath.basename(name).startswith("._")]
    collections = [name for name in visible if name.endswith(COLLECTION)]
    if collections:
        metas = _streams(collections[0], members.get)
        # An archive may keep each recording in a folder of its own.
        by_name = {posixpath.basename(name): name for name in visible}
        metas = [m if m in members else by_name.get(posixpath.basename(m), m) for m in metas]
    else:
        metas = [name for name in visible if name.endswith(META)]
        metas = [metas[index] for index in numbered_order(metas)]
    if not metas:
        raise ValueError(f"it holds no {META} file")
    recordings = [_recording(f"{path} ({meta})", meta, members.get, progress) for meta in metas]
    if len(metas) > 1 and not collections:
        recordings[0].warnings.append(
            f"{path} has no collection to order its recordings. They are taken as "
            f"{', '.join(metas)}; for another order, unpack it and list them."
        )
    return recordings


def _members(path: Path) -> dict[str, ByteRange]:
    if path.suffix.lower() == ".zip":
        with zipfile.ZipFile(path) as zipped:
            return {name: unpacked(zipped.open(name)) for name in zipped.namelist()}
    with path.open("rb") as head:
        compressed = head.read(6).startswith((b"\x1f\x8b", b"\xfd7zXZ"))
    with tarfile.open(path, "r:*" if compressed else "r:") as archive:
        return {
            member.name: unpacked(file)
            if compressed or member.issparse()
            else whole_file(path).part(member.offset_data, member.size)
            for member in archive
            if member.isfile() and (file := archive.extractfile(member))
        }


def _document(name: str, find: Finder) -> Any:
    if (span := find(name)) is None:
        raise InputError(f"{name} is missing. Put it beside the rest of the SigMF recording.")
    return json.loads((decode(span.read()) or "").removeprefix("\N{BYTE ORDER MARK}"))


def _beside(name: str, other: str) -> str:
    return posixpath.normpath(posixpath.join(posixpath.dirname(name), other))


def _streams(collection: str, find: Finder) -> list[str]:
    streams = _document(collection, find)["collection"].get("core:streams")
    if not streams:
        raise InputError(f"{collection} lists no recordings. Name them in core:streams.")
    names = [each["name"] if isinstance(each, dict) else each[0] for each in streams]
    return [_beside(collection, name.removesuffix(META) + META) for name in names]


def _recording(name: str, meta: str, find: Finder, progress: bool) -> Stored:
    from sigmf.sigmffile import dtype_info

    document = _document(meta, find)
    facts, captures = document["global"], Captures(name, document)
    datatype = facts.get("core:datatype")
    if not re.fullmatch(r"[cr]((f32|f64|[iu]16|[iu]32)_[lb]e|[iu]8(_[lb]e)?)", str(datatype)):
        raise InputError(
            f"{name}: core:datatype is {datatype!r}. Give a SigMF type, such as cf32_le or ci16_le."
        )
    dataset = facts.get("core:dataset")
    data_name = _beside(meta, dataset) if dataset else meta[: -len(META)] + DATA
    if (span := find(data_name)) is None:
        raise InputError(f"{name}: its samples are missing. Put {data_name} beside it.")
    kind = dtype_info(datatype)
    word = kind["component_dtype"]
    sample = np.dtype([("i", word), ("q", word)] if kind["is_complex"] else word)
    sensors = captures.whole(facts, "core:num_channels", 1)
    array = _end_to_end(captures.spans(span, sample.itemsize * sensors), sample, sensors)
    if "core:sha512" in facts and _sha512(span, progress) != facts["core:sha512"].lower():
        raise InputError(
            f"{name} is truncated or damaged: its samples do not match core:sha512. Copy it "
            "again, or remove that key if you changed them."
        )
    rate = facts.get("core:sample_rate")
    return Stored(
        name=name,
        array=array,
        zero=offset_zero(np.dtype(word)),
        time_first=True,
        sensors_stated=True,
        sample_rate=rate if rate is None else values.positive(f"{name}: core:sample_rate", rate),
        frequency=next(iter(captures.frequencies), None),
        timing=captures.timing,
        warnings=captures.warnings,
    )


def _end_to_end(spans: list[ByteRange], sample: np.dtype[Any], sensors: int) -> LazyArray:
    starts, row = [0, *accumulate(each.size for each in spans)], sample.itemsize * sensors

    def take(index: Index) -> NDArray[Any]:
        first, last = (row * each for each in index[0].indices(starts[-1] // row)[:2])
        pieces = [
            spans[n].read(max(first - starts[n], 0), last - max(first, starts[n]))
            for n in range(bisect.bisect(starts, first) - 1, bisect.bisect_left(starts, last))
        ]
        return np.frombuffer(b"".join(pieces), sample).reshape(-1, sensors)[:, index[1]]

    return LazyArray((starts[-1] // row, sensors), sample, take)


def _sha512(span: ByteRange, progress: bool) -> str:
    digest = hashlib.sha512()
    with Progress(progress).bar("checksum", span.size, "B") as bar:
        for start in range(0, span.size, _HASH_BLOCK):
            digest.update(block := span.read(start, _HASH_BLOCK))
            bar.update(len(block))
    return digest.hexdigest()
