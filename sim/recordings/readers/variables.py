"""Picks the recording among the arrays of a .npz or .mat file."""

import math
from collections.abc import Callable, Mapping
from pathlib import Path
from typing import Any, NamedTuple

import numpy as np
from numpy.typing import NDArray

from nullsteer.sim.recordings.layout import could_hold
from nullsteer.spec import InputError

from .stored import holds_numbers

RATE_NAMES = ("fs", "sample_rate", "samplerate", "samp_rate")


class Variable(NamedTuple):
    shape: tuple[int, ...]
    dtype: np.dtype[Any]


Chooser = Callable[[Path, Mapping[str, Variable]], tuple[str, list[str]]]


def choose_variable(
    path: Path,
    variables: Mapping[str, Variable],
    *,
    wanted: str | None,
    sensors: int,
    channels: int,
) -> tuple[str, list[str]]:
    """Return the name of the one array that fits, and a note if there were others."""

    def listed(names: Any) -> str:
        return ", ".join(f"{name} {variables[name].shape}" for name in names) or "no arrays"

    if wanted is not None:
        if wanted not in variables:
            raise InputError(
                f"{path} has no array '{wanted}'. It holds {listed(variables)}. "
                "Name one with --variable."
            )
        return wanted, []
    if len(variables) == 1:
        return next(iter(variables)), []
    fitting = [
        name
        for name, (shape, dtype) in variables.items()
        if holds_numbers(dtype)
        and could_hold(shape, dtype.kind in "cV", sensors, channels)
        and math.prod(shape) > 2 * sensors * (dtype.kind not in "cV")
        and math.prod(shape) > sensors  # a lone row is a steering vector or the positions
    ]
    if len(fitting) == 1:
        return fitting[0], [f"{path}: using {listed(fitting)}, the one array that fits."]
    if fitting:
        raise InputError(
            f"{path}: several arrays fit: {listed(fitting)}. Name one with --variable."
        )
    raise InputError(
        f"{path}: no array of numbers fits {sensors} sensor(s). It holds {listed(variables)}. "
        "Check `sensors` in the spec, or name one with --variable."
    )


def stated_rate(arrays: Mapping[str, NDArray[Any]]) -> float | None:
    """Return the sample rate, if a scalar such as `fs` gives it."""
    for name, array in arrays.items():
        scalar = array.size == 1 and array.dtype.kind in "iuf"
        if scalar and name.lower() in RATE_NAMES and 0 < array.item() < math.inf:
            return float(array.item())
    return None
