"""Finds the sources in a recording: what `nullsteer scan` does."""

import itertools
from collections.abc import Sequence
from dataclasses import dataclass, field, replace

import numpy as np
from numpy.typing import ArrayLike

from nullsteer.common.arrays import Reals
from nullsteer.common.notices import Notice
from nullsteer.sim.beam_patterns import decibels, elevation_grid, is_line
from nullsteer.sim.recordings import Recording
from nullsteer.sim.recordings.recording import Source, as_recording
from nullsteer.spec import Spec
from nullsteer.spec.plausibility import geometry_warnings

from .covariance import moments
from .field import Field
from .sky import Place

_GOOD_FIT, _CLEAR_DB = 0.85, 8


@dataclass(frozen=True)
class Direction:
    """One source. Angles are in degrees, and powers are at one sensor."""

    angle: float
    elevation: float
    power_db: float  # above the noise
    power_dbfs: float
    fit: float  # 1 for a plane wave on exactly the spec's array
    spread: bool  # it moves, is wideband, has echoes, or is two sources that are too close
    aliases: tuple[Place, ...]  # other directions that the array cannot tell from it

    @property
    def place(self) -> Place:
        return self.angle, self.elevation

    @property
    def places(self) -> tuple[Place, ...]:
        return self.place, *self.aliases


@dataclass(frozen=True, eq=False)
class Scan:
    """What `scan` returns."""

    directions: tuple[Direction, ...]  # strongest first
    signals: int  # independent signals above the noise, whether or not they are plane waves
    noise_dbfs: float
    snapshots: int  # in each channel
    notes: tuple[str, ...]
    warnings: tuple[str, ...]
    _field: Field = field(repr=False)

    @property
    def fits(self) -> bool:
        """Whether the signals are like plane waves on the spec's array."""
        return not self.signals or _all_fit(self.directions)

    def spectrum(self, angle: ArrayLike, elevation: ArrayLike = 0.0) -> Reals:
        """Return the Capon spectrum towards these directions, in dB above the noise."""
        return self._field.spectrum(*np.broadcast_arrays(angle, elevation))


def scan_of(waves: Field) -> Scan:
    spec, found, noise, directions = waves.spec, waves.search(), waves.noise.mean(), []
    full_scale = 4.0 ** (spec.input_bits - 1)
    for (place, spread), powers in zip(found.items(), waves.powers([*found]), strict=True):
        if (power := powers.mean()) > 0:
            first, *aliases = waves.aliases(place)
            levels = float(decibels(power / noise)), float(decibels(power / full_scale))
            fit = float(np.average(waves.fits(waves.wave(place)), weights=powers))
            directions.append(Direction(*first, *levels, fit, spread, tuple(aliases)))
    directions.sort(key=lambda each: -each.power_db)
    signals = max(waves.signals, len(directions))
    notes, warnings = _remarks(waves, directions, signals)
    noise_dbfs = float(decibels(noise / full_scale))
    return Scan(tuple(directions), signals, noise_dbfs, waves.snapshots, notes, warnings, waves)


def _all_fit(directions: Sequence[Direction]) -> bool:
    """Judge by the strongest source, and by any other that is well above the noise."""
    judged = [*directions[:1], *(each for each in directions if each.power_db > _CLEAR_DB)]
    return bool(judged) and min(each.fit for each in judged) >= _GOOD_FIT


def _in_one_beam(spec: Spec, first: Place, second: Place) -> bool:
    overlaps = np.vecdot(spec.steering_of_channels(*first), spec.steering_of_channels(*second))
    return bool(np.mean(np.abs(overlaps / spec.sensors) ** 2) > 0.5)


def _remarks(
    waves: Field, directions: list[Direction], signals: int
) -> tuple[tuple[str, ...], tuple[str, ...]]:
    spec, notes, warnings = waves.spec, [], []
    if directions and is_line(spec):
        notes.append("a line cannot tell front from back, or elevation from angle.")
    elif directions and elevation_grid(spec)[0] == 0:
        notes.append("a flat array cannot tell up from down, and is vague about low elevations.")
    pairs = itertools.combinations(directions, 2)
    if any(_in_one_beam(spec, first.place, second.place) for first, second in pairs):
        notes.append(
            "directions within one beamwidth may be a single source that moves or is wideband."
        )
    if spread := [f"{each.angle:.1f}" for each in directions if each.spread]:
        notes.append(
            f"the signal from {' and '.join(spread)} degrees is spread out. It moves, is wideband "
            "or has echoes, or it is two sources that are too close to separate."
        )
    if signals >= spec.sensors - 1:
        notes.append(
            f"{spec.sensors} sensors resolve at most {spec.sensors - 1} signal(s), so there may be "
            "more, and the noise may be lower."
        )
    if any(each.aliases for each in directions):
        message = (
            "some directions are ambiguous: their aliases give the array the same signals. Sensors "
            "that are at most half a wavelength apart, and not in a line, avoid that."
        )
        warnings.append(Notice(message, "ambiguous"))
    if waves.degenerate:
        message = (
            "the noise level cannot be measured, so the sources and powers may be wrong. A sensor "
            "is dead or repeats another, or the data have no noise. Check the sensors."
        )
        warnings.append(Notice(message, "no-noise"))
    elif signals and not _all_fit(directions):
        message = (
            "the signals do not fit plane waves well, so the directions and powers are uncertain. "
            "Echoes do that, and so do wrong positions, a wrong order of sensors, and receivers "
            "that differ in phase. Check those, or use `nullsteer calibrate`."
        )
        warnings.append(Notice(message, "poor-fit"))
    elif signals > len(directions) + len(spread) and spec.channels == 1:
        notes.append(
            "some signals match no new direction. Echoes, a source that moves, receivers that "
            "differ across the band, or unequal noise can cause that."
        )
    return tuple(notes), tuple(warnings)


def scan(spec: Spec, data: Source | Recording, *, progress: bool = False) -> Scan:
    """Find the directions and powers of the sources in an array, a file, some files or a scene."""
    recording = as_recording(data, spec)
    covariance, _, snapshots = moments(recording, spec, progress)
    found = scan_of(Field(spec, covariance, snapshots))
    return replace(found, warnings=(*geometry_warnings(spec), *recording.warnings, *found.warnings))
