"""The pivots of a real inline core that is steered by angle, which must suit every direction.

Its rows say that each other column is an interpolation of the pivots. Their number is fixed, so it
is larger than any one direction needs. docs/explanation/wideband.md describes the method.
"""

from functools import lru_cache
from typing import TYPE_CHECKING, NamedTuple

import numpy as np

from nullsteer.common.arrays import Reals

if TYPE_CHECKING:
    from .definition import Problem

RIDGE = 1e-4  # keeps the interpolation's coefficients small where two pivots coincide in time
_UNEXPLAINED = 3e-3  # there are enough pivots when they leave no column more of its power than this
_TIE = 1e-6
_ANGLES = np.r_[0:360:7.5, 0:360:30, 15:360:30, 0, 0]
_ELEVATIONS = np.repeat([0, 45, -45, 90, -90], [48, 12, 12, 1, 1])


class DelayPivots(NamedTuple):
    columns: tuple[int, ...]
    largest_coefficient: float  # in the directions that were tried


def column_times(leads: Reals, taps: int) -> Reals:
    """Return how many snapshots later than the wanted output each column has a wave."""
    times = np.arange(taps)[:, None] - taps // 2 - leads[..., None, :]
    return times.reshape(*leads.shape[:-1], -1)


def correlations(times: Reals) -> Reals:
    """Return the columns' covariance for white waves, each with a row of `times`, and the ridge."""
    shared = np.sinc(times[..., :, None] - times[..., None, :]).sum(axis=-3)
    return np.asarray(shared + RIDGE * np.eye(times.shape[-1]))


def delay_pivots(spec: "Problem", angles: int, most: int) -> DelayPivots:
    leads = spec.geometry.leads(_ANGLES, _ELEVATIONS)
    return _chosen(tuple(map(tuple, leads.tolist())), spec.taps, angles, most)


@lru_cache(maxsize=16)
def _chosen(leads: tuple[tuple[float, ...], ...], taps: int, angles: int, most: int) -> DelayPivots:
    """Pivoted Cholesky, in all the directions at once."""
    times = column_times(np.array(leads), taps)
    whole = correlations(np.stack([np.roll(times, 7 * n, axis=0) for n in range(angles)], axis=1))
    rest, columns = whole.copy(), list[int]()
    while len(columns) < most and (left := np.einsum("dii->di", rest)).max() > _UNEXPLAINED:
        explained = ((rest**2).sum(axis=1) / np.maximum(left, RIDGE)).sum(axis=0)
        columns.append(int(np.argmax(explained >= explained.max() * (1 - _TIE))))
        pivot = rest[:, :, columns[-1]] / np.sqrt(left[:, columns[-1], None])
        rest -= pivot[:, :, None] * pivot[:, None, :]
    coefficients = np.linalg.solve(whole[:, columns][:, :, columns], whole[:, columns])
    return DelayPivots(tuple(columns), float(np.abs(coefficients).max()))
