"""Picks the recording among the arrays of a NumPy, MATLAB or HDF5 file, with its attributes."""

import math
import re
from collections import defaultdict
from collections.abc import Iterable, Mapping
from pathlib import Path

from nullsteer.common.errors import InputError
from nullsteer.formats.arrays.lazy import LazyArray, reading
from nullsteer.formats.positions import MOST_COORDINATES
from nullsteer.formats.text.column_names import matched_pairs, matching, numbered_order, words_of

from .options import ReadOptions
from .stored import Stored, Timing, lost_samples

Arrays = Mapping[str, LazyArray]

_GEOMETRY = re.compile(r"pos|positions?|xyz|geom|geometry|coords?|coordinates|locs?|locations?")
_DERIVED = re.compile(r"steering|weights|cov|covariance|index")
_COORDINATES = 3
_MOST_LISTED = 20
_RATE = re.compile(r"fs|sr|samp(le|ling)?_?(rate|freq|frequency)(_?hz)?")


def read_variables(
    path: Path, arrays: Arrays, sensors: int, options: ReadOptions
) -> dict[str, Stored]:
    """Return the arrays that make up the recording: one, I and Q, or those of each sensor."""
    if list(arrays) == [""]:
        return {"": Stored(name=str(path), array=arrays[""])}
    variables = {name: array for name, array in arrays.items() if "@" not in name}
    if options.variable is None:
        names, reason = _choose(path, variables, sensors, options)
    else:
        names, reason = _named(path, variables, options.variable), None
    with reading(path, "readable"):
        chosen = {name: _described(path, arrays, name) for name in names}
    first = chosen[names[0]]
    first.honoured.add("variable")
    if reason:
        first.notes.append(f"{path}: using {_listed(variables, names)}, {reason}.")
    return chosen


def _listed(variables: Arrays, names: Iterable[str]) -> str:
    entries = [f"{name} {variables[name].shape}" for name in names]
    return ", ".join(entries[:_MOST_LISTED] + ["..."] * (len(entries) > _MOST_LISTED))


def _named(path: Path, variables: Arrays, wanted: str) -> list[str]:
    names, chosen = list(variables), []
    for entry in [wanted] if wanted in variables else wanted.split(","):
        entry = entry.strip().removeprefix("/")
        found = [entry] if entry in variables else [names[i] for i in matching(entry, names)]
        if not found:
            raise InputError(
                f"{path} has no array '{entry}'. It holds {_listed(variables, names) or 'none'}. "
                "Name one with --variable."
            )
        chosen += found
    return chosen


def _choose(
    path: Path, variables: Arrays, sensors: int, options: ReadOptions
) -> tuple[list[str], str | None]:
    """Return the one array or set that fits, and the reason for a note if there were others."""
    likely = [name for name in variables if not _is_geometry(name, variables[name], sensors)]
    if len(variables) == len(likely) == 1:
        return likely, None
    usable = {name: variables[name] for name in likely if variables[name].holds_numbers}
    sets = _sets(usable, sensors, options)
    grouped = {name for each in sets for name in each}
    lone = [n for n in usable if n not in grouped and _fits(usable[n], sensors, options)]
    most = max((_rows(usable, [name], sensors) for name in lone), default=0)
    sets = [each for each in sets if _rows(usable, each, sensors) > most / 4]
    sets += [[name] for name in lone]
    # A covariance or a table of steering vectors has the sensors on an axis too.
    sets = [each for each in sets if _rows(usable, each, sensors) > sensors] or sets
    sets = [each for each in sets if not _has_word(each[0], _DERIVED)] or sets
    if len(sets) == 1:
        return sets[0], f"the one {'set' if sets[0][1:] else 'array'} that fits"
    if sets:
        listed = _listed(variables, [name for each in sets for name in each])
        raise InputError(f"{path}: several arrays fit: {listed}. Name one with --variable.")
    raise InputError(
        f"{path}: no array of samples fits {sensors} sensor(s). It holds "
        f"{_listed(variables, variables) or 'no arrays'}. Check `sensors` in the spec, or name "
        "the array with --variable."
    )


