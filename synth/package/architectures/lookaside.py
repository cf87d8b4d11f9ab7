"""The package of a look-aside core."""

from collections.abc import Sequence
from typing import Any

from nullsteer.spec import Spec
from nullsteer.spec.interfaces.host_access import words_per_weight
from nullsteer.spec.interfaces.registers import loading_registers
from nullsteer.spec.lookaside.formats import LEAST_LOADING, LOADING_FRACTION_BITS
from nullsteer.spec.lookaside.gain_limit import LIMIT_FRACTION_BITS, LIMIT_RANGE_DB
from nullsteer.spec.lookaside.tables import solving_order
from nullsteer.spec.lookaside.timetable import delay_of, timetable_of
from nullsteer.spec.problem.delay_steering import most_delay_rows

from . import FEWEST_BEATS


def template_values(spec: Spec) -> dict[str, Any]:
    return {
        "delay": delay_of(spec) if spec.block else None,
        "loading_registers": loading_registers(spec),
        "least_loading": LEAST_LOADING,
        "loading_fraction_bits": LOADING_FRACTION_BITS,
        "limit_range_db": LIMIT_RANGE_DB,
        "limit_fraction_bits": LIMIT_FRACTION_BITS,
        "words_per_weight": words_per_weight(spec),
    }


def table_order(problem: Spec, beam: int, sources: list[int]) -> tuple[Sequence[int], list[int]]:
    order = solving_order(problem, beam)
    own = [sources[row] for row in order]
    if problem.real:
        own = [each for each in own if each < 0] + [*range(most_delay_rows(problem))]
    return order, own


def filling_beats(spec: Spec) -> int:
    return 0


def vector_lengths(spec: Spec, most: int) -> tuple[int, int, int]:
    timetable, lanes = timetable_of(spec), spec.snapshots_per_clock
    period, beyond = timetable.weight_period // lanes, 2 * spec.channels + 49
    if 2 * period + beyond > most:
        return max(2 * FEWEST_BEATS, min(most, 2**10)), 1, FEWEST_BEATS * spec.steerable
    # Steering comes in the middle of a period. It restarts a core without blocks.
    steered = (2 - bool(spec.block)) * period + beyond
    return 2 * period + beyond, period // 2 + 1, steered * spec.steerable
