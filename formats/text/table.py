"""Tables of numbers in text files, whatever their encoding, separators and headings."""

import cmath
import codecs
import csv
import re
from collections import Counter
from collections.abc import Callable, Iterator, Sequence
from dataclasses import dataclass, field
from itertools import takewhile
from pathlib import Path

import numpy as np

from nullsteer.common.arrays import Complex, Reals
from nullsteer.common.errors import InputError

from .column_names import is_summary
from .numbers import decimal_marks, is_number, parse_number

Line = tuple[int, str]  # its number in the file, and its text

_SEPARATORS = (";", "\t", ",", "|", " ")
_COMMENTS = ("#", "%", "//", "```")
_LOOK_AHEAD = 200  # lines within which the table must start
_MIB = 2**20
_LONGEST_LINE_MIB = 64
_LOOSE_SIGN = re.compile(r"(?<=[\d.])\s+([+-])\s+(?=[\d.])")
_PART = r"\s{0,40}([-+]?(?:[\d.]{1,60}(?:[eEdD][-+]?\d{1,4})?|nan|inf))\s{0,40}"
_PAIR = re.compile(rf"\({_PART}[,;\t]{_PART}\)")  # as C++ and Fortran write a complex number
# Sum and Max can also name a sensor, so they are summaries only at the end of a table.
_TOTAL = re.compile(r'[\s,;|"]*((grand |sub-?)?totals?|mean|average)\b', re.IGNORECASE)
_LOOK_ALIKES = {"\N{MINUS SIGN}": "-", "\N{NO-BREAK SPACE}": " ", "\N{BYTE ORDER MARK}": ""}
_LOOK_ALIKES |= {"\N{FULLWIDTH LEFT PARENTHESIS}": "(", "\N{FULLWIDTH RIGHT PARENTHESIS}": ")"}


def decode(raw: bytes) -> str | None:
    """Return a file's text, or None if it is binary."""
    head = raw[:256]
    if head.startswith((codecs.BOM_UTF32_LE, codecs.BOM_UTF32_BE)):
        encoding = "utf-32"
    elif head.startswith((codecs.BOM_UTF16_LE, codecs.BOM_UTF16_BE)):
        encoding = "utf-16"
    elif head[1::2].count(0) > len(head) / 3:
        encoding = "utf-16-le"
    elif head[::2].count(0) > len(head) / 3:
        encoding = "utf-16-be"
    else:
        encoding = "utf-8"
    # Numbers are ASCII in every code page, so only a heading can lose a letter here.
    text = raw.decode(encoding, errors="replace").rstrip("\x1a")
    return None if re.search(r"[\x00-\x08\x0e-\x1f]", text) else text


def read_lines(path: Path, sideways_rows: int | None = None) -> list[Line]:
    """Return the lines that hold something. Only an unended last line lacks its newline.

    A very long line is slow to parse, so it is refused here, unless the table may lie on its side
    and the file has the `sideways_rows` long lines that this takes.
    """
    try:
        text = decode(_read_bytes(path))
    except InputError:
        raise
    except (OSError, ValueError) as error:
        reason = getattr(error, "strerror", error)
        raise InputError(f"cannot read {path}: {reason}. Check the path.") from None
    if text is None:
        raise InputError(f"{path} is not text, or is damaged. Save it again as CSV.")
    for odd, plain in _LOOK_ALIKES.items():
        text = text.replace(odd, plain)
    lines = (re.sub(r"\r+\n?", "\n", text) if "\r" in text else text).splitlines(keepends=True)
    if (longest := max(map(len, lines), default=0)) > _MIB:
        long_lines = sum(len(line) > longest / 64 for line in lines)
        if sideways_rows is None or long_lines < sideways_rows:
            raise _too_long(path, f"{longest:,} characters")
    held = [(n, line) for n, line in enumerate(lines, 1) if line.strip(' \t\n,;|"')]
    sample = [line for line in held[-_LOOK_AHEAD:] if re.match(r"[^#%/A-Za-z]", line[1])]
    if 2 * sum(bool(_PAIR.search(line)) for _, line in sample) > len(sample):
        return [(n, _PAIR.sub(_as_complex, line.replace(")(", ") ("))) for n, line in held]
    return held


def _as_complex(pair: re.Match[str]) -> str:
    return f"{pair[1]}{'' if pair[2][0] in '+-' else '+'}{pair[2]}j".lower().replace("d", "e")


def _read_bytes(path: Path) -> bytes:
    blocks, unbroken = [], 0
    with path.open("rb") as file:
        while block := file.read(_MIB):
            blocks.append(block)
            unbroken = 0 if b"\n" in block or b"\r" in block else unbroken + 1
            if unbroken == _LONGEST_LINE_MIB:
                raise _too_long(path, f"over {_LONGEST_LINE_MIB} MiB")
    return b"".join(blocks)


def _too_long(path: Path, length: str) -> InputError:
    return InputError(
        f"{path} has a line of {length}. Put each snapshot or row on a line of its own, or save "
        "the values as .npy."
    )


