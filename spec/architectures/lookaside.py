"""The look-aside core: a trainer of the covariance, a solver for the weights, and a filter."""

import math
from collections.abc import Sequence
from functools import lru_cache

import numpy as np
from numpy.typing import NDArray

from nullsteer.common import values
from nullsteer.common.errors import InputError
from nullsteer.spec.arithmetic.formats import (
    MAX_WORD_BITS,
    UNGUARDED_BITS,
    Formats,
    OwnFormats,
    formats_of,
)
from nullsteer.spec.cells.base import Sizing
from nullsteer.spec.design import Spec
from nullsteer.spec.interfaces import registers
from nullsteer.spec.interfaces.steering import Request, Steering
from nullsteer.spec.lookaside import tables
from nullsteer.spec.lookaside.checks import MOST_BLOCK_FORGETTING, check_settings
from nullsteer.spec.lookaside.formats import weight_formats
from nullsteer.spec.lookaside.gain_limit import checked_new_limit
from nullsteer.spec.lookaside.program import solver_program
from nullsteer.spec.lookaside.timetable import Timetable, timetable_of
from nullsteer.spec.problem.constraint_checks import MAX_BEAMS
from nullsteer.spec.problem.constraints import Constraint
from nullsteer.spec.stages.base import Stream

from .base import Architecture


