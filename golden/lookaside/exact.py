"""A look-aside core's schedule in double precision, with LAPACK for the array and the solver."""

import numpy as np

from nullsteer.common.arrays import Complex, Flags, Reals
from nullsteer.golden.unconstrained import back_substitute, triangle_of
from nullsteer.spec import Spec
from nullsteer.spec.lookaside.formats import LEAST_LOADING, quiescent_weights
from nullsteer.spec.lookaside.tables import weight_formats_of
from nullsteer.spec.steering import Steering

from .stream import LookasideStream, Picks, WeightSet

# Loading at this share of R's norm outweighs R's rounding, and leaves a well-posed answer alone.
_VANISHING_LOADING = 2.0**-24
_FORGOTTEN = 1e-100  # smaller entries become 0, before their squares underflow


class LookasideExact(LookasideStream):
    """With `like_core` it loads at least as much as the core always does."""

    def __init__(self, spec: Spec, like_core: bool) -> None:
        super().__init__(spec, quiescent_weights(spec))
        self._like_core, self.flags = like_core, np.zeros(0, bool)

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
        for ages in self._stretches(rows, restarts, frozen):
            part, weights = slice(part.stop, part.stop + len(ages)), self._in_use.values
            outputs[part] = self._filtered(rows[part], ages, weights)
            channel = np.arange(ages.start, ages.stop) % len(weights)
            self.flags[part] = self._in_use.overflowed[channel].any(axis=1)
            if with_norms:
                norms[part] = np.linalg.norm(weights, axis=2)[channel]
        return outputs, norms

    def _restart(self) -> None:
        channels, q = self.spec.channels, self.spec.sensors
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
        rows = np.zeros((len(totals), totals.max(), self.spec.sensors), complex)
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
        (triangles, counts), identity = self._copy, np.eye(self.spec.sensors)
        least = LEAST_LOADING * np.sqrt(counts)
        if not self._like_core:
            least = np.minimum(least, _VANISHING_LOADING * np.linalg.norm(triangles, axis=(1, 2)))
        delta = np.maximum(self._loading * np.sqrt(counts), least)
        delta = np.where(delta > 0, delta, 1)[:, None, None]
        loaded = triangle_of(np.concatenate([triangles / delta, identity + 0 * triangles], axis=1))
        solutions = [_least_power(loaded, each.basis, each.responses) for each in self._tables]
        weights, quiescent = (np.stack(each, axis=1) for each in zip(*solutions, strict=True))
        peaks = np.maximum(np.abs(weights.real), np.abs(weights.imag)).max(axis=2)
        return WeightSet(weights, ~(peaks < weight_formats_of(self.spec).limit)), quiescent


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
