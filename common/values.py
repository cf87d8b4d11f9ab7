"""Checks on single values that users type, each with a message that names the key."""

import difflib
import numbers
import re
import reprlib
from collections.abc import Collection, Iterable
from typing import Any

import numpy as np

from .errors import InputError

# Within these sizes, a product of three numbers can neither overflow nor underflow.
_LARGEST, _SMALLEST = 1e100, 1e-100
_HERTZ = re.compile(
    r"([+-]?(?:\d{1,30}(?:\.\d{0,30})?|\.\d{1,30}))(?:e([+-]?\d{1,3}))? ?([kmg])?(?:hz|sps|sa?/s)?"
)
_BRIEF = reprlib.Repr()
_BRIEF.maxlevel = 2


def settle(frozen: object, **checked: Any) -> None:
    """Store the checked, hashable form of fields while a frozen object is being made."""
    for name, value in checked.items():
        object.__setattr__(frozen, name, value)


def whole(key: str, value: Any, low: int, high: int) -> int:
    if isinstance(value, bool) or not isinstance(value, numbers.Integral):
        raise InputError(
            f"{key} = {shown(value)} is not a whole number. Give one from {low} to {high}."
        )
    if not low <= int(value) <= high:
        raise InputError(
            f"{key} = {shown(int(value))} is out of range. Give a value from {low} to {high}."
        )
    return int(value)


def real(key: str, value: Any) -> float:
    """Accept a real number. One smaller than 1e-100 is returned as 0."""
    if isinstance(value, bool) or not isinstance(value, numbers.Real) or not _is_finite(value):
        raise InputError(
            f"{key} = {shown(value)} is not a finite number. Give one, without quotes."
        )
    return _within_range(key, value)


def positive(key: str, value: Any) -> float:
    if real(key, value) > 0:
        return float(value)
    if value > 0:
        raise InputError(f"{key} = {value} is too small. Give at least {_SMALLEST:g}.")
    raise InputError(f"{key} = {value} is not positive. Give a value above 0.")


def hertz(key: str, value: Any) -> float:
    """Accept a number, or text such as "2.4M", "48 kHz" or "10 MS/s"."""
    if not isinstance(value, str):
        return real(key, value)
    if not (found := _HERTZ.fullmatch(value.strip().lower())):
        raise InputError(
            f"{key} = {shown(value)} is not in Hz. Write it as 2400000, 2.4e6 or 2.4M."
        )
    # Scaling the text, and not the number, makes 2.4M exactly 2.4e6.
    exponent = int(found[2] or 0) + 3 * " kmg".index(found[3] or " ")
    return real(key, float(f"{found[1]}e{exponent}"))


def _is_finite(value: Any) -> bool:
    """Unlike `math.isfinite`, this takes integers of any size."""
    return bool(abs(value) < np.inf)


def _within_range(key: str, value: Any) -> float:
    number = value if isinstance(value, int) else float(value)
    if abs(number) > _LARGEST:
        raise InputError(
            f"{key} = {shown(number)} is too large. Give a magnitude of at most {_LARGEST:g}."
        )
    return float(number) * (abs(number) >= _SMALLEST)


def shown(value: Any) -> str:
    """Return a value as a message quotes it: shortened, if it is very long."""
    try:
        return _BRIEF.repr(value)
    except ValueError:  # Python refuses to print an integer of thousands of digits
        return "a number of thousands of digits"


def flag(key: str, value: Any) -> bool:
    if not isinstance(value, bool | np.bool_):
        raise InputError(f"{key} = {shown(value)} is not true or false. Give one, without quotes.")
    return bool(value)


def complex_number(key: str, value: Any) -> complex:
    """Accept a number, or text such as "0.5-0.2j" or "0.5 - 0.2i"."""
    text = value
    if isinstance(value, str):
        text = re.sub(r"\s*([+-])\s*", r"\1", value.strip().replace("\N{MINUS SIGN}", "-"))
        text = re.sub(r"\s*\*?[iIJ](\)?)$", r"j\1", text)
    try:
        number = text if isinstance(text, int) else complex(text)
    except (TypeError, ValueError, OverflowError):
        number = np.nan
    if isinstance(value, bool) or not (_is_finite(number.real) and _is_finite(number.imag)):
        raise InputError(
            f'{key}: {shown(value)} is not a finite number. Write it as 1, 0.5 or "0.5-0.2j".'
        )
    return complex(_within_range(key, number.real), _within_range(key, number.imag))


def is_list(value: Any) -> bool:
    return isinstance(value, list | tuple) or (isinstance(value, np.ndarray) and value.ndim > 0)


def entries(key: str, value: Any) -> list[Any]:
    if not is_list(value) or len(value) == 0:
        raise InputError(
            f"{key} = {shown(value)} is not a list of values. Write it as [a, b, ...]."
        )
    return list(value)


def suggestion(word: str, known: Iterable[str]) -> str:
    """Return a sentence that offers the nearest known word, or else all of them."""
    known = list(known)
    close = difflib.get_close_matches(word.lower(), known, n=1)
    return f"Did you mean '{close[0]}'?" if close else f"Use one of: {', '.join(known)}."


def choice(key: str, value: Any, known: Collection[str]) -> str:
    if not isinstance(value, str) or value not in known:
        word = value if isinstance(value, str) else shown(value)
        raise InputError(f"{key} = {shown(value)} is unknown. {suggestion(word, known)}")
    return value


def known_keys(where: str, table: Any, known: Collection[str]) -> dict[str, Any]:
    """Return a TOML table, after refusing keys that it should not have."""
    if not isinstance(table, dict):
        raise InputError(f"{where} is not a table. Write it as a heading with keys below it.")
    for key in table:
        if key not in known:
            raise InputError(f"unknown key {shown(key)} in {where}. {suggestion(key, known)}")
    return table
