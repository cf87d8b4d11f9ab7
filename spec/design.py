"""The frozen description of one beamformer. docs/reference/spec.md explains every field."""

import copy
import dataclasses
from collections.abc import Callable
from dataclasses import dataclass
from functools import cached_property
from typing import Any

from nullsteer.common import values
from nullsteer.common.errors import InputError

from .architectures import architecture_of
from .arithmetic.precision import Precision
from .checks import check_spec
from .filterbank.settings import Filterbank
from .problem.constraints import Constraint
from .problem.definition import Problem


@dataclass(frozen=True, kw_only=True)
class Spec(Problem):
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
    blank_clipped: bool = False
    block: int | None = None
    block_forgetting: float = 0.0
    relative_loading_db: float | None = None
    weight_period: int | None = None
    weighting: str = "none"
    filterbank: Filterbank | None = None
    gains: tuple[Any, ...] | None = None  # of each sensor, or a row of them for each channel or bin

    def __post_init__(self) -> None:
        check_spec(self)

    @property
    def adaptive_rows(self) -> int:
        """p, the rows of R. An inline core has one for each weight that is not constrained."""
        return architecture_of(self).adaptive_rows

    @property
    def lookaside(self) -> bool:
        return self.architecture == "lookaside"

    @cached_property
    def problems(self) -> tuple["Spec", ...]:
        """An inline spec for each of `constraint_sets`. Their beams, in order, are this spec's."""
        return architecture_of(self).problems()

    @property
    def per_bin(self) -> "Spec":
        """The core inside the filter bank, with a channel for each bin. Without one, it is this."""
        return self._bin_spec if self.filterbank else self

    @cached_property
    def _bin_spec(self) -> "Spec":
        from .filterbank.bins import bin_spec  # its class is a subclass of this one

        return bin_spec(self)

    @property
    def whole(self) -> "Spec":
        """The inverse of `per_bin`."""
        return self

    @property
    def channel_noun(self) -> str:
        """What the user calls each of `per_bin.channels`."""
        return "bin" if self.whole.filterbank else "channel"

    def stream_snapshots(self, rows: int) -> int:
        """Return the snapshots of the `whole` core that give this one so many."""
        return rows

    def stream_cycles(self, cycles: int) -> int:
        """Return the least `cycles_per_snapshot` of the `whole` core that gives this so many."""
        return cycles

    @property
    def keeps_pivots(self) -> bool:
        return self.steerable and not architecture_of(self).forms_weights

    def problem(self, constraints: tuple[Constraint, ...]) -> "Spec":
        """Return an inline spec that solves for these constraints on the same array."""
        return self.replace(
            constraints=constraints,
            beam_constraints=(),
            architecture="inline",
            max_noise_gain_db=None,
            relative_loading_db=None,
            block=None,
            block_forgetting=0.0,
            weight_period=None,
            weighting="none",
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
        return architecture_of(self).array_spec

    @property
    def array_bits(self) -> int:
        """The width of a sample as the beamformer gets it. `input_bits` is the ADC's."""
        return architecture_of(self.per_bin).input.bits

    @property
    def steerable(self) -> bool:
        """Whether constraints and forgetting can change at run time."""
        return self.control != "none"

    @property
    def forgetting_range(self) -> tuple[float, float]:
        """The lowest and highest forgetting factor that the core must realise."""
        lowest = min(self.forgetting, 0.875) if self.steerable else self.forgetting
        return self.min_forgetting or lowest, self.max_forgetting or self.forgetting

    def replace(self, **changes: Any) -> "Spec":
        """Return a checked copy with some fields changed."""
        return dataclasses.replace(self, **changes)

    def with_precision(self, precision: Precision) -> "Spec":
        """A quick `replace`, which does not check and reduce the constraints all over again."""
        variant = copy.copy(self)
        values.settle(variant, precision=precision)
        if self.filterbank:
            inner = self.per_bin.with_precision(precision)
            values.settle(inner, around=variant)
            values.settle(variant, _bin_spec=inner)
        return variant

    def channel(self, index: int) -> "Spec":
        """Return the one-channel spec that solves the same problem as one of the channels."""
        values.whole("channel", index, 0, self.channels - 1)
        if self.filterbank:
            return self
        return self.with_each_constraint(
            lambda each: Constraint(row=each.rows[index], gain=each.gain) if each.rows else each,
            channels=1,
            gains=self.gains and tuple(self.geometry.gains[index]),
            cycles_per_snapshot=architecture_of(self).channel_budget,
            weight_period=self.weight_period and self.weight_period // self.channels,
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
        if sensors != self.sensors and (self.positions or self.gains or by_row):
            raise InputError(
                f"this spec's positions, gains or rows fix it at {self.sensors} sensors. "
                "To vary the size, give `spacing` or `radius`, and constraints by `angle`."
            )
        return self.replace(sensors=sensors)
