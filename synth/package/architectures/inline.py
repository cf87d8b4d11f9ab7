"""The package of an inline core."""

from collections.abc import Sequence
from typing import Any

from nullsteer.golden.effort import COMPILE_EFFORT, snapshot_effort
from nullsteer.hdl.beamformer import core_timing
from nullsteer.spec import Spec

from . import FEWEST_BEATS

_MOST_WORK = 2**21  # in cell updates, which keeps the vectors quick to make
_WIDEST_COMPILED_INPUT = 18


def template_values(spec: Spec) -> dict[str, Any]:
    return {}


def table_order(problem: Spec, beam: int, sources: list[int]) -> tuple[Sequence[int], list[int]]:
    return range(len(sources)), sources


def filling_beats(spec: Spec) -> int:
    return spec.adaptive_rows * spec.channels


def vector_lengths(spec: Spec, most: int) -> tuple[int, int, int]:
    cycles, latency = core_timing(spec)
    work = _MOST_WORK if spec.input_bits <= _WIDEST_COMPILED_INPUT else COMPILE_EFFORT
    left = max(min(most, int(work / snapshot_effort(spec))), spec.columns + 2 * FEWEST_BEATS)
    # The odd one moves off channel 0.
    adapting = filling_beats(spec) + max(2 * spec.channels, 48) + 1
    first = min(adapting, left)
    steered = max(FEWEST_BEATS, min(adapting, left - first)) if spec.steerable else 0
    # Enough to revisit every channel, and to fill the core while its output is held up.
    wanted = max(min(adapting, spec.channels + 64), latency // cycles + FEWEST_BEATS - first // 2)
    return first, max(FEWEST_BEATS, min(wanted, left - first - steered)), steered
