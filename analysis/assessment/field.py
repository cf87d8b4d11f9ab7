"""The plane waves that explain the covariances of a recording.

The method is recursively applied MUSIC: each source is the plane wave that lies best in the signal
subspace, once the earlier ones have been projected out of both. Channels vote with their own
subspaces, so wideband data need no focusing. docs/explanation/real-arrays.md has the details.
"""

import math
from collections.abc import Callable

import numpy as np
from numpy.typing import ArrayLike, NDArray

from nullsteer.common.arrays import Complex, Flags, Reals, decibels
from nullsteer.sim.recordings.levels import DEAD_SHARE
from nullsteer.sim.recordings.stft import leakage, stft_rate
from nullsteer.spec import Spec
from nullsteer.spec.arithmetic.bits import ROUNDING_VARIANCE

from .covariance import Eigen
from .sky import Place, Sky, likeness

_MOST_CHANNELS = 160  # the strongest so many are searched
# Each of these pairs is for one channel, and for `_MANY` or more. Many channels average luck out,
# and are usually sound in a room, where no source is quite a plane wave.
_MANY = 16
_MISFITS = 0.24, 0.6  # a source's misfit must be below this share of a random direction's
_DISTINCT = 0.1, 0.4  # the share of its wave that must differ from that of each other source
AMPLE_NOISE = 3  # with fewer dimensions of noise than this, a random direction often fits
_FEW, _FAINT = 0.1, 3  # a share of the channels, and a power over the noise
# A signal with a coherent echo fits only roughly. It must be strong to count, as a faint one that
# fits no better is usually what unequal receivers leave of a jammer.
_ECHOED_MISFIT, _STRONG = 0.5, 10
_PURE, _PRESENT = 0.005, 0.7  # the relative misfit of a plane wave, alone and beside others
_ROUGH_FIT, FINE_FIT = 0.5, 0.95
_NO_WEIGHT = 1e-9
_TOLERANCE = math.radians(20)  # how far an imperfect array's response may be from a plane wave's


