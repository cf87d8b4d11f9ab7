"""Checks on single values that users type, each with a message that names the key."""

import cmath
import difflib
import math
import numbers
import re
from collections.abc import Collection, Iterable
from typing import Any

import numpy as np

from .errors import InputError


def whole(key: str, value: Any, low: int, high: int) -> int:
    if isinstance(value, bool) or not isinstance(value, numbers.Integral):
        raise InputError(f"{key} = {value!r} is not a whole number. Give one from {low} to {high}.")
    if not low <= int(value) <= high:
        raise InputError(f"{key} = {value} is out of range. Give a value from {low} to {high}.")
    return int(value)


def real(key: str, value: Any) -> float:
    if isinstance(value, bool) or not isinstance(value, numbers.Real) or not math.isfinite(value):
        raise InputError(f"{key} = {value!r} is not a finite number. Give one, without quotes.")
    return complex_number(key, value).real


def positive(key: str, value: Any) -> float:
    if real(key, value) <= 0:
        raise InputError(f"{key} = {value} is not positive. Give a value above 0.")
    return float(value)


def flag(key: str, value: Any) -> bool:
    if not isinstance(value, bool | np.bool_):
        raise InputError(f"{key} = {value!r} is not true or false. Give one, without quotes.")
    return bool(value)


def complex_number(key: str, value: Any) -> complex:
    """Accept a number, or text such as "0.5-0.2j" or "0.5 - 0.2i"."""
    text = value
    if isinstance(value, str):
        text = re.sub(r"\s*([+-])\s*", r"\1", value.strip().replace("\N{MINUS SIGN}", "-"))
        text = re.sub(r"\s*\*?[iIJ](\)?)$", r"j\1", text)
    try:
        if not isinstance(value, bool) and cmath.isfinite(number := complex(text)):
            return number
    except (TypeError, ValueError, OverflowError):
        pass
    raise InputError(f'{key}: {value!r} is not a finite number. Write it as 1, 0.5 or "0.5-0.2j".')


def is_list(value: Any) -> bool:
    return isinstance(value, list | tuple) or (isinstance(value, np.ndarray) and value.ndim > 0)


def entries(key: str, value: Any) -> list[Any]:
    if not is_list(value) or len(value) == 0:
        raise InputError(f"{key} = {value!r} is not a list of values. Write it as [a, b, ...].")
    return list(value)


def suggestion(word: str, known: Iterable[str]) -> str:
    """Return a sentence that offers the nearest known word, or else all of them."""
    known = list(known)
    close = difflib.get_close_matches(word.lower(), known, n=1)
    return f"Did you mean '{close[0]}'?" if close else f"Use one of: {', '.join(known)}."


def choice(key: str, value: Any, known: Collection[str]) -> str:
    if not isinstance(value, str) or value not in known:
        raise InputError(f"{key} = {value!r} is unknown. {suggestion(str(value), known)}")
    return value


def known_keys(where: str, table: Any, known: Collection[str]) -> dict[str, Any]:
    """Return a TOML table, after refusing keys that it should not have."""
    if not isinstance(table, dict):
        raise InputError(f"{where} is not a table. Write it as a heading with keys below it.")
    for key in table:
        if key not in known:
            raise InputError(f"unknown key '{key}' in {where}. {suggestion(key, known)}")
    return table
