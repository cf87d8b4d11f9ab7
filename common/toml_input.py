"""Parsing the TOML of specs and scenes."""

import tomllib
from typing import Any

from . import values
from .errors import InputError
from .version import FORMAT


def parse_toml(text: str) -> dict[str, Any]:
    """Parse a document, and refuse a format that this version cannot read."""
    try:
        document = tomllib.loads(text.removeprefix("\N{BYTE ORDER MARK}"))
    except tomllib.TOMLDecodeError as error:
        raise InputError(
            f"this is not valid TOML: {error}. Correct that line; words and complex numbers need "
            'straight quotes, as in "1+2j".'
        ) from None
    except (ValueError, RecursionError):
        raise InputError(
            "a number has thousands of digits, or brackets are nested too deeply. Shorten it."
        ) from None
    if document.get("format", FORMAT) != FORMAT:
        raise InputError(
            f"format = {values.shown(document['format'])} is not one that this version reads "
            f"({FORMAT}). Upgrade nullsteer."
        )
    return document