class Field:
    """The waves that reach an array, from each channel's covariance."""

    def __init__(self, spec: Spec, covariance: Complex, snapshots: int) -> None:
        self.spec, self.covariance, self.snapshots = spec, covariance, snapshots
        self.eigen = Eigen.of(covariance)
        self.counts = self.eigen.source_counts(snapshots)
        self.noise = self.eigen.noise(self.counts)
        rises = np.log(self.eigen.values[:, 0] / self.noise) * (spec.geometry.waves != 0)
        self._clear_counts = self.counts
        if stft_rate(spec):
            # Leakage keeps its tone's steering vector, which is another direction in this bin.
            powers = self.eigen.values - self.noise[:, None]
            direct, mirrored = leakage(powers[:, 0], snapshots)
            rises *= powers[:, 0] > direct
            self._clear_counts = (powers > mirrored[:, None]).sum(axis=1).clip(0, self.counts)
        self._searched = np.sort(np.argsort(-rises)[:_MOST_CHANNELS])
        self._weights = rises[self._searched] + _NO_WEIGHT
        self._sky = Sky(spec, self._searched)
        self._eigen = Eigen(self.eigen.values[self._searched], self.eigen.vectors[self._searched])

    @property
    def degenerate(self) -> bool:
        """Whether a sensor is dead or repeats another, in most channels."""
        powers = np.diagonal(self.covariance, axis1=1, axis2=2).real.sum(axis=0)
        least, next_least = self.eigen.values[:, -1], self.eigen.values[:, -2]
        singular = (least < 1.3 * ROUNDING_VARIANCE) & (next_least > 16 * least)
        return bool(powers.min() <= DEAD_SHARE * np.median(powers) or singular.mean() > 0.5)

    def wave(self, place: Place) -> Complex:
        """Return a unit vector for each channel."""
        return self.spec.steering_of_channels(*place) / math.sqrt(self.spec.sensors)

    def _projected(self, wave: Complex) -> Complex:
        signal = self.eigen.vectors * (np.arange(self.spec.sensors) < self.counts[:, None])[:, None]
        return np.einsum("cin,cjn,cj->ci", signal, signal.conj(), wave)

    def fits(self, wave: Complex) -> Reals:
        """Return the share of each channel's unit wave that lies in its signal subspace."""
        return np.vecdot(wave, self._projected(wave)).real

    def true_wave(self, wave: Complex) -> Complex:
        """Return the unit vector in each signal subspace that is nearest, if one is near."""
        inside = self._projected(wave)
        size = np.linalg.norm(inside, axis=1, keepdims=True)
        return np.where(size > 0.5, inside / np.maximum(size, 0.5), wave)

    def power_along(self, wave: Complex) -> Reals:
        """Return each channel's power, less the noise, along exactly this unit vector."""
        return (self.eigen.capon(wave[:, None])[:, 0] - self.noise).clip(0)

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

    def search(self) -> dict[Place, bool]:
        """Return each source's place, and whether it has more than one component."""
        q, counts = self.spec.sensors, self._directional_counts()
        signal = self._eigen.vectors * (np.arange(q) < counts[:, None])[:, None]
        taken: list[Place] = []
        spread: dict[Place, bool] = {}
        left = counts
        for step in range(q - 1):
            left, rest = np.minimum(left, q - step - 1), self._without(taken)
            weights, chance = self._weights * (left > 0), 1 - left / (q - step)
            if not weights.any():
                break
            basis = np.linalg.svd(rest @ signal)[0] * (np.arange(q) < left[:, None])[:, None]
            place, misfit, present = self._best_where_present(rest, basis, weights, chance)
            if taken and misfit > self._greatest_misfit(counts - left, q - counts, weights):
                break
            taken.append(place)
            left = np.maximum(left - present, 0)
            # A source that moves or is wideband has further components just beside the first.
            twin = next((each for each in spread if self._too_alike(each, place)), None)
            spread[twin or place] = twin is not None
        return {(self._centre(at, [*spread]) if wide else at): wide for at, wide in spread.items()}

    def _greatest_misfit(self, found: NDArray, noise_dimensions: NDArray, weights: Reals) -> float:
        spare = np.average(np.minimum(noise_dimensions, AMPLE_NOISE), weights=weights)
        strongest = np.take_along_axis(self._eigen.values, found[:, None], 1)[:, 0]
        rises = strongest / self.noise[self._searched] / self.spec.sensors
        may_echo = spare >= 2 and np.average(rises, weights=weights) > _STRONG
        of_one = _ECHOED_MISFIT if may_echo else _MISFITS[0] * spare / AMPLE_NOISE
        return _between((float(of_one), _MISFITS[1]), weights)

    def _directional_counts(self) -> NDArray[np.int64]:
        """Leave out 0 Hz, leakage, and faint components that a few channels have by chance."""
        counts = self._clear_counts[self._searched] * (self._weights > _NO_WEIGHT)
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

    def _best_where_present(
        self, rest: Complex, basis: Complex, weights: Reals, chance: Reals
    ) -> tuple[Place, float, Flags]:
        """Like `_best`, and also return the channels that have the source.

        Sources that fill different parts of the band would otherwise blend into one direction.
        """
        everywhere = *self._best(rest, basis, weights, chance), np.ones(len(weights), bool)
        if everywhere[1] < _PURE or np.count_nonzero(weights) < _MANY:
            return everywhere
        misfits = self._misfits(rest, basis, chance)
        place, _ = self._sky.best(lambda waves: weights @ np.exp(-misfits(waves) / _PURE))
        own = misfits(self._sky.waves(*place))[:, 0]
        pure = weights * (own < _PURE)
        if min(pure.sum(), weights @ (own > _PRESENT)) < _FEW * weights.sum():
            return everywhere
        return *self._best(rest, basis, pure, chance), own < _PRESENT

    def _best(
        self, rest: Complex, basis: Complex, weights: Reals, chance: Reals
    ) -> tuple[Place, float]:
        """Return the place whose part in `rest` lies best in `basis`, and its relative misfit."""
        misfits = self._misfits(rest, basis, chance)
        place, best = self._sky.best(lambda waves: -weights @ misfits(waves) / weights.sum())
        return place, -best

    @staticmethod
    def _misfits(rest: Complex, basis: Complex, chance: Reals) -> Callable[[Complex], Reals]:
        """Return a function that gives each wave's misfit in each channel, relative to chance."""
        inner = basis[..., : max(1, np.count_nonzero(basis.any(axis=(0, 1))))].conj()

        def misfits(waves: Complex) -> Reals:
            sizes = (np.abs(waves @ rest.conj()) ** 2).sum(axis=2)
            inside = (np.abs(waves @ inner) ** 2).sum(axis=2)
            return (1 - inside / (sizes + 1e-9)) / chance[:, None]

        return misfits

    def powers(self, places: list[Place]) -> Reals:
        """Return each source's power at one sensor, sources x channels.

        It is the lesser of two estimates, as each errs upwards on a real array. Least squares lets
        a strong source leak into a weak one. Robust Capon borrows only a little from the others.
        """
        if not places:
            return np.zeros((0, self.spec.channels))
        q, waves = self.spec.sensors, np.stack([self.wave(each) for each in places], axis=2)
        solver = np.linalg.pinv(waves, 1e-3)
        signals = self.covariance - self.noise[:, None, None] * np.eye(q)
        fitted = np.einsum("cni,cij,cnj->nc", solver, signals, solver.conj()).real
        powers = []
        for place, least_squares in zip(places, fitted, strict=True):
            tolerance = self._tolerance(place, [each for each in places if each != place])
            wave = self.wave(place)
            robust, fits = self.eigen.robust_capon(wave, tolerance) - self.noise, self.fits(wave)
            beyond_tolerance = (fits > _ROUGH_FIT) & (fits < FINE_FIT)
            capon = np.where(beyond_tolerance, self.power_along(self.true_wave(wave)), robust)
            powers.append(np.minimum(least_squares, capon).clip(0) / q)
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
