"""Estimates an array's response to one source: a constraint row, or the sensors' gains."""

from dataclasses import dataclass

import numpy as np

from nullsteer.common import values
from nullsteer.common.arrays import Complex, Reals
from nullsteer.sim.recordings import Recording
from nullsteer.spec import InputError, Spec

from .assessment.subbands import Subbands
from .assessment.tally import Tally, may_have_offset, tally_of
from .receivers import receiver_warnings

DOMINANT_DB = 10.0
_CEILING_DB = 150.0  # an eigenvalue further down is rounding error


@dataclass(frozen=True, eq=False)
class Calibration:
    """Each array has an entry for each channel or bin."""

    rows: Complex  # of rms 1, with no phase at sensor 0
    dominance_db: Reals  # the source over the strongest thing from elsewhere
    share: Reals  # of the power, along the row
    snapshots: int  # in each channel
    warnings: list[str]


def calibrate(
    recording: Recording,
    spec: Spec,
    progress: bool = False,
    angle: float | None = None,
    elevation: float = 0.0,
) -> Calibration:
    """Return each covariance's principal eigenvector, or with `angle` that over a plane wave."""
    if spec.per_bin.real or spec.sensors == 1:
        raise InputError(
            "a calibration is a complex gain for each of several sensors, which does not describe "
            + (
                "one sensor. Give a spec with two or more."
                if spec.sensors == 1
                else "real samples. Use a [filterbank], whose bins can each be calibrated."
            )
        )
    tally = tally_of(recording, Subbands(spec), may_have_offset(recording), progress)
    covariance, warnings = _without_offset(tally, recording)
    powers, vectors = np.linalg.eigh(covariance)
    silent = powers[:, -1] <= 0
    powers[silent], vectors[silent] = 1, spec.sensors**-0.5
    second = np.maximum(powers[:, -2], powers[:, -1] * 10 ** (-_CEILING_DB / 10))
    dominance = 10 * np.log10(powers[:, -1] / second)
    rows = vectors[:, :, -1] * spec.sensors**0.5
    if angle is not None:
        place = values.real("--angle", angle), values.real("--elevation", elevation)
        rows = _gains(spec.per_bin, rows, dominance, place)
    rows *= np.exp(-1j * np.angle(rows[:, :1]))
    rows[:, 0] = rows[:, 0].real
    share = np.minimum(1, powers[:, -1] / powers.sum(axis=1))
    warnings += _weak(spec, dominance, angle is not None)
    return Calibration(rows, dominance, share, tally.snapshots, warnings)


def _without_offset(tally: Tally, recording: Recording) -> tuple[Complex, list[str]]:
    """Keep the mean only if it is most of the power, as it is for a beacon at the centre."""
    mean, warnings = tally.mean, receiver_warnings(recording, tally)
    steady = mean[:, :, None] * mean[:, None].conj()
    if np.einsum("bii", steady).real.mean() < np.einsum("bii", tally.covariance).real.mean():
        return tally.covariance, warnings
    doubt = (
        "most of the power is at 0 Hz, so the result may be the receivers' DC offset. "
        "Tune the source off the centre frequency, or subtract the mean."
    )
    return tally.covariance + steady, [doubt]


def _gains(spec: Spec, rows: Complex, dominance: Reals, place: tuple[float, float]) -> Complex:
    """A channel that the source misses takes the gains of the nearest one that it reaches."""
    waves, heard = spec.geometry.waves, np.flatnonzero(dominance >= DOMINANT_DB)
    gains = rows / spec.geometry.responses(waves, *place)
    if len(heard):
        wraps = spec.whole.filterbank and not spec.whole.real
        numbers = np.fft.fftfreq(len(waves)) if wraps else np.arange(len(waves))
        places = waves if np.ptp(waves) else numbers
        gains = gains[heard[np.abs(places[:, None] - places[heard]).argmin(axis=1)]]
    if (dead := np.abs(gains).min(axis=0) < 1e-6).any():
        raise InputError(
            f"sensor {dead.argmax()} receives nothing of the source, so it has no gain. Repair it, "
            "or leave it out of the spec and the data."
        )
    return np.asarray(gains)


def _weak(spec: Spec, dominance: Reals, borrows: bool) -> list[str]:
    if not (weak := np.flatnonzero(dominance < DOMINANT_DB).tolist()):
        return []
    listed = ", ".join(map(str, weak[:8])) + ", ..." * (len(weak) > 8)
    where = f" in {len(weak)} {spec.channel_noun}(s) ({listed})" * (len(dominance) > 1)
    outcome = "the result may be a mixture of several signals"
    if borrows and len(weak) < len(dominance):
        outcome = "each takes the gains of the nearest that has one"
    return [
        f"no source is {DOMINANT_DB:g} dB above the rest{where}, so {outcome}. Record one source "
        "alone, louder or with fewer echoes."
    ]
