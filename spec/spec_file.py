"""Spec files: TOML to `Spec` and back."""

import dataclasses
import os
from pathlib import Path
from typing import Any

import tomli_w

from nullsteer.common import values
from nullsteer.common.errors import InputError
from nullsteer.common.files import PathLike, read_text
from nullsteer.common.toml_input import parse_toml
from nullsteer.common.version import FORMAT
from nullsteer.formats.positions import read_positions
from nullsteer.formats.rows import read_rows

from .architectures import architecture_of
from .arithmetic.precision import Precision
from .design import Spec
from .filterbank.settings import Filterbank
from .interfaces.names import default_name
from .lookaside.checks import FORGETTING_WITH_BLOCK
from .problem.array_checks import MAX_CHANNELS, MAX_COLUMNS
from .problem.constraints import Constraint

_SECTIONS = {
    "array": (
        "sensors",
        "spacing",
        "radius",
        "positions",
        "wave_speed",
        "frequencies",
        "lowest_frequency",
        "taps",
        "sample_rate",
        "gains",
    ),
    "adapt": (
        "forgetting",
        "max_snapshots",
        "loading",
        "relative_loading_db",
        "max_noise_gain_db",
        "blank_clipped",
        "block",
        "block_forgetting",
        "weighting",
    ),
    "hardware": (
        "input_bits",
        "cells",
        "cycles_per_snapshot",
        "channels",
        "error_bar",
        "freeze",
        "control",
        "architecture",
        "train_every",
        "weight_period",
        "snapshots_per_clock",
        "samples",
    ),
    "filterbank": ("size", "overlap"),
    "control": ("max_coefficient", "min_forgetting", "max_forgetting"),
    "precision": tuple(field.name for field in dataclasses.fields(Precision)),
}
_OWN_OBJECTS = {"filterbank": Filterbank, "precision": Precision}  # each is one field of a `Spec`
_FILE_KEYS = {"array": ("positions_file", "gains_file")}  # these are not fields of a `Spec`
# The defaults that `dumps` leaves out.
_UNSTATED = {
    "loading": 0,
    "blank_clipped": False,
    "block_forgetting": 0,
    "weighting": "none",
    "taps": 1,
    "samples": "complex",
}
_CONSTRAINT_KEYS = ("angle", "elevation", "row", "rows", "row_file", "gain")


def load(path: PathLike) -> Spec:
    """Read a spec file. Its stem gives the default name, and other files are found beside it."""
    path = Path(path)
    text = read_text(path)
    try:
        return loads(text, name=default_name(path.stem), folder=path.parent)
    except InputError as error:
        raise InputError(f"{path}: {error}") from None


def loads(text: str, *, name: str = "beamformer", folder: PathLike = ".") -> Spec:
    """Read a spec from TOML text."""
    document = parse_toml(text)
    _refuse_misplaced(None, document)
    values.known_keys("the spec", document, ["format", "name", "constraint", "beam", *_SECTIONS])
    fields: dict[str, Any] = {"name": document.get("name", name)}
    for section, keys in _SECTIONS.items():
        table = document.get(section, {})
        _refuse_misplaced(section, table)
        values.known_keys(f"[{section}]", table, keys + _FILE_KEYS.get(section, ()))
        if section not in _OWN_OBJECTS:
            fields |= table
        elif section in document:
            fields[section] = _OWN_OBJECTS[section](**table)
    if "block" in fields and "forgetting" in fields:
        raise InputError(FORGETTING_WITH_BLOCK)
    if "positions_file" in fields:
        fields["positions"] = _positions(fields, Path(folder))
    if "gains_file" in fields:
        if "gains" in fields:
            raise InputError("both gains and gains_file are given. Remove one.")
        fields["gains"] = read_rows(Path(folder) / str(fields.pop("gains_file")))
    if "sensors" not in fields:
        if "positions" not in fields:
            raise InputError("the number of sensors is missing. Set `sensors` in [array].")
        fields["sensors"] = len(values.entries("positions", fields["positions"]))
    if isinstance(fields.get("frequencies"), dict):
        fields["frequencies"] = _evenly_spaced(fields["frequencies"], fields.get("channels", 1))
    beams = [_beam(n, table, Path(folder)) for n, table in enumerate(_tables(document, "beam"))]
    constraints = _constraints(document, "constraint", Path(folder))
    spec = Spec(constraints=constraints, beam_constraints=tuple(beams), **fields)
    architecture_of(spec).check_rates()  # so that it is refused here, with the file's name
    return spec


def files_of_spec(path: PathLike) -> list[Path]:
    """Return a spec file and the files that it names."""
    if not os.path.isfile(path):  # a pipe cannot be read twice
        return []
    document = parse_toml(read_text(path))
    owners = [document, *document.get("beam", [])]
    tables = [table for owner in owners for table in owner.get("constraint", [])]
    named = [table.get("row_file") for table in tables]
    named += map(document.get("array", {}).get, _FILE_KEYS["array"])
    return [Path(path), *(Path(path).parent / str(each) for each in named if each is not None)]


