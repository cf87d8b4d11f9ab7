"""What tapped weights do across the band. Frequencies are in cycles per snapshot."""

import numpy as np

from nullsteer.common.arrays import Complex, Numbers, Reals

from .constraint_rows import given_rows
from .constraints import Constraint
from .definition import Problem
from .delay_steering import JUDGED_BAND

NULL_BAND = 0.1
_POINTS = 513


def band(spec: Problem, edge: float = 0.5, count: int = _POINTS) -> Reals:
    return np.linspace(0 if spec.real else -edge, edge, count)


def output_delay(spec: Problem) -> int:
    """Return the snapshots by which the wanted signal leaves later than it arrives."""
    return spec.filterbank.size if spec.filterbank else main_tap(spec)


def main_tap(spec: Problem) -> int:
    """Return the middle tap, unless the first constraint with a gain is a row for all the taps."""
    lit = next(each for each in spec.constraint_sets[0] if np.any(each.gain))
    row = given_rows(spec.per_bin, lit)[0]
    if len(row) < spec.columns:
        return spec.taps // 2
    return int(np.linalg.norm(row.reshape(spec.taps, -1), axis=1).argmax())


def tap_phases(spec: Problem, frequencies: Reals, delay: int) -> Complex:
    """Return each tap's response, frequencies x taps, relative to tap number `delay`."""
    return np.exp(-2j * np.pi * np.outer(frequencies, np.arange(spec.taps) - delay))


def sensor_filters(spec: Problem, weights: Numbers, frequencies: Reals) -> Complex:
    """Turn ... x columns weights into each sensor's response, ... x frequencies x q."""
    phases = tap_phases(spec, frequencies, main_tap(spec))
    return phases @ weights.reshape(*weights.shape[:-1], spec.taps, -1)


def _response(
    spec: Problem, weights: Numbers, look: Constraint, channel: int, frequencies: Reals
) -> Complex:
    """Return the response to a constraint's angle, relative to a delay to the middle tap."""
    assert look.angle is not None
    leads = spec.geometry.leads(look.angle, look.elevation)
    waves = np.exp(2j * np.pi * np.outer(frequencies, leads))
    if not spec.real:
        waves *= given_rows(spec, look)[channel]
    filters = tap_phases(spec, frequencies, spec.taps // 2) @ weights.reshape(spec.taps, -1)
    return np.asarray((filters * waves).sum(axis=1))


def distortion_db(
    spec: Problem, weights: Numbers, look: Constraint, gain: complex, channel: int
) -> float:
    """Return the largest error in the response to a constraint's angle, relative to its gain.

    For a null, return its rms gain instead. A real array's is for the band from `NULL_BAND`,
    because at 0 Hz all directions are alike.
    """
    frequencies = band(spec, JUDGED_BAND)
    responses = _response(spec, weights, look, channel, frequencies)
    if gain:
        error = np.abs(responses / gain - 1).max()
    else:
        judged = responses[frequencies >= NULL_BAND] if spec.real else responses
        error = np.linalg.norm(judged) / np.sqrt(len(judged))
    return float(20 * np.log10(max(error, 1e-10)))


def angles_of(problem: Problem, beam: int) -> list[tuple[int, Constraint, complex]]:
    """List the number, the constraint and the gain of each angle of a beam."""
    return [
        (number, each, each.gain_of(beam))
        for number, each in enumerate(problem.constraints, 1)
        if each.angle is not None
    ]
