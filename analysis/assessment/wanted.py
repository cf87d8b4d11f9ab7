"""Decides which signal, if any, a beam is meant to pass."""

from dataclasses import dataclass

import numpy as np

from nullsteer.analysis.beam_patterns import as_seen
from nullsteer.common.arrays import Complex, Reals
from nullsteer.sim.scenes.emitters import Emitter
from nullsteer.sim.scenes.scene import Scene
from nullsteer.spec import Constraint, Spec

from .directions import Direction, Scan
from .field import Field, Signal
from .sky import degrees_between, unit
from .subbands import Subbands

_POINTING = np.linspace(-4, 4, 9)  # degrees: the errors that a look direction may have
_MAIN_LOBE = 0.5  # the share of a wanted signal's power that such a direction must explain
_NEARLY, _SLACK = 2, 0.01  # and its misfit may be so many times the best direction's, and this more
_LIKE_ROW = 0.9  # the share that a measured row must explain
_RESIDUE_DB = 10  # receivers that differ turn a strong signal into others that are so much weaker
_UNEVEN = 0.7  # a row with this share of its power on one sensor is not a steering vector


@dataclass(frozen=True, eq=False)
class Wanted:
    """A signal in a beam. The arrays have an entry for each band."""

    wave: Complex  # a unit vector: the array's true response, as the data show it
    power: Reals  # along `wave`
    direction: Direction
    offset: float  # in degrees from the constraint's angle, if both are known


def problem_of(spec: Spec, beam: int) -> Spec:
    """Return the inline spec that has a beam's constraints."""
    return spec.problems[beam if len(spec.problems) > 1 else 0]


def looks(bands: Subbands, beam: int) -> list[tuple[Constraint, Complex]]:
    """Return the constraints that pass a wave into a beam, each with its unit row by band."""
    problem = problem_of(bands.core, beam)
    lit = (each for each in problem.constraints if each.gain_of(beam % problem.beams))
    rows = ((each, unit(rows)) for each in lit if (rows := bands.rows(each)) is not None)
    return [(each, row) for each, row in rows if np.abs(row).max() ** 2 < _UNEVEN]


def wanted_signals(
    field: Field, bands: Subbands, scan: Scan, scene: Scene | None
) -> list[Wanted | None]:
    """Return each beam's strongest signal. Independent beams leave one to the nearest of them."""
    found: list[Wanted | None] = [None] * bands.core.beams
    aimed = [(beam, *each) for beam in range(len(found)) for each in looks(bands, beam)]
    for signal, direction in zip(field.signals, scan.directions, strict=True):
        weaker = scan.directions[0].power_db - direction.power_db
        if (weaker > _RESIDUE_DB and not scan.trusts(direction)) or not signal.responses.any():
            continue
        if scene and _is_jammer(field.spec, scene, direction):
            continue
        aims = {
            (beam, look): _share(signal, row[None])
            for beam, look, row in aimed
            if _is_aimed(field.spec, look, row, signal)
        }
        nearest = max(aims.values(), default=0) * (len(bands.core.problems) > 1)
        for (beam, look), share in aims.items():
            if share >= nearest - 1e-9 and not found[beam]:
                power = np.sum(np.abs(signal.responses) ** 2, axis=1)
                offset = 0.0
                if look.angle is not None and scan.trusts(direction):
                    offset = _offset(direction, as_seen(field.spec, look.angle, look.elevation))
                found[beam] = Wanted(unit(signal.responses), power, direction, offset)
    return found


def _share(signal: Signal, waves: Complex) -> float:
    """Return the most of a signal that one of some unit waves explains, in the bands it has."""
    present = signal.responses.any(axis=1)
    overlaps = np.vecdot(waves[:, present], unit(signal.responses[present]))
    return float(np.mean(np.abs(overlaps) ** 2, axis=1).max())


def _is_aimed(spec: Spec, look: Constraint, row: Complex, signal: Signal) -> bool:
    """Whether a direction beside the look explains the signal nearly as well as any does."""
    if look.angle is None:
        return _share(signal, row[None]) > _LIKE_ROW
    around = (
        each.ravel()
        for each in np.meshgrid(_POINTING + look.angle, _POINTING[::4] + look.elevation)
    )
    near = _share(signal, unit(spec.steering_of_channels(*around)))
    best = _share(signal, unit(spec.steering_of_channels(*signal.place))[None])
    return near > _MAIN_LOBE and 1 - near < _NEARLY * (1 - best) + _SLACK


def _offset(direction: Direction, place: tuple[float, float]) -> float:
    return min(degrees_between(each, place) for each in direction.places)


def _is_jammer(spec: Spec, scene: Scene, direction: Direction) -> bool:
    def nearest(emitters: tuple[Emitter, ...]) -> float:
        times = np.linspace(0, scene.snapshots, 33)
        paths = (zip(*each.direction(times, scene.snapshots), strict=True) for each in emitters)
        offsets = (_offset(direction, as_seen(spec, *at)) for path in paths for at in path)
        return min(offsets, default=360)

    return nearest(scene.jammers) <= nearest(scene.sources)
