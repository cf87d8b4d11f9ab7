"""The constrained weights to 80 digits, for inputs too wide for LAPACK's double precision."""

from decimal import Decimal, localcontext

import numpy as np

_decimals = np.frompyfunc(Decimal, 1, 1)


def _as_real(matrix):
    return _decimals(np.block([[matrix.real, -matrix.imag], [matrix.imag, matrix.real]]))


def decimal_weights(spec, snapshots, channel, beam, loading, shares=None):
    """Solve the problem of `lapack_weights`, by eliminating its Lagrange multipliers' equations."""
    (rows, gains), q = spec.matrices(), spec.columns
    as_real = (lambda matrix: _decimals(matrix.real)) if spec.real else _as_real
    with localcontext(prec=80):
        ages = np.array([Decimal(spec.forgetting) ** age for age in range(len(snapshots))][::-1])
        ages = ages if shares is None else _decimals(shares)
        x, s = as_real(snapshots), as_real(rows[channel])
        covariance = x.T * np.tile(ages, spec.parts) @ x
        covariance += np.eye(len(covariance), dtype=int) * Decimal(loading) ** 2 * ages.sum()
        wanted = as_real(gains[channel, :, beam, None])[:, :1]
        system = np.block([[covariance, s.T, 0 * s.T[:, :1]], [s, 0 * s @ s.T, wanted]])
        for n in range(len(system)):
            pivot = system[n] / system[n, n]
            system -= np.outer(system[:, n], pivot)
            system[n] = pivot
    weights = system[:, -1].astype(float)
    return weights[:q] if spec.real else weights[:q] + 1j * weights[q : 2 * q]