def _has_word(name: str, pattern: re.Pattern[str]) -> bool:
    return any(map(pattern.fullmatch, words_of(re.split("[./]", name)[-1])))


def _is_geometry(name: str, array: LazyArray, sensors: int) -> bool:
    if array.is_complex or len(array.shape) != 2:
        return False
    if _has_word(name, _GEOMETRY):
        return array.size <= MOST_COORDINATES and min(array.shape) <= _COORDINATES + 1
    return sensors in array.shape and array.size <= _COORDINATES * sensors


def _rows(arrays: Arrays, names: list[str], sensors: int) -> float:
    return sum(arrays[name].size for name in names) / sensors


def _fits(array: LazyArray, sensors: int, options: ReadOptions) -> bool:
    if array.size <= sensors * (1 if array.is_complex else _COORDINATES):
        return False  # a steering vector or the positions
    if max(array.shape) == array.size:
        return sensors == 1 or options.block is not None
    paired = not array.is_complex and 2 * sensors in array.shape
    return sensors in array.shape or paired or bool(options.columns)


def _sets(arrays: Arrays, sensors: int, options: ReadOptions) -> list[list[str]]:
    """Return each set of like arrays that are I and Q, a sensor each, or both."""
    alike = defaultdict(list)
    for name, array in arrays.items():
        if array.size > _COORDINATES:
            alike[array.shape, array.is_complex].append(name)
    sets = []
    for (shape, is_complex), names in alike.items():
        pairs = [] if is_complex else matched_pairs(names)
        parts = {names[i]: [names[i], names[q]] for i, q in pairs}
        paired = {name for pair in parts.values() for name in pair}
        parts |= {name: [name] for name in names if name not in paired}
        is_vector = max(shape) == math.prod(shape) or (not is_complex and shape[1:] == (2,))
        numbered = defaultdict(list)
        for name in parts:
            numbered[re.sub(r"\d+", "0", name)].append(name)
        for family in numbered.values():
            if is_vector and len(family) == sensors > 1:
                sets.append([name for i in numbered_order(family) for name in parts[family[i]]])
            elif _fits(arrays[family[0]], sensors, options):
                sets += [parts[name] for name in family if name in paired]
    return sets


def _described(path: Path, arrays: Mapping[str, LazyArray], name: str) -> Stored:
    """Return an array with what the other variables and attributes say about it."""
    stored = Stored(name=f"{path} ({name})", array=arrays[name])
    scalars = _scalars(arrays, name)
    rate = next((scalars[key] for key in scalars if _RATE.fullmatch(key)), None)
    if scalars.get("sample_rate_denominator"):  # Digital RF's
        rate = scalars.get("sample_rate_numerator", 0) / scalars["sample_rate_denominator"]
    stored.sample_rate = rate if rate and 0 < rate < math.inf else None
    leaf, index = name.rpartition("/")[2], arrays.get(f"{name}_index")
    if leaf == "time_data":  # Acoular's
        stored.audio = stored.time_first = stored.sensors_stated = True
    if leaf == "rf_data" and index and index.shape[1:] == (2,) and index.size:
        counted = [(int(row), int(count)) for count, row in index.whole().tolist()]
        stored.timing = Timing(counted[0][1] - counted[0][0], gaps=lost_samples(counted))
        if stored.timing.gaps:
            stored.warnings.append(f"{stored.name} lost samples, and is read end to end.")
    return stored


def _scalars(arrays: Mapping[str, LazyArray], name: str) -> dict[str, float]:
    """Return the numbers that belong to an array or to a group above it, nearest first."""
    found: dict[str, float] = {}
    places = {key: re.split(r"[./@]", key.lstrip("@")) for key in arrays}
    for key in sorted(places, key=lambda each: -len(places[each])):
        (*owner, leaf), array = places[key], arrays[key]
        if places[name][: len(owner)] == owner and array.size == 1 and array.dtype.kind in "iuf":
            found.setdefault(leaf.lower(), float(array.whole().item()))
    return found
