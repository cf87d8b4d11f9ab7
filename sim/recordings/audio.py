"""Decides whether real samples go through the STFT, and says how to make a spec that takes them."""

import math

from nullsteer.formats.readers.stored import Stored
from nullsteer.formats.recordings.options import ReadOptions
from nullsteer.formats.recordings.samples import Samples
from nullsteer.spec import InputError, Spec

from .stft import Stft, stft_rate


def audio_stft(
    samples: Samples, stored: Stored, spec: Spec, rate: float | None, options: ReadOptions
) -> Stft | None:
    """Return the transform that these samples need, or None if they are snapshots already."""
    if spec.real:
        if rate and spec.sample_rate and not math.isclose(rate, spec.sample_rate, rel_tol=1e-3):
            raise InputError(
                f"{samples.name} has a sample rate of {rate:g} Hz, but the spec has "
                f"{spec.sample_rate:g} Hz. Resample it, or set sample_rate = {rate:g} in [array]."
            )
        return None
    if samples.framed:
        return None
    needed = stft_rate(spec)
    if needed and rate and not math.isclose(rate, needed, rel_tol=1e-3):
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
        f"{samples.name} is real audio, which needs a channelised or a real core. Give positions "
        f"in metres and wave_speed = 343. Then set channels = 129 in [hardware] and "
        f'{_frequencies(rate, 129)}, or samples = "real" in [hardware] and sample_rate = {rate:g} '
        "and taps in [array]. "
        f"For I and Q, give {2 * spec.sensors} channels, in pairs. --iq none takes the samples "
        "as they are."
    )


def _frequencies(rate: float, channels: int) -> str:
    return f"frequencies = {{ start = 0, step = {rate / (2 * channels - 2):.10g} }} in [array]"
