"""The probes in the CSV files that Vivado's ILA and Quartus's Signal Tap export."""

import re
from collections import defaultdict
from pathlib import Path
from typing import Any

import numpy as np
from numpy.typing import NDArray

from nullsteer.common.arrays import Flags
from nullsteer.common.errors import InputError
from nullsteer.formats.text.numbers import is_number
from nullsteer.formats.text.table import Line, Table, split

from .words import RADIXES, read_words

_ILA_HEADER = re.compile(r"sample in (buffer|window)", re.IGNORECASE)
_TAP_HEADER = re.compile(r'[\s",;]*time unit:[^,;\t]*[,;\t]', re.IGNORECASE)
_RANGE = re.compile(r"\[([0-9]{1,4}):([0-9]{1,4})\]$")
_BIT = re.compile(r"(.+)\[([0-9]{1,4})\]")
_COUNTERS = ("sample in buffer", "sample in window", "time")
_BOOKKEEPING = (*_COUNTERS, "trigger", "gap")
_LOOK_AHEAD = 2000  # Signal Tap first lists each group of signals on a line of its own


def find_header(lines: list[Line]) -> int | None:
    heads = enumerate(text for _, text in lines[:_LOOK_AHEAD])
    return next((i for i, t in heads if _ILA_HEADER.search(t) or _TAP_HEADER.match(t)), None)


def as_vivado(name: str) -> str:
    return re.sub(r"\[(\d+)\.\.(\d+)\]$", r"[\1:\2]", name).replace("|", "/")


class Capture:
    """`names` are in Vivado's form, as `top/adc[11:0]`, whichever tool wrote them."""

    def __init__(self, path: Path, lines: list[Line]) -> None:
        (_, header), *body = lines
        is_tap = bool(_TAP_HEADER.match(header))
        separator = max(",;\t" + "|" * (not is_tap), key=header.count)
        self.path, self.names = path, split(header, separator)
        self.notes: list[str] = []
        self.warnings: list[str] = []
        self.radixes: list[str | None] = [None] * len(self.names)
        self.shown_unsigned = False
        if body and re.search(r"radix|unsigned", body[0][1], re.IGNORECASE):
            self._read_radixes(*body.pop(0), separator)
        self.table = Table(path, body, separator, len(self.names), self.names)
        if is_tap:
            self._from_signal_tap()
        if not self.table.lines:
            raise InputError(f"{path} holds no samples. Export the capture again.")
        ranges = [_RANGE.search(name) for name in self.names]
        self.widths = [abs(int(r[1]) - int(r[2])) + 1 if r else 1 for r in ranges]
        self.probes = [i for i, name in enumerate(self.names) if name.lower() not in _BOOKKEEPING]
        self._check_sequence()

    def words(self, columns: list[int], radix: str | None) -> NDArray[Any]:
        """Return probes' bit patterns, as numbers from 0 up."""
        radixes = [self._radix(column, radix) for column in columns]
        self.shown_unsigned = "unsigned" in radixes
        words = read_words(self.table, columns, radixes)
        for place, column in enumerate(columns):
            size = 2 ** self.widths[column]
            lowest = -size // 2 if radixes[place] == "signed" else 0
            outside = (words[:, place] < lowest) | (words[:, place] >= lowest + size)
            if outside.any():
                line, text = self.table.lines[int(outside.argmax())]
                problem = f"does not fit {self.names[column]} as {radixes[place]}. Check the radix."
                cell = split(text, self.table.separator)[column]
                raise self.table.refusal(line, column, cell, problem)
            words[:, place] %= size
        return words

    def single_bits(self) -> list[int]:
        """Return the probes of one bit, and not a column of remarks, which has no range either."""
        _, first = next(self.table.rows())
        return [i for i in self.probes if self.widths[i] == 1 and is_number(first[i])]

    def flags(self, columns: list[int]) -> Flags:
        return read_words(self.table, columns, ["signed"] * len(columns)) != 0

    def _read_radixes(self, line: int, text: str, separator: str) -> None:
        stated = split(re.sub(r"radix\s*-\s*", "", text.lower()), separator)
        if len(stated) != len(self.names):
            raise InputError(
                f"{self.path}, line {line}: {len(stated)} radixes for {len(self.names)} columns. "
                "Export the capture again."
            )
        self.radixes = [{"bin": "binary", "oct": "octal"}.get(each, each) for each in stated]

    def _from_signal_tap(self) -> None:
        """Drop the rows in which nothing was recorded, and gather single bits into their buses."""
        names = ["time", *map(as_vivado, self.names[1:])]
        buses = {_RANGE.sub("", name) for name in names if _RANGE.search(name)}
        bits: dict[str, dict[int, int]] = defaultdict(dict)
        for column, name in enumerate(names):
            if bit := _BIT.fullmatch(name):
                bits[bit[1]][int(bit[2])] = column
        sources: dict[str, list[int]] = {}
        for column, name in enumerate(names):
            bus = bit[1] if (bit := _BIT.fullmatch(name)) else None
            if bus is None:
                sources[name] = [column]
            elif bus not in buses:
                places = sorted(bits[bus], reverse=True)
                sources[f"{bus}[{places[-1] + len(places) - 1}:{places[-1]}]"] = [
                    bits[bus][place] for place in places
                ]
        lines = [
            (
                number,
                ",".join("".join(cells[i] for i in each) for each in sources.values()) + "\n",
            )
            for number, cells in self.table.rows()
            if 2 * sum(not cell.strip("Xxh") for cell in cells) < len(cells) - 1
        ]
        self.names = list(sources)
        self.radixes = ["binary" if each[1:] else None for each in sources.values()]
        self.table = Table(self.path, lines, ",", len(self.names), self.names)

    def _radix(self, column: int, given: str | None) -> str:
        radix = self.radixes[column] or given
        if radix is None:
            cells = [cells[column] for _, cells in self.table.rows()]
            if any(cell.startswith("-") for cell in cells):
                return "signed"
            if all(cell.lower().startswith("0x") or cell.endswith("h") for cell in cells):
                return "hex"
            if all(len(cell) == self.widths[column] > 3 and not cell.strip("01") for cell in cells):
                return "binary"
            raise InputError(
                f"{self.path} has no Radix row, and {self.names[column]} could be in hex or "
                "decimal. Give --radix hex, signed, unsigned, binary or octal."
            )
        if radix not in RADIXES:
            raise InputError(
                f"{self.path}: {self.names[column]} has the radix '{radix}'. "
                "Set it to hex or signed decimal, and export again."
            )
        if given not in (None, radix):
            raise InputError(
                f"{self.path} says that {self.names[column]} is {radix}. Remove --radix {given}."
            )
        return radix

    def _check_sequence(self) -> None:
        """Rows that are lost, sorted or from several trigger windows are not one stream."""
        counters = [i for i, name in enumerate(self.names) if name.lower() in _COUNTERS]
        steps = np.diff(self.table.numbers(counters, ".").real, axis=0)
        # Signal Tap counts in units of time.
        step = np.median(steps) if self.names[0] == "time" and steps.size else 1
        if (jumps := np.flatnonzero((np.abs(steps - step) > abs(step) / 2).any(axis=1))).size:
            self.warnings.append(
                f"{self.path}: the sample count jumps in {jumps.size} place(s), first on line "
                f"{self.table.lines[jumps[0] + 1][0]}. The rows are read end to end."
            )
