"""Parsing the TOML of specs and scenes."""

import re
import tomllib
from typing import Any

from . import values
from .errors import InputError
from .version import FORMAT

_DEEPEST = 16
# A closing quote is optional, so that no text is searched twice.
_STRING_OR_COMMENT = re.compile(
    r'"""(?:[^"\\]|\\.|"(?!""))*+"{0,5}|"(?:[^"\\\n]|\\.)*+"?'
    r"|'''(?:[^']|'(?!''))*+'{0,5}|'[^'\n]*+'?|#[^\n]*",
    re.DOTALL,
)
_LONG_KEY = re.compile(rf"(?:\.[ \t]*+[\w-]++[ \t]*+){{{_DEEPEST}}}")
_TOO_DEEP = f"are nested more than {_DEEPEST} deep. Remove the extra dots or brackets."


def parse_toml(text: str) -> dict[str, Any]:
    """Parse a document, and refuse a format that this version cannot read."""
    _refuse_long_keys(text)
    try:
        document = tomllib.loads(text.removeprefix("\N{BYTE ORDER MARK}"))
    except tomllib.TOMLDecodeError as error:
        raise InputError(
            f"this is not valid TOML: {error}. Correct that line; words and complex numbers need "
            'straight quotes, as in "1+2j".'
        ) from None
    except RecursionError:
        raise InputError(f"lists or tables {_TOO_DEEP}") from None
    except ValueError:
        raise InputError("a number has thousands of digits. Shorten it.") from None
    _refuse_deep_values(document)
    if document.get("format", FORMAT) != FORMAT:
        raise InputError(
            f"format = {values.shown(document['format'])} is not one that this version reads "
            f"({FORMAT}). Upgrade nullsteer."
        )
    return document


def _refuse_long_keys(text: str) -> None:
    """tomllib's time and memory grow as the square of the number of parts in a key."""
    bare = _STRING_OR_COMMENT.sub(lambda found: "x" + "\n" * found[0].count("\n"), text)
    if found := _LONG_KEY.search(bare):
        line = bare.count("\n", 0, found.start()) + 1
        raise InputError(f"line {line}: the parts of a key {_TOO_DEEP}")


def _refuse_deep_values(document: dict[str, Any]) -> None:
    for key, value in document.items():
        level = [value]
        for _ in range(_DEEPEST):
            nests = (each for each in level if isinstance(each, dict | list))
            level = [
                x for each in nests for x in (each.values() if isinstance(each, dict) else each)
            ]
        if level:
            raise InputError(f"the lists or tables in {values.shown(key)} {_TOO_DEEP}")
