"""A look-aside core's schedule in double precision, with LAPACK for the trainer and the solver.

It keeps a triangular factor of the covariance, which needs half the digits.
"""

from collections import deque
from collections.abc import Iterator
from itertools import cycle
from typing import NamedTuple

import numpy as np
from numpy.typing import NDArray

from nullsteer.common.arrays import Complex, Flags, Reals, to_parts
from nullsteer.golden.unconstrained import back_substitute, triangle_of
from nullsteer.spec import Spec
from nullsteer.spec.interfaces.steering import Steering
from nullsteer.spec.lookaside.formats import WEIGHTING_FLOOR_BITS
from nullsteer.spec.lookaside.gain_limit import (
    FALL,
    LIMIT_FRACTION_BITS,
    NOISE_BITS,
    RAISE_BITS,
    SAFE_MARGIN,
    SLOPE,
    limit_word,
)
from nullsteer.spec.lookaside.tables import weight_formats_of
from nullsteer.spec.problem.quiescent import quiescent_weights

from .model import LookasideModel
from .picking import Picks
from .stream import LookasideStream, Stretch

# Loading at this share of R's norm outweighs R's rounding, and leaves a well-posed answer alone.
_VANISHING_LOADING = 2.0**-24
_FORGOTTEN = 1e-100  # smaller entries become 0, before their squares underflow


class _Weights(NamedTuple):
    values: Complex  # channels x beams x columns
    overflowed: Flags


