"""Compares a complex capture's band with the spec's frequencies, and channelises it if they ask."""

import math

import numpy as np

from nullsteer.common.notices import Notice
from nullsteer.formats.readers.stored import Stored
from nullsteer.formats.recordings.options import ReadOptions
from nullsteer.formats.recordings.samples import Samples
from nullsteer.spec import InputError, Spec

from .stft import Stft

_SAME_RATE, _SAME_TUNING = 1e-3, 1e-3  # relative


def wideband_stft(
    samples: Samples, stored: Stored, spec: Spec, rate: float | None, options: ReadOptions
) -> Stft | None:
    """Return the transform that complex samples need, or None if the channels take turns."""
    count, step = spec.channels, _step(spec)
    if count == 1 or samples.framed:
        return None
    stored.honoured.add("channelize")
    spans = bool(step and rate and math.isclose(rate, count * step, rel_tol=_SAME_RATE))
    if options.channelize == "no" or not (spans or options.channelize):
        if (step or rate) and not options.channelize:
            _say_how_to_channelise(stored, spec, step, rate)
        return None
    if spec.frequencies is None:
        return Stft(count, samples.length, rate, tuple(range(-(count // 2), count - count // 2)))
    if not step or (rate and not spans):
        raise InputError(
            f"the spec's frequencies are not the bins of a {count}-point FFT of {samples.name}. "
            f"Space them by {f'{rate / count:.10g} Hz' if rate else 'equal steps'}, or remove "
            "--channelize."
        )
    centre = sorted(spec.frequencies)[count // 2]
    if stored.frequency and abs(stored.frequency - centre) <= 1.01 * step:
        centre = stored.frequency
    bins = tuple((each - centre) / step for each in spec.frequencies)
    return Stft(count, samples.length, rate or count * step, bins)


def _step(spec: Spec) -> float | None:
    """Return the spacing of the spec's frequencies, if it is even."""
    steps = np.diff(np.sort(spec.frequencies or ()))
    even = steps.size and steps[0] > 0 and np.allclose(steps, steps.mean(), rtol=0.02, atol=0)
    return float(steps.mean()) if even else None


def _say_how_to_channelise(
    stored: Stored, spec: Spec, step: float | None, rate: float | None
) -> None:
    start = f"{stored.name}: its rows are taken as the {spec.channels} channels in turn"
    if not (rate and step):
        stored.notes.append(f"{start}. If it is a wideband capture, give --channelize yes.")
    elif not math.isclose(rate, step, rel_tol=_SAME_RATE):
        message = (
            f"{start}, because its sample rate of {rate:g} Hz is not the {spec.channels * step:g} "
            f"Hz that they span. If it is a wideband capture, space `frequencies` by "
            f"{rate / spec.channels:.10g} Hz. If not, give --channelize no."
        )
        stored.warnings.append(Notice(message, "frequency"))


def check_tuning(stored: Stored, spec: Spec, rate: float | None, stft: Stft | None) -> None:
    """Warn if the receiver was not tuned to where the spec's steering vectors are for."""
    if not (stored.frequency and spec.frequencies):
        return
    low, high = min(spec.frequencies), max(spec.frequencies)
    slack = max((rate or 0) / 2, _SAME_TUNING * stored.frequency)
    if stft:
        low = high = sorted(spec.frequencies)[spec.channels // 2]
        slack = 1.01 * (stft.sample_rate or 0) / spec.channels
    if not low - slack <= stored.frequency <= high + slack:
        message = (
            f"{stored.name} has core:frequency {stored.frequency:.10g} Hz, but the spec is for "
            f"{(low + high) / 2:.10g} Hz, so its beams and nulls point elsewhere. Set "
            "`frequencies` in [array] to match."
        )
        stored.warnings.append(Notice(message, "frequency"))
