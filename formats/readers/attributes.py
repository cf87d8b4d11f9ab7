"""What the other variables and attributes of a file say about the array that holds its samples."""

import math
import re
from collections.abc import Mapping
from pathlib import Path

from nullsteer.formats.arrays.lazy import LazyArray

from .stored import Stored, Timing, lost_samples

_RATE = re.compile(r"fs|sr|samp(le|ling)?_?(rate|freq|frequency)(_?hz)?")


def described(path: Path, arrays: Mapping[str, LazyArray], name: str) -> Stored:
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
