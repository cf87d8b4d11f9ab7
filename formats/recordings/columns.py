"""The --columns option."""

import fnmatch
import re
from collections.abc import Sequence

from nullsteer.common.errors import InputError
from nullsteer.formats.text.column_names import numbered_order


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
