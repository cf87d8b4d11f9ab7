"""The filter bank's transforms, bit for bit. Words have I and Q on their first axis."""

import numpy as np
from numpy.typing import NDArray

from nullsteer.spec import Spec
from nullsteer.spec.filterbank.formats import DIGITS, FRACTION_BITS, Transform, bank_formats

Words = NDArray[np.int64]


def rounded_sum(drop: int, *pairs: tuple[Words, Words]) -> Words:
    """Return the sum of the products of words and coefficients, which may not fit 64 bits."""
    high = sum((words >> drop) * coefficients for words, coefficients in pairs)
    low = sum((words & (1 << drop) - 1) * coefficients for words, coefficients in pairs)
    return np.asarray(high + (low + (1 << drop >> 1) >> drop))


def rounded(words: Words, drop: int) -> Words:
    return words + (1 << drop >> 1) >> drop if drop > 0 else words << -drop


def fft(transform: Transform, words: Words) -> Words:
    """Transform parts x size x anything, with the bins in their natural order."""
    shape = words.shape
    for number in range(transform.passes):
        if (span_bits := transform.span_bits(number)) < 0:
            a, b = words.reshape(2, shape[1] // 2, 2, -1).transpose(2, 0, 1, 3)
            words = np.stack([a + b, a - b], axis=2)
            continue
        groups = shape[1] >> span_bits + 2
        a, b, c, d = np.moveaxis(words.reshape(2, groups, 4, 1 << span_bits, -1), 2, 0)
        even, odd, turned = (a + c, a - c), b + d, np.stack([b[1] - d[1], d[0] - b[0]])
        sums = even[0] + odd, even[1] + turned, even[0] - odd, even[1] - turned
        re, im = np.stack([sums[digit] for digit in DIGITS], axis=2)
        cos, sin = -transform.twiddle_words(number)[:, DIGITS].T[..., None]
        drop = transform.coefficient_bits  # which also halves the sum
        words = np.stack(
            [rounded_sum(drop, (re, cos), (im, sin)), rounded_sum(drop, (im, cos), (re, -sin))]
        )
    bit_reversed = np.arange(shape[1]).reshape([2] * transform.bank.index_bits).T.ravel()
    return words.reshape(shape)[:, bit_reversed]


def analysed(spec: Spec, frames: Words) -> Words:
    """Turn frames x size x sensors x (I, Q) codes into frames x bins x sensors x (I, Q)."""
    forward, codes = bank_formats(spec).forward, frames.transpose(3, 1, 0, 2)
    if spec.real:  # each pair of sensors shares a transform
        codes = np.pad(codes[0], [(0, 0), (0, 0), (0, spec.sensors % 2)])
        codes = np.stack([codes[..., ::2], codes[..., 1::2]])
    windowed = codes * forward.window_words()[:, None, None]
    words = fft(forward, rounded(windowed, forward.coefficient_bits - 2 - FRACTION_BITS))
    if not spec.real:
        return rounded(words, FRACTION_BITS).transpose(2, 1, 3, 0)
    bins = np.arange(spec.per_bin.channels)
    (re, im), (mirrored_re, mirrored_im) = words[:, bins], words[:, -bins]
    even, odd = [re + mirrored_re, im - mirrored_im], [im + mirrored_im, mirrored_re - re]
    pairs = rounded(np.stack([even, odd], -1), FRACTION_BITS + 1)
    sensors = pairs.reshape(2, len(bins), len(frames), 2 * words.shape[3])
    return sensors[..., : spec.sensors].transpose(2, 1, 3, 0)


def inverted(spec: Spec, results: Words) -> Words:
    """Turn frames x bins x beams x (I, Q) results into frames x size x beams x parts."""
    formats = bank_formats(spec)
    words = rounded(results.transpose(3, 1, 0, 2), formats.result_drop)
    if spec.real:
        words = np.hstack([words, np.stack([words[0], -words[1]])[:, -2:0:-1]])
    # Exchanging I and Q, before and after it, turns a transform into its inverse.
    return fft(formats.inverse, words[::-1])[::-1][: spec.parts].transpose(2, 1, 3, 0)
