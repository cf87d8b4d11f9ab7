"""A look-aside core's schedule in double precision, with LAPACK for the array and the solver."""

from itertools import cycle

import numpy as np

from nullsteer.common.arrays import Complex, Flags, Reals
from nullsteer.golden.unconstrained import back_substitute, triangle_of
from nullsteer.spec import Spec
from nullsteer.spec.interfaces.steering import Steering
from nullsteer.spec.lookaside.formats import LEAST_LOADING, LOADING_FRACTION_BITS
from nullsteer.spec.lookaside.gain_limit import (
    FALL_BITS,
    FIRST_BITS,
    LIMIT_FRACTION_BITS,
    NOISE_BITS,
    RAISE_BITS,
    limit_word,
)
from nullsteer.spec.lookaside.tables import weight_formats_of
from nullsteer.spec.problem.quiescent import quiescent_weights

from .stream import LookasideStream, Picks, WeightSet

# Loading at this share of R's norm outweighs R's rounding, and leaves a well-posed answer alone.
_VANISHING_LOADING = 2.0**-24
_FORGOTTEN = 1e-100  # smaller entries become 0, before their squares underflow


class LookasideExact(LookasideStream):
    """With `like_core` it loads at least as much as the core always does."""

    def __init__(self, spec: Spec, like_core: bool) -> None:
        super().__init__(spec, quiescent_weights(spec).astype(complex))
        self._like_core, self.flags = like_core, np.zeros(0, bool)
        self._next_loading = np.zeros((spec.channels, spec.beams))  # 0 where there is none yet

    def steer(self, steering: Steering) -> None:
        if steering.forgetting is not None:
            self.spec.replace(forgetting=steering.forgetting)  # checks it
        super().steer(steering)

    def weights(self) -> Complex:
        return self._in_use.values.copy()

    def process(
        self, rows: Complex, restarts: Flags, frozen: Flags, with_norms: bool
    ) -> tuple[Complex, Reals]:
        outputs = np.empty((len(rows), self.spec.beams), complex)
        norms, part = np.empty((len(rows), self.spec.beams * with_norms)), slice(0, 0)
        self.flags = np.zeros(len(rows), bool)
        for ages, tapped in self._stretches(rows, restarts, frozen):
            part, weights = slice(part.stop, part.stop + len(ages)), self._in_use.values
            outputs[part] = self._filtered(tapped, ages, weights)
            channel = np.arange(ages.start, ages.stop) % len(weights)
            self.flags[part] = self._in_use.overflowed[channel].any(axis=1) | self._front.flagged
            if with_norms:
                norms[part] = np.linalg.norm(weights, axis=2)[channel]
        return outputs, norms

    def _restart(self) -> None:
        channels, q = self.spec.channels, self.spec.columns
        self._factor = self._forgetting
        self._triangles, self._counts = np.zeros((channels, q, q), complex), np.zeros(channels)

    def _train(self, picks: Picks) -> None:
        order = np.flatnonzero(picks.learned)
        if not len(order):
            return
        order = order[np.argsort(picks.channel[order], kind="stable")]
        channel = picks.channel[order]
        totals = np.bincount(channel, minlength=self.spec.channels)
        ages = np.cumsum(totals)[channel] - 1 - np.arange(len(order))
        rows = np.zeros((len(totals), totals.max(), self.spec.columns), complex)
        rows[channel, ages] = picks.rows[order] * self._factor ** (ages[:, None] / 2)
        old = self._triangles * self._factor ** (totals[:, None, None] / 2)
        stacked = np.concatenate([rows, old], axis=1)
        stacked[np.abs(stacked) < _FORGOTTEN] = 0
        self._triangles = triangle_of(stacked)
        added = np.bincount(channel, self._factor**ages, len(totals))
        self._counts = self._counts * self._factor**totals + added

    def _copy_triangle(self) -> None:
        self._copy = self._triangles, self._counts

    def _solve(self) -> tuple[WeightSet, Complex]:
        (triangles, counts), identity = self._copy, np.eye(self.spec.columns)
        roots = np.sqrt(np.where(counts > 0, counts, 1))[:, None]
        diagonals = np.abs(np.diagonal(triangles, axis1=1, axis2=2)) / roots
        least = np.full_like(roots, LEAST_LOADING)
        if not self._like_core:
            norms = np.linalg.norm(triangles, axis=(1, 2))[:, None] / roots
            least = np.minimum(least, _VANISHING_LOADING * norms)
        loading = np.maximum(self._loading, least)
        if self._limit_db:
            first = diagonals[:, :2].sum(axis=1, keepdims=True) / 2**FIRST_BITS + least
            known = (self._next_loading > 0) & (counts[:, None] > 0)
            loading = np.maximum(np.where(known, self._next_loading, first), loading)

        deltas = np.where(loading > 0, loading * roots, 1).T[..., None, None]
        loaded = [
            triangle_of(np.concatenate([triangles / delta, identity + 0 * triangles], axis=1))
            for delta in deltas
        ]
        solutions = [
            _least_power(triangle, table.basis, table.responses)
            for triangle, table in zip(cycle(loaded), self._tables)
        ]
        weights, quiescent = (np.stack(each, axis=1) for each in zip(*solutions, strict=True))
        peaks = np.maximum(np.abs(weights.real), np.abs(weights.imag)).max(axis=2)
        found = WeightSet(weights, ~(peaks < weight_formats_of(self.spec).limit), loading)
        if self._limit_db:
            following = self._following(found, quiescent, diagonals[:, -1:], self._limit_db)
            self._next_loading = following * ((counts[:, None] > 0) & ~self._held)
        return found, quiescent

    def _following(self, found: WeightSet, quiescent: Complex, noise: Reals, limit: float) -> Reals:
        """Return the next loading of a core that limits its noise gain."""
        change, size = (np.linalg.norm(w, axis=2) for w in (found.values - quiescent, quiescent))
        excess = change / np.where(size > 0, size, 1) * limit_word(limit) / 2**LIMIT_FRACTION_BITS
        level = np.hypot(found.loading * np.hypot(2**-FALL_BITS, excess), noise / 2**NOISE_BITS)
        bits = weight_formats_of(self.spec).loading_bits - LOADING_FRACTION_BITS
        top = 2.0**bits if self._like_core else np.inf
        raised = np.minimum(found.loading * 2**RAISE_BITS, top)
        return np.where(found.overflowed | (level >= top), raised, level)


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
