"""The plane waves that explain the covariances of a recording.

The method is recursively applied MUSIC: each source is the plane wave that lies best in the signal
subspace, once the earlier ones have been projected out of both. Channels vote with their own
subspaces, so wideband data need no focusing. docs/explanation/real-arrays.md has the details.
"""

import math

import numpy as np
from numpy.typing import ArrayLike, NDArray

from nullsteer.common.arrays import Complex, Reals
from nullsteer.sim.beam_patterns import decibels
from nullsteer.sim.recordings.levels import DEAD_SHARE
from nullsteer.spec import Spec

from .covariance import LEAST_EIGENVALUE, Eigen
from .sky import Place, Sky, likeness

_MOST_CHANNELS = 160  # the strongest so many are searched
# Each of these pairs is for one channel, and for `_MANY` or more. Many channels average luck out,
# and are usually sound in a room, where no source is quite a plane wave.
_MANY = 16
_MISFITS = 0.24, 0.6  # a source's misfit must be below this share of a random direction's
_DISTINCT = 0.1, 0.4  # the share of its wave that must differ from that of each other source
AMPLE_NOISE = 3  # with fewer dimensions of noise than this, a random direction often fits
_FEW, _FAINT = 0.1, 3  # a share of the channels, and a power over the noise
_FINE_FIT = 0.95
_TOLERANCE = math.radians(20)  # how far an imperfect array's response may be from a plane wave's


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

    @property
    def signals(self) -> int:
        """The number of independent signals in a typical channel."""
        return round(self._mean(self._directional_counts()))

    def aliases(self, place: Place) -> list[Place]:
        return self._sky.aliases(place, self._weights)

    def search(self) -> dict[Place, float]:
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
            spare = np.minimum(q - counts, AMPLE_NOISE) @ weights / weights.sum() / AMPLE_NOISE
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
