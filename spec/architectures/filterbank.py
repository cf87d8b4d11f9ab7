"""A filter bank around a core of either architecture, whose channels are its bins."""

from collections.abc import Sequence

import numpy as np
from numpy.typing import NDArray

from nullsteer.common.errors import InputError
from nullsteer.spec.arithmetic.formats import MAX_WORD_BITS, Formats, OwnFormats
from nullsteer.spec.cells.base import Sizing
from nullsteer.spec.design import Spec
from nullsteer.spec.filterbank.bins import bank_of
from nullsteer.spec.filterbank.formats import bank_formats
from nullsteer.spec.interfaces.registers import Register
from nullsteer.spec.interfaces.steering import Request, Steering
from nullsteer.spec.lookaside.timetable import Timetable
from nullsteer.spec.problem.constraints import Constraint
from nullsteer.spec.stages.base import Stream

from . import architecture_of
from .base import Architecture


class Banked(Architecture):
    """It passes questions on to the inner core, and turns that core's frames into snapshots."""

    has_error_bar = False

    def __init__(self, spec: Spec, source: Stream) -> None:
        super().__init__(spec, source)
        self._bank, self._bins = bank_of(spec), spec.per_bin
        self._inner = inner = architecture_of(spec.per_bin)
        self.forms_weights = inner.forms_weights
        self.control, self.status = inner.control, inner.status

    @property
    def output(self) -> Stream:
        return Stream(self.spec.beams, bank_formats(self.spec).output_bits)

    @property
    def delay(self) -> int:
        return self._bank.size

    @property
    def unstated_keys(self) -> tuple[str, ...]:
        return self._inner.unstated_keys

    def check(self) -> None:
        """Making the inner core's spec has checked it."""

    def check_rates(self) -> None:
        self._inner.check_rates()
        if bank_formats(self.spec).inverse.word_bits[-1] > MAX_WORD_BITS:
            raise InputError(
                f"the filter bank's words would exceed the limit of {MAX_WORD_BITS} bits. Use "
                "fewer input_bits, a smaller size, or lower gains."
            )

    def problems(self) -> tuple[Spec, ...]:
        return self._bins.problems

    @property
    def adaptive_rows(self) -> int:
        return self._inner.adaptive_rows

    @property
    def cell_updates(self) -> float:
        return self._inner.cell_updates * self._bins.channels / self._bank.hop

    @property
    def array_spec(self) -> Spec:
        return self._inner.array_spec

    def guard_bits(self, short_memory_bits: int) -> int:
        return self._inner.guard_bits(short_memory_bits)

    def coefficient_range(self) -> tuple[float, float]:
        return self._inner.coefficient_range()

    def formats(self, sizing: Sizing, largest: float, output_fraction: int) -> OwnFormats:
        return self._inner.formats(sizing, largest, output_fraction)

    def check_formats(self, formats: Formats) -> None:
        self._inner.check_formats(formats)

    def uses_width(self, key: str) -> bool:
        return self._inner.uses_width(key)

    def coefficients(self, constraints: Sequence[Constraint] | None) -> NDArray[np.int64]:
        return self._inner.coefficients(constraints)

    @property
    def timetable(self) -> Timetable | None:
        return self._inner.timetable

    @property
    def train_every(self) -> int:
        return self._inner.train_every * self._bank.hop

    @property
    def weight_period(self) -> int:
        return self._bins.stream_snapshots(max(self._inner.weight_period, self._bins.channels))

    @property
    def weight_delay(self) -> int:
        return self._bins.stream_snapshots(self._inner.weight_delay)

    @property
    def settling_snapshots(self) -> int:
        return self._inner.settling_snapshots * self._bank.hop + self.delay

    @property
    def limiting_snapshots(self) -> int:
        return self._inner.limiting_snapshots * self._bank.hop

    @property
    def block_rows(self) -> int:
        return self.weight_period if self.spec.block else 1

    @property
    def training_memory(self) -> float:
        return self._inner.training_memory

    def setting_for_memory(self, snapshots: float) -> str:
        return self._inner.setting_for_memory(snapshots)

    def settled_after(self, snapshots: int) -> int:
        frames = self._inner.settled_after(snapshots // self._bank.hop)
        return min(frames * self._bank.hop + 2 * self.delay, snapshots // 2)

    def rows_until_applied(self, trained: int) -> int:
        """The training data's results must also have left."""
        frames = -(-trained // self._bank.hop)
        waiting = self._inner.rows_until_applied(frames * self._bins.channels)
        return -trained % self._bank.hop + self._bins.stream_snapshots(waiting) + 2 * self.delay

    def with_fixed_schedule(self) -> Spec:
        fixed = self._inner.with_fixed_schedule()
        cycles = fixed.cycles_per_snapshot and fixed.stream_cycles(fixed.cycles_per_snapshot)
        cycles = self.spec.cycles_per_snapshot or cycles
        return self.spec.replace(train_every=fixed.train_every, cycles_per_snapshot=cycles)

    @property
    def own_registers(self) -> list[Register]:
        return self._inner.own_registers

    @property
    def table_rows(self) -> int:
        return self._inner.table_rows

    @property
    def table_numbers(self) -> int:
        return self._inner.table_numbers

    def steering(self, request: Request) -> Steering:
        return self._inner.steering(request)
