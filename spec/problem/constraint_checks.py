"""Checks that a spec's constraints fit its array, and leave it something to adapt."""

from typing import TYPE_CHECKING

import numpy as np

from nullsteer.common import values
from nullsteer.common.errors import InputError

from .constraints import Constraint
from .delay_steering import fixed_pivots

if TYPE_CHECKING:
    from .definition import Problem

MAX_BEAMS = 64


def check_constraints(spec: "Problem") -> None:
    if not 1 <= len(spec.constraints) < spec.columns:
        noun = "columns" if spec.taps > 1 else "sensors"
        raise InputError(
            f"there are {len(spec.constraints)} constraints for {spec.columns} {noun}. Give from 1 "
            f"to {spec.columns - 1} [[constraint]] tables, so that at least one weight is free to "
            "adapt."
        )
    values.whole("the number of beams", spec.beams, 1, MAX_BEAMS)
    for number, constraint in enumerate(spec.constraints, 1):
        _check_constraint(spec, number, constraint)
    if spec.constraint_rows >= spec.columns:
        raise InputError(
            f"the constraints make {spec.constraint_rows} rows for {spec.columns} columns, so no "
            "weight is free to adapt. An angle, or a row with one entry for each sensor, makes a "
            f"row for every tap. Give fewer constraints, or rows of {spec.columns} entries."
        )
    rowless = set(range(len(spec.constraints))) - set(spec.expanded.owners)
    for index in () if fixed_pivots(spec) else sorted(rowless):
        raise InputError(
            f"constraint {index + 1} can have no effect: it repeats the direction of another, or "
            "the others use up the weights. Remove it, or give more taps or sensors."
        )
    if not spec.reduced.coefficients[..., spec.free_weights :].any():
        raise InputError(
            "every gain is 0, so the output would be 0. Give one constraint a gain of 1."
        )


def _check_constraint(spec: "Problem", number: int, constraint: Constraint) -> None:
    if isinstance(constraint.gain, tuple) and len(constraint.gain) != spec.beams:
        raise InputError(
            f"constraint {number} has {len(constraint.gain)} gains, but another has "
            f"{spec.beams}. Give one for each beam, or a single number for all."
        )
    if constraint.rows and len(constraint.rows) != spec.channels:
        raise InputError(
            f"constraint {number} has {len(constraint.rows)} rows for {spec.channels} "
            "channels. Give one for each channel."
        )
    rows = constraint.rows or ([constraint.row] if constraint.row else [])
    for row in rows:
        if len(row) not in (spec.sensors, spec.columns) or len(row) != len(rows[0]):
            tapped = f", or {spec.columns} for all the taps, in every channel" * (spec.taps > 1)
            raise InputError(
                f"constraint {number} has a row of {len(row)} entries for "
                f"{spec.sensors} sensors. Give one for each sensor{tapped}."
            )
    if spec.real and (np.iscomplex(rows).any() or np.iscomplex(constraint.gain).any()):
        raise InputError(
            f"constraint {number} has a complex row or gain, but the samples are real. "
            'Give real numbers, or set samples = "complex" in [hardware].'
        )
