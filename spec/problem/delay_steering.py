"""The constraints that make a real array's response to a direction a pure delay.

A wave reaches each sensor at another time, so Frost's T rows do not fix its whole response.
docs/explanation/wideband.md describes the method. The package's C header repeats it step by step.
"""

import math
from collections.abc import Mapping
from typing import TYPE_CHECKING

import numpy as np

from nullsteer.common.arrays import Flags, Reals

from .constraints import Constraint
from .delay_pivots import DelayPivots, column_times, correlations, delay_pivots

if TYPE_CHECKING:
    from .definition import Problem

# No real filter can delay by a fraction of a snapshot at 0.5, so distortion is judged up to this.
JUDGED_BAND = 0.45
# A direction has enough rows when they leave no more than this share of any frequency's row.
LEFT_FREE = 0.003
TIE = 1e-6  # candidates this close count as equal, so that rounding cannot decide between them
_FREQUENCIES_PER_TAP = 4
_TAIL_ROWS = 8  # for the parts of a fractional delay that lie beyond the taps


def fixed_pivots(spec: "Problem") -> DelayPivots | None:
    """Return the pivots for the angles, if this is a real inline core that can be steered."""
    angles = sum(each.angle is not None for each in spec.constraints)
    if not (angles and spec.real and spec.keeps_pivots):
        return None
    return delay_pivots(spec, angles, _room(spec))


def frequency_steps(spec: "Problem") -> int:
    """Return the steps in which the band is searched, from 0 to half the sample rate."""
    return _FREQUENCIES_PER_TAP * _longest_response(spec)


def judged_steps(spec: "Problem") -> int:
    return math.ceil(2 * JUDGED_BAND * frequency_steps(spec))


def fixed_row_count(spec: "Problem") -> int:
    """Return the rows of S that come from constraints given as rows."""
    given = (each.rows[0] if each.rows else each.row for each in spec.constraints)
    return sum(spec.columns // len(row) for row in given if row)


def most_delay_rows(spec: "Problem") -> int:
    """Return the rows that all the angles together may have, whatever their directions."""
    angles = sum(each.angle is not None for each in spec.constraints)
    return min(angles * (_longest_response(spec) + _TAIL_ROWS), _room(spec))


def lit_first(constraints: Mapping[int, Constraint]) -> list[int]:
    """Where two directions conflict, as all do at 0 Hz, the earlier in this order is served."""
    return sorted(constraints, key=lambda index: not np.any(constraints[index].gain))


def delay_rows(
    spec: "Problem", constraints: Mapping[int, Constraint]
) -> dict[int, tuple[Reals, Reals]]:
    """Return the rows of S and of b for each of these constraints, which are given by angle."""
    gains = {index: np.full(spec.beams, each.gain).real for index, each in constraints.items()}
    largest = np.abs(list(gains.values())).max(axis=0) / math.sqrt(spec.sensors)
    most = most_delay_rows(spec)
    basis, responses, blocks = np.zeros((0, spec.columns)), np.zeros((0, spec.beams)), {}
    for index in lit_first(constraints):
        first, times = len(basis), _times(spec, constraints[index])
        candidates, wanted = _spectrum_rows(spec, times, gains[index])
        for eligible in _eligible(spec):
            while len(basis) < most:
                shares = candidates @ basis.T
                rests = candidates - shares @ basis
                sizes = np.linalg.norm(rests, axis=1) * eligible
                best = int(np.argmax(sizes >= sizes.max() * (1 - TIE)))
                if sizes[best] < LEFT_FREE * math.sqrt(spec.columns):
                    break
                # What would need large weights is met only in part, but is kept from adapting.
                missing = (wanted[best] - shares[best] @ responses) / sizes[best]
                basis = np.vstack([basis, rests[best] / sizes[best]])
                responses = np.vstack([responses, missing.clip(-largest, largest)])
        blocks[index] = basis[first:], responses[first:]
    if not (pivots := fixed_pivots(spec)):
        return blocks
    # These rows serve all the angles together, and take the values that the weights above give.
    times = np.array([_times(spec, each) for each in constraints.values()])
    rows = correlations(times)[list(pivots.columns)]
    return {lit_first(constraints)[0]: (rows, rows @ (basis.T @ responses))}


def _eligible(spec: "Problem") -> list[Flags]:
    """Return the candidates of two passes. The band's edge comes last, so it spoils nothing."""
    steps = np.tile(np.arange(frequency_steps(spec) + 1), 2)
    return [steps <= judged_steps(spec), steps >= 0]


def _room(spec: "Problem") -> int:
    return max(1, spec.columns - 1 - fixed_row_count(spec))


def _longest_response(spec: "Problem") -> int:
    places = spec.geometry.places
    aperture = np.linalg.norm(places[:, None] - places, axis=2).max()
    return spec.taps + math.ceil(min(aperture * spec.geometry.snapshots_per_unit, spec.columns))


def _times(spec: "Problem", constraint: Constraint) -> Reals:
    assert constraint.angle is not None
    return column_times(spec.geometry.leads(constraint.angle, constraint.elevation), spec.taps)


def _spectrum_rows(spec: "Problem", times: Reals, gains: Reals) -> tuple[Reals, Reals]:
    """Return rows for the real and then the imaginary part of the response, with their values."""
    steps = frequency_steps(spec)
    phases = np.outer(np.pi * np.arange(steps + 1) / steps, times)
    wanted = np.outer(np.repeat([1, 0], steps + 1), gains)
    return np.vstack([np.cos(phases), np.sin(phases)]), wanted
