"""Checks a spec's fields as it is made, and stores each in its hashable form."""

from typing import TYPE_CHECKING

from nullsteer.common import values
from nullsteer.common.errors import InputError

from .architectures import ARCHITECTURES, architecture_of
from .cells import CELL_TYPES
from .filterbank.settings import Filterbank
from .interfaces.names import module_name
from .problem.array_checks import check_array

if TYPE_CHECKING:
    from .design import Spec

MAX_MEMORY = 2**24
MAX_CYCLES = 2**24
CONTROLS = ("none", "axi4-lite")
WEIGHTINGS = ("none", "output")
SNAPSHOTS_PER_CLOCK = (1, 2, 4, 8, 16)


def check_spec(spec: "Spec") -> None:
    _check_hardware(spec)
    if not isinstance(spec.filterbank, Filterbank | None):
        raise InputError(
            f"filterbank is {spec.filterbank!r}. Give a Filterbank(size=...), or None."
        )
    check_array(spec)
    _check_adaptation(spec)
    architecture_of(spec).check()


def _check_hardware(spec: "Spec") -> None:
    values.settle(
        spec,
        name=module_name(spec.name),
        input_bits=values.whole("input_bits", spec.input_bits, 8, 32),
        cells=values.choice("cells", spec.cells, CELL_TYPES),
        error_bar=values.flag("error_bar", spec.error_bar),
        freeze=values.flag("freeze", spec.freeze),
        control=values.choice("control", spec.control, CONTROLS),
        architecture=values.choice("architecture", spec.architecture, ARCHITECTURES),
        snapshots_per_clock=values.whole(
            "snapshots_per_clock", spec.snapshots_per_clock, 1, SNAPSHOTS_PER_CLOCK[-1]
        ),
    )
    if spec.cycles_per_snapshot is not None:
        cycles = values.whole("cycles_per_snapshot", spec.cycles_per_snapshot, 1, MAX_CYCLES)
        values.settle(spec, cycles_per_snapshot=cycles)
    for key in ("max_coefficient", "min_forgetting", "max_forgetting"):
        if getattr(spec, key) is not None:
            values.settle(spec, **{key: values.positive(key, getattr(spec, key))})
            if not spec.steerable:
                raise InputError(
                    f'{key} is a range for run-time control. Set control = "axi4-lite" in '
                    "[hardware], or remove it."
                )


def _check_adaptation(spec: "Spec") -> None:
    given = spec.forgetting
    values.settle(
        spec,
        forgetting=values.real("forgetting", spec.forgetting),
        loading=values.real("loading", spec.loading),
        blank_clipped=values.flag("blank_clipped", spec.blank_clipped),
        weighting=values.choice("weighting", spec.weighting, WEIGHTINGS),
    )
    if not 0 < spec.forgetting <= 1:
        fault = "is too small" if 0 < given <= 1 else "is outside (0, 1]"
        raise InputError(
            f"forgetting = {given} {fault}. "
            "For a memory of about N snapshots, give 1 - 1/N, such as 0.99."
        )
    lowest, highest = spec.forgetting_range
    if not lowest <= spec.forgetting <= highest <= 1:
        raise InputError(
            f"forgetting = {spec.forgetting} and its range {lowest} to {highest} disagree. "
            "Keep min_forgetting <= forgetting <= max_forgetting <= 1."
        )
    if spec.max_snapshots is not None:
        longest = values.whole("max_snapshots", spec.max_snapshots, 1, MAX_MEMORY)
        values.settle(spec, max_snapshots=longest)
    elif highest > 1 - 1 / MAX_MEMORY:
        raise InputError(
            f"with forgetting = {highest} the words grow without limit. Set max_snapshots in "
            "[adapt] to the longest run between restarts, or lower the forgetting factor."
        )
    most = (2 ** (spec.input_bits - 1) - 1) * lowest**0.25 / spec.columns**0.5
    if spec.loading and most < 1:
        raise InputError(f"forgetting = {lowest} is too small for loading. Give 0.5 or more.")
    if spec.loading and not 1 <= spec.loading <= most:
        raise InputError(
            f"loading = {spec.loading} is out of range. Give an rms level in input LSBs from "
            f"1 to {int(most)}, or 0 for none."
        )
