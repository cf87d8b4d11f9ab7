"""The directions that an array can tell apart, and searching them."""

import math
from collections.abc import Callable

import numpy as np
from numpy.typing import ArrayLike

from nullsteer.analysis.beam_patterns import elevation_grid, is_line
from nullsteer.common.arrays import Complex, Reals
from nullsteer.spec import Spec
from nullsteer.spec.problem.geometry import unit_vector

Place = tuple[float, float]  # an angle and an elevation, in degrees
Score = Callable[[Complex], Reals]  # of channels x directions x q unit waves, for each direction

_COARSEST_STEP, _MOST_DIRECTIONS, _VALUES_AT_ONCE = 3.0, 40_000, 2**20
_ZOOMS, _ZOOM_POINTS = 4, 9
_ALIAS_LIKENESS, _MOST_ALIASES = 0.97, 4


def degrees_between(first: Place, second: Place) -> float:
    cosine = unit_vector(*first) @ unit_vector(*second)
    return math.degrees(math.acos(np.clip(cosine, -1, 1)))


def unit(vectors: Complex) -> Complex:
    """Scale each row to a length of 1, unless it is all zeros."""
    return vectors / np.maximum(np.linalg.norm(vectors, axis=-1, keepdims=True), 1e-300)


def _likeness(waves: Complex, wave: Complex) -> Reals:
    """Return the share of each unit wave (channels x n x q) that is along its channel's `wave`."""
    return np.abs(waves @ wave.conj()[..., None])[..., 0] ** 2


class Sky:
    """A grid that is fine enough for the array's narrowest beam, in bands with these `waves`."""

    def __init__(self, spec: Spec, waves: Reals, gains: Complex) -> None:
        self._geometry, self._waves, self._gains = spec.geometry, waves, unit(gains)
        centred = spec.geometry.places - spec.geometry.places.mean(axis=0)
        width = 2 * np.linalg.norm(centred, axis=1).max() * np.abs(self._waves).max()
        level_line = np.linalg.matrix_rank(centred, 1e-6 * np.abs(centred).max()) < 2
        level_line &= not centred[:, 2].any()
        self._reach = 90 if is_line(spec) else 180
        heights = np.zeros(1) if level_line else elevation_grid(spec)
        self._heights = float(heights[0]), float(heights[-1])
        span = self._heights[1] - self._heights[0]
        finest = 2 * self._reach / _MOST_DIRECTIONS
        finest = math.sqrt(finest * span) if span else finest
        self._step = float(np.clip(math.degrees(0.25 / max(width, 1e-9)), finest, _COARSEST_STEP))
        self._grid = np.meshgrid(
            np.linspace(-self._reach, self._reach, math.ceil(2 * self._reach / self._step) + 1),
            np.linspace(*self._heights, math.ceil(span / self._step) + 1),
        )

    def waves(self, angle: ArrayLike, elevation: ArrayLike) -> Complex:
        """Return unit vectors, channels x directions x q."""
        found = self._geometry.responses(self._waves, np.ravel(angle), np.ravel(elevation))
        return (found * self._gains).swapaxes(0, 1)

    def alike(self, first: Place, second: Place) -> float:
        return float(_likeness(self.waves(*first), self.waves(*second)[:, 0]).mean())

    def scores(self, score: Score, angles: Reals, elevations: Reals) -> Reals:
        size = max(1, _VALUES_AT_ONCE // len(self._waves) // len(self._geometry.places))
        parts = [
            score(self.waves(angles.flat[at : at + size], elevations.flat[at : at + size]))
            for at in range(0, angles.size, size)
        ]
        return np.concatenate(parts).reshape(angles.shape)

    def best(self, score: Score) -> tuple[Place, float]:
        return self._refined(score, int(self.scores(score, *self._grid).argmax()))

    def mean(self, score: Score) -> float:
        return float(self.scores(score, *self._grid).mean())

    def peaks(self, score: Score, least: float) -> list[tuple[Place, float]]:
        """Return the highest local maxima. Of equal ones, that nearest broadside is first."""
        scores = self.scores(score, *self._grid)
        around = np.lib.stride_tricks.sliding_window_view(np.pad(scores, 1), (3, 3))
        peaks = np.flatnonzero((scores >= around.max(axis=(2, 3))) & (scores > least))
        peaks = peaks[np.lexsort((np.abs(self._grid[0].flat[peaks]), -scores.flat[peaks].round(3)))]
        return [self._refined(score, peak) for peak in peaks[: 3 * _MOST_ALIASES]]

    def aliases(self, place: Place) -> list[Place]:
        """Return a place and those that look like it, with the one nearest broadside first."""
        wave, found = self.waves(*place)[:, 0], {place: 1.0}
        for other, alike in self.peaks(lambda waves: _likeness(waves, wave).mean(axis=0), 0.8):
            apart = min(degrees_between(other, each) for each in found) > 2 * self._step
            if apart and alike > _ALIAS_LIKENESS and len(found) <= _MOST_ALIASES:
                found[other] = alike
        return sorted(found, key=lambda each: (found[each] < 1 - 1e-5, abs(each[0]) + abs(each[1])))

    def _refined(self, score: Score, index: int) -> tuple[Place, float]:
        (angles, elevations), step = self._grid, self._step
        for _ in range(_ZOOMS):
            offsets = np.linspace(-step, step, _ZOOM_POINTS)
            across = angles.flat[index] + offsets
            across = across.clip(-90, 90) if self._reach == 90 else (across + 180) % 360 - 180
            upward = np.unique((elevations.flat[index] + offsets).clip(*self._heights))
            angles, elevations = np.meshgrid(across, upward)
            scores = self.scores(score, angles, elevations)
            index, step = int(scores.argmax()), offsets[1] - offsets[0]
        return (float(angles.flat[index]), float(elevations.flat[index])), float(scores.flat[index])