class LookasideExact(LookasideStream[_Weights]):
    """With `like_core` it loads at least as much as the core always does.

    It then also takes the powers of two for weighting from a bit-exact model, as part of the
    schedule: the least difference in an output can change one, and so all the later weights.
    """

    def __init__(self, spec: Spec, like_core: bool) -> None:
        quiescent = quiescent_weights(spec).astype(complex)
        super().__init__(spec, _Weights(quiescent, np.zeros(quiescent.shape[:2], bool)))
        self._like_core, self.flags = like_core, np.zeros(0, bool)
        self._levels: deque[NDArray[np.int32]] = deque()
        follows = like_core and spec.weighted
        self._leader = LookasideModel(spec, True, self._levels.append) if follows else None

    def steer(self, steering: Steering) -> None:
        if steering.forgetting is not None:
            self.spec.replace(forgetting=steering.forgetting)  # checks it
        if self._leader:
            self._leader.steer(steering)
        super().steer(steering)

    def weights(self) -> Complex:
        return self._in_use.values.copy()

    def process(
        self, rows: Complex, restarts: Flags, frozen: Flags, last: Flags, with_norms: bool
    ) -> tuple[Complex, Reals]:
        if self._leader:  # a sample that is not a code still counts as sounding
            codes = np.rint(to_parts(rows, 2)).astype(np.int32)
            codes[rows.any(axis=1) & ~codes.any(axis=(1, 2)), 0, 0] = 1
            self._leader.process(codes, restarts, frozen, last)
        return self._outputs(self._stretches(rows, restarts, frozen, last))

    def flush(self) -> tuple[Complex, Reals]:
        return self._outputs(self._flushed(np.zeros((1, self.spec.sensors), complex)))

    def _outputs(self, stretches: Iterator[Stretch]) -> tuple[Complex, Reals]:
        none = np.zeros((0, self.spec.beams))
        parts = [(none.astype(complex), none, np.zeros(0, bool))]
        for each in stretches:
            weights, overflowed = self._in_use
            self._latest = outputs = self._filtered(each.rows, each.channel[0], weights)
            norms, flags = np.linalg.norm(weights, axis=2), np.asarray(overflowed.any(axis=1))
            parts.append((outputs, norms[each.channel], flags[each.channel] | each.flagged))
        outputs, norms, self.flags = map(np.concatenate, zip(*parts, strict=True))
        return outputs, norms

    def _restart(self) -> None:
        spec, q = self.spec, self.spec.columns
        self._factor = spec.block_forgetting if spec.block else self._forgetting
        self._triangles = np.zeros((spec.channels, q, q), complex)
        self._counts = np.zeros(spec.channels)
        self._last_loading = np.full((spec.channels, spec.beams), np.inf)  # a power

    def _weighted(self, picks: Picks) -> Picks:
        numbers = np.hstack([picks.rows, self._latest[picks.places] * 2**WEIGHTING_FLOOR_BITS])
        _, levels = np.frexp(np.abs(to_parts(numbers, 2)).max(axis=(1, 2)))
        levels = self._levels.popleft() if self._leader else levels
        scales = np.ldexp(1.0, weight_formats_of(self.spec).training_bits - 1 - levels)
        return picks._replace(rows=picks.rows * scales[:, None])

    def _train(self, picks: Picks) -> None:
        if not len(picks.rows):
            return
        order, channels = np.argsort(picks.channel, kind="stable"), self.spec.channels
        channel, forgets = picks.channel[order], picks.forgets[order]
        totals, steps = (
            np.bincount(each, minlength=channels) for each in (channel, channel[forgets])
        )
        shares = self._factor ** (np.cumsum(steps)[channel] - np.cumsum(forgets))
        rows = np.zeros((channels, totals.max(), self.spec.columns), complex)
        places = np.cumsum(totals)[channel] - 1 - np.arange(len(order))
        rows[channel, places] = picks.rows[order] * np.sqrt(shares)[:, None]
        old = self._triangles * self._factor ** (steps[:, None, None] / 2)
        stacked = np.concatenate([rows, old], axis=1)
        stacked[np.abs(stacked) < _FORGOTTEN] = 0
        self._triangles = triangle_of(stacked)
        self._counts = self._counts * self._factor**steps + np.bincount(channel, shares, channels)

    def _solve(self) -> _Weights:
        triangles = self._triangles / np.sqrt(self._counts.clip(1))[:, None, None]
        loading, identity = self._loading_for(triangles), np.eye(self.spec.columns) + 0 * triangles
        deltas = np.sqrt(np.where(loading > 0, loading, 1)).T[..., None, None]
        loaded = [triangle_of(np.concatenate([triangles / delta, identity], 1)) for delta in deltas]
        solutions = [
            _least_power(triangle, table.basis, table.responses)
            for triangle, table in zip(cycle(loaded), self._tables)
        ]
        weights, quiescent = (np.stack(each, axis=1) for each in zip(*solutions, strict=True))
        peaks = np.maximum(np.abs(weights.real), np.abs(weights.imag)).max(axis=2)
        overflowed = ~(peaks < weight_formats_of(self.spec).limit)
        if self._limit_db:
            change, size = (np.linalg.norm(w, axis=2) for w in (weights - quiescent, quiescent))
            excess = SLOPE * (change / np.where(size > 0, size, 1) * self._limit) ** 2
            factor = FALL + excess + np.minimum(excess, FALL)
            factor = np.where(overflowed, np.inf, factor).clip(0, 2**RAISE_BITS)
            noise = np.abs([each[:, -1, -1] for each in loaded]).T ** 2 - 1
            following = loading * np.maximum(factor, noise / 2**NOISE_BITS)
            known = (self._counts[:, None] > 0) & ~self._held
            self._last_loading = np.where(known, following, np.inf)
        weights[overflowed] = self._in_use.values[overflowed]
        unadapted = self._held | (overflowed & self._changed)
        weights[unadapted] = quiescent[unadapted]
        return _Weights(weights, overflowed & ~self._held)

    @property
    def _limit(self) -> float:
        return limit_word(self._limit_db or np.inf) / 2**LIMIT_FRACTION_BITS

    def _loading_for(self, triangles: Complex) -> Reals:
        """Return the loading's power: channels x 1, or with a noise gain limit channels x beams."""
        spec, traces = self.spec, np.linalg.norm(triangles, axis=(1, 2))[:, None] ** 2
        least = np.full_like(traces, weight_formats_of(spec).least_loading ** 2)
        least = least if self._like_core else np.minimum(least, _VANISHING_LOADING**2 * traces)
        loading = np.maximum(self._loading**2, least)
        if spec.relative_loading_db is not None:
            loading += 10 ** (spec.relative_loading_db / 10) * traces / spec.columns
        if not self._limit_db:
            return loading
        top = 2.0 ** (weight_formats_of(spec).power_bits - 1) if self._like_core else np.inf
        safe = np.minimum(traces * (self._limit + SAFE_MARGIN) / 2, top)
        return np.asarray(np.maximum(loading, np.minimum(self._last_loading, safe)))


def _least_power(triangles: Complex, basis: Complex, responses: Complex) -> tuple[Complex, Complex]:
    """Return each channel's w that minimises |R w| under the constraints, and the quiescent w."""
    columns, rows = basis.transpose(0, 2, 1), basis.conj()
    quiescent = columns @ responses[..., None]
    free = np.eye(basis.shape[2]) - columns @ rows
    # The change is `free @ z`. The last rows only settle the part of z that `free` discards.
    settle = np.linalg.norm(triangles, axis=(1, 2), keepdims=True) * rows
    problem = np.block([[triangles @ free, triangles @ quiescent], [settle, 0 * settle[..., :1]]])
    change = back_substitute(triangle_of(problem)[:, :-1])
    return (quiescent - free @ change)[..., 0], quiescent[..., 0]
