"""Finds the sources in a recording: what `nullsteer scan` does.

The method is recursively applied MUSIC: each source is the plane wave that lies best in the signal
subspace, once the earlier ones have been projected out of both. Channels vote with their own
subspaces, so wideband data need no focusing. docs/explanation/real-arrays.md has the details.
"""

import itertools
import math
from collections.abc import Sequence
from dataclasses import dataclass, field, replace

import numpy as np
from numpy.typing import ArrayLike, NDArray

from nullsteer.common.arrays import Complex, Reals
from nullsteer.common.notices import Notice
from nullsteer.sim.beam_patterns import decibels, elevation_grid, is_line
from nullsteer.sim.recordings import Recording
from nullsteer.sim.recordings.levels import DEAD_SHARE
from nullsteer.sim.recordings.recording import Source, as_recording
from nullsteer.spec import Spec
from nullsteer.spec.plausibility import geometry_warnings

from .covariance import LEAST_EIGENVALUE, Eigen, moments
from .sky import Place, Sky, likeness

_MOST_CHANNELS = 160  # the strongest so many are searched
# Each of these pairs is for one channel, and for `_MANY` or more. Many channels average luck out,
# and are usually sound in a room, where no source is quite a plane wave.
_MANY = 16
_MISFITS = 0.24, 0.6  # a source's misfit must be below this share of a random direction's
_DISTINCT = 0.1, 0.4  # the share of its wave that must differ from that of each other source
_AMPLE_NOISE = 3  # with fewer dimensions of noise than this, a random direction often fits
_FEW, _FAINT = 0.1, 3  # a share of the channels, and a power over the noise
_GOOD_FIT, _FINE_FIT = 0.85, 0.95
_TOLERANCE = math.radians(20)  # how far an imperfect array's response may be from a plane wave's


@dataclass(frozen=True)
class Direction:
    """One source. Angles are in degrees, and powers are at one sensor."""

    angle: float
    elevation: float
    power_db: float  # above the noise
    power_dbfs: float
    fit: float  # 1 for a plane wave on exactly the spec's array
    aliases: tuple[Place, ...]  # other directions that the array cannot tell from it

    @property
    def place(self) -> Place:
        return self.angle, self.elevation


@dataclass(frozen=True, eq=False)
class Scan:
    """What `scan` returns."""

    directions: tuple[Direction, ...]  # strongest first
    signals: int  # independent signals above the noise, whether or not they are plane waves
    noise_dbfs: float
    snapshots: int  # in each channel
    notes: tuple[str, ...]
    warnings: tuple[str, ...]
    _field: "Field" = field(repr=False)

    @property
    def fits(self) -> bool:
        """Whether the signals are like plane waves on the spec's array."""
        return not self.signals or _mean_fit(self.directions) >= _GOOD_FIT

    def spectrum(self, angle: ArrayLike, elevation: ArrayLike = 0.0) -> Reals:
        """Return the Capon spectrum towards these directions, in dB above the noise."""
        return self._field.spectrum(*np.broadcast_arrays(angle, elevation))


