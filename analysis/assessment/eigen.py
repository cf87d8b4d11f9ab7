"""What the eigenvalues of a spatial covariance say, whatever the array's errors."""

from functools import cached_property

import numpy as np
from numpy.typing import NDArray

from nullsteer.common.arrays import Complex, Reals
from nullsteer.sim.recordings.levels import DEAD_SHARE
from nullsteer.spec.arithmetic.bits import ROUNDING_VARIANCE

# Receivers differ in their noise, so an eigenvalue must exceed the rest by this to be a signal.
_LEAST_RISE = 1.4
_DEPTH = 1e-13  # below this share of the largest eigenvalue lies rounding error
_PRESENT = 0.5  # a band has a wave if this share of it lies in the band's signals


class Eigen:
    """The covariance of ADC codes in each band. The strongest component is first."""

    def __init__(self, covariance: Complex, snapshots: int) -> None:
        self.covariance, self.snapshots = covariance, snapshots
        values, vectors = np.linalg.eigh(covariance)
        least = np.maximum(ROUNDING_VARIANCE / 8, _DEPTH * values[:, -1:])
        self.values, self.vectors = np.maximum(values, least)[:, ::-1], vectors[..., ::-1]

    @cached_property
    def counts(self) -> NDArray[np.int64]:
        """The signals in each band, by Wax and Kailath's minimum description length."""
        q, means = self.values.shape[1], _tail_means(self.values)
        count, logs = np.arange(q), _tail_means(np.log(self.values))
        lengths = self.snapshots * (q - count) * (np.log(means) - logs)
        best = (lengths + count * (2 * q - count) * np.log(self.snapshots) / 2).argmin(axis=1)
        rises = self.values[:, :-1] > _LEAST_RISE * means[:, 1:]
        return np.minimum(best, (rises * count[1:]).max(axis=1))

    @cached_property
    def noise(self) -> Reals:
        """The noise power at one sensor, in each band."""
        return np.take_along_axis(_tail_means(self.values), self.counts[:, None], 1)[:, 0]

    @property
    def degenerate(self) -> bool:
        """Whether a sensor is dead or repeats another, in most bands."""
        powers = np.einsum("bii->i", self.covariance).real
        least, next_least = self.values[:, -1], self.values[:, -2]
        singular = (least < 1.3 * ROUNDING_VARIANCE) & (next_least > 16 * least)
        return bool(powers.min() <= DEAD_SHARE * np.median(powers) or singular.mean() > 0.5)

    def solve(self, right: Complex) -> Complex:
        """Return each covariance's inverse times a vector."""
        along = np.einsum("bin,bi->bn", self.vectors.conj(), right) / self.values
        return np.einsum("bin,bn->bi", self.vectors, along)

    def separate(self, band: int, waves: Complex, trust: float = 1) -> Complex:
        """Split a band's signals into uncorrelated responses, whose powers add up to theirs.

        The first rows belong to the unit `waves`, and are zero for one that is absent. The others
        are the eigenvectors that no wave explains. The signals are taken out from the weakest up,
        because an error in a strong one's wave would hide it behind those that are weaker. A wave
        goes before an unexplained signal, unless it is over `trust` times as strong.
        """
        count, known = self.counts[band], len(waves)
        vectors = self.vectors[band, :, :count]
        amplitudes = np.sqrt(self.values[band, :count] - self.noise[band])
        shares = vectors.conj().T @ waves.T
        left = shares * (np.sum(np.abs(shares) ** 2, axis=0) > _PRESENT)
        axes, rows = np.eye(count, dtype=complex), np.arange(count) + known
        # Complete pivoting pairs each wave with the eigenvector that it explains best.
        while np.abs(left).max(initial=0) > 1e-3:
            axis, wave = np.unravel_index(np.abs(left).argmax(), left.shape)
            axes[:, axis], rows[axis] = shares[:, wave] / amplitudes, wave
            left = left - np.outer(left[:, wave], left[axis]) / left[axis, wave]
        responses = np.zeros((known + count, len(vectors)), complex)
        order = np.argsort(amplitudes**2 * np.where(rows < known, 1, trust))
        responses[rows[order]] = (vectors * amplitudes @ np.linalg.qr(axes[:, order])[0]).T
        return responses


def _tail_means(values: Reals) -> Reals:
    return (np.cumsum(values[:, ::-1], axis=1) / np.arange(1, values.shape[1] + 1))[:, ::-1]
