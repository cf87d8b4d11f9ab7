"""Numbers as people and their programs spell them."""

import re
from collections.abc import Iterable
from functools import lru_cache

_LONGEST = 1000  # characters; the patterns here take quadratic time to reject a cell
_DIGITS = re.compile(r"[\d.,]+")
_GROUPED = {
    ".": re.compile(r"[1-9]\d{0,2}(,\d{3})+(\.\d*)?"),
    ",": re.compile(r"[1-9]\d{0,2}(\.\d{3})+(,\d*)?"),
}
_OTHER_MARK = {".": ",", ",": "."}
# The spaces and the imaginary units of MATLAB and Mathematica, which complex() does not take.
_SPACED_SIGN = re.compile(r"\s*([+-])\s*")
_UNIT = re.compile(r"\s*\*?i(?=\s*\)?$)")


def parse_number(cell: str, decimal: str = ".") -> complex | None:
    """Return the value of `3`, `1,5`, `1 + 2i` or `(1+2j)`, or None if it is no number."""
    text, thousands = cell.lower(), _OTHER_MARK[decimal]
    if len(text) > _LONGEST or (thousands in text and not _suits(text, decimal)):
        return None
    text = text.replace(thousands, "").replace(decimal, ".")
    text = _SPACED_SIGN.sub(r"\1", text) if text.split()[1:] else text
    text = (_UNIT.sub("j", text) if "i" in text else text).replace("+-", "-")
    # complex() would also take the headings J and 1_2, and a spreadsheet's (3), which means -3.
    if text.strip("( )") == "j" or "_" in text or ("(" in text and "j" not in text):
        return None
    try:
        return complex(text)
    except ValueError:
        return None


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
