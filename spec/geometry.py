"""Steering vectors."""

import numpy as np
from numpy.typing import ArrayLike, NDArray

from nullsteer.common.errors import InputError

_FARTHEST = 1e12  # wavelengths, at which double precision still holds a phase to 0.1 degree


def plane_wave(
    positions: NDArray[np.float64], angle: ArrayLike, elevation: ArrayLike = 0.0
) -> NDArray[np.complex128]:
    """Return what each sensor sees of a unit plane wave, with shape (*angle's shape, q).

    `positions` is q x 3, in wavelengths. `angle` is in degrees from the y axis (broadside to a
    line along x) towards x, and `elevation` in degrees from the x-y plane towards z.
    """
    if (farthest := np.abs(positions).max(initial=0)) > _FARTHEST:
        raise InputError(
            f"a sensor lies {farthest:.3g} wavelengths from the origin, too far for its phase to "
            "be computed. Check the units of spacing or positions, frequencies and wave_speed."
        )
    # Whole turns are removed first, as that is exact and the conversion to radians is not.
    azimuth, height = np.broadcast_arrays(
        *(np.radians(np.fmod(x, 360)) for x in (angle, elevation))
    )
    towards = np.stack(
        [np.sin(azimuth) * np.cos(height), np.cos(azimuth) * np.cos(height), np.sin(height)], -1
    )
    return np.exp(2j * np.pi * (towards @ positions.T))
