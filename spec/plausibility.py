"""Warns of a geometry that is valid, but probably not what was meant."""

import math
from collections.abc import Iterator
from itertools import islice

import numpy as np

from nullsteer.common.notices import Notice

from .problem.band_response import angles_of, distortion_db
from .problem.definition import Problem
from .problem.delay_steering import fixed_pivots
from .problem.quiescent import quiescent_weights

# In wavelengths. Microphones are often several apart in their upper channels.
_SPARSEST, _SPARSEST_WIDEBAND, _SMALLEST = 4, 20, 0.02
_AUDIBLE_DB = -25  # distortion that is worth a warning
_LEAST_NULL_DB = 20


def geometry_warnings(spec: Problem) -> list[str]:
    real, spec = spec.real, spec.per_bin
    places, waves = spec.geometry.places, np.abs(spec.geometry.waves)
    distances = np.linalg.norm(places[:, None] - places, axis=2)
    found: list[str] = []
    for first, second in np.argwhere(np.triu(distances == 0, 1))[:1]:
        message = f"sensors {first} and {second} have the same position. Check `positions`."
        found.append(Notice(message, "repeated-position"))
    if not (distances.any() and waves.any()):
        return found
    key = "positions" if spec.positions else "radius" if spec.radius else "spacing"
    unit = "metres"
    if not spec.wave_speed:
        unit = "wavelengths, or in metres together with wave_speed and "
        unit += "sample_rate" if real else "frequencies"
    closest, widest = (
        distances[distances > 0].min() * np.median(waves),
        distances.max() * waves.max(),
    )
    if closest > (_SPARSEST_WIDEBAND if spec.real or len(set(waves)) > 1 else _SPARSEST):
        message = (
            f"the closest sensors are {closest:.3g} wavelengths apart, as if the lengths were in "
            f"millimetres or centimetres. Give `{key}` in {unit}."
        )
        found.append(Notice(message, "units"))
    elif widest < _SMALLEST:
        message = (
            f"the array is only {widest:.2g} wavelengths across, too small to tell directions "
            f"apart. Give `{key}` in {unit}{', and frequencies in Hz' * bool(spec.wave_speed)}."
        )
        found.append(Notice(message, "units"))
    faults = (fault for each in spec.problems if spec.real for fault in _delay_faults(each))
    return found + [Notice(fault, "short-taps") for fault in islice(faults, 1)]


def _delay_faults(problem: Problem) -> Iterator[str]:
    """Yield the ways in which a real array's taps fall short, with the most basic first."""
    looks = [each for each in problem.constraints if each.angle is not None]
    # With `spacing`, the origin is at the first sensor.
    centred = "give `positions` with their origin in the middle of the array"
    for look in looks:
        reach = np.abs(problem.geometry.leads(look.angle or 0, look.elevation)).max()
        if (needed := 2 * math.ceil(reach - 1e-9) + 1) > problem.taps:
            yield (
                f"the wave from {look.angle:g} degrees reaches a sensor {reach:.1f} snapshots from "
                "the origin, which is beyond the taps, so the beam cannot use every sensor. Give "
                f"at least {needed} taps, or {centred}."
            )
    for beam, weights in enumerate(quiescent_weights(problem)[0]):
        angles = angles_of(problem, beam)
        loudest = max((abs(gain) for _, _, gain in angles), default=0) or 1
        for _, look, gain in angles:
            error_db = distortion_db(problem, weights, look, gain, 0)
            if gain and error_db > _AUDIBLE_DB:
                cure = "fewer constraints" if looks[1:] else "put the origin on a sensor"
                yield (
                    f"the response at {look.angle:g} degrees differs from a pure delay by up to "
                    f"{10 ** (error_db / 20):.0%}. Give more taps, or {cure}."
                )
            elif not gain and (depth := 20 * math.log10(loudest) - error_db) < _LEAST_NULL_DB:
                yield (
                    f"the null at {look.angle:g} degrees is only {depth:.0f} dB deep across the "
                    "band. Give more taps, or remove it and let the core adapt."
                )
    if looks and 2 * problem.free_weights < problem.taps:
        yield (
            f"the constraints leave only {problem.free_weights} of the {problem.columns} weights "
            "free to cancel interference. Give more taps or sensors, or fewer constraints."
            + " A look-aside core needs fewer constraint rows to be steerable."
            * bool(fixed_pivots(problem))
        )
