"""Decides whether samples pass through the STFT, by comparing their band with the spec's."""

import math

import numpy as np

from nullsteer.common.notices import Notice
from nullsteer.formats.readers.options import ReadOptions
from nullsteer.formats.readers.stored import Stored
from nullsteer.formats.recordings.layout import Samples
from nullsteer.spec import InputError, Spec

from .stft import Stft, stft_rate

_SAME_RATE, _SAME_TUNING = 1e-3, 1e-3  # relative


def audio_stft(
    samples: Samples, stored: Stored, spec: Spec, rate: float | None, options: ReadOptions
) -> Stft | None:
    """Return the transform that real samples need, or None if they are snapshots already."""
    if spec.real:
        _check_rate(samples, spec, rate)
        return None
    if samples.framed:
        return None
    needed = stft_rate(spec)
    if needed and rate and not math.isclose(rate, needed, rel_tol=_SAME_RATE):
        raise InputError(
            f"{samples.name} has a sample rate of {rate:g} Hz, but the spec's frequencies are the "
            f"bins of {needed:g} Hz. Resample it, or set {_frequencies(rate, spec.channels)}."
        )
    # Measured rows need no frequencies, so nothing but the file says that this is audio.
    by_angle = any(each.angle is not None for group in spec.constraint_sets for each in group)
    measured = spec.frequencies is None and not by_angle
    if needed or (stored.audio and measured and spec.channels > 1):
        return Stft(spec.channels, samples.length, rate or needed)
    if not stored.audio or not rate or (options.iq == "none" and spec.channels == 1):
        return None
    if spec.channels > 1:
        raise InputError(
            f"{samples.name} is real audio, but the spec's channels are not the bins of an FFT. "
            f"Give positions in metres, wave_speed and {_frequencies(rate, spec.channels)}."
        )
    raise InputError(
        f"{samples.name} is real audio, which needs a core for real samples. `nullsteer init "
        f"--speech --sample-rate {rate:g}` writes a spec for one. "
        f"For I and Q, give {2 * spec.sensors} channels, in pairs. --iq none takes the samples "
        "as they are."
    )


def _check_rate(samples: Samples, spec: Spec, rate: float | None) -> None:
    if rate and not math.isclose(rate, spec.sample_rate or rate, rel_tol=_SAME_RATE):
        raise InputError(
            f"{samples.name} has a sample rate of {rate:g} Hz, but the spec has "
            f"{spec.sample_rate:g} Hz. Resample it, or set sample_rate = {rate:g} in [array]."
        )


def _frequencies(rate: float, channels: int) -> str:
    return f"frequencies = {{ start = 0, step = {rate / (2 * channels - 2):.10g} }} in [array]"


def wideband_stft(
    samples: Samples, stored: Stored, spec: Spec, rate: float | None, options: ReadOptions
) -> Stft | None:
    """Return the transform that complex samples need, or None if the channels take turns."""
    count, step = spec.channels, _step(spec)
    if spec.filterbank:
        _check_rate(samples, spec, rate)
    if count == 1 or samples.framed:
        return None
    stored.honoured.add("channelize")
    spans = bool(step and rate and math.isclose(rate, count * step, rel_tol=_SAME_RATE))
    if options.channelize == "no" or not (spans or options.channelize):
        if (step or rate) and not options.channelize:
            _say_how_to_channelize(stored, spec, step, rate)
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


def _say_how_to_channelize(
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
