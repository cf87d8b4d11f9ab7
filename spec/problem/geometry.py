"""Sensor positions and steering vectors."""

from typing import TYPE_CHECKING

import numpy as np
from numpy.typing import ArrayLike

from nullsteer.common.arrays import Complex, Reals
from nullsteer.common.errors import InputError

if TYPE_CHECKING:
    from .definition import Problem

_FARTHEST = 1e12  # wavelengths, at which double precision still holds a phase to 0.1 degree


class Geometry:
    """Where a spec's sensors are, and how many wavelengths a unit of length is in each channel.

    For real samples, that is the wavelength at half the sample rate. `snapshots_per_unit` is the
    time that a wave takes for a unit of length, or 0 if the spec does not say. `gains` has a row
    for each channel or bin.
    """

    def __init__(self, spec: "Problem") -> None:
        self.places = np.zeros((spec.sensors, 3))
        if spec.radius:
            turns = np.exp(2j * np.pi * np.arange(spec.sensors) / spec.sensors)
            # Rounding puts a sensor that is on an axis exactly there.
            self.places[:, :2] = spec.radius * (turns[:, None].view(float).round(15) + 0)
        elif spec.positions is None:
            self.places[:, 0] = np.arange(spec.sensors) * (spec.spacing or 0.5)
        else:
            self.places[:, : len(spec.positions[0])] = spec.positions
        gains = np.array(spec.gains or 1, complex)
        self.gains: Complex = np.broadcast_to(gains, (spec.weight_sets, spec.sensors))
        self.waves = self.steered_waves = np.ones(spec.channels)
        self.snapshots_per_unit = 2.0 * spec.real
        if spec.sample_rate and spec.wave_speed:
            self.snapshots_per_unit = spec.sample_rate / spec.wave_speed
        if spec.real:
            self.waves = self.steered_waves = self.waves * self.snapshots_per_unit / 2
        if spec.frequencies and spec.wave_speed:
            self.waves = np.array(spec.frequencies) / spec.wave_speed
            # Constraints treat the channels below `lowest_frequency` as if they were at it.
            floor = (spec.lowest_frequency or 0) / spec.wave_speed
            self.steered_waves = np.copysign(np.maximum(np.abs(self.waves), floor), self.waves)

    def leads(self, angle: ArrayLike, elevation: ArrayLike) -> Reals:
        """Return by how many snapshots a plane wave reaches each sensor before the origin."""
        _refuse_distant(self.places * self.snapshots_per_unit / 2)
        return path_leads(self.places, angle, elevation) * self.snapshots_per_unit

    def responses(
        self, waves: Reals, angle: ArrayLike, elevation: ArrayLike, places: Reals | None = None
    ) -> Complex:
        """Return `plane_wave` for each of `waves`, with shape (*angle's shape, channels, q)."""
        places = self.places if places is None else places
        flat = plane_wave((waves[:, None, None] * places).reshape(-1, 3), angle, elevation)
        return flat.reshape(*flat.shape[:-1], len(waves), len(places))


def plane_wave(positions: Reals, angle: ArrayLike, elevation: ArrayLike = 0.0) -> Complex:
    """Return what each sensor sees of a unit plane wave, with shape (*angle's shape, q).

    `positions` is q x 3, in wavelengths. `angle` is in degrees from the y axis (broadside to a
    line along x) towards x, and `elevation` in degrees from the x-y plane towards z.
    """
    _refuse_distant(positions)
    return np.exp(2j * np.pi * path_leads(positions, angle, elevation))


def _refuse_distant(positions: Reals) -> None:
    if not (farthest := np.abs(positions).max(initial=0)) <= _FARTHEST:
        raise InputError(
            f"a sensor lies {farthest:.3g} wavelengths from the origin, too far for its phase to "
            "be computed. Check the units of spacing or positions, frequencies and wave_speed."
        )


def path_leads(positions: Reals, angle: ArrayLike, elevation: ArrayLike) -> Reals:
    """Return how much nearer than the origin each sensor is to a distant source."""
    return unit_vector(angle, elevation) @ positions.T


def unit_vector(angle: ArrayLike, elevation: ArrayLike) -> Reals:
    # Whole turns are removed first, as that is exact and the conversion to radians is not.
    azimuth, height = np.broadcast_arrays(
        *(np.radians(np.fmod(x, 360)) for x in (angle, elevation))
    )
    return np.stack(
        [np.sin(azimuth) * np.cos(height), np.cos(azimuth) * np.cos(height), np.sin(height)], -1
    )
