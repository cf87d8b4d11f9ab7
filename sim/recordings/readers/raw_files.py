"""Bare interleaved samples, as SDR programs write them."""

import re
from pathlib import Path
from typing import Any

import numpy as np
from numpy.typing import NDArray

from nullsteer.spec import InputError
from nullsteer.spec.options import RAW_TYPES

from .stored import ByteRange, Index, Stored, on_disk, whole_file


def type_in_name(path: Path) -> str | None:
    """Return the type that a name such as a.cf32 or a_sc16.bin reveals."""
    if (suffix := path.suffix[1:].lower()) in RAW_TYPES:
        return suffix
    named = {RAW_TYPES[w]: w for w in re.split(r"[\W_]+", path.name.lower()) if w in RAW_TYPES}
    return next(iter(named.values())) if len(named) == 1 else None


def read_raw(path: Path, raw_type: str, sensors: int) -> Stored:
    stored = interleaved(str(path), whole_file(path), np.dtype(RAW_TYPES[raw_type]), True, sensors)
    if sensors > 1:
        stored.notes.append(f"{path}: read as {raw_type}, with {sensors} sensors interleaved.")
    return stored


def interleaved(
    name: str, span: ByteRange, part: np.dtype[Any], is_complex: bool, sensors: int
) -> Stored:
    """Unsigned samples are offset binary: their zero is half of their range."""
    sample = np.dtype([("i", part), ("q", part)]) if is_complex else part
    snapshot = sample.itemsize * sensors
    count, left = divmod(span.size, snapshot)
    if left:
        raise InputError(
            f"{name} is truncated: {span.size:,} bytes are not a whole number of {snapshot}-byte "
            f"snapshots of {sensors} sensor(s). Check its type and the spec's sensors, or cut it "
            f"to {count * snapshot:,} bytes."
        )
    stored = on_disk(name, span, sample, (count, sensors))
    stored.time_first = True
    if part.kind == "u":
        unsigned = stored.take

        def take(index: Index) -> NDArray[Any]:
            centred = unsigned(index).view(part) - 2.0 ** (8 * part.itemsize - 1)
            return centred.view(complex) if is_complex else centred

        stored.take = take
    return stored
