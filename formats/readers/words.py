"""Whole numbers written as bit patterns: hex, binary and their two's complement."""

import re
from collections.abc import Sequence
from typing import Any

import numpy as np
from numpy.typing import NDArray

from nullsteer.formats.text.table import Table

RADIXES = {
    "hex": (16, re.compile(r"(0[xX])?[0-9a-fA-F]{1,1024}h?")),
    "signed": (10, re.compile(r"[+-]?[0-9]{1,1300}")),
    "unsigned": (10, re.compile(r"[0-9]{1,1300}")),
    "octal": (8, re.compile(r"[0-7]{1,1400}")),
    "binary": (2, re.compile(r"[01]{1,4096}")),
}


def read_words(table: Table, columns: Sequence[int], radixes: Sequence[str]) -> NDArray[Any]:
    """Return some columns as Python integers, which may be wider than 64 bits."""
    words = np.empty((len(table.lines), len(columns)), object)
    for row, (line, cells) in enumerate(table.rows()):
        for place, (column, radix) in enumerate(zip(columns, radixes, strict=True)):
            base, pattern = RADIXES[radix]
            if not pattern.fullmatch(cells[column]):
                problem = f"is not {radix}. Check the radix, or export the file again."
                raise table.refusal(line, column, cells[column], problem)
            words[row, place] = int(cells[column].removesuffix("h"), base)
    return words


def to_signed(words: NDArray[Any], bits: Any, offset_binary: bool = False) -> NDArray[Any]:
    half = 2 ** (bits - 1)
    return words - half if offset_binary else (words + half) % (2 * half) - half