class Field:
    """The waves that reach an array, from each channel's covariance."""

    def __init__(self, spec: Spec, covariance: Complex, snapshots: int) -> None:
        self.spec, self.covariance, self.snapshots = spec, covariance, snapshots
        self.eigen = Eigen.of(covariance)
        self.counts = self.eigen.source_counts(snapshots)
        self.noise = self.eigen.noise(self.counts)
        rises = np.log(self.eigen.values[:, 0] / self.noise) * (spec.geometry.waves != 0)
        self._searched = np.sort(np.argsort(-rises)[:_MOST_CHANNELS])
        self._weights = rises[self._searched] + 1e-9
        self._sky = Sky(spec, self._searched)
        self._eigen = Eigen(self.eigen.values[self._searched], self.eigen.vectors[self._searched])

    @property
    def degenerate(self) -> bool:
        """Whether a sensor is dead or repeats another, in most channels."""
        powers = np.diagonal(self.covariance, axis1=1, axis2=2).real.sum(axis=0)
        least, next_least = self.eigen.values[:, -1], self.eigen.values[:, -2]
        singular = (least <= LEAST_EIGENVALUE) & (next_least > 8 * least)
        return bool(powers.min() <= DEAD_SHARE * np.median(powers) or singular.mean() > 0.5)

    def wave(self, place: Place) -> Complex:
        """Return a unit vector for each channel."""
        return self.spec.steering_of_channels(*place) / math.sqrt(self.spec.sensors)

    def projected(self, wave: Complex) -> Complex:
        """Return the part of each channel's wave that lies in its signal subspace."""
        signal = self.eigen.vectors * (np.arange(self.spec.sensors) < self.counts[:, None])[:, None]
        return np.einsum("cin,cjn,cj->ci", signal, signal.conj(), wave)

    def spectrum(self, angles: Reals, elevations: Reals) -> Reals:
        def score(waves: Complex) -> Reals:
            levels = decibels(self._eigen.capon(waves) / self.noise[self._searched, None])
            return self._weights @ levels / self._weights.sum()

        return self._sky.scores(score, angles, elevations)

    def scan(self) -> Scan:
        found, full_scale = self._search(), 4.0 ** (self.spec.input_bits - 1)
        noise, directions = self.noise.mean(), []
        for (place, fit), power in zip(found.items(), self.powers(found).mean(axis=1), strict=True):
            first, *aliases = self._sky.aliases(place, self._weights)
            levels = float(decibels(power / noise)), float(decibels(power / full_scale))
            if power > 0:
                directions.append(Direction(*first, *levels, fit, tuple(aliases)))
        directions.sort(key=lambda each: -each.power_db)
        signals = max(round(self._mean(self._directional_counts())), len(directions))
        notes, warnings = _remarks(self.spec, directions, signals)
        noise_dbfs = float(decibels(noise / full_scale))
        return Scan(tuple(directions), signals, noise_dbfs, self.snapshots, notes, warnings, self)

    def _search(self) -> dict[Place, float]:
        """Return each source's place and fit."""
        q, counts = self.spec.sensors, self._directional_counts()
        signal = self._eigen.vectors * (np.arange(q) < counts[:, None])[:, None]
        taken: list[Place] = []
        spread: dict[Place, bool] = {}
        for step in range(counts.max()):
            left, rest = np.maximum(counts - step, 0), self._without(taken)
            weights = self._weights * (left > 0)
            basis = np.linalg.svd(rest @ signal)[0] * (np.arange(q) < left[:, None])[:, None]
            place, misfit = self._best(rest, basis, weights, 1 - left / (q - step))
            spare = np.minimum(q - counts, _AMPLE_NOISE) @ weights / weights.sum() / _AMPLE_NOISE
            if taken and misfit > _between((_MISFITS[0] * spare, _MISFITS[1]), weights):
                break
            taken.append(place)
            # A source that moves or is wideband has further components just beside the first.
            twin = next((each for each in spread if self._too_alike(each, place)), None)
            spread[twin or place] = twin is not None
        places = [self._centre(each, [*spread]) if wide else each for each, wide in spread.items()]
        fits = (likeness(signal.swapaxes(1, 2), self._sky.wave(at)).sum(axis=1) for at in places)
        return {at: self._mean(fit) for at, fit in zip(places, fits, strict=True)}

    def _directional_counts(self) -> NDArray[np.int64]:
        """Leave out 0 Hz, and the faint components that a few of many channels have by chance."""
        counts = (self.counts * (self.spec.geometry.waves != 0))[self._searched]
        rises = self._eigen.values / self.noise[self._searched, None]
        for step in range(counts.max()):
            if self._mean(counts > step) < _FEW and rises[counts > step, step].max() < _FAINT:
                return np.minimum(counts, step)
        return counts

    def _mean(self, values: ArrayLike) -> float:
        return float(self._weights @ values / self._weights.sum())

    def _too_alike(self, first: Place, second: Place) -> bool:
        alike = likeness(self._sky.waves(*first), self._sky.wave(second))[:, 0]
        return 1 - self._mean(alike) < _between(_DISTINCT, self._weights)

    def _without(self, places: list[Place]) -> Complex:
        """Return each channel's projection that removes the waves from these places."""
        waves = self._sky.waves(*np.reshape(places, (-1, 2)).T).swapaxes(1, 2)
        return np.subtract(np.eye(self.spec.sensors), waves @ np.linalg.pinv(waves, 1e-6))

    def _centre(self, place: Place, places: list[Place]) -> Place:
        """Return the middle of a source of which `place` is one component."""
        rest = self._without([each for each in places if each != place])
        strongest = Eigen.of(rest @ self.covariance[self._searched] @ rest).vectors[..., :1]
        centre, _ = self._best(rest, strongest, self._weights, np.ones(1))
        return centre if self._too_alike(centre, place) else place

    def _best(
        self, rest: Complex, basis: Complex, weights: Reals, chance: Reals
    ) -> tuple[Place, float]:
        """Return the place whose part in `rest` lies best in `basis`, and its relative misfit."""
        inner = basis[..., : max(1, np.count_nonzero(basis.any(axis=(0, 1))))].conj()

        def score(waves: Complex) -> Reals:
            sizes = (np.abs(waves @ rest.conj()) ** 2).sum(axis=2)
            inside = (np.abs(waves @ inner) ** 2).sum(axis=2)
            return -(weights / chance) @ (1 - inside / (sizes + 1e-9)) / weights.sum()

        place, best = self._sky.best(score)
        return place, -best

    def powers(self, fits: dict[Place, float]) -> Reals:
        """Return each source's power at one sensor, sources x channels, given its place and fit.

        It is the lesser of two estimates, as each errs upwards on a real array. Least squares lets
        a strong source leak into a weak one. Robust Capon borrows only a little from the others,
        but it misses a source that is far from a plane wave.
        """
        if not (places := [*fits]):
            return np.zeros((0, self.spec.channels))
        q, waves = self.spec.sensors, np.stack([self.wave(each) for each in places], axis=2)
        solver = np.linalg.pinv(waves, 1e-3)
        signals = self.covariance - self.noise[:, None, None] * np.eye(q)
        fitted = np.einsum("cni,cij,cnj->nc", solver, signals, solver.conj()).real
        powers = []
        for place, least_squares in zip(places, fitted, strict=True):
            tolerance = self._tolerance(place, [each for each in places if each != place])
            robust = self.eigen.robust_capon(self.wave(place), tolerance) - self.noise
            power = np.minimum(least_squares, robust if fits[place] > _FINE_FIT else np.inf)
            powers.append(power.clip(0) / q)
        return np.array(powers)

    def _tolerance(self, place: Place, others: list[Place]) -> Reals:
        """Return how far from its plane wave a source may be sought, without finding another."""
        shared = np.zeros(self.spec.channels)
        if others:
            basis = np.linalg.qr(np.stack([self.wave(each) for each in others], axis=2))[0]
            shared = likeness(basis.swapaxes(1, 2), self.wave(place)).sum(axis=1).clip(0, 1)
        return np.minimum(_TOLERANCE, np.arccos(np.sqrt(shared)) / 5)


