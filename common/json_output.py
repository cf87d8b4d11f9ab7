"""The one form of the JSON that nullsteer prints and saves."""

import dataclasses
import json
import math
from collections.abc import Iterable, Mapping
from pathlib import PurePath
from typing import Any

import numpy as np

from .notices import code_of
from .version import FORMAT


def plain(value: Any) -> Any:
    """Convert a result to JSON's types. Infinity and NaN become null, and a complex is [re, im]."""
    if dataclasses.is_dataclass(value):
        names = (field.name for field in dataclasses.fields(value))
        value = {name: getattr(value, name) for name in names if not name.startswith("_")}
    if isinstance(value, np.ndarray | np.generic):
        value = value.tolist()
    if isinstance(value, complex):
        value = value.real, value.imag
    if isinstance(value, Mapping):
        return {key: plain(each) for key, each in value.items()}
    if isinstance(value, list | tuple):
        return [plain(each) for each in value]
    if isinstance(value, float) and not math.isfinite(value):
        return None
    return str(value) if isinstance(value, PurePath) else value


def coded(messages: Iterable[str]) -> list[dict[str, str]]:
    """Return warnings or advice as objects, so that a script need not match their wording."""
    return [{"code": code_of(each), "message": str(each)} for each in messages]


def json_document(*parts: Any) -> dict[str, Any]:
    """Merge dataclasses and mappings into one object, which starts with the format's version."""
    return {"format": FORMAT} | {key: each for part in parts for key, each in plain(part).items()}


def json_text(*parts: Any) -> str:
    return json.dumps(json_document(*parts), indent=2)
