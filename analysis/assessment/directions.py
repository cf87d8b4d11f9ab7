"""Finds the sources in a recording: what `nullsteer scan` does."""

import itertools
from collections.abc import Iterator
from dataclasses import dataclass, field, replace

import numpy as np
from numpy.typing import ArrayLike

from nullsteer.analysis.beam_patterns import elevation_grid, is_line
from nullsteer.common.arrays import Reals, decibels
from nullsteer.common.notices import notices
from nullsteer.sim.recordings import Recording
from nullsteer.sim.recordings.recording import Source, as_recording
from nullsteer.spec import InputError, Spec
from nullsteer.spec.plausibility import geometry_warnings

from .covariance import moments
from .field import Field
from .sky import Place
from .subbands import Subbands

_GOOD_FIT = 0.85  # asked of the strongest source, and of any that is clear of the noise
_CLEAR_DB, _WEAKER_DB = 8, 10
_MASKING = 0.5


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
    _smear: float = field(default=0.0, repr=False)  # of the strongest source, over the noise

    @property
    def masked(self) -> bool:
        """Whether splitting the band has spread the strongest source over the noise."""
        return self._smear > _MASKING

    @property
    def fits(self) -> bool:
        """Whether the signals are like plane waves on the spec's array."""
        clear = [each for each in self.directions if each.power_db > _CLEAR_DB]
        fits = [each.fit for each in (*self.directions[:1], *clear)]
        return not self.signals or min(fits, default=0) >= _GOOD_FIT

    @property
    def unexplained(self) -> bool:
        """Whether a narrowband recording has signals that the directions do not account for."""
        explained = sum(1 + each.spread for each in self.directions)
        return self._field.spec.channels == 1 and self.signals > explained

    def spectrum(self, angle: ArrayLike, elevation: ArrayLike = 0.0) -> Reals:
        """Return the Capon spectrum towards these directions, in dB above the noise."""
        return self._field.spectrum(*np.broadcast_arrays(angle, elevation))


def scan_of(waves: Field, bands: Subbands) -> Scan:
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
    noise_dbfs = float(decibels(noise / full_scale))
    smear = sum(bands.smear(*each.place) * 10 ** (each.power_db / 10) for each in directions[:1])
    bare = Scan(tuple(directions), signals, noise_dbfs, waves.snapshots, (), (), waves, smear)
    return replace(bare, notes=tuple(_notes(spec, bare)), warnings=tuple(_warnings(waves, bare)))


def _in_one_beam(spec: Spec, first: Place, second: Place) -> bool:
    overlaps = np.vecdot(spec.steering_of_channels(*first), spec.steering_of_channels(*second))
    return bool(np.mean(np.abs(overlaps / spec.sensors) ** 2) > 0.5)


def _notes(spec: Spec, found: Scan) -> Iterator[str]:
    directions = found.directions
    if directions and is_line(spec):
        yield "a line cannot tell front from back, or elevation from angle."
    elif directions and elevation_grid(spec)[0] == 0:
        yield "a flat array cannot tell up from down, and is vague about low elevations."
    pairs = itertools.combinations(directions, 2)
    if any(_in_one_beam(spec, first.place, second.place) for first, second in pairs):
        yield "directions within one beamwidth may be a single source that moves or is wideband."
    if spread := [f"{each.angle:.1f}" for each in directions if each.spread]:
        yield (
            f"the signal from {' and '.join(spread)} degrees is spread out. It moves, is wideband "
            "or has echoes, or it is two sources that are too close to separate."
        )
    if found.signals >= spec.sensors - 1:
        yield (
            f"{spec.sensors} sensors resolve at most {spec.sensors - 1} signal(s), so there may be "
            "more, and the noise may be lower."
        )
    if found.unexplained:
        yield (
            "some signals match no new direction. Echoes, a source that moves, receivers that "
            "differ across the band, or unequal noise can cause that."
        )


def _warnings(waves: Field, found: Scan) -> list[str]:
    spec, directions, messages = waves.spec, found.directions, {}
    if any(each.aliases for each in directions):
        messages["ambiguous"] = (
            "some directions are ambiguous: their aliases give the array the same signals. Sensors "
            "that are at most half a wavelength apart, and not in a line, avoid that."
        )
    crowded = found.unexplained or (spec.channels == 1 and found.signals >= spec.sensors - 1)
    if waves.degenerate:
        messages["no-noise"] = (
            "the noise level cannot be measured, so the sources and powers may be wrong. A sensor "
            "is dead or repeats another, or the data have no noise. Check the sensors."
        )
    elif not found.fits:
        messages["poor-fit"] = (
            "the signals do not fit plane waves well, so the directions and powers are uncertain. "
            "Echoes do that, and so do wrong positions, a wrong order of sensors, and receivers "
            "that differ in phase. Check those, or use `nullsteer calibrate`."
        )
    elif crowded and directions[-1].power_db < directions[0].power_db - _WEAKER_DB:
        messages["crowded"] = (
            "there are too many signals to confirm the weaker directions. They may be what "
            "receivers that differ across the band make of a strong source. A narrower band or "
            "more sensors would tell."
        )
    if found.masked:
        messages["masked"] = (
            "the strongest source spreads over the noise when the band is split, so weaker sources "
            "may be missing or false, and the noise may be lower. A recording of 8,192 snapshots "
            "or more gives the narrowest bands."
        )
    return notices(messages)


def scan(spec: Spec, data: Source | Recording, *, progress: bool = False) -> Scan:
    """Find the directions and powers of the sources in an array, a file, some files or a scene."""
    if spec.sensors == 1:
        raise InputError("one sensor cannot tell directions apart. Give a spec with two or more.")
    recording = as_recording(data, spec)
    snapshots = len(recording) // spec.channels
    bands = Subbands(spec, snapshots)
    if spec.real and bands.length == 1:
        raise InputError(
            f"{spec.channels} channels of real samples are too many to scan together. "
            "Scan one, with a spec that has channels = 1."
        )
    covariance, _, frames = moments(recording, bands, progress)
    found = scan_of(Field(bands.spec, covariance, frames), bands)
    warnings = (*geometry_warnings(spec), *recording.warnings, *found.warnings)
    return replace(found, snapshots=snapshots, warnings=warnings)
