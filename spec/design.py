"""The frozen description of one beamformer. docs/reference/spec.md explains every field."""

import dataclasses
from collections.abc import Callable
from dataclasses import dataclass
from functools import cached_property, lru_cache
from typing import Any

import numpy as np
from numpy.typing import ArrayLike

from nullsteer.common import values
from nullsteer.common.arrays import Complex, Numbers
from nullsteer.common.errors import InputError

from .arithmetic.precision import Precision
from .checks import check_spec
from .problem.constraint_rows import ConstraintRows, constraint_rows
from .problem.constraints import Constraint
from .problem.delay_steering import fixed_pivots
from .problem.geometry import Geometry, plane_wave
from .problem.reduction import Reduced, reduce_constraints


@dataclass(frozen=True, kw_only=True)
class Spec:
    """One beamformer. The fields are the spec file's keys; a wrong one raises `InputError`."""

    name: str = "beamformer"
    sensors: int
    spacing: float | None = None
    positions: tuple[tuple[float, ...], ...] | None = None
    wave_speed: float | None = None
    frequencies: tuple[float, ...] | None = None
    lowest_frequency: float | None = None
    constraints: tuple[Constraint, ...] = ()
    forgetting: float = 1 - 2**-7
    max_snapshots: int | None = None
    loading: float = 0.0
    input_bits: int = 12
    cells: str = "multiplier"
    cycles_per_snapshot: int | None = None
    channels: int = 1
    error_bar: bool = False
    freeze: bool = False
    control: str = "none"
    max_coefficient: float | None = None
    min_forgetting: float | None = None
    max_forgetting: float | None = None
    precision: Precision = dataclasses.field(default_factory=Precision)
    architecture: str = "inline"
    train_every: int | None = None
    snapshots_per_clock: int = 1
    beam_constraints: tuple[tuple[Constraint, ...], ...] = ()  # those of each [[beam]]
    max_noise_gain_db: float | None = None
    taps: int = 1
    sample_rate: float | None = None
    samples: str = "complex"
    radius: float | None = None

    def __post_init__(self) -> None:
        check_spec(self)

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
        return self.real or self.taps > 1

    @cached_property
    def expanded(self) -> ConstraintRows:
        """The rows that the constraints stand for."""
        return constraint_rows(self)

    @property
    def constraint_rows(self) -> int:
        """k, the rows of S."""
        return len(self.expanded.owners)

    @property
    def adaptive_rows(self) -> int:
        """p, the rows of R. An inline core has one for each weight that is not constrained."""
        return self.columns - (0 if self.lookaside else self.constraint_rows)

    @property
    def lookaside(self) -> bool:
        return self.architecture == "lookaside"

    @property
    def limits_gain(self) -> bool:
        """Whether the core adjusts its own loading, to keep the noise gain under a limit."""
        return self.max_noise_gain_db is not None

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

    @cached_property
    def problems(self) -> tuple["Spec", ...]:
        """An inline spec for each of `constraint_sets`. Their beams, in order, are this spec's."""
        return tuple(map(self.problem, self.constraint_sets)) if self.lookaside else (self,)

    def problem(self, constraints: tuple[Constraint, ...]) -> "Spec":
        """Return an inline spec that solves for these constraints on the same array."""
        return self.replace(
            constraints=constraints,
            beam_constraints=(),
            architecture="inline",
            max_noise_gain_db=None,
            train_every=None,
            snapshots_per_clock=1,
            cycles_per_snapshot=None,
            precision=Precision(),
            control="none",
            max_coefficient=None,
            min_forgetting=None,
            max_forgetting=None,
        )

    @property
    def array_spec(self) -> "Spec":
        """The spec as the cells see it. A look-aside core freezes and loads outside its array."""
        return _plain(self) if self.lookaside and (self.freeze or self.loading) else self

    @property
    def steerable(self) -> bool:
        """Whether constraints and forgetting can change at run time."""
        return self.control != "none"

    @property
    def forgetting_range(self) -> tuple[float, float]:
        """The lowest and highest forgetting factor that the core must realise."""
        lowest = min(self.forgetting, 0.875) if self.steerable else self.forgetting
        return self.min_forgetting or lowest, self.max_forgetting or self.forgetting

    def steering(self, angle: ArrayLike, elevation: ArrayLike = 0.0, channel: int = 0) -> Complex:
        """Return the array's response to plane waves, with shape (*angle's shape, sensors)."""
        return plane_wave(self.geometry.places * self.geometry.waves[channel], angle, elevation)

    def steering_of_channels(self, angle: ArrayLike, elevation: ArrayLike = 0.0) -> Complex:
        """The same for every channel at once, with shape (*angle's shape, channels, sensors)."""
        return self.geometry.responses(self.geometry.waves, angle, elevation)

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
        pivots = fixed_pivots(self)
        return reduce_constraints(self.expanded, first=pivots.columns if pivots else ())

    def replace(self, **changes: Any) -> "Spec":
        """Return a checked copy with some fields changed."""
        return dataclasses.replace(self, **changes)

    def channel(self, index: int) -> "Spec":
        """Return the one-channel spec that solves the same problem as one of the channels."""
        values.whole("channel", index, 0, self.channels - 1)
        return self.with_each_constraint(
            lambda each: Constraint(row=each.rows[index], gain=each.gain) if each.rows else each,
            channels=1,
            cycles_per_snapshot=self.cycles_per_snapshot if self.lookaside else None,
            frequencies=self.frequencies and (self.frequencies[index],),
        )

    def with_each_constraint(
        self, change: Callable[[Constraint], Constraint], **changes: Any
    ) -> "Spec":
        """Return a copy in which `change` has been applied to every constraint of every beam."""
        return self.replace(
            constraints=tuple(map(change, self.constraints)),
            beam_constraints=tuple(tuple(map(change, each)) for each in self.beam_constraints),
            **changes,
        )

    def with_sensors(self, sensors: int) -> "Spec":
        """Return the same design on a uniform line or circle of another size."""
        by_row = any(each.angle is None for group in self.constraint_sets for each in group)
        if sensors != self.sensors and (self.positions or by_row):
            raise InputError(
                f"this spec's positions or rows fix it at {self.sensors} sensors. "
                "To vary the size, give `spacing` or `radius`, and constraints by `angle`."
            )
        return self.replace(sensors=sensors)


@lru_cache(maxsize=16)
def _plain(spec: Spec) -> Spec:
    return spec.replace(freeze=False, loading=0.0)