class Lookaside(Architecture):
    forms_weights = True
    has_error_bar = False
    control, status = registers.LOOKASIDE_CONTROL, registers.LOOKASIDE_STATUS

    @property
    def unstated_keys(self) -> tuple[str, ...]:
        return ("forgetting",) if self.spec.block else ()

    @property
    def output(self) -> Stream:
        return Stream(self.spec.beams, tables.weight_formats_of(self.spec).output_bits)

    def check(self) -> None:
        check_settings(self.spec)
        values.settle(self.spec, problems=self.problems())

    def check_rates(self) -> None:
        if self.spec.block or self.spec.weight_period:
            timetable_of(self.spec)
        formats_of(self.spec)

    def problems(self) -> tuple[Spec, ...]:
        spec = self.spec
        if spec.beam_constraints and spec.constraints:
            raise InputError(
                "there are both [[beam]] and [[constraint]] tables. Give each beam all of its "
                "constraints as [[beam.constraint]], or remove the beams."
            )
        values.whole("the number of beams", len(spec.constraint_sets), 1, MAX_BEAMS)
        problems = []
        for beam, constraints in enumerate(spec.constraint_sets):
            try:
                problems.append(spec.problem(constraints))
                if spec.beam_constraints and problems[-1].beams > 1:
                    raise InputError(
                        "a gain is a list. Give one number, or add a [[beam]] for each."
                    )
            except InputError as error:
                if not spec.beam_constraints:
                    raise
                text = str(error).replace("[[constraint]]", "[[beam.constraint]]")
                raise InputError(f"beam {beam}: {text}") from None
        return tuple(problems)

    @property
    def adaptive_rows(self) -> int:
        return self.spec.columns

    @property
    def cell_updates(self) -> float:
        spec = self.spec
        elements = sum(each.length for each in solver_program(spec).instructions)
        solving = elements * spec.beams * spec.channels / self.weight_period
        return spec.columns * (spec.columns + 1) / 2 / self.train_every + solving

    @property
    def array_spec(self) -> Spec:
        """It freezes and loads outside its array."""
        return _plain(self.spec) if self.spec.freeze or self.spec.loading else self.spec

    @property
    def channel_budget(self) -> int | None:
        return self.spec.cycles_per_snapshot  # the schedule, and so the outputs, depend on it

    def guard_bits(self, short_memory_bits: int) -> int:
        # There is no array to guard. These set the forgetting registers and the default rates.
        return short_memory_bits + max(self.input.bits - UNGUARDED_BITS, 6)

    def coefficient_range(self) -> tuple[float, float]:
        return 1.0, 1.0

    def formats(self, sizing: Sizing, largest: float, output_fraction: int) -> OwnFormats:
        weights = weight_formats(sizing)
        table = weights.table_fraction_bits
        return OwnFormats(weights.output_fraction_bits, 2 + table, table, table, weights)

    def check_formats(self, formats: Formats) -> None:
        if formats.headroom_bits == 0:  # no constraint row stands before its cells to limit z
            raise InputError("headroom_bits = 0 is too few for a look-aside core. Give at least 1.")
        if max(formats.word_bits, formats.output_bits) > MAX_WORD_BITS:
            raise InputError(
                f"the words would exceed the limit of {MAX_WORD_BITS} bits. Move nearly dependent "
                "constraints apart, lower the gains, or use fewer input_bits or [precision] bits."
            )

    def uses_width(self, key: str) -> bool:
        return key in ("weight_bits", "training_bits", "constraint_fraction_bits")

    def coefficients(self, constraints: Sequence[Constraint] | None) -> NDArray[np.int64]:
        return np.zeros(0, np.int64)  # its array has no constraint rows

    @property
    def timetable(self) -> Timetable:
        return timetable_of(self.spec)

    @property
    def train_every(self) -> int:
        return self.timetable.train_every

    @property
    def weight_period(self) -> int:
        return self.timetable.weight_period

    @property
    def weight_delay(self) -> int:
        return self.timetable.weight_delay

    @property
    def settling_snapshots(self) -> int:
        return 0 if self.spec.block else 2 * self.weight_period // self.spec.channels

    @property
    def limiting_snapshots(self) -> int:
        """The loading starts above full scale, and falls by a bit in each solution."""
        periods = (tables.weight_formats_of(self.spec).training_bits + 2) * self.spec.limits_gain
        return periods * self.weight_period // self.spec.channels

    @property
    def block_rows(self) -> int:
        return self.weight_period if self.spec.block else 1

    @property
    def training_memory(self) -> float:
        if not self.spec.block:
            return super().training_memory
        return self.timetable.groups / (1 - self.spec.block_forgetting)

    def setting_for_memory(self, snapshots: float) -> str:
        if not self.spec.block:
            return super().setting_for_memory(snapshots)
        blocks = 2 ** max(1, math.ceil(math.log2(snapshots / self.timetable.groups)))
        return f"block_forgetting = {min(1 - 1 / blocks, MOST_BLOCK_FORGETTING)!r}"

    def rows_until_applied(self, trained: int) -> int:
        waiting = (self.settling_snapshots + self.limiting_snapshots) * self.spec.channels
        return -trained % self.weight_period + waiting

    def with_fixed_schedule(self) -> Spec:
        cycles = self.spec.cycles_per_snapshot or self.timetable.cycles_per_beat
        return self.spec.replace(train_every=self.train_every, cycles_per_snapshot=cycles)

    @property
    def own_registers(self) -> list[registers.Register]:
        own = [registers.BEAM, registers.WEIGHTS, registers.WEIGHT_SETS]
        if self.spec.limits_gain:
            own += [registers.LOADINGS, registers.gain_limit_register(self.spec)]
        return own if self.spec.weighted else own + registers.loading_registers(self.spec)

    @property
    def table_rows(self) -> int:
        return tables.table_rows(self.spec)

    @property
    def table_numbers(self) -> int:
        """Those of one beam."""
        return self.spec.channels * self.table_rows * (self.spec.columns + 1)

    def steering(self, request: Request) -> Steering:
        constraints, forgetting, beam, loading, weights, max_noise_gain_db = request
        if forgetting is not None and self.spec.block:
            raise InputError(
                "a core with `block` has no forgetting factor to change. Set block_forgetting in "
                "[adapt], and generate it again."
            )
        level = None if loading is None else tables.checked_loading(self.spec, loading)
        limit = None if max_noise_gain_db is None else checked_new_limit(max_noise_gain_db)
        steered = tables.steered_tables(self.spec, constraints, weights, beam)
        return Steering(None, steered, forgetting, level, limit)


@lru_cache(maxsize=16)
def _plain(spec: Spec) -> Spec:
    return spec.replace(freeze=False, loading=0.0)