def split(line: str, separator: str) -> list[str]:
    """Return a line's cells, without padding, quotes, or the empty ones at its end."""
    if separator == " ":
        line = _LOOSE_SIGN.sub(r"\1", " ".join(line.split()))
    try:
        cells = next(csv.reader([line.rstrip()], delimiter=separator, skipinitialspace=True))
    except csv.Error:  # a long line that this separator does not divide
        cells = [line]
    cells = [cell.strip().strip("'") for cell in cells]
    while cells and not cells[-1]:
        cells.pop()
    return cells


@dataclass
class Table:
    path: Path
    lines: list[Line]
    separator: str
    width: int
    names: list[str] | None
    notes: list[str] = field(default_factory=list)
    remarks: int = 0  # how many of the last columns hold no numbers, and so may be left empty
    is_value: Callable[[str], bool] = is_number
    summaries: int = 0  # how many rows such as Total were left out, after the last of `lines`

    def rows(self) -> Iterator[tuple[int, list[str]]]:
        """Yield each line's number and cells."""
        least = self.width - self.remarks
        for number, line in self.lines:
            cells = split(line, self.separator)
            if not least <= len(cells) <= self.width:
                cut = number == self.lines[-1][0] and len(cells) < least
                raise InputError(
                    f"{self.path}, line {number}: {len(cells)} values, where the other lines have "
                    f"{least}. {'The file looks truncated. ' * cut}Correct or remove the line."
                )
            yield number, cells + [""] * (self.width - len(cells))
        self._refuse_cut_value()

    def number_columns(self) -> list[int]:
        """Return the columns that are not an empty margin, labels or remarks."""
        others = set(range(self.width))
        for _, cells in self.rows():
            others = {column for column in others if not self.is_value(cells[column])}
            if not others:
                break
        return [column for column in range(self.width) if column not in others]

    def numbers(
        self, columns: Sequence[int], decimal: str | None = None, cure: str = "Remove the marks"
    ) -> Reals | Complex:
        """Return some columns' values: real, unless one is written with an imaginary part."""
        decimal = decimal or self._decimal_mark(columns, cure)
        values = np.empty((len(self.lines), len(columns)), complex)
        imaginary = False
        for row, (number, cells) in enumerate(self.rows()):
            values[row] = [self._value(number, i, cells[i], decimal) for i in columns]
            imaginary = imaginary or bool(re.search("[ijIJ]", "".join(cells[i] for i in columns)))
        return values if imaginary else values.real.copy()

    def refusal(self, line: int, column: int, cell: str, problem: str) -> InputError:
        return InputError(f"{self.path}, line {line}, column {column + 1}: {cell[:40]!r} {problem}")

    def _value(self, line: int, column: int, cell: str, decimal: str) -> complex:
        value = parse_number(cell, decimal)
        if value is not None and cmath.isfinite(value):
            return value
        if value is not None:
            problem = "is NaN or infinite. Replace it, or remove the line."
        elif is_number(cell):
            problem = f"does not match the decimal mark '{decimal}'. Use one mark throughout."
        elif re.fullmatch(r"[0-9a-fA-F]+", cell):
            problem = "is not a decimal number. If a recording is in hex, give --radix hex."
        else:
            problem = "is not a number. Write it as 3, -0.5 or 1+2j, or remove the line."
        raise self.refusal(line, column, cell, problem)

    def _decimal_mark(self, columns: Sequence[int], cure: str) -> str:
        commas = '"' if self.separator == "," else ","
        if self.separator not in ";\t" and not any(commas in line for _, line in self.lines):
            return "."
        marks = decimal_marks(cells[i] for _, cells in self.rows() for i in columns)
        if len(marks) == 1:
            return marks[0]
        marked = ((n, i, cells[i]) for n, cells in self.rows() for i in columns)
        doubtful = [each for each in marked if re.search("[.,]", each[2])]
        if self.separator == "," and not any("," in cell for *_, cell in doubtful):
            return "."
        raise self.refusal(*doubtful[0], f"may have a decimal or a thousands mark. {cure}.")

    def _refuse_cut_value(self) -> None:
        """A file that ends inside its last value shows it if the values above share a form."""
        if len(self.lines) < 8 or self.remarks or self.lines[-1][1].endswith("\n"):
            return
        *above, last = (split(line, self.separator)[-1] for _, line in self.lines[-64:])
        lost_unit = all(cell[-1] in "ij" for cell in above) and last[-1] not in "ij"
        lengths = {len(cell) for cell in above}
        padded = len(lengths) == 1 and any(re.match(r"0\w", cell) for cell in above)
        if lost_unit or (padded and len(last) < min(lengths)):
            problem = "is cut short: the file looks truncated. Correct or remove the line."
            raise self.refusal(self.lines[-1][0], self.width - 1, last, problem)


