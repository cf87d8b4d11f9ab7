"""The constants from which the C header works out register words."""

from dataclasses import dataclass

import numpy as np

from nullsteer.spec import Spec
from nullsteer.spec.lookaside.tables import solving_order, table_rows


@dataclass(frozen=True)
class InlineSteering:
    """The spec's constraints, with those given by an angle free to move."""

    directions: list[tuple[float, float]]  # the built-in angle and elevation of each that moves
    look: int | None  # the first of `directions` that is not a null
    sources: list[int]  # for each constraint: its direction, or -1 - its place in `rows`
    rows: list[list[list[complex]]]  # fixed rows: (1 or channels) x rows x sensors
    gains: list[list[complex]]  # constraints x beams
    orders: list[list[int]]  # the core's pivot order, for 1 channel or for each


@dataclass(frozen=True)
class BeamSteering:
    """The same for each beam of a look-aside core. The inner lists are padded to one length."""

    directions: list[list[tuple[float, float]]]
    looks: list[int]  # -1 for a beam with none
    sources: list[list[int]]  # a direction, -1 for padding, or -2 - its place in `rows`
    gains: list[list[complex]]
    rows: list[list[list[complex]]]


def steering_of(spec: Spec) -> InlineSteering | BeamSteering:
    return _beam_steering(spec) if spec.lookaside else _inline_steering(spec)


def _beam_steering(spec: Spec) -> BeamSteering:
    found, count = BeamSteering([], [], [], [], []), table_rows(spec)
    fixed = np.empty((spec.channels, 0, spec.sensors), complex)
    for problem in spec.problems:
        own = _inline_steering(problem)
        sources = [each if each >= 0 else each - 1 - fixed.shape[1] for each in own.sources]
        fixed = np.hstack([fixed, problem.matrices()[0][:, np.less(own.sources, 0)]])
        for gains in zip(*own.gains, strict=True):
            lit = (place for place, gain in zip(sources, gains, strict=True) if place >= 0 and gain)
            found.looks.append(next(lit, -1))
            found.directions.append((own.directions + [(0, 0)] * count)[:count])
            order, unused = solving_order(gains), count - len(gains)
            found.sources.append([sources[each] for each in order] + [-1] * unused)
            found.gains.append([gains[each] for each in order] + [0j] * unused)
    found.rows.extend(by_channel(fixed) if fixed.size else [])
    return found


def _inline_steering(spec: Spec) -> InlineSteering:
    rows, gains = spec.matrices()
    moving = [index for index, each in enumerate(spec.constraints) if each.angle is not None]
    fixed = [index for index in range(len(spec.constraints)) if index not in moving]
    return InlineSteering(
        directions=[
            (each.angle, each.elevation) for each in spec.constraints if each.angle is not None
        ],
        look=next((place for place, index in enumerate(moving) if gains[0, index].any()), None),
        sources=[
            moving.index(index) if index in moving else -1 - fixed.index(index)
            for index in range(len(spec.constraints))
        ],
        rows=by_channel(rows[:, fixed]) if fixed else [],
        gains=gains[0].tolist(),
        orders=by_channel(spec.reduced.order),
    )


def by_channel(entries: np.ndarray) -> list:
    """Keep one entry where all channels have the same."""
    return list((entries[:1] if (entries == entries[0]).all() else entries).tolist())