def dumps(spec: Spec) -> str:
    """Return self-contained TOML text that `loads` turns back into an equal spec."""
    parts = [tomli_w.dumps({"format": FORMAT, "name": spec.name})]
    for section, keys in _SECTIONS.items():
        owner = getattr(spec, section) if section in _OWN_OBJECTS else spec
        table = {key: getattr(owner, key, None) for key in keys}
        table = {key: value for key, value in table.items() if value != _UNSTATED.get(key)}
        if section == "array" and spec.frequencies:
            table["frequencies"] = _as_range(spec.frequencies) or spec.frequencies
        table |= dict.fromkeys(architecture_of(spec).unstated_keys)
        parts.append(_table_text(f"[{section}]", table))
        if section == "array":
            parts += [_constraint_text("constraint", each) for each in spec.constraints]
            for beam in spec.beam_constraints:
                parts += ["[[beam]]", *(_constraint_text("beam.constraint", each) for each in beam)]
    return "\n".join(part for part in parts if part)


def _refuse_misplaced(section: str | None, table: Any) -> None:
    for key, value in table.items() if isinstance(table, dict) else ():
        homes = (*_SECTIONS.items(), *_FILE_KEYS.items())
        home = next((name for name, keys in homes if key in keys), section)
        if home != section and not (section is None and isinstance(value, dict)):
            raise InputError(f"'{key}' is in the wrong place. Move it under [{home}].")


def _positions(fields: dict[str, Any], folder: Path) -> list[list[float]]:
    """Take `positions_file` out of the fields, and return what it holds."""
    for other in fields.keys() & {"positions", "spacing", "radius"}:
        raise InputError(f"both {other} and positions_file are given. Remove one.")
    path, sensors = folder / str(fields.pop("positions_file")), fields.get("sensors")
    if sensors is not None:
        sensors = values.whole("sensors", sensors, 1, MAX_COLUMNS)
    return read_positions(path, sensors, in_metres="wave_speed" in fields).tolist()


def _evenly_spaced(table: dict[str, Any], channels: Any) -> tuple[float, ...]:
    values.known_keys("frequencies", table, ["start", "step"])
    start = values.hertz("frequencies.start", table.get("start", 0))
    step = values.hertz("frequencies.step", table.get("step"))
    count = values.whole("channels", channels, 1, MAX_CHANNELS)
    return tuple(start + index * step for index in range(count))


def _as_range(frequencies: tuple[float, ...]) -> dict[str, float] | None:
    if len(frequencies) < 3:
        return None
    table = {"start": frequencies[0], "step": frequencies[1] - frequencies[0]}
    return table if _evenly_spaced(table, len(frequencies)) == frequencies else None


def _tables(owner: dict[str, Any], heading: str) -> list[Any]:
    key = heading.rpartition(".")[2]
    tables = owner.get(key, [])
    if not isinstance(tables, list):
        raise InputError(f"{key}s need double brackets. Write [[{heading}]] above each.")
    return tables


def _beam(number: int, table: Any, folder: Path) -> tuple[Constraint, ...]:
    try:
        if isinstance(table, dict) and (stray := sorted(table.keys() & _CONSTRAINT_KEYS)):
            raise InputError(f"'{stray[0]}' is in the wrong place. Put [[beam.constraint]] above.")
        values.known_keys("[[beam]]", table, ["constraint"])
        return _constraints(table, "beam.constraint", folder)
    except InputError as error:
        raise InputError(f"beam {number}: {error}") from None


def _constraints(owner: dict[str, Any], heading: str, folder: Path) -> tuple[Constraint, ...]:
    return tuple(_constraint(n, each, folder) for n, each in enumerate(_tables(owner, heading), 1))


def _constraint(number: int, table: Any, folder: Path) -> Constraint:
    fields = dict(values.known_keys(f"constraint {number}", table, _CONSTRAINT_KEYS))
    try:
        if "row_file" in fields:
            if fields.keys() & {"row", "rows", "angle"}:
                raise InputError("give exactly one of angle, row, rows and row_file.")
            rows = read_rows(folder / str(fields.pop("row_file")))
            fields |= {"row": rows[0]} if len(rows) == 1 else {"rows": rows}
        return Constraint(**fields)
    except InputError as error:
        raise InputError(f"constraint {number}: {error}") from None


def _constraint_text(heading: str, constraint: Constraint) -> str:
    table = vars(constraint) | {"elevation": constraint.elevation or None}
    return _table_text(f"[[{heading}]]", table)


def _table_text(heading: str, table: dict[str, Any]) -> str:
    lines = [f"{key} = {_value_text(value)}\n" for key, value in table.items() if value is not None]
    return f"{heading}\n{''.join(lines)}" if lines else ""


def _value_text(value: Any) -> str:
    """Write a value on one line, where tomli_w would give each list entry its own."""
    if isinstance(value, tuple):
        return f"[{', '.join(map(_value_text, value))}]"
    if isinstance(value, dict):
        return f"{{ {', '.join(f'{key} = {_value_text(each)}' for key, each in value.items())} }}"
    if isinstance(value, complex):
        value = f"{value.real!r}{value.imag:+}j" if value.imag else value.real
    return tomli_w.dumps({"v": value}).removeprefix("v = ").strip()
