"""Reading scene files."""

import dataclasses
from typing import Any, TypeVar

from nullsteer.common import values
from nullsteer.common.errors import InputError
from nullsteer.common.files import PathLike, read_text
from nullsteer.common.toml_input import parse_toml

from .array_errors import ArrayErrors
from .emitters import Echo, Emitter
from .scene import Scene

_SCENE_KEYS = ("snapshots", "seed", "noise_dbfs", "noise_lsb", "fractional_bandwidth")
_Table = TypeVar("_Table", ArrayErrors, Echo, Emitter)


def load_scene(path: PathLike) -> Scene:
    """Read a scene file."""
    text = read_text(path)
    try:
        return _scene(parse_toml(text))
    except InputError as error:
        raise InputError(f"{path}: {error}") from None


def _scene(document: dict[str, Any]) -> Scene:
    if not document:
        raise InputError(
            "the scene is empty. Add a [[source]] or a [[jammer]] with an angle, or for noise "
            "alone, set snapshots."
        )
    if document.keys() & {"array", "constraint"}:
        raise InputError("this is a spec, not a scene. Give the spec first, and then the data.")
    values.known_keys("the scene", document, [*_SCENE_KEYS, "source", "jammer", "errors", "format"])
    return Scene(
        sources=_listed(Emitter, "source", document),
        jammers=_listed(Emitter, "jammer", document),
        errors=_table(ArrayErrors, "errors", "[errors]", document.get("errors", {})),
        **{key: document[key] for key in _SCENE_KEYS if key in document},
    )


def _listed(kind: type[_Table], heading: str, owner: dict[str, Any]) -> tuple[_Table, ...]:
    name = heading.rpartition(".")[2]
    tables = owner.get(name, [])
    if not isinstance(tables, list):
        raise InputError(f"each {name} needs double brackets. Write [[{heading}]] above each.")
    return tuple(_table(kind, heading, f"{name} {n}", each) for n, each in enumerate(tables, 1))


def _table(kind: type[_Table], heading: str, where: str, table: Any) -> _Table:
    keys = [field.name.replace("echoes", "echo") for field in dataclasses.fields(kind)]
    for key in _SCENE_KEYS:
        if isinstance(table, dict) and key in table and key not in keys:
            raise InputError(f"'{key}' is in {where}. Move it above the first heading.")
    fields = dict(values.known_keys(where, table, keys))
    if "angle" in keys and "angle" not in fields:
        raise InputError(f"{where} has no direction. Give it an angle, in degrees.")
    try:
        if fields.pop("echo", None) is not None:
            fields["echoes"] = _listed(Echo, f"{heading}.echo", table)
        return kind(**fields)
    except InputError as error:
        raise InputError(f"{where}: {error}") from None
