"""Estimates an array's response to one source, for use as a constraint row."""

from dataclasses import dataclass

import numpy as np

from nullsteer.common.arrays import Complex, Reals
from nullsteer.sim.recordings import Recording
from nullsteer.spec import InputError, Spec

from .assessment.covariance import moments
from .assessment.subbands import Subbands

DOMINANT_DB = 10.0
_CEILING_DB = 150.0  # an eigenvalue further down is rounding error


@dataclass(frozen=True, eq=False)
class Calibration:
    """Each array has an entry for each channel."""

    rows: Complex  # of rms 1, with no phase at sensor 0, as a plane wave has
    dominance_db: Reals  # the source over the strongest thing from elsewhere
    share: Reals  # of the power, along the row
    snapshots: int  # in each channel
    warnings: list[str]


def calibrate(recording: Recording, spec: Spec, progress: bool = False) -> Calibration:
    """Return the principal eigenvector of each channel's covariance."""
    if spec.per_bin.real or spec.sensors == 1:
        raise InputError(
            "a calibration is a complex gain for each of several sensors, which does not describe "
            f"{'one sensor' if spec.sensors == 1 else 'real samples'}. Correct `positions`, and "
            "set max_noise_gain_db in [adapt] to tolerate the errors that remain."
        )
    sensors, (covariance, mean, snapshots) = (
        spec.sensors,
        moments(recording, Subbands(spec), progress),
    )
    powers, vectors = np.linalg.eigh(covariance)
    silent = powers[:, -1] <= 0
    powers[silent], vectors[silent] = 1, sensors**-0.5
    rows = vectors[:, :, -1] * sensors**0.5
    rows *= np.exp(-1j * np.angle(rows[:, :1]))
    rows[:, 0] = rows[:, 0].real
    second = np.maximum(powers[:, -2], powers[:, -1] * 10 ** (-_CEILING_DB / 10))
    dominance = 10 * np.log10(powers[:, -1] / second)
    steady = (np.abs(mean) ** 2).sum() / powers[~silent].sum()
    share = np.minimum(1, powers[:, -1] / powers.sum(axis=1))
    return Calibration(rows, dominance, share, snapshots, _warnings(dominance, steady))


def _warnings(dominance: Reals, steady: float) -> list[str]:
    warnings = []
    if weak := np.flatnonzero(dominance < DOMINANT_DB).tolist():
        listed = ", ".join(map(str, weak[:8])) + ", ..." * (len(weak) > 8)
        where = f" in {len(weak)} channel(s) ({listed})" if len(dominance) > 1 else ""
        warnings.append(
            f"no source is {DOMINANT_DB:g} dB above the rest{where}, so the row may be a mixture "
            "of several signals. Record one source alone, louder or with fewer echoes."
        )
    if steady > 0.5:
        warnings.append(
            "most of the power is at 0 Hz, so the row may be the receivers' DC offset. "
            "Tune the source off the centre frequency, or subtract the mean."
        )
    return warnings
