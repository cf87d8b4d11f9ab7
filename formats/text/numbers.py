"""Numbers as people and their programs spell them."""

import re
from collections.abc import Iterable
from functools import lru_cache

_REAL = r"(?:(?:\d+\.?\d*|\.\d+)(?:e[+-]?\d+)?|nan|inf(?:inity)?)"
_NUMBER = re.compile(rf"[+-]?{_REAL}(?:j|[+-]{_REAL}?j)?|[+-]j", re.ASCII)
_LONGEST = 1000  # characters; the patterns here take quadratic time to reject a cell
_DIGITS = re.compile(r"[\d.,]+")
_GROUPED = {
    ".": re.compile(r"[1-9]\d{0,2}(,\d{3})+(\.\d*)?"),
    ",": re.compile(r"[1-9]\d{0,2}(\.\d{3})+(,\d*)?"),
}
_OTHER_MARK = {".": ",", ",": "."}
_SPACED_SIGN = re.compile(r"\s*([+-])\s*")
_UNIT = re.compile(r"\s*\*?i$")


def parse_number(cell: str, decimal: str = ".") -> complex | None:
    """Return the value of `3`, `1,5`, `1 + 2i` or `(1+2j)`, or None if it is no number."""
    if len(cell) > _LONGEST:
        return None
    text = cell.lower()
    if re.fullmatch(r"\(.*[ij]\s*\)", text):  # a spreadsheet's (3) is -3, so it stays unread
        text = text[1:-1].strip()
    if _OTHER_MARK[decimal] in text:
        if not _suits(text, decimal):
            return None
        text = text.replace(_OTHER_MARK[decimal], "")
    text = text.replace(decimal, ".")
    if not _NUMBER.fullmatch(text):
        text = _UNIT.sub("j", _SPACED_SIGN.sub(r"\1", text).replace("+-", "-"))
        if not _NUMBER.fullmatch(text):
            return None
    return complex(text)


@lru_cache(maxsize=4096)  # finding a table asks about the same cells again and again
def is_number(cell: str) -> bool:
    return any(parse_number(cell, decimal) is not None for decimal in ".,")


def decimal_marks(cells: Iterable[str]) -> list[str]:
    """Return the decimal marks that the first telling cell allows: both, if none tells."""
    all_marked = True
    seen: set[str] = set()
    for cell in cells:
        marks = {mark for mark in ".," if mark in cell}
        all_marked &= bool(marks)
        seen |= marks
        if marks and len(allowed := [mark for mark in ".," if _suits(cell, mark)]) == 1:
            return allowed
    # Thousands marks would be missing from the small values.
    return list(seen or ".") if all_marked or not seen else [".", ","]


def _suits(cell: str, decimal: str) -> bool:
    """Whether the other mark, wherever it stands, can be one between thousands."""
    return all(
        _OTHER_MARK[decimal] not in digits or _GROUPED[decimal].fullmatch(digits)
        for digits in _DIGITS.findall(cell)
    )
