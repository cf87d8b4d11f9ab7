"""Checks the sensors' complex gains, which a calibration measures."""

from typing import TYPE_CHECKING, Any

from nullsteer.common import values
from nullsteer.common.errors import InputError

if TYPE_CHECKING:
    from .definition import Problem

_RANGE = (1e-6, 1e6)


def check_gains(spec: "Problem") -> None:
    """Store them as one row, or as a row for each channel or bin."""
    given: Any = values.entries("gains", spec.gains)
    by_channel = values.is_list(given[0])
    rows = tuple(
        tuple(values.complex_number("gains", each) for each in values.entries("gains", row))
        for row in (given if by_channel else [given])
    )
    if spec.real and not spec.filterbank:
        raise InputError(
            "gains are complex, so they apply to real samples only with a [filterbank]. Add one, "
            "or remove them."
        )
    for row in rows:
        if len(row) != spec.sensors:
            raise InputError(
                f"gains has {len(row)} entries for {spec.sensors} sensors. Give one for each."
            )
        for sensor in (n for n, each in enumerate(row) if not _RANGE[0] <= abs(each) <= _RANGE[1]):
            raise InputError(
                f"the gain of sensor {sensor} has a magnitude of {abs(row[sensor]):g}. Give gains "
                "of about 1, and leave a dead sensor out of the array."
            )
    if len(rows) not in (1, count := spec.weight_sets):
        raise InputError(
            f"gains has {len(rows)} rows for {count} {'bin' if spec.filterbank else 'channel'}(s). "
            "Give one row, or one for each, as `nullsteer calibrate --angle` writes them."
        )
    values.settle(spec, gains=rows if rows[1:] else rows[0])
