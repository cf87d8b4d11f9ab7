"""Reading scene files."""

import dataclasses
from typing import Any

from nullsteer.common import values
from nullsteer.common.errors import InputError
from nullsteer.common.files import PathLike, read_text
from nullsteer.common.toml_input import parse_toml

from .emitters import Emitter
from .scene import Scene

_SCENE_KEYS = ("snapshots", "seed", "noise_dbfs", "noise_lsb")
_EMITTER_KEYS = tuple(field.name for field in dataclasses.fields(Emitter))


def load_scene(path: PathLike) -> Scene:
    """Read a scene file."""
    text = read_text(path)
    try:
        return _scene(parse_toml(text))
    except InputError as error:
        raise InputError(f"{path}: {error}") from None


def _scene(document: dict[str, Any]) -> Scene:
    if document.keys() & {"array", "constraint"}:
        raise InputError("this is a spec, not a scene. Give the spec first, and then the data.")
    values.known_keys("the scene", document, [*_SCENE_KEYS, "source", "jammer", "format"])
    return Scene(
        sources=_emitters("source", document.get("source", [])),
        jammers=_emitters("jammer", document.get("jammer", [])),
        **{key: document[key] for key in _SCENE_KEYS if key in document},
    )


def _emitters(kind: str, tables: Any) -> tuple[Emitter, ...]:
    if not isinstance(tables, list):
        raise InputError(f"a {kind} needs double brackets. Write [[{kind}]] above each.")
    return tuple(_emitter(f"{kind} {number}", table) for number, table in enumerate(tables, 1))


def _emitter(where: str, table: Any) -> Emitter:
    for key in _SCENE_KEYS:
        if isinstance(table, dict) and key in table:
            raise InputError(f"'{key}' is in {where}. Move it above the first heading.")
    values.known_keys(where, table, _EMITTER_KEYS)
    if "angle" not in table:
        raise InputError(f"{where} has no direction. Give it an angle, in degrees.")
    try:
        return Emitter(**table)
    except InputError as error:
        raise InputError(f"{where}: {error}") from None
