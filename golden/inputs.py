"""Checks a chunk of snapshots, and the restart and freeze flags that come with it."""

import numpy as np
from numpy.typing import ArrayLike, NDArray

from nullsteer.common.arrays import Complex, Flags, Numbers, to_parts
from nullsteer.common.errors import InputError
from nullsteer.spec.design import Spec

_LARGEST = 1e100


def checked_flags(name: str, flags: ArrayLike | None, count: int) -> Flags:
    """Return a copy of the flags, or all false if there are none."""
    checked = np.zeros(count, bool) if flags is None else np.array(flags, bool)
    if checked.shape != (count,):
        raise InputError(
            f"{name} has shape {checked.shape}, but there are {count} snapshots. "
            "Give one flag for each snapshot."
        )
    return checked


def checked_snapshots(snapshots: ArrayLike, spec: Spec) -> Complex:
    # A read-only array would make Numba compile a second version.
    rows = np.require(snapshots, complex, ["C", "W"])
    if rows.ndim != 2 or rows.shape[1] != spec.sensors:
        raise InputError(
            f"the snapshots have shape {rows.shape}, but the spec has {spec.sensors} sensors. "
            "Give one snapshot per row, and one sensor per column."
        )
    parts = rows.view(float)
    if len(rows) and not (parts.min() > -_LARGEST and parts.max() < _LARGEST):
        row, column = np.argwhere(~(np.abs(parts) < _LARGEST))[0]
        raise InputError(
            f"snapshot {row}, sensor {column // 2} is {rows[row, column // 2]}. "
            f"Give finite values below {_LARGEST:g}."
        )
    _refuse_q(rows, spec)
    return rows


def _refuse_q(snapshots: Complex, spec: Spec) -> None:
    if spec.real and snapshots.imag.any():
        raise InputError(
            'the data are complex, but the spec has samples = "real". Give real data, or remove '
            "that key from [hardware]."
        )


def checked_codes(codes: ArrayLike, spec: Spec) -> NDArray[np.int32]:
    """Return ADC codes as n x q x (I, Q). Real samples get a Q of 0."""
    snapshots = np.ascontiguousarray(codes, complex)
    if snapshots.ndim != 2 or snapshots.shape[1] != spec.sensors:
        raise InputError(
            f"the data has shape {snapshots.shape}. "
            f"Give one snapshot per row, with {spec.sensors} columns."
        )
    _refuse_q(snapshots, spec)
    parts = to_parts(snapshots, 2)
    top = 2 ** (spec.input_bits - 1)
    with np.errstate(invalid="ignore"):
        words = parts.astype(np.int32)
    if (words != parts).any() or words.min(initial=0) < -top or words.max(initial=0) >= top:
        row, sensor, _ = np.argwhere(np.clip(np.rint(parts), -top, top - 1) != parts)[0]
        raise InputError(
            f"snapshot {row}, sensor {sensor} is {snapshots[row, sensor]}, which is not a "
            f"{spec.input_bits}-bit ADC code. Scale and round the data first."
        )
    return words


def whole_beats(
    spec: Spec, codes: ArrayLike, restart: ArrayLike | None, freeze: ArrayLike | None
) -> tuple[Numbers, Flags, Flags]:
    """Return the rows of each beat side by side, with zeros to fill the last, and its flags."""
    rows, lanes = np.reshape(codes, (-1, spec.sensors)), spec.snapshots_per_clock
    restarts, frozen = (
        beat_flags(name, checked_flags(name, flags, len(rows)), lanes)
        for name, flags in (("restart", restart), ("freeze", freeze))
    )
    _refuse_q(rows, spec)
    filled = np.pad(rows.astype(complex), [(0, -len(rows) % lanes), (0, 0)])
    return filled.reshape(-1, lanes * spec.sensors), restarts, frozen


def beat_flags(name: str, flags: Flags, lanes: int, first: int = 0) -> Flags:
    """Return the flag of each beat of `lanes` snapshots. The first is snapshot number `first`."""
    inside = (first + np.arange(len(flags)) + (name == "last")) % lanes != 0
    earlier = np.concatenate([flags[:1], flags[:-1]]) if name == "freeze" else False
    for row in np.flatnonzero(inside & (flags != earlier))[:1]:
        raise InputError(
            f"{name} changes at snapshot {first + row}, but the {lanes} snapshots of a beat share "
            f"their flags. Give a multiple of {lanes}{', less one' * (name == 'last')}."
        )
    return flags[~inside]


def row_flags(restart: Flags, freeze: Flags, lanes: int) -> tuple[Flags, Flags]:
    """Return the flags of each snapshot, given those of each beat."""
    return np.outer(restart, np.arange(lanes) == 0).ravel(), freeze.repeat(lanes)
