"""Steering vectors."""

import numpy as np
from numpy.typing import ArrayLike, NDArray


def plane_wave(
    positions: NDArray[np.float64], angle: ArrayLike, elevation: ArrayLike = 0.0
) -> NDArray[np.complex128]:
    """Return what each sensor sees of a unit plane wave, with shape (*angle's shape, q).

    `positions` is q x 3, in wavelengths. `angle` is in degrees from the y axis (broadside to a
    line along x) towards x, and `elevation` in degrees from the x-y plane towards z.
    """
    azimuth, height = np.broadcast_arrays(np.radians(angle), np.radians(elevation))
    towards = np.stack(
        [np.sin(azimuth) * np.cos(height), np.cos(azimuth) * np.cos(height), np.sin(height)], -1
    )
    return np.exp(2j * np.pi * (towards @ positions.T))
