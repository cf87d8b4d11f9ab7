"""Sensor positions kept in a file of their own: a table, an array, Acoular's XML or ODAS's."""

import re
from collections.abc import Iterable, Sequence
from pathlib import Path
from typing import Any

import numpy as np
from numpy.typing import NDArray

from nullsteer.common.arrays import Reals
from nullsteer.common.errors import InputError

from .arrays.formats import small_arrays
from .text.column_names import is_summary, words_of
from .text.numbers import is_number, parse_number
from .text.table import Table, find_table, read_lines

Found = tuple[NDArray[Any], float | None]  # positions, and the metres in their unit if it is stated

MOST_COORDINATES = 3 * 128  # x, y and z for the largest array; more numbers are something else
_LARGEST_TEXT = 2**20
_METRES = {"m": 1.0, "cm": 1e-2, "mm": 1e-3, "um": 1e-6, "in": 0.0254, "ft": 0.3048}
_METRES["lambda"] = 0.0  # it is no fixed length
_UNITS = {
    "m|met(er|re)s?": "m",
    "cm|centimet(er|re)s?": "cm",
    "mm|millimet(er|re)s?": "mm",
    "um|microns?": "um",
    "in|inch(es)?": "in",
    "ft|feet": "ft",
    "lambda|λ|wavelengths?": "lambda",
}
_SENSOR = "mic|microphone|sensor|element|antenna|ant|ch|channel|rx"
_LABEL = re.compile(rf"({_SENSOR})[ _]?(no|id|#)?")
_POSITIONS = re.compile(r"pos|geom|coord|xyz|loc|mic|array")
# A name that leaves no doubt, unlike those of the sensors' weights or of a source's position.
_SENSOR_POSITIONS = re.compile(
    rf"(^|\b({_SENSOR}|array)s? )(pos|position|geom|geometry|coord|coordinate|xyz|loc|location)s?"
    rf"( ({'|'.join(_UNITS)}))?$"
)
_MARK_CURE = "Write it without the mark, or add a fourth decimal place"


def read_positions(path: Path, sensors: int | None, in_metres: bool) -> Reals:
    """Return sensors x coordinates. `in_metres` says that the spec's lengths are."""
    arrays = small_arrays(path, MOST_COORDINATES)
    places, unit = (
        _from_text(path, sensors) if arrays is None else _from_arrays(path, arrays, sensors)
    )
    if not np.isfinite(places).all():
        raise InputError(f"{path} has a position that is NaN or infinite. Replace it.")
    if sensors not in (None, len(places)):
        raise InputError(
            f"{path} has {len(places)} positions, but sensors = {sensors}. Make them agree."
        )
    if unit == 0 and in_metres:
        raise InputError(
            f"{path} is in wavelengths. Remove wave_speed and frequencies from [array]."
        )
    if unit and not in_metres:
        raise InputError(
            f"{path} gives lengths, and not wavelengths. Set wave_speed in [array], with "
            "frequencies, or with sample_rate for real samples."
        )
    return places.astype(float) * (unit or 1)


def _axis_of(name: str) -> str | None:
    """Return the axis that a name such as `x`, `mic_y` or `Zmm` stands for."""
    axes = [word[0] for word in words_of(name) if re.fullmatch("[xyz]([cmu]?m|pos|coord)?", word)]
    return axes[0] if len(axes) == 1 else None


def _unit_of(path: Path, names: Iterable[str]) -> float | None:
    """Return the metres in the unit that names such as `x (mm)` or `pos_mm` state."""
    units = set()
    for name in names:
        bracketed = re.search(r"[(\[](.*)[)\]]", name := name.replace("µ", "u"))
        word = (
            bracketed[1].strip().lower()
            if bracketed
            else "".join(words_of(name)[-1:]).lstrip("xyz")
        )
        unit = next((_UNITS[each] for each in _UNITS if re.fullmatch(each, word)), None)
        if bracketed and not unit:
            raise InputError(
                f"{path}: the unit of '{name}' is unknown. Use one of {', '.join(_METRES)}."
            )
        units.add(unit)
    if len(units) > 1:
        raise InputError(f"{path} mixes units. Give x, y and z in the same one.")
    return _METRES.get(units.pop() or "")


