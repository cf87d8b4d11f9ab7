"""The constants from which the C header works out register words."""

from dataclasses import dataclass

import numpy as np

from nullsteer.spec import Spec
from nullsteer.spec.arithmetic.formats import formats_of


@dataclass(frozen=True)
class Steering:
    """The spec's constraints, with those given by an angle free to move."""

    directions: list[tuple[float, float]]  # the built-in angle and elevation of each that moves
    look: int | None  # the first of `directions` that is not a null
    sources: list[int]  # for each constraint: its direction, or -1 - its place in `rows`
    rows: list[list[list[complex]]]  # fixed rows: (1 or channels) x rows x sensors
    gains: list[list[complex]]  # constraints x beams
    places: list[list[float]]  # sensors x 3
    waves: list[float]  # wavelengths to a unit of `places`, for 1 channel or for each
    orders: list[list[int]]  # the core's pivot order, likewise
    beam_scale: float


def steering_of(spec: Spec) -> Steering:
    formats, (rows, gains) = formats_of(spec), spec.matrices()
    moving = [index for index, each in enumerate(spec.constraints) if each.angle is not None]
    fixed = [index for index in range(len(spec.constraints)) if index not in moving]
    return Steering(
        directions=[
            (each.angle, each.elevation) for each in spec.constraints if each.angle is not None
        ],
        look=next((place for place, index in enumerate(moving) if gains[0, index].any()), None),
        sources=[
            moving.index(index) if index in moving else -1 - fixed.index(index)
            for index in range(len(spec.constraints))
        ],
        rows=_distinct(rows[:, fixed]) if fixed else [],
        gains=gains[0].tolist(),
        places=spec.geometry.places.tolist(),
        waves=_distinct(spec.geometry.steered_waves),
        orders=_distinct(spec.reduced.order),
        beam_scale=formats.cells.beam_scale,
    )


def _distinct(by_channel: np.ndarray) -> list:
    """Keep one entry where all channels have the same."""
    return list((by_channel[:1] if (by_channel == by_channel[0]).all() else by_channel).tolist())
