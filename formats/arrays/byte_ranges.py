"""Stretches of bytes in files and in archives."""

import shutil
import tempfile
import weakref
from contextlib import nullcontext
from dataclasses import dataclass
from pathlib import Path
from typing import IO

from nullsteer.common.scratch import writing_scratch


@dataclass(eq=False)
class ByteRange:
    """A stretch of bytes in a file."""

    file: Path | IO[bytes]
    start: int
    size: int
    whole: "ByteRange | None" = None  # keeps a scratch file open while a part of it is in use

    def read(self, start: int = 0, size: int | None = None) -> bytes:
        size = self.size - start if size is None else min(size, self.size - start)
        if size <= 0:
            return b""
        opened = self.file.open("rb") if isinstance(self.file, Path) else nullcontext(self.file)
        with opened as file:
            file.seek(self.start + start)
            return file.read(size)

    def part(self, start: int, size: int) -> "ByteRange":
        return ByteRange(self.file, self.start + start, size, self)


def whole_file(path: Path) -> ByteRange:
    return ByteRange(path.absolute(), 0, path.stat().st_size)


def unpacked(member: IO[bytes]) -> ByteRange:
    """Copy an archive's member to a nameless scratch file, which goes when the span does."""
    file = tempfile.TemporaryFile()  # noqa: SIM115
    span = ByteRange(file, 0, 0)
    weakref.finalize(span, file.close)
    with member, writing_scratch():
        shutil.copyfileobj(member, file, 1 << 20)
        file.flush()
    span.size = file.tell()
    return span