def _by_axis(path: Path, vectors: Sequence[tuple[str, NDArray[Any]]]) -> Found:
    axes = {_axis_of(name): vector.ravel() for name, vector in vectors}
    if len(axes) < len(vectors) or len({each.size for each in axes.values()}) > 1:
        listed = ", ".join(name for name, _ in vectors)
        raise InputError(f"{path} holds {listed}. Give one x, y and z, of the same length.")
    zeros = np.zeros(vectors[0][1].size)
    places = np.stack([axes.get(axis, zeros) for axis in "xyz"], axis=1)
    return places, _unit_of(path, (name for name, _ in vectors))


def _from_arrays(path: Path, arrays: dict[str, NDArray[Any]], sensors: int | None) -> Found:
    arrays = {name: a for name, a in arrays.items() if a.dtype.kind != "c" and a.size > 1}
    fitting = [name for name in arrays if sensors in (None, *arrays[name].shape)]
    axes = [name for name in fitting if _axis_of(name) and arrays[name].size in arrays[name].shape]
    named = [name for name in fitting if _POSITIONS.search(name.lower()) and name not in axes]
    named = [name for name in named if _SENSOR_POSITIONS.search(" ".join(words_of(name)))] or named
    if axes and not named:
        return _by_axis(path, [(name, arrays[name]) for name in axes])
    if len(chosen := named or fitting or list(arrays)) != 1:
        listed = ", ".join(f"{name} {arrays[name].shape}" for name in chosen) or "no real array"
        raise InputError(f"{path} holds {listed}. Save the positions alone, or as `positions`.")
    return _upright(path, arrays[chosen[0]], sensors), _unit_of(path, chosen)


def _upright(path: Path, array: NDArray[Any], sensors: int | None) -> NDArray[Any]:
    """Return an array with a row for each sensor, whichever way it lay."""
    array = np.atleast_2d(array)
    ways = [each for each in (array, array.T) if array.ndim == 2 and each.shape[1] <= 3]
    if not ways:
        raise InputError(
            f"{path} has shape {array.shape}. Give 1 to 3 coordinates for each sensor, with no "
            "other columns, or name the columns x, y and z."
        )
    ways = [w for w in ways if len(w) == sensors] or [w for w in ways if len(w) > 1] or ways
    is_flat = array.shape == (3, 3) and not array[:, 2].any() and array[2].any()
    if len(ways) > 1 and not is_flat and not np.array_equal(ways[0], ways[1]):
        cure = "Set `sensors`" if len(ways[0]) != len(ways[1]) else "Give it as CSV, headed x,y,z"
        raise InputError(
            f"{path} has shape {array.shape}, so either its rows or its columns could be the "
            f"sensors. {cure}."
        )
    return ways[0]


def _from_text(path: Path, sensors: int | None) -> Found:
    if path.is_file() and path.stat().st_size > _LARGEST_TEXT:
        raise InputError(f"{path} is too large for a list of positions. Give the right file.")
    lines = read_lines(path)
    text = "".join(line for _, line in lines)
    if text.lstrip().startswith("<"):
        return _from_acoular(path, text), 1.0
    if re.search(r"(?m)^[^#\n]*?\bmics\s*[=:]", text):
        return _from_odas(path, text), 1.0
    if text.lstrip().startswith(("[", "{")):
        raise InputError(f"{path} is a list, not a table. Paste it into the spec as `positions`.")
    # A unit in brackets belongs to the name before it, even if spaces separate the columns.
    table = find_table(path, [(n, re.sub(r"(?<=\w) (?=[(\[])", "", line)) for n, line in lines])
    return _from_table(path, table, sensors)


