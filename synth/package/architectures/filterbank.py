"""The package of a core with a filter bank. It has the templates of the core inside."""

from typing import Any

from nullsteer.hdl.beamformer import core_timing
from nullsteer.hdl.filterbank.folding import plan_of
from nullsteer.spec import Spec
from nullsteer.spec.architectures import architecture_of

from . import FEWEST_BEATS, package_parts


def template_values(spec: Spec) -> dict[str, Any]:
    return package_parts(spec.per_bin).template_values(spec.per_bin) | {"plan": plan_of(spec)}


def filling_beats(spec: Spec) -> int:
    inner = spec.per_bin
    return inner.stream_snapshots(package_parts(inner).filling_beats(inner))


def vector_lengths(spec: Spec, most: int) -> tuple[int, int, int]:
    """Each part lasts until adapted results have left, if that is not too many clock cycles."""
    own, (cycles, latency) = architecture_of(spec), core_timing(spec)
    adapting = filling_beats(spec) + own.settling_snapshots + own.block_rows + own.delay + 1
    first = min(adapting, max(most, own.delay + FEWEST_BEATS))
    rest = min(adapting, max(most - first, FEWEST_BEATS))
    return first, min(rest, max(own.delay, latency // cycles) + FEWEST_BEATS), rest * spec.steerable
