"""Beam patterns: the gain of some weights towards each direction, and the directions to mark."""

from dataclasses import dataclass, field

import numpy as np
from numpy.typing import ArrayLike

from nullsteer.common.arrays import Numbers, Reals, decibels
from nullsteer.sim.scenes.array_errors import ArrayErrors
from nullsteer.sim.scenes.emitters import spectrum
from nullsteer.sim.scenes.scene import Scene
from nullsteer.spec.problem.band_response import band, sensor_filters
from nullsteer.spec.problem.definition import Problem
from nullsteer.spec.problem.geometry import plane_wave

# A row stands for a direction if that plane wave explains this share of its power.
_LIKENESS = 0.8
_STEPS_PER_TAP, _EMITTER_STEPS = 8, 256  # the frequencies over which a gain is averaged

Spectrum = tuple[Reals, Reals]  # frequencies in cycles per snapshot, and their shares of the power


def is_line(spec: Problem) -> bool:
    """Whether the sensors lie along x, so that one angle from -90 to 90 says everything."""
    return not np.ptp(spec.geometry.places[:, 1:], axis=0).any()


def angle_grid(spec: Problem, count: int = 721) -> Reals:
    reach = 90 if is_line(spec) else 180
    return np.linspace(-reach, reach, count)


def elevation_grid(spec: Problem) -> Reals:
    """A flat array cannot tell up from down, and a line cannot tell elevation from angle."""
    if is_line(spec):
        return np.zeros(1)
    flat = not np.ptp(spec.geometry.places[:, 2])
    return np.arange(0.0 if flat else -90.0, 91.0, 2.0)


def gain_db(
    spec: Problem,
    weights: Numbers,
    angle: ArrayLike,
    elevation: ArrayLike = 0.0,
    channel: int = 0,
    scene: Scene | None = None,
    sent: Spectrum | None = None,
) -> Reals:
    """Return one channel's gain towards these directions, given channels x columns weights.

    The array has the scene's errors. A wideband core's gain is for a wave with the spectrum `sent`,
    or else for a white one.
    """
    if not spec.wideband:
        errors, geometry = scene.errors if scene else ArrayErrors(), spec.geometry
        places = (geometry.places + errors.offsets(spec.sensors)) * geometry.waves[channel]
        filters = errors.gains(spec.sensors) * geometry.gains[channel] * weights[channel]
        return decibels(np.abs(plane_wave(places, angle, elevation) @ filters) ** 2)
    steps = min(spec.per_bin.channels, _EMITTER_STEPS) if spec.filterbank else 0
    white = band(spec, count=2 * (steps or _STEPS_PER_TAP * spec.taps) + 1)[1::2]
    frequencies, shares = sent or (white, np.full(len(white), 1 / len(white)))
    powers = band_powers(spec, weights, angle, elevation, frequencies, channel, scene)
    return decibels(np.tensordot(shares, powers, 1))


def band_powers(
    spec: Problem,
    weights: Numbers,
    angle: ArrayLike,
    elevation: ArrayLike,
    frequencies: Reals,
    channel: int = 0,
    scene: Scene | None = None,
) -> Reals:
    """Return the power gain at each frequency and direction, with the frequencies first."""
    errors, geometry, q = scene.errors if scene else ArrayErrors(), spec.geometry, spec.sensors
    frequencies = frequencies - np.rint(frequencies)  # an emitter's band may wrap around
    carrier, per_unit = geometry.waves[channel], geometry.snapshots_per_unit
    if spec.real:
        carrier, frequencies = 0.0, np.abs(frequencies)
    elif scene:
        per_unit = carrier * (scene.fractional_bandwidth or spec.fractional_bandwidth)
    if bank := spec.filterbank:  # each bin stands for the frequency at its centre
        bins = np.rint(frequencies * bank.size).astype(int)
        frequencies, filters = bins / bank.size, weights[bins] * geometry.gains[bins]
    else:
        filters = sensor_filters(spec, weights[channel], frequencies) * geometry.gains[channel]
    receivers = errors.gains(q) * errors.ripples(q, frequencies)
    receivers *= np.exp(-2j * np.pi * np.outer(frequencies, errors.delays(q)))
    filters = filters * receivers
    places = geometry.places + errors.offsets(q)
    return np.array(
        [
            np.abs(plane_wave(places * (carrier + per_unit * at), angle, elevation) @ each) ** 2
            for at, each in zip(frequencies, filters, strict=True)
        ]
    )


@dataclass(frozen=True)
class Mark:
    """A direction of interest. On a line, `angle` is measured from broadside in any plane."""

    kind: str  # "constraint", "source" or "jammer"
    number: int  # from 1, among its kind
    angle: float
    elevation: float
    active: bool = True  # false for an emitter that is off at the last snapshot
    beam: int | None = None  # the one that a constraint belongs to, unless all share it
    spectrum: Spectrum | None = field(default=None, compare=False)  # an emitter's


def constraint_direction(spec: Problem, index: int, channel: int) -> tuple[float, float] | None:
    """Return a constraint's angle and elevation: for a row, of the plane wave most like it."""
    constraint = spec.constraints[index]
    if constraint.angle is not None:
        return constraint.angle, constraint.elevation
    row = np.array(constraint.rows[channel] if constraint.rows else constraint.row)
    if spec.real or len(row) != spec.sensors or spec.sensors == 1:
        return None
    angles, elevations = np.meshgrid(angle_grid(spec, 361), elevation_grid(spec))
    overlap = np.abs(spec.steering(angles, elevations, channel) @ row.conj()) ** 2
    most = np.linalg.norm(spec.geometry.gains[channel]) * np.linalg.norm(row)
    if overlap.max() < _LIKENESS * most**2:
        return None
    return float(angles.flat[overlap.argmax()]), float(elevations.flat[overlap.argmax()])


def marks(spec: Problem, scene: Scene | None, channel: int = 0) -> list[Mark]:
    """List the constraints that have a direction, and the emitters as they are at the end."""
    own = len(spec.problems) > 1
    found = [
        Mark("constraint", index + 1, *as_seen(spec, *direction), beam=beam if own else None)
        for beam, problem in enumerate(spec.problems)
        for index in range(len(problem.constraints))
        if (direction := constraint_direction(problem, index, channel))
    ]
    if scene:
        last = scene.snapshots - 1
        for kind, emitters in (("source", scene.sources), ("jammer", scene.jammers)):
            for number, each in enumerate(emitters, 1):
                seen = as_seen(spec, *map(float, each.direction(last, scene.snapshots)))
                active, sent = bool(each.is_on(last)), spectrum(each, _EMITTER_STEPS)
                found.append(Mark(kind, number, *seen, active, spectrum=sent))
    return found


def as_seen(spec: Problem, angle: float, elevation: float) -> tuple[float, float]:
    """Return the direction within the grids that the array cannot tell from this one."""
    turn, tilt = np.radians([angle, elevation])
    x, y, z = np.sin(turn) * np.cos(tilt), np.cos(turn) * np.cos(tilt), np.sin(tilt)
    if is_line(spec):
        return float(np.degrees(np.arcsin(x))), 0.0
    z = abs(z) if elevation_grid(spec)[0] == 0 else z
    return float(np.degrees(np.arctan2(x, y))), float(np.degrees(np.arcsin(z)))
