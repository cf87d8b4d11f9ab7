"""Decides which source, if any, a beam is meant to pass."""

from collections.abc import Iterator
from dataclasses import dataclass

import numpy as np

from nullsteer.analysis.beam_patterns import as_seen
from nullsteer.common.arrays import Complex, Reals
from nullsteer.sim.scenes.emitters import Emitter
from nullsteer.sim.scenes.scene import Scene
from nullsteer.spec import Constraint, Spec
from nullsteer.spec.problem.geometry import unit_vector

from .directions import Direction, Scan
from .field import AMPLE_NOISE, FINE_FIT, Field
from .sky import Place, degrees_between
from .subbands import Subbands

# A source is in the beam if it is within both figures of one pair: the degrees between the two
# steering vectors, and between the two directions. One that is further off is taken for a jammer.
_IN_BEAM = (6, 180), (25, 8), (55, 3)
_MAIN_LOBE = 45  # between the vectors: the limit for a source that an echo may have displaced
# A measured row stands for a source if its misfit is below this, for each dimension of noise.
_ROW_MISFIT = 0.02
_RESIDUE = 10**-2.5  # receivers that differ can turn this share of a jammer into a false source
_UNEVEN = 0.7  # a row with this share of its power on one sensor is not a steering vector


@dataclass(frozen=True, eq=False)
class Wanted:
    """A source in a beam. The arrays have an entry for each channel."""

    wave: Complex  # a unit vector: the array's true response, as far as the data show it
    power: Reals  # along `wave`
    direction: Direction | None = None  # unknown if it was found by its likeness to the row
    offset: float = 0.0  # in degrees, from the constraint's direction


def problem_of(spec: Spec, beam: int) -> Spec:
    """Return the inline spec that has a beam's constraints."""
    return spec.problems[beam if len(spec.problems) > 1 else 0]


def looks(bands: Subbands, beam: int) -> list[tuple[Constraint, Complex]]:
    """Return the constraints that pass a wave into a beam, each with its unit row by band."""
    problem, found = problem_of(bands.core, beam), []
    for constraint in problem.constraints:
        if (
            constraint.gain_of(beam % problem.beams)
            and (rows := bands.rows(constraint)) is not None
        ):
            rows = rows / np.linalg.norm(rows, axis=1, keepdims=True)
            found += [(constraint, rows)] * bool(np.abs(rows).max() ** 2 < _UNEVEN)
    return found


class Candidates:
    """The sources of a recording. Those that a scene calls jammers are never wanted."""

    def __init__(self, field: Field, bands: Subbands, scan: Scan, scene: Scene | None) -> None:
        self._field, self._bands = field, bands
        powers = field.powers([each.place for each in scan.directions])
        self._sources = [
            (each, power)
            for each, power in zip(scan.directions, powers, strict=True)
            if power.any() and not (scene and _is_jammer(field.spec, scene, each))
        ]
        self._some_unplaced = scan.signals > len(scan.directions) and field.spec.channels == 1
        self._least_power = _RESIDUE * field.eigen.values[:, 0].sum() * scan.unexplained
        self._may_be_wanted = not scene or bool(scene.sources)

    def in_beam(self, beam: int) -> Wanted | None:
        """Return the strongest of the sources that the beam's constraints are aimed at."""
        if not self._may_be_wanted:
            return None
        found = [
            self._along(row) if constraint.angle is None else self._towards(constraint, row)
            for constraint, row in looks(self._bands, beam)
        ]
        strong = (each for each in found if each and each.power.sum() > self._least_power)
        return max(strong, key=lambda each: each.power.sum(), default=None)

    def _towards(self, constraint: Constraint, row: Complex) -> Wanted | None:
        assert constraint.angle is not None
        near = self._near(as_seen(self._field.spec, constraint.angle, constraint.elevation))
        nearest = min(near, key=lambda each: each.offset, default=None)
        # On an imperfect array, the scan may fail to separate a source from a jammer beside it.
        doubtful = not nearest or (nearest.direction and nearest.direction.spread)
        return (self._along(row) if doubtful and self._some_unplaced else None) or nearest

    def _near(self, look: Place) -> Iterator[Wanted]:
        field = self._field
        for direction, power in self._sources:
            wave, offset = field.wave(direction.place), _offset(direction, look)
            alike = np.average(np.abs(np.vecdot(wave, field.wave(look))) ** 2, weights=power)
            apart = np.degrees(np.arccos(min(1, alike**0.5)))
            seen = min(_seen_offset(field.spec, at, look) for at in direction.places)
            vague = direction.fit < FINE_FIT and apart <= _MAIN_LOBE and field.spec.channels == 1
            if vague or any(apart <= vectors and seen <= degrees for vectors, degrees in _IN_BEAM):
                yield Wanted(field.true_wave(wave), power * field.spec.sensors, direction, offset)

    def _along(self, row: Complex) -> Wanted | None:
        """Ask only whether some signal is like the row, which needs no geometry."""
        field, wave = self._field, self._field.true_wave(row)
        spare = field.spec.sensors - field.counts
        misfit = (1 - field.fits(row)) * field.spec.sensors / spare
        power = field.power_along(wave) * (misfit < _ROW_MISFIT * np.minimum(spare, AMPLE_NOISE))
        return Wanted(wave, power) if power.any() else None


def _offset(direction: Direction, place: Place) -> float:
    return min(degrees_between(each, place) for each in direction.places)


def _seen_offset(spec: Spec, first: Place, second: Place) -> float:
    """Return the part of an offset that lies along the array. A flat one hardly sees the rest."""
    places = spec.geometry.places - spec.geometry.places.mean(axis=0)
    step = unit_vector(*first) - unit_vector(*second)
    return float(np.degrees(np.linalg.norm(np.linalg.pinv(places, 1e-3) @ places @ step)))


def _is_jammer(spec: Spec, scene: Scene, direction: Direction) -> bool:
    def nearest(emitters: tuple[Emitter, ...]) -> float:
        times = np.linspace(0, scene.snapshots, 33)
        paths = (zip(*each.direction(times, scene.snapshots), strict=True) for each in emitters)
        offsets = (_offset(direction, as_seen(spec, *at)) for path in paths for at in path)
        return min(offsets, default=180)

    return nearest(scene.jammers) < nearest(scene.sources)
