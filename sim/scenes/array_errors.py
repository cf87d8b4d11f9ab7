"""How a scene's array differs from the one in the spec."""

from dataclasses import dataclass

import numpy as np

from nullsteer.common import values
from nullsteer.common.arrays import Complex, Reals
from nullsteer.common.errors import InputError

# Each key's largest magnitude. Its place here selects its random stream, so add only at the end.
_LARGEST = {"gain_db": 120.0, "phase": 360.0, "delay": 16.0, "position": 1e6, "ripple_db": 6.0}
_LISTABLE = ("gain_db", "phase", "delay")
_RIPPLE_CYCLES = np.array([-3, -2, -1, 1, 2, 3])  # across the band


@dataclass(frozen=True, kw_only=True)
class ArrayErrors:
    """The keys of a scene file's [errors] table. Each is a standard deviation over the sensors.

    `gain_db`, `phase` (in degrees) and `delay` (in snapshots) may instead list each sensor's error.
    `position` is in the spec's unit of length. `seed` alone decides the draws, so scenes that have
    equal errors are recorded by the same array.
    """

    gain_db: float | tuple[float, ...] = 0.0
    phase: float | tuple[float, ...] = 0.0
    position: float = 0.0
    delay: float | tuple[float, ...] = 0.0
    ripple_db: float = 0.0
    seed: int = 0

    def __post_init__(self) -> None:
        for key, largest in _LARGEST.items():
            given = getattr(self, key)
            listed = key in _LISTABLE and values.is_list(given)
            entries = values.entries(key, given) if listed else [given]
            numbers, least = tuple(values.real(key, each) for each in entries), -largest * listed
            if not all(least <= each <= largest for each in numbers):
                raise InputError(
                    f"{key} = {values.shown(given)} is out of range. "
                    f"Give from {least + 0:g} to {largest:g}."
                )
            values.settle(self, **{key: numbers if listed else numbers[0]})
        values.settle(self, seed=values.whole("seed", self.seed, 0, 2**63 - 1))

    @property
    def vary_with_frequency(self) -> bool:
        return bool(np.any(self.delay) or self.ripple_db)

    def gains(self, sensors: int) -> Complex:
        size, phase = (self._drawn(key, sensors) for key in ("gain_db", "phase"))
        return np.asarray(10 ** (size / 20) * np.exp(1j * np.radians(phase)), complex)

    def offsets(self, sensors: int) -> Reals:
        """Return how far each sensor is from its place, sensors x 3."""
        return self._drawn("position", sensors, 3)

    def delays(self, sensors: int) -> Reals:
        return self._drawn("delay", sensors)

    def ripples(self, sensors: int, frequencies: Reals) -> Complex:
        """Return each receiver's ripple in gain and in phase, frequencies x sensors."""
        sizes = self._drawn("ripple_db", sensors, len(_RIPPLE_CYCLES), 2).view(complex)[..., 0]
        waves = np.exp(2j * np.pi * np.outer(frequencies, _RIPPLE_CYCLES))
        return 10 ** (waves @ sizes.T / np.sqrt(len(_RIPPLE_CYCLES)) / 20)

    def _drawn(self, key: str, sensors: int, *shape: int) -> Reals:
        given = getattr(self, key)
        if not isinstance(given, tuple):
            rng = np.random.default_rng((self.seed, list(_LARGEST).index(key)))
            return given * rng.standard_normal((sensors, *shape))
        if len(given) != sensors:
            raise InputError(
                f"{key} in the scene's [errors] has {len(given)} entries for {sensors} sensors. "
                "Give one for each sensor, or a single standard deviation."
            )
        return np.array(given)
