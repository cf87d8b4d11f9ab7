"""What the names of columns mean: which are I and Q, which count the rows, which are chosen."""

import fnmatch
import re
from collections import Counter
from collections.abc import Sequence

from nullsteer.common.errors import InputError

_PARTS = {"i": 0, "re": 0, "real": 0, "inphase": 0, "q": 1, "im": 1, "imag": 1}
_PARTS |= {"imaginary": 1, "quadrature": 1}
_PART_PAIRS = [("i", "q"), ("r", "i"), ("re", "im"), ("real", "imag"), ("real", "imaginary")]
_PART_PAIRS += [("inphase", "quadrature")]
_COUNTER = re.compile(
    r"|#|n|t|no|nr|idx|id|index|row|unnamed: 0|date|datetime|(sample|snapshot)s?([ _]?(index|no))?"
    r"|(time|timestamp|t)[ _]?([(\[].*|[mun]?s|sec|seconds)?"
)
_SUMMARY = re.compile(
    r"(grand |sub-?)?(total|sum|mean|average|avg|median|centroid|count|std|stdev|min|minimum|max"
    r"|maximum|\N{GREEK SMALL LETTER SIGMA})s?( of .*| ?\(.*\))?[ .:=]*"
)


def is_summary(name: str) -> bool:
    """Whether a row or a column of this name is computed from the others."""
    return bool(_SUMMARY.fullmatch(name.lower()))


def is_counter(name: str) -> bool:
    """Whether a column of this name holds times or row numbers."""
    return bool(_COUNTER.fullmatch(name.lower()))


def words_of(name: str) -> list[str]:
    name = re.sub(r"\[\d+:\d+\]$", "", name)
    return [word.lower() for word in re.findall(r"[A-Z]?[a-z]+|[A-Z]+(?![a-z])|\d+", name)]


def part_and_sensor(name: str) -> tuple[int, tuple[str, ...]] | None:
    """Return 0 for an I column or 1 for a Q column, and the rest of its name."""
    words = words_of(name)
    for index in reversed(range(len(words))):
        if words[index] in _PARTS:
            return _PARTS[words[index]], (*words[:index], *words[index + 1 :])
    return None


def iq_pairs(names: Sequence[str]) -> list[tuple[int, int]] | None:
    """Return each sensor's I and Q column, or None unless the names pair them all."""
    parts: tuple[list[tuple[int, tuple[str, ...]]], ...] = ([], [])
    for column, name in enumerate(names):
        if (found := part_and_sensor(name)) is None:
            return None
        parts[found[0]].append((column, found[1]))
    if len(parts[0]) != len(parts[1]):
        return None
    q_columns = {sensor: column for column, sensor in parts[1]}
    if len(q_columns) == len(parts[0]) and q_columns.keys() == {sensor for _, sensor in parts[0]}:
        return [(column, q_columns[sensor]) for column, sensor in parts[0]]
    return [(i[0], q[0]) for i, q in zip(*parts, strict=True)]


def matched_pairs(names: Sequence[str]) -> list[tuple[int, int]]:
    """Return the I and Q of each two names that differ in nothing else, as `xr` and `xi` do."""
    places = {name.lower(): index for index, name in enumerate(names)}
    pairs = [
        (index, places[other])
        for name, index in places.items()
        for real, imaginary in _PART_PAIRS
        for found in re.finditer(real, name)
        if (other := name[: found.start()] + imaginary + name[found.end() :]) in places
    ]
    uses = Counter(index for pair in set(pairs) for index in pair)
    return [pair for pair in dict.fromkeys(pairs) if uses[pair[0]] == uses[pair[1]] == 1]


def numbered_order(names: Sequence[str]) -> list[int]:
    """Return the order of names that differ only in a number, such as ch2, ch10; else as given."""
    words = [words_of(name) for name in names]
    patterns = {tuple("0" if word.isdigit() else word for word in each) for each in words}
    numbers = [[int(word[:18]) for word in each if word.isdigit()] for each in words]
    order = list(range(len(names)))
    return sorted(order, key=numbers.__getitem__) if len(patterns) == 1 else order


def chosen_columns(
    source: str, wanted: Sequence[str], names: Sequence[str] | None, width: int
) -> list[int]:
    """Return the columns that numbers from 1, ranges such as 2-9, names and patterns stand for."""
    columns: list[int] = []
    for entry in map(str, wanted):
        if span := re.fullmatch(r"([0-9]{1,9})(?:-([0-9]{1,9}))?", entry):
            first, last = int(span[1]), int(span[2] or span[1])
            found = list(range(first - 1, last)) if 1 <= first <= last <= width else []
        else:
            found = matching(entry, names or ())
        if not found:
            known = f"names from {', '.join(names[:40])}, or " if names else ""
            raise InputError(
                f"{source} has no column '{entry}'. "
                f"Give --columns {known}numbers from 1 to {width}."
            )
        columns += found
    return columns


def matching(pattern: str, names: Sequence[str]) -> list[int]:
    """A probe answers to its name with or without its hierarchy and its bit range."""
    found = []
    for column, name in enumerate(names):
        bare = re.sub(r"\[\d+:\d+\]$", "", name)
        forms = (name, bare, bare.rpartition("/")[2])
        if pattern in forms or any(fnmatch.fnmatchcase(form, pattern) for form in forms):
            found.append(column)
    return [found[index] for index in numbered_order([names[column] for column in found])]
