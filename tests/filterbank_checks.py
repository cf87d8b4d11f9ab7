"""Designs with a filter bank, and a floating-point filter bank to hold them to."""

import numpy as np
from scipy.signal import ShortTimeFFT
from scipy.signal.windows import cosine

from hardware_checks import random_constraints
from nullsteer.hdl.beamformer import core_timing
from nullsteer.spec import Constraint, Filterbank, InputError, Precision, Spec
from nullsteer.spec.architectures import architecture_of
from nullsteer.spec.cells import CELL_TYPES
from support import gaussian, line_spec, rms, to_codes

SPEECH = {"architecture": "lookaside", "weighting": "output", "relative_loading_db": -24}


def banked(sensors=4, size=16, overlap=2, **fields):
    return line_spec(sensors, filterbank=Filterbank(size=size, overlap=overlap), **fields)


def power_inversion(sensors=4, size=128, **fields):
    row = Constraint(row=[1] + [0] * (sensors - 1))
    return Spec(sensors=sensors, constraints=[row], filterbank=Filterbank(size=size), **fields)


def random_banked_spec(seed, most_clocks=20_000):
    """Any mix of options, whose weight period and latency are short enough to simulate."""
    rng = np.random.default_rng(seed)
    while True:
        try:
            spec = _drawn(rng)
            cycles, latency = core_timing(spec)
            if max(latency, architecture_of(spec).weight_period * cycles) <= most_clocks:
                return spec
        except InputError:
            continue


def _drawn(rng):
    def one_of(*choices):
        return choices[rng.integers(len(choices))]

    bank = Filterbank(size=one_of(16, 16, 32, 32, 64, 128), overlap=one_of(2, 2, 4))
    sensors, real, beams = one_of(2, 2, 3, 4, 5), one_of(False, True), one_of(1, 1, 2, 3)
    fields = {"forgetting": one_of(0.7, 0.95, 1 - 2**-8)}
    if kind := one_of(None, "periods", "weighted", "blocks"):
        if kind == "blocks":
            fields = {"block": int(rng.integers(4, 40)), "block_forgetting": one_of(0, 0.5)}
        if kind == "weighted":
            fields |= {"weighting": "output"}
            fields |= {"precision": Precision(training_bits=one_of(None, 9, 18))}
        fields |= {"architecture": "lookaside", "train_every": one_of(None, 1, 1, 3)}
        fields |= {"relative_loading_db": one_of(None, -24, -24, -3)}
        fields |= {"max_noise_gain_db": one_of(None, None, None, 3)}
    return Spec(
        sensors=sensors,
        constraints=random_constraints(rng, sensors, 1, beams, bank.bins(real)),
        filterbank=bank,
        samples="real" if real else "complex",
        input_bits=one_of(8, 11, 14, 16, 24),
        cells=one_of(*CELL_TYPES),
        cycles_per_snapshot=one_of(None, 2, 3, 4, 5, 8, 13, 30, 100, 400, 900),
        loading=one_of(0, 0, 5) * (kind != "weighted"),
        blank_clipped=one_of(False, False, True),
        freeze=one_of(False, True),
        control=one_of("none", "axi4-lite"),
        **fields,
    )


def wideband_jammers(kind, count, seed=0):
    """Jammers 55 dB above noise of 4 LSB: three that fill most of the band, or else eight tones.

    Each receiver has an echo of its own, which gives it 0.25 dB of ripple.
    """
    rng, line = np.random.default_rng(seed), line_spec()
    if kind == "tones":
        frequencies = (np.arange(8) + rng.uniform(0.3, 0.7, 8)) / 8
        waves = np.exp(2j * np.pi * np.outer(np.arange(count), frequencies))
        jamming = waves @ line.steering(rng.uniform(25, 70, 8) * np.resize([1, -1], 8))
    else:
        frequencies = np.fft.fftfreq(count)[:, None]
        echoes = 0.04 * np.exp(2j * np.pi * (rng.random(4) - frequencies * rng.uniform(1, 5, 4)))
        spectra = gaussian(rng, count, 3) @ line.steering([-50, 20, 60]) * (abs(frequencies) < 0.4)
        jamming = np.fft.ifft(spectra * (1 + echoes), axis=0, norm="ortho")
    return to_codes(2250 * jamming + 4 * gaussian(rng, count, 4), 16)


def floating_power_inversion(codes, size=128):
    """SciPy's STFT, with the least-squares weights of the whole recording in each bin."""
    transform = ShortTimeFFT(cosine(size), size // 2, 1, fft_mode="twosided")
    bins = transform.stft(codes, axis=0).swapaxes(1, 2)
    steady = bins[:, 4:-4]
    weights = np.linalg.pinv(steady[..., 1:]) @ steady[..., :1]
    return transform.istft(bins[..., 0] - (bins[..., 1:] @ weights)[..., 0], k1=len(codes))


def excess_db(outputs, codes):
    """The power of a core's outputs over that of floating point, in the second half."""
    steady = slice(len(codes) // 2, -256)
    return 20 * np.log10(rms(outputs[steady]) / rms(floating_power_inversion(codes)[steady]))