def _from_table(path: Path, table: Table, sensors: int | None) -> Found:
    names, columns = table.names or [""] * table.width, table.number_columns()
    axes = [i for i, name in enumerate(names) if _axis_of(name)]
    columns = axes or [
        i for i in columns if not (_LABEL.fullmatch(names[i].lower()) or is_summary(names[i]))
    ]
    values = table.numbers(columns, cure=_MARK_CURE)
    if values.dtype.kind == "c":
        raise InputError(f"{path} holds complex numbers. Give each coordinate a column.")
    labels = [cells[0] for _, cells in table.rows()]
    is_unlabelled = 0 not in columns and len(labels) > 2 and all(labels[:-1]) and not labels[-1]
    if is_unlabelled or len(labels) < (sensors or 0) <= len(labels) + table.summaries:
        raise InputError(
            f"{path} ends with a row that may be a sensor, or a summary such as a total. Give it "
            "a label like those of the other sensors, or remove it and check `sensors`."
        )
    is_numbered = 0 not in columns and all(each.isdecimal() and len(each) < 9 for each in labels)
    if is_numbered and labels != sorted(labels, key=int):
        raise InputError(f"{path} is not in order of its first column. Sort it, or remove that.")
    if axes or all(map(_axis_of, labels)):
        vectors = (
            zip((names[i] for i in axes), values.T, strict=True)
            if axes
            else zip(labels, values, strict=True)
        )
        return _by_axis(path, list(vectors))
    headings = [names[i] for i in columns if names[i] and not is_number(names[i])]
    counts = len(values) > 2 and np.array_equal(np.diff(values[:, 0]), np.ones(len(values) - 1))
    if headings[1:] or (counts and np.ptp(values[:, 1:], axis=0).any()):
        raise InputError(f"{path}: cannot tell which columns are x, y and z. Head them so.")
    # Text has a line for each sensor, unless its lines are too long, or the last of three is z = 0.
    upright = values.shape[1] <= 3 and len(values) > 1 and sensors in (None, len(values))
    upright &= len(values) != 3 or values.shape[1] == 1 or bool(values[2].any())
    return values if upright else _upright(path, values, sensors), _unit_of(path, headings or [""])


def _from_acoular(path: Path, text: str) -> NDArray[Any]:
    from xml.etree import ElementTree

    if "<!ENTITY" in text:  # a few lines of these can expand to gigabytes
        raise InputError(f"{path} declares entities. Give plain <pos x= y= z=> elements.")
    try:  # the text is decoded already, and Acoular declares a version that Expat may not know
        root = ElementTree.fromstring(re.sub(r"^\s*<\?xml[^>]*>", "", text))
    except ElementTree.ParseError as error:
        raise InputError(f"{path} is not valid XML: {error}. Correct it.") from None
    return _points(path, [[each.get(axis, "") for axis in "xyz"] for each in root.iter("pos")])


def _from_odas(path: Path, text: str) -> NDArray[Any]:
    """Only a microphone's `mu` is a list. The tracker's settings of that name are numbers."""
    bare = re.sub(r"(?s)/\*.*?(\*/|$)|(#|//)[^\n]*", "", text)
    lists = re.findall(r"\bmu\s*[=:]\s*[(\[]([^()\[\]]*)[)\]]", bare)
    return _points(path, [each.split(",") for each in lists])


def _points(path: Path, cells: list[list[str]]) -> NDArray[Any]:
    if not cells:
        raise InputError(f"{path} lists no microphones. Give Acoular's XML or ODAS's settings.")
    points = [
        [parse_number(cell.strip(), "," if "," in cell else ".") for cell in each] for each in cells
    ]
    for number, point in enumerate(points, 1):
        if len(point) != 3 or any(each is None or each.imag for each in point):
            raise InputError(f"{path}: microphone {number} needs three numbers, for x, y and z.")
    return np.array(points, complex).real
