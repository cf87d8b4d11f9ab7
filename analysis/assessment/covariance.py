"""The spatial covariance of a stream, and what its eigenvalues say."""

from dataclasses import dataclass

import numpy as np
from numpy.typing import ArrayLike, NDArray

from nullsteer.common.arrays import Complex, Reals
from nullsteer.sim.recordings import Recording
from nullsteer.spec import InputError, Spec
from nullsteer.spec.arithmetic.bits import ROUNDING_VARIANCE

from .subbands import Subbands

# Receivers differ in their noise, so an eigenvalue must exceed the rest by this to be a source.
_LEAST_RISE = 1.4
_DEPTH = 1e-13  # below this share of the largest eigenvalue lies rounding error
_BISECTIONS = 24


def fewest_snapshots(spec: Spec) -> int:
    """Return the snapshots of each channel that it takes to tell a source from noise."""
    return 2 * spec.sensors


def outer_sum(frames: Complex) -> Complex:
    """Sum x x^H over the last axis. In real arithmetic that needs no conjugated copy."""
    parts = np.ascontiguousarray(frames.swapaxes(-1, -2), complex).view(float)
    sums = parts.swapaxes(-1, -2) @ parts
    re, im = sums[..., ::2, :], sums[..., 1::2, :]
    return re[..., ::2] + im[..., 1::2] + 1j * (im[..., ::2] - re[..., 1::2])


def moments(recording: Recording, bands: Subbands, progress: bool) -> tuple[Complex, Complex, int]:
    """Return each band's mean of x x^H and of x, and its count of frames."""
    spec, channels = bands.spec, bands.core.channels
    snapshots = bands.frames_in(len(recording) // channels)
    if snapshots < fewest_snapshots(spec):
        needed = (fewest_snapshots(spec) - 1) * bands.hop + bands.length
        raise InputError(
            f"the capture has {len(recording) // channels} snapshots in each channel, too few to "
            f"tell a source from noise. Give at least {needed}."
        )
    products = np.zeros((spec.channels, spec.sensors, spec.sensors), complex)
    sums = np.zeros((spec.channels, spec.sensors), complex)
    for chunk in recording.chunks(channels * max(1, 2**16 // channels), progress):
        frames = bands.split(chunk[: len(chunk) - len(chunk) % channels], 0)
        products += outer_sum(frames)
        sums += frames.sum(axis=2)
    if not products.any():
        raise InputError("the capture is all zeros. Record a source, well above the noise.")
    products /= snapshots
    sums /= snapshots
    return products, sums, snapshots


@dataclass(frozen=True, eq=False)
class Eigen:
    """Covariances of ADC codes, with any leading axes. The strongest component is first."""

    values: Reals
    vectors: Complex  # in columns

    @classmethod
    def of(cls, covariance: Complex) -> "Eigen":
        values, vectors = np.linalg.eigh(covariance)
        least = np.maximum(ROUNDING_VARIANCE / 8, _DEPTH * values[..., -1:])
        return cls(np.maximum(values, least)[..., ::-1], vectors[..., ::-1])

    def source_counts(self, snapshots: int) -> NDArray[np.int64]:
        """Count the components above the noise, by Wax and Kailath's minimum description length."""
        q = self.values.shape[-1]
        count = np.arange(q)
        means, logs = self._tail_means(self.values), self._tail_means(np.log(self.values))
        lengths = snapshots * (q - count) * (np.log(means) - logs)
        best = (lengths + count * (2 * q - count) * np.log(snapshots) / 2).argmin(axis=-1)
        rises = self.values[..., :-1] > _LEAST_RISE * means[..., 1:]
        return np.minimum(best, (rises * count[1:]).max(axis=-1))

    def noise(self, counts: NDArray[np.int64]) -> Reals:
        """Return the noise power at one sensor, given how many components are sources."""
        return np.take_along_axis(self._tail_means(self.values), counts[..., None], -1)[..., 0]

    def capon(self, waves: Complex) -> Reals:
        """Return the power along each row of `waves`, a unit vector, with all else nulled."""
        return 1 / (np.abs(waves.conj() @ self.vectors) ** 2 / self.values[..., None, :]).sum(-1)

    def solve(self, right: Complex) -> Complex:
        """Return each covariance's inverse times a vector."""
        along = np.einsum("...in,...i->...n", self.vectors.conj(), right) / self.values
        return np.einsum("...in,...n->...i", self.vectors, along)

    def robust_capon(self, wave: Complex, tolerance: ArrayLike) -> Reals:
        """Return `capon` for the strongest wave within `tolerance` radians of one unit vector.

        This is the robust Capon estimate of Li, Stoica and Wang (2003).
        """
        shares = np.abs(wave.conj()[..., None, :] @ self.vectors)[..., 0, :] ** 2
        low, high = np.log(self.values[..., -1]) - 16, np.log(self.values[..., 0]) + 16
        for _ in range(_BISECTIONS):
            middle = (low + high) / 2
            moved = 1 / (1 + self.values / np.exp(middle)[..., None])
            too_far = (shares * moved**2).sum(axis=-1) > np.sin(tolerance) ** 2
            low, high = np.where(too_far, low, middle), np.where(too_far, middle, high)
        found = shares * (1 - moved) ** 2
        return found.sum(axis=-1) / (found / self.values).sum(axis=-1)

    @staticmethod
    def _tail_means(values: Reals) -> Reals:
        sums = np.cumsum(values[..., ::-1], axis=-1)
        return (sums / np.arange(1, values.shape[-1] + 1))[..., ::-1]
