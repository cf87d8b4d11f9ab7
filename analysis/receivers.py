"""The usual faults of a home-built array's receivers: a DC offset, and different start times."""

import math

import numpy as np

from nullsteer.common.arrays import decibels
from nullsteer.common.notices import notices
from nullsteer.sim.recordings import Recording
from nullsteer.spec import Spec

from .assessment.eigen import Eigen
from .assessment.tally import Tally, fewest_snapshots, may_have_offset

_MOST_VALUES = 2**17  # that are cross-correlated
_SURE = 8  # standard deviations
_CLEARLY = 2  # times higher than at any lag that the spec explains


def receiver_warnings(recording: Recording, tally: Tally) -> list[str]:
    if not may_have_offset(recording) or tally.spec.sensors == 1:
        return []
    return notices({"dc-offset": _offset(tally), "misaligned": _lags(recording, tally.spec)})


def _offset(tally: Tally) -> str | None:
    """An offset matters if it is above all else from its direction, as it then takes a null."""
    spec, mean = tally.spec, tally.mean[:, : tally.spec.sensors]
    if tally.snapshots * tally.bands.hop < _SURE * fewest_snapshots(spec):
        return None
    covariance = tally.covariance.reshape(spec.channels, -1, spec.sensors, spec.sensors).mean(1)
    if np.vecdot(mean, Eigen(covariance, tally.snapshots).solve(mean)).real.max() < 1:
        return None
    dbfs = decibels(np.mean(np.abs(mean) ** 2) / 4.0 ** (spec.input_bits - 1))
    return (
        f"the receivers have a DC offset of {dbfs:.1f} dBFS. It is not counted as a source, but "
        "the core spends a null on it. Subtract each receiver's mean before the core. If it is a "
        "signal at the centre frequency, tune the receivers beside it."
    )


def _lags(recording: Recording, spec: Spec) -> str | None:
    """Cross-correlate each sensor with the first, with the phase transform (GCC-PHAT)."""
    if spec.channels > 1 or (spec.real and not spec.wave_speed):  # any delay may be right
        return None
    codes = recording.codes(max(2**13, _MOST_VALUES // spec.sensors))
    spectra = np.sign(np.fft.fft((codes - codes.mean(axis=0)).T))
    correlations = np.abs(np.fft.ifft(spectra * spectra[0].conj()))
    places, lags = spec.geometry.places, np.fft.fftfreq(len(codes), 1 / len(codes))
    travel = np.linalg.norm(places - places[0], axis=1) * spec.geometry.snapshots_per_unit
    explained = np.abs(lags) <= np.rint(travel)[:, None] + spec.real + spec.taps - 1
    least = np.maximum(_SURE / math.sqrt(len(codes)), _CLEARLY * (correlations * explained).max(1))
    found = np.rint(lags[correlations.argmax(axis=1)]) * (correlations.max(axis=1) > least)
    listed = ", ".join(map(str, (found - found.min()).astype(int)))
    return (
        f"the receivers are misaligned: they lag by {listed} snapshots, so no beam or null can "
        "form. Drop that many samples from the start of each, or start them from one trigger."
    ) * bool(found.any())
