"""What each bin of a filter bank receives of an emitter, through the window's sidelobes too."""

import numpy as np

from nullsteer.common.arrays import Complex, Reals
from nullsteer.spec.filterbank.formats import sine_window
from nullsteer.spec.problem.definition import Problem

_STEPS_PER_BIN = 8


def bin_rows(
    spec: Problem, frequencies: Reals, shares: Reals, responses: Complex
) -> tuple[Complex, Complex]:
    """Turn frequencies x sensors responses into what `Propagation.rows` returns, by bin."""
    assert spec.filterbank
    if spec.real:  # each frequency comes with its mirror image
        frequencies, shares = np.append(frequencies, -frequencies), np.tile(shares, 2) / 2
        responses = np.vstack([responses, responses.conj()])
    window, points = sine_window(spec.filterbank), _STEPS_PER_BIN * spec.filterbank.size
    leakage = np.abs(np.fft.fft(window, points)) ** 2 / np.sum(window**2)
    # With a 1 before each response, one product holds the power, the mean and the covariance.
    bordered = np.hstack([np.ones((len(shares), 1)), responses]) * np.sqrt(shares)[:, None]
    places, sums = np.rint(frequencies * points).astype(int) % points, []
    for column in bordered.T:
        spread = np.zeros((points, bordered.shape[1]), complex)
        np.add.at(spread, places, column.conj()[:, None] * bordered)
        smoothed = np.fft.ifft(np.fft.fft(spread, axis=0) * np.fft.fft(leakage)[:, None], axis=0)
        sums.append(smoothed[::_STEPS_PER_BIN][: spec.per_bin.channels])
    moments = np.stack(sums, axis=1)
    powers = moments[:, :1, :1].real
    mean = moments[:, :1, 1:] / np.sqrt(np.maximum(powers, 1e-14 * powers.max()))
    values, vectors = np.linalg.eigh(moments[:, 1:, 1:] - mean.conj().swapaxes(1, 2) * mean)
    return mean, np.sqrt(values.clip(0))[..., None] * vectors.conj().swapaxes(1, 2)
