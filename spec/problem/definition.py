"""The part of a spec that says what is to be computed, whatever hardware computes it."""

from abc import ABC, abstractmethod
from functools import cached_property
from typing import Any, Self

import numpy as np
from numpy.typing import ArrayLike

from nullsteer.common.arrays import Complex, Numbers
from nullsteer.common.errors import InputError
from nullsteer.spec.filterbank.settings import Filterbank

from .constraint_rows import ConstraintRows, constraint_rows
from .constraints import Constraint
from .delay_steering import fixed_pivots
from .geometry import Geometry, plane_wave
from .reduction import Reduced, reduce_constraints


class Problem(ABC):
    """The array, the constraints and the adaptation. Code that takes this cannot see the hardware.

    `Spec` declares these fields again, with their defaults, in its released order.
    """

    sensors: int
    spacing: float | None
    radius: float | None
    positions: tuple[tuple[float, ...], ...] | None
    wave_speed: float | None
    frequencies: tuple[float, ...] | None
    lowest_frequency: float | None
    sample_rate: float | None
    samples: str
    channels: int
    taps: int
    constraints: tuple[Constraint, ...]
    beam_constraints: tuple[tuple[Constraint, ...], ...]
    forgetting: float
    max_snapshots: int | None
    loading: float
    max_noise_gain_db: float | None
    relative_loading_db: float | None
    block: int | None
    block_forgetting: float
    weighting: str
    filterbank: Filterbank | None
    gains: tuple[Any, ...] | None

    @property
    @abstractmethod
    def problems(self) -> tuple[Self, ...]:
        """One problem for each of `constraint_sets`. Their beams, in order, are this one's."""

    @property
    @abstractmethod
    def per_bin(self) -> Self:
        """What is inside the filter bank, with a channel for each bin. Without one, it is this."""

    @property
    @abstractmethod
    def keeps_pivots(self) -> bool:
        """Whether S must be solved for the same columns, whatever the angles become."""

    @property
    def columns(self) -> int:
        """The number of weights. Column j q + m is sensor m, delayed by j snapshots."""
        return self.sensors * self.taps

    @property
    def real(self) -> bool:
        return self.samples == "real"

    @property
    def parts(self) -> int:
        """The real numbers in a sample, a weight or a result: I, and unless it is real, Q."""
        return 1 if self.real else 2

    @property
    def dtype(self) -> np.dtype[Any]:
        """The type of the samples, weights and results in NumPy arrays."""
        return np.dtype(float if self.real else complex)

    @property
    def wideband(self) -> bool:
        """Whether the core's response to a direction depends on the frequency within a channel."""
        return self.real or self.taps > 1 or self.filterbank is not None

    @property
    def weight_sets(self) -> int:
        """`per_bin.channels`, which is known before the spec has been checked."""
        return self.filterbank.bins(self.real) if self.filterbank else self.channels

    @property
    def fractional_bandwidth(self) -> float:
        """The sample rate over the carrier, where a filter bank steers each bin by them, or 0."""
        if not (self.filterbank and self.sample_rate and self.frequencies and self.frequencies[0]):
            return 0.0
        return self.sample_rate / self.frequencies[0]

    @cached_property
    def expanded(self) -> ConstraintRows:
        """The rows that the constraints stand for."""
        return self.per_bin.expanded if self.filterbank else constraint_rows(self)

    @property
    def constraint_rows(self) -> int:
        """k, the rows of S."""
        return len(self.expanded.owners)

    @property
    def free_weights(self) -> int:
        return self.columns - self.constraint_rows

    @property
    def limits_gain(self) -> bool:
        """Whether the core adjusts its own loading, to keep the noise gain under a limit."""
        return self.max_noise_gain_db is not None

    @property
    def weighted(self) -> bool:
        """Whether a training snapshot counts inversely to the power of its own output."""
        return self.weighting == "output"

    @property
    def beams(self) -> int:
        if self.beam_constraints:
            return len(self.beam_constraints)
        gains = [constraint.gain for constraint in self.constraints]
        return max(len(gain) if isinstance(gain, tuple) else 1 for gain in gains)

    @property
    def constraint_sets(self) -> tuple[tuple[Constraint, ...], ...]:
        """The constraints of each independent beam, or the one set that all the beams share."""
        return self.beam_constraints or (self.constraints,)

    def steering(self, angle: ArrayLike, elevation: ArrayLike = 0.0, channel: int = 0) -> Complex:
        """Return the array's response to plane waves, with shape (*angle's shape, sensors)."""
        places = self.geometry.places * self.geometry.waves[channel]
        return plane_wave(places, angle, elevation) * self.geometry.gains[channel]

    def steering_of_channels(self, angle: ArrayLike, elevation: ArrayLike = 0.0) -> Complex:
        """The same for every channel at once, with shape (*angle's shape, channels, sensors)."""
        waves = self.geometry.responses(self.geometry.waves, angle, elevation)
        return waves * self.geometry.gains[: self.channels]

    def matrices(self) -> tuple[Numbers, Numbers]:
        """Return S (channels x k x columns) and b (channels x k x beams)."""
        if self.beam_constraints:
            raise InputError(
                "independent beams have no common S and b. Use spec.problems[beam].matrices()."
            )
        return self.expanded.rows.copy(), self.expanded.gains.copy()

    @cached_property
    def geometry(self) -> Geometry:
        return Geometry(self)

    @cached_property
    def reduced(self) -> Reduced:
        """The constraints as the array holds them."""
        pivots = fixed_pivots(self.per_bin)
        return reduce_constraints(self.expanded, first=pivots.columns if pivots else ())
