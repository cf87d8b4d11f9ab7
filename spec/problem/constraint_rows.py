"""Expands a spec's constraints to the rows of S and b."""

from typing import TYPE_CHECKING, NamedTuple

import numpy as np

from nullsteer.common.arrays import Numbers

from .constraints import Constraint
from .delay_steering import delay_rows

if TYPE_CHECKING:
    from .definition import Problem


class ConstraintRows(NamedTuple):
    rows: Numbers  # S, channels x k x columns
    gains: Numbers  # b, channels x k x beams
    owners: tuple[int, ...]  # the index of the constraint that each row comes from


def constraint_rows(spec: "Problem") -> ConstraintRows:
    """Rows follow the order of the constraints, except that a real array's angles come last."""
    delayed = {n: each for n, each in enumerate(spec.constraints) if steers_by_delay(spec, each)}
    blocks = {n: _block(spec, each) for n, each in enumerate(spec.constraints) if n not in delayed}
    if delayed:
        blocks |= delay_rows(spec, delayed)
    rows = np.hstack([_for_channels(spec, rows) for rows, _ in blocks.values()])
    gains = np.hstack([_for_channels(spec, gains) for _, gains in blocks.values()])
    owners = tuple(index for index, (_, block) in blocks.items() for _ in block)
    if spec.real:
        return ConstraintRows(rows.real, gains.real, owners)
    return ConstraintRows(rows, gains, owners)


def steers_by_delay(spec: "Problem", constraint: Constraint) -> bool:
    return spec.real and constraint.angle is not None


def given_rows(spec: "Problem", constraint: Constraint) -> Numbers:
    """Return a constraint's row in each channel, before any expansion over the taps."""
    if constraint.angle is None:
        rows = np.array(constraint.rows or [constraint.row])
        return np.broadcast_to(rows, (spec.channels, rows.shape[1]))
    geometry = spec.geometry
    waves = geometry.responses(geometry.steered_waves, constraint.angle, constraint.elevation)
    return waves * geometry.gains[: spec.channels] if spec.gains else waves


def _block(spec: "Problem", constraint: Constraint) -> tuple[Numbers, Numbers]:
    rows, gains = given_rows(spec, constraint)[:, None], np.full(spec.beams, constraint.gain)
    if rows.shape[2] == spec.columns:
        return rows, gains[None]
    # Frost's constraints: the wave meets a filter that has only its middle tap.
    middle = np.arange(spec.taps) == spec.taps // 2
    return np.kron(np.eye(spec.taps), rows), np.where(middle[:, None], gains, 0)


def _for_channels(spec: "Problem", block: Numbers) -> Numbers:
    return np.broadcast_to(block.astype(complex), (spec.channels, *block.shape[-2:]))