def _between(limits: tuple[float, float], weights: Reals) -> float:
    """Return the limit for as many channels as have weight."""
    return float(np.interp(weights.sum() / weights.max(), (1, _MANY), limits))


def _mean_fit(directions: Sequence[Direction]) -> float:
    powers = [10 ** (each.power_db / 10) for each in directions]
    return float(np.average([each.fit for each in directions], weights=powers)) if powers else 0.0


def _in_one_beam(spec: Spec, first: Place, second: Place) -> bool:
    overlaps = np.vecdot(spec.steering_of_channels(*first), spec.steering_of_channels(*second))
    return bool(np.mean(np.abs(overlaps / spec.sensors) ** 2) > 0.5)


def _remarks(
    spec: Spec, directions: list[Direction], signals: int
) -> tuple[tuple[str, ...], tuple[str, ...]]:
    notes, warnings = [], []
    if directions and is_line(spec):
        notes.append("a line cannot tell front from back, or elevation from angle.")
    elif directions and elevation_grid(spec)[0] == 0:
        notes.append("a flat array cannot tell up from down, and is vague about low elevations.")
    pairs = itertools.combinations(directions, 2)
    if any(_in_one_beam(spec, first.place, second.place) for first, second in pairs):
        notes.append(
            "directions within one beamwidth may be a single source that moves or is wideband."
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
    if signals and _mean_fit(directions) < _GOOD_FIT:
        message = (
            "the signals do not fit plane waves well, so the directions and powers are uncertain. "
            "Echoes do that, and so do wrong positions, a wrong order of sensors, and receivers "
            "that differ in phase. Check those, or use `nullsteer calibrate`."
        )
        warnings.append(Notice(message, "poor-fit"))
    elif signals > len(directions) and spec.channels == 1:
        notes.append(
            f"{signals - len(directions)} more signal(s) match no new direction. A source that "
            "moves, receivers that differ across the band, or unequal noise can cause that."
        )
    return tuple(notes), tuple(warnings)


def scan(spec: Spec, data: Source | Recording, *, progress: bool = False) -> Scan:
    """Find the directions and powers of the sources in an array, a file, some files or a scene."""
    recording = as_recording(data, spec)
    covariance, _, snapshots = moments(recording, spec, progress)
    found = Field(spec, covariance, snapshots).scan()
    return replace(found, warnings=(*geometry_warnings(spec), *recording.warnings, *found.warnings))
