"""The frozen description of one beamformer. docs/reference/spec.md explains every field."""

import dataclasses
from dataclasses import dataclass
from functools import cached_property
from typing import Any

import numpy as np
from numpy.typing import ArrayLike, NDArray

from nullsteer.common import values
from nullsteer.common.errors import InputError

from .geometry import plane_wave
from .names import module_name
from .reduction import Reduced, reduce_constraints

MAX_SENSORS = 64
MAX_CHANNELS = 4096
MAX_BEAMS = 64
MAX_MEMORY = 2**24
MAX_CYCLES = 2**24
CELL_KINDS = ("multiplier", "cordic")
CONTROLS = ("none", "axi4-lite")

Row = tuple[complex, ...]


def _settle(frozen: object, **checked: Any) -> None:
    """Store the checked, hashable form of fields while a frozen object is being made."""
    for name, value in checked.items():
        object.__setattr__(frozen, name, value)


def _row(key: str, row: Any) -> Row:
    return tuple(values.complex_number(key, entry) for entry in values.entries(key, row))


@dataclass(frozen=True, kw_only=True)
class Constraint:
    """A row of S and its entry of b: from a direction, a `row`, or `rows`, one for each channel.

    `gain` is a number, or a sequence with an entry for each beam.
    """

    angle: float | None = None
    elevation: float = 0.0
    row: Row | None = None
    rows: tuple[Row, ...] | None = None
    gain: complex | tuple[complex, ...] = 1

    def __post_init__(self) -> None:
        given = [key for key in ("angle", "row", "rows") if getattr(self, key) is not None]
        if len(given) != 1:
            raise InputError(
                f"it has {' and '.join(given) or 'no direction'}. "
                "Give exactly one of angle, row, rows and row_file."
            )
        _settle(self, elevation=values.real("elevation", self.elevation))
        if self.angle is not None:
            _settle(self, angle=values.real("angle", self.angle))
        elif self.elevation:
            raise InputError("elevation goes with angle, not with a row. Remove it.")
        elif self.row is not None:
            _settle(self, row=_row("row", self.row))
        else:
            _settle(self, rows=tuple(_row("rows", r) for r in values.entries("rows", self.rows)))
        check = _row if values.is_list(self.gain) else values.complex_number
        _settle(self, gain=check("gain", self.gain))


_PRECISION_RANGES = {
    "headroom_bits": (0, 40),
    "fraction_bits": (0, 24),
    "constraint_fraction_bits": (4, 56),
    "operand_fraction_bits": (-24, 24),
    "coefficient_bits": (8, 60),
    "root_bits": (10, 60),
    "cordic_stages": (6, 60),
    "guard_bits": (0, 24),
}


