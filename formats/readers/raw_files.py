"""Bare words, as SDR programs, capture cards and sound programs write them."""

import re
from pathlib import Path
from typing import Any

import numpy as np
from numpy.typing import NDArray

from nullsteer.common.errors import InputError
from nullsteer.formats.arrays.byte_ranges import ByteRange, whole_file
from nullsteer.formats.arrays.lazy import Index, LazyArray, on_disk

from .choices import COMPLEX_TYPES, RAW_TYPES
from .options import PAIRINGS, ReadOptions
from .stored import Stored


def type_in_name(path: Path) -> str | None:
    """Return the type that a name such as a.cf32 or a_sc16.bin reveals.

    A real type counts only as the suffix: a_f32.bin may well hold I and Q.
    """
    if (suffix := path.suffix[1:].lower()) in COMPLEX_TYPES:
        return suffix
    words = re.split(r"[\W_]+", path.name.lower())
    named = {COMPLEX_TYPES[word]: word for word in words if word in COMPLEX_TYPES}
    return next(iter(named.values())) if len(named) == 1 else suffix * (suffix in RAW_TYPES) or None


def read_raw(path: Path, raw_type: str, sensors: int, options: ReadOptions) -> Stored:
    word = np.dtype((">" if options.byte_order == "big" else "<") + RAW_TYPES[raw_type])
    span, skipped = whole_file(path), options.skip_bytes or 0
    if skipped >= span.size:
        raise InputError(f"{path} has only {span.size:,} bytes. Give a smaller --skip-bytes.")
    span, in_pairs = span.part(skipped, span.size - skipped), raw_type in COMPLEX_TYPES
    # An unsigned type is offset binary. With --unsigned, the words are converted later.
    zero = offset_zero(word) if options.unsigned is None else 0
    if options.unsigned == "offset" and word.kind == "i":
        word = np.dtype(word.str.replace("i", "u"))
    if options.frame_header and options.block:
        parts = 2 if in_pairs or options.iq in PAIRINGS else 1
        words = (options.raw_sensors or sensors) * options.block * parts
        array = _without_headers(path, span, word, options.frame_header, words)
    elif span.size % word.itemsize:
        raise InputError(
            f"{path} is truncated, or is not {raw_type}: {span.size:,} bytes are not a whole "
            f"number of {word.itemsize}-byte words. If it has a header, give --skip-bytes, or "
            "--frame-header if every frame has one."
        )
    else:
        array = on_disk(str(path), span, word, (span.size // word.itemsize,))
    return Stored(
        name=str(path),
        array=array,
        bare=True,
        in_pairs=in_pairs,
        zero=zero,
        honoured={"raw_type", "byte_order", "skip_bytes", "frame_header"},
    )


def _without_headers(
    path: Path, span: ByteRange, word: np.dtype[Any], header: int, words: int
) -> LazyArray:
    """Return as one stream the `words` that follow the `header` bytes of each frame."""
    size = header + words * word.itemsize
    count, left = divmod(span.size, size)
    if left:
        raise InputError(
            f"{path} is truncated, or has another layout: {span.size:,} bytes are {count:,} "
            f"frame(s) of {header:,} + {size - header:,} bytes, with {left:,} over. Check "
            "--frame-header, --block, --raw-type, --skip-bytes and the number of sensors, or cut "
            "off the unfinished frame."
        )
    frames = on_disk(str(path), span, np.dtype("u1"), (count, size))

    def take(index: Index) -> NDArray[Any]:
        start, stop, _ = index[0].indices(count * words)
        first, offset = divmod(start, words)
        payloads = frames.take((slice(first, -(-stop // words)), slice(header, None)))
        return payloads.ravel().view(word)[offset : offset + stop - start]

    return LazyArray((count * words,), word, take)


def offset_zero(word: np.dtype[np.generic]) -> float:
    """An unsigned word's zero is half of its range."""
    return 2.0 ** (8 * word.itemsize - 1) * (word.kind == "u")
