"""The compiled loop of the double-precision model. It imports Numba, so it is imported late."""

import math

import numpy as np
from numba import njit
from numpy.typing import NDArray

from nullsteer.common.arrays import Complex, Flags, Reals
from nullsteer.golden.arithmetic.jit import compiled

from .exact_inputs import ROUNDING_FLOOR, Loading

# A row this small stops decaying: new data outweighs it anyway, and the weights outlast silence.
_FORGOTTEN = 1e-100
# Smaller entries become zero, before they reach the slow denormal range.
_NEGLIGIBLE = 1e-180


@njit(inline="always")
def _power(value: complex) -> float:
    return value.real * value.real + value.imag * value.imag


@njit(inline="always")
def _times(factor: float, value: complex) -> complex:
    return complex(factor * value.real, factor * value.imag)


@njit(error_model="numpy", inline="always")
def _rotate_in(
    triangles: Complex, energies: Reals, channel: int, z: Complex, decay: float
) -> float:
    """Scale a channel's triangle by `decay`, rotate z into it, and return the cosines' product."""
    gamma = 1.0
    for i in range(triangles.shape[1]):
        diagonal = triangles[channel, i, i].real
        kept = decay if diagonal > _FORGOTTEN else 1.0
        diagonal *= kept
        power = _power(z[i])
        if power <= ROUNDING_FLOOR**2 * energies[channel, i]:
            c, s = 1.0, 0j
        else:
            length = math.sqrt(diagonal * diagonal + power)
            c, s = diagonal / length, _times(1 / length, z[i])
            diagonal = length
        triangles[channel, i, i] = diagonal
        for j in range(i + 1, len(z)):
            old = _times(kept, triangles[channel, i, j])
            new = _times(c, old) + s.conjugate() * z[j]
            triangles[channel, i, j] = new if abs(new.real) + abs(new.imag) > _NEGLIGIBLE else 0j
            z[j] = _times(c, z[j]) - s * old
        gamma *= c
    return gamma


@njit(error_model="numpy", inline="always")
def _eliminate(triangles: Complex, channel: int, z: Complex) -> None:
    """Leave minus the output under the present weights in the last entries of z."""
    for i in range(triangles.shape[1]):
        diagonal = triangles[channel, i, i].real
        if diagonal:
            share = _times(1 / diagonal, z[i])
            for j in range(i + 1, len(z)):
                z[j] -= share * triangles[channel, i, j]


@njit(error_model="numpy", inline="always")
def _weight_norm(triangle: Complex, coefficients: Complex, column: int, free: Complex) -> float:
    """Back-substitute one beam's column into `free`, and return the norm of all its weights."""
    p, power = len(triangle), 0.0
    for i in range(p - 1, -1, -1):
        rest, diagonal = triangle[i, column], triangle[i, i].real
        for j in range(i + 1, p):
            rest -= triangle[i, j] * free[j]
        free[i] = _times(1 / diagonal, rest) if diagonal else 0j
        power += _power(free[i])
    for i in range(len(coefficients)):
        weight = -coefficients[i, column]
        for j in range(p):
            weight += coefficients[i, j] * free[j]
        power += _power(weight)
    return math.sqrt(power)


@compiled
def stream(
    snapshots: Complex,
    restart: Flags,
    freeze: Flags,
    channel: int,
    order: NDArray[np.int64],
    coefficients: Complex,
    loading: Loading,
    next_loaded: NDArray[np.int64],
    forgetting: float,
    triangles: Complex,
    energies: Reals,
    outputs: Complex,
    norms: Reals,
) -> None:
    """Fill `outputs` and `norms`, and update the state. `channel` is that of the first snapshot."""
    channels, k, columns = coefficients.shape
    p = triangles.shape[1]
    z, loaded = np.empty(columns, np.complex128), np.empty(columns, np.complex128)
    for n in range(len(snapshots)):
        if restart[n]:
            channel = 0
            triangles.fill(0)
            energies.fill(0)
            next_loaded.fill(0)
        for j in range(columns):
            total = snapshots[n, order[channel, k + j]] if j < p else 0j
            energy = _power(total)  # of the terms, since rounding goes by them and not their sum
            for i in range(k):
                term = snapshots[n, order[channel, i]] * coefficients[channel, i, j]
                total += term
                energy += _power(term)
            z[j] = total
            if j < p and not freeze[n]:
                energies[channel, j] = forgetting * energies[channel, j] + energy + _FORGOTTEN**2
        if freeze[n]:
            gamma = 1.0
            _eliminate(triangles, channel, z)
        else:
            decay = math.sqrt(forgetting) / loading.decay_between
            for _ in range(loading.at_once):
                for j in range(columns):
                    loaded[j] = loading.rows[channel, next_loaded[channel], j]
                next_loaded[channel] = (next_loaded[channel] + 1) % loading.rows.shape[1]
                _rotate_in(triangles, energies, channel, loaded, decay)
                decay = 1.0
            gamma = _rotate_in(triangles, energies, channel, z, decay * loading.decay_between)
        for beam in range(columns - p):
            outputs[n, beam] = _times(-gamma, z[p + beam])
        for beam in range(norms.shape[1]):
            norms[n, beam] = _weight_norm(triangles[channel], coefficients[channel], p + beam, z)
        channel = channel + 1 if channel + 1 < channels else 0