def find_table(
    path: Path,
    lines: list[Line],
    decimal: str | None = None,
    is_value: Callable[[str], bool] = is_number,
) -> Table:
    """Find the separator, the first line of values and the header above it."""
    body = [line for line in lines if not _is_comment(line[1])]
    sample = [text for _, text in body[:_LOOK_AHEAD][len(body[:_LOOK_AHEAD]) // 2 :][-12:]]

    def score(separator: str) -> tuple[float, bool]:
        cells = [cell for text in sample for cell in split(text, separator) if cell]
        share = sum(map(is_value, cells)) / max(1, len(cells))
        return share, any(separator in text.strip() for text in sample)

    def measure(text: str) -> tuple[int, int]:
        cells = split(text, separator)
        return len(cells), sum(map(is_value, cells))

    separator = max((each for each in _SEPARATORS if each != decimal), key=score)
    usual = Counter(measure(text) for text in sample)
    width, count = max(usual, key=lambda each: (each[1] > 0, usual[each], each), default=(0, 0))
    if not count:
        raise InputError(f"{path} holds no table of numbers. Give one with a row on each line.")
    start = next(i for i, (_, text) in enumerate(body) if measure(text)[1] >= count)
    while start:  # a damaged first row must not pass for a heading
        cells, values = measure(body[start - 1][1])
        needed = count if cells == width else max(cells + 1, 3)  # labels do not count against it
        is_headed = start > 1 and measure(body[start - 2][1]) == (width, 0)
        if not values or not (2 * values >= needed or (is_headed and width - cells in (0, 1))):
            break
        start -= 1
    notes = []
    top = [split(text, separator) for _, text in body[start : start + 2]]
    # Below a title, only the empty corner above an index shows that a line of numbers is a header.
    if len(top) > 1 and (not start or top[0][:1] == [""] != top[1][:1]) and _counts_columns(*top):
        notes.append(f"{path}: line {body[start][0]} numbers the columns, so it is a header.")
        start += 1
    above = [text for number, text in lines if number < body[start][0]]
    if start and not notes:
        notes.append(f"{path}: the values start on line {body[start][0]}.")
    kept = _without_summaries(path, body[start:], separator)
    if summaries := len(body) - start - len(kept):
        notes.append(f"{path}: ignoring the summary row(s) after line {kept[-1][0]}.")
    rows = [split(text, separator) for _, text in kept[:_LOOK_AHEAD]]
    ends = Counter(max((i + 1 for i, c in enumerate(r) if is_value(c)), default=0) for r in rows)
    least = ends.most_common(1)[0][0]
    names = _header(above, separator, least)
    width = max(
        [least, len(names or ()), *(len(r) for r in rows if not any(map(is_value, r[least:])))]
    )
    names = names and names + ["?"] * (width - len(names))
    return Table(path, kept, separator, width, names, notes, width - least, is_value, summaries)


def _without_summaries(path: Path, lines: list[Line], separator: str) -> list[Line]:
    """Leave out the last rows if they have labels such as Total."""

    def sums_up(line: Line) -> bool:
        label = takewhile(lambda cell: not is_number(cell), split(line[1], separator))
        return is_summary(" ".join(label).strip())

    kept = lines[: len(lines) - len(list(takewhile(sums_up, reversed(lines))))]
    if len(kept) < 2:
        return kept or lines  # a row alone summarises nothing
    last = [(kept[-1][0], cell) for cell in split(kept[-1][1], separator) if is_summary(cell)]
    for number, text in kept + last:
        if found := _TOTAL.match(text):
            raise InputError(
                f"{path}, line {number}: a row labelled {found[1]!r} may be a summary of the "
                "others. Remove the line, or change its label if it is not."
            )
    return kept


def _is_comment(text: str) -> bool:
    # A spreadsheet writes #N/A or #DIV/0! in place of a value.
    return text.lstrip().startswith(_COMMENTS) and not re.match(
        r"\s*#(N/A|[A-Z/0]+[!?]|#+[,;])", text
    )


def _counts_columns(first: list[str], second: list[str]) -> bool:
    """Whether a line is the 0, 1, 2, ... that pandas writes above unnamed columns."""
    labels = [cell for cell in first if cell]
    counts = [[str(start + i) for i in range(len(labels))] for start in (0, 1)]
    fractions = len(labels) > 1 and all(re.search("[ij.]", cell) for cell in second[-len(labels) :])
    if labels in counts and (fractions or "(" in "".join(second)):
        return True
    return len(labels) >= 4 and labels == counts[0] and second[:1] != [str(len(labels))]


def _header(above: list[str], separator: str, width: int) -> list[str] | None:
    """Of the lines with a cell for each column, names differ most: units repeat."""
    headings = [
        cells
        for text in reversed(above)
        for each in (separator, *_SEPARATORS)
        if len(cells := split(text.lstrip("#%/ "), each)) == width
    ]
    if not headings and above and separator != " ":  # it also names columns of remarks, or nothing
        headings = [cells for cells in [split(above[-1], separator)] if len(cells) > width]
    return max(headings, key=lambda cells: len(set(cells)), default=None)