@dataclass(frozen=True, kw_only=True)
class Precision:
    """Overrides of the derived widths. `None` keeps the derived one."""

    headroom_bits: int | None = None
    fraction_bits: int | None = None
    constraint_fraction_bits: int | None = None
    operand_fraction_bits: int | None = None
    coefficient_bits: int | None = None
    root_bits: int | None = None
    cordic_stages: int | None = None
    guard_bits: int | None = None

    def __post_init__(self) -> None:
        for key, (low, high) in _PRECISION_RANGES.items():
            if getattr(self, key) is not None:
                _settle(self, **{key: values.whole(key, getattr(self, key), low, high)})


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
    constraints: tuple[Constraint, ...]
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

    def __post_init__(self) -> None:
        self._check_hardware()
        self._check_array()
        self._check_adaptation()
        self._check_constraints()

    @property
    def adaptive_rows(self) -> int:
        """p, the degrees of freedom that the constraints leave."""
        return self.sensors - len(self.constraints)

    @property
    def beams(self) -> int:
        gains = [constraint.gain for constraint in self.constraints]
        return max(len(gain) if isinstance(gain, tuple) else 1 for gain in gains)

    @property
    def steerable(self) -> bool:
        """Whether constraints and forgetting can change at run time."""
        return self.control != "none"

    @property
    def forgetting_range(self) -> tuple[float, float]:
        """The lowest and highest forgetting factor that the core must realise."""
        lowest = min(self.forgetting, 0.875) if self.steerable else self.forgetting
        return self.min_forgetting or lowest, self.max_forgetting or self.forgetting

    def steering(
        self, angle: ArrayLike, elevation: ArrayLike = 0.0, channel: int = 0
    ) -> NDArray[np.complex128]:
        """Return the array's response to plane waves, with shape (*angle's shape, sensors)."""
        return plane_wave(self._places * self._waves_per_unit[channel], angle, elevation)

    def steering_of_channels(
        self, angle: ArrayLike, elevation: ArrayLike = 0.0
    ) -> NDArray[np.complex128]:
        """The same for every channel at once, with shape (*angle's shape, channels, sensors)."""
        return self._waves(self._waves_per_unit, angle, elevation)

    def _waves(
        self, waves_per_unit: NDArray[np.float64], angle: ArrayLike, elevation: ArrayLike
    ) -> NDArray[np.complex128]:
        places = (waves_per_unit[:, None, None] * self._places).reshape(-1, 3)
        waves = plane_wave(places, angle, elevation)
        return waves.reshape(*waves.shape[:-1], self.channels, self.sensors)

    def matrices(self) -> tuple[NDArray[np.complex128], NDArray[np.complex128]]:
        """Return S (channels x k x sensors) and b (channels x k x beams)."""
        rows = np.empty((self.channels, len(self.constraints), self.sensors), complex)
        gains = np.empty((self.channels, len(self.constraints), self.beams), complex)
        steered = self._waves_per_unit
        if self.lowest_frequency and self.wave_speed:
            floor = self.lowest_frequency / self.wave_speed
            steered = np.copysign(np.maximum(np.abs(steered), floor), steered)
        for index, constraint in enumerate(self.constraints):
            if constraint.angle is None:
                rows[:, index] = constraint.row or constraint.rows
            else:
                rows[:, index] = self._waves(steered, constraint.angle, constraint.elevation)
            gains[:, index] = constraint.gain
        return rows, gains

    @cached_property
    def reduced(self) -> Reduced:
        """The constraints as the array holds them."""
        return reduce_constraints(*self.matrices())

    def replace(self, **changes: Any) -> "Spec":
        """Return a checked copy with some fields changed."""
        return dataclasses.replace(self, **changes)

    def channel(self, index: int) -> "Spec":
        """Return the one-channel spec that solves the same problem as one of the channels."""
        values.whole("channel", index, 0, self.channels - 1)
        return self.replace(
            channels=1,
            cycles_per_snapshot=None,
            frequencies=self.frequencies and (self.frequencies[index],),
            constraints=tuple(
                Constraint(row=each.rows[index], gain=each.gain) if each.rows else each
                for each in self.constraints
            ),
        )

    def with_sensors(self, sensors: int) -> "Spec":
        """Return the same design on a uniform line of another size."""
        if sensors != self.sensors and (
            self.positions or any(each.angle is None for each in self.constraints)
        ):
            raise InputError(
                f"this spec's positions or rows fix it at {self.sensors} sensors. "
                "To vary the size, describe a line by `spacing` and constraints by `angle`."
            )
        return self.replace(sensors=sensors)

    @cached_property
    def _places(self) -> NDArray[np.float64]:
        places = np.zeros((self.sensors, 3))
        if self.positions is None:
            places[:, 0] = np.arange(self.sensors) * (self.spacing or 0.5)
        else:
            places[:, : len(self.positions[0])] = self.positions
        return places

    @cached_property
    def _waves_per_unit(self) -> NDArray[np.float64]:
        if self.frequencies is None or self.wave_speed is None:
            return np.ones(self.channels)
        return np.array(self.frequencies) / self.wave_speed

    def _check_hardware(self) -> None:
        _settle(
            self,
            name=module_name(self.name),
            sensors=values.whole("sensors", self.sensors, 2, MAX_SENSORS),
            input_bits=values.whole("input_bits", self.input_bits, 8, 32),
            cells=values.choice("cells", self.cells, CELL_KINDS),
            channels=values.whole("channels", self.channels, 1, MAX_CHANNELS),
            error_bar=values.flag("error_bar", self.error_bar),
            freeze=values.flag("freeze", self.freeze),
            control=values.choice("control", self.control, CONTROLS),
        )
        if self.cycles_per_snapshot is not None:
            cycles = values.whole("cycles_per_snapshot", self.cycles_per_snapshot, 1, MAX_CYCLES)
            _settle(self, cycles_per_snapshot=cycles)
        for key in ("max_coefficient", "min_forgetting", "max_forgetting"):
            if getattr(self, key) is not None:
                _settle(self, **{key: values.positive(key, getattr(self, key))})
                if not self.steerable:
                    raise InputError(
                        f'{key} is a range for run-time control. Set control = "axi4-lite" in '
                        "[hardware], or remove it."
                    )

    def _check_array(self) -> None:
        for key in ("spacing", "wave_speed", "lowest_frequency"):
            if getattr(self, key) is not None:
                _settle(self, **{key: values.positive(key, getattr(self, key))})
        if self.positions is not None:
            self._check_positions()
        if (self.wave_speed is None) != (self.frequencies is None):
            raise InputError(
                "wave_speed and frequencies go together: with them, lengths are in metres. "
                "Give both, or neither for lengths in wavelengths."
            )
        if self.frequencies is None:
            if self.lowest_frequency:
                raise InputError("lowest_frequency needs frequencies. Give them, or remove it.")
            return
        listed = values.entries("frequencies", self.frequencies)
        if len(listed) != self.channels:
            raise InputError(
                f"frequencies has {len(listed)} entries for {self.channels} channels. "
                "Give one for each channel."
            )
        if self.spacing is None and self.positions is None:
            raise InputError("wave_speed needs lengths in metres. Give spacing or positions.")
        _settle(self, frequencies=tuple(values.real("frequencies", each) for each in listed))

    def _check_positions(self) -> None:
        if self.spacing is not None:
            raise InputError("both spacing and positions are given. Remove one.")
        places = tuple(
            tuple(values.real("positions", x) for x in (each if values.is_list(each) else [each]))
            for each in values.entries("positions", self.positions)
        )
        if len(places) != self.sensors:
            raise InputError(
                f"positions has {len(places)} entries for {self.sensors} sensors. "
                "Give one for each sensor."
            )
        if {len(place) for place in places} not in ({1}, {2}, {3}):
            raise InputError("positions are mixed. Give them all as x, [x, y] or [x, y, z].")
        _settle(self, positions=places)

    def _check_adaptation(self) -> None:
        _settle(
            self,
            forgetting=values.real("forgetting", self.forgetting),
            loading=values.real("loading", self.loading),
        )
        if not 0 < self.forgetting <= 1:
            raise InputError(
                f"forgetting = {self.forgetting} is outside (0, 1]. "
                "For a memory of about N snapshots, give 1 - 1/N, such as 0.99."
            )
        lowest, highest = self.forgetting_range
        if not lowest <= self.forgetting <= highest <= 1:
            raise InputError(
                f"forgetting = {self.forgetting} and its range {lowest} to {highest} disagree. "
                "Keep min_forgetting <= forgetting <= max_forgetting <= 1."
            )
        if self.max_snapshots is not None:
            longest = values.whole("max_snapshots", self.max_snapshots, 1, MAX_MEMORY)
            _settle(self, max_snapshots=longest)
        elif highest > 1 - 1 / MAX_MEMORY:
            raise InputError(
                f"with forgetting = {highest} the words grow without limit. Set max_snapshots in "
                "[adapt] to the longest run between restarts, or forget faster."
            )
        most = (2 ** (self.input_bits - 1) - 1) * lowest**0.25 / self.sensors**0.5
        if self.loading and not 1 <= self.loading <= most:
            raise InputError(
                f"loading = {self.loading} is out of range. Give an rms level in input LSBs from "
                f"1 to {int(most)}, or 0 for none."
            )

    def _check_constraints(self) -> None:
        constraints = tuple(self.constraints)
        _settle(self, constraints=constraints)
        if not 1 <= len(constraints) < self.sensors:
            raise InputError(
                f"there are {len(constraints)} constraints for {self.sensors} sensors. Give from "
                f"1 to {self.sensors - 1} [[constraint]] tables, to leave something to adapt."
            )
        values.whole("the number of beams", self.beams, 1, MAX_BEAMS)
        for number, each in enumerate(constraints, 1):
            if isinstance(each.gain, tuple) and len(each.gain) != self.beams:
                raise InputError(
                    f"constraint {number} has {len(each.gain)} gains, but another has "
                    f"{self.beams}. Give one for each beam, or a single number for all."
                )
            if each.rows and len(each.rows) != self.channels:
                raise InputError(
                    f"constraint {number} has {len(each.rows)} rows for {self.channels} "
                    "channels. Give one for each channel."
                )
            for row in each.rows or ([each.row] if each.row else []):
                if len(row) != self.sensors:
                    raise InputError(
                        f"constraint {number} has a row of {len(row)} entries for "
                        f"{self.sensors} sensors. Give one for each sensor."
                    )
        if not self.reduced.coefficients[..., self.adaptive_rows :].any():
            raise InputError(
                "every gain is 0, so the output would be 0. Give one constraint a gain of 1."
            )
