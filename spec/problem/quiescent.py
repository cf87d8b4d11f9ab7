"""The weights for white noise alone, and the noise gain of others relative to them."""

from typing import TYPE_CHECKING

import numpy as np

from nullsteer.common.arrays import Numbers, Reals

if TYPE_CHECKING:
    from .definition import Problem


def quiescent_weights(spec: "Problem") -> Numbers:
    """Return the weights for white noise alone, channels x beams x columns: the least for S."""
    matrices = (problem.matrices() for problem in spec.problems)
    weights = np.concatenate([np.linalg.pinv(rows) @ gains for rows, gains in matrices], axis=2)
    return weights.transpose(0, 2, 1)


def noise_gains(spec: "Problem", weights: Numbers) -> Reals:
    """Return the noise gain of each channel and beam, as a ratio."""
    adapted, quiescent = np.linalg.norm([weights, quiescent_weights(spec)], axis=3) ** 2
    return np.divide(adapted, quiescent, out=np.ones_like(adapted), where=quiescent > 0)
