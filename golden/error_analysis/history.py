"""A stream of any length, condensed by LAPACK to what the paper needs at its last snapshot."""

import math
from dataclasses import dataclass

import numpy as np

from nullsteer.common.arrays import Complex
from nullsteer.golden.unconstrained import impulse_rows, triangle_of
from nullsteer.spec.design import Spec
from nullsteer.spec.problem.reduction import reduce_constraints

# Pivots whose product, each relative to the peak of its row, is below this count as singular.
_SMALLEST_PIVOT = 1e-4
# Rows that are weighted by less than this are dropped, before their squares underflow.
_FORGOTTEN = 1e-100


@dataclass(frozen=True, eq=False)
class LastStep:
    """One channel's last update. Columns are in the order that puts the pivots first."""

    pivots: tuple[int, ...]
    rows: Complex  # S
    gains: Complex  # b, k x beams
    triangle: Complex  # of [C, v] before the last snapshot, with its forgetting and loading
    snapshot: Complex  # x(n)
    reduced: Complex  # [c(n), v_n]
    snapshots: int
    equations: int  # the rows of C: the snapshots, and with loading one for each column


class History:
    """Takes tapped rows of ADC codes in chunks. One LSB is `scale` in the units of the results."""

    def __init__(self, spec: Spec, scale: float = 1.0) -> None:
        self._spec, self._scale = spec, scale
        self._rows, self._gains = spec.matrices()
        reduced = reduce_constraints(spec.expanded, _paper_order(spec, self._rows))
        self._order = reduced.order
        by_sensor = np.argsort(reduced.order, axis=1)[..., None]
        self._impulses = np.take_along_axis(impulse_rows(reduced), by_sensor, axis=1)
        columns = spec.adaptive_rows + spec.beams
        self._triangles = np.zeros((spec.channels, columns, columns), complex)
        self._rounds = 0  # snapshots of each channel that are in the triangles
        self._held = np.zeros((0, spec.columns), complex)  # the rest: at least each one's last

    def add(self, codes: Complex) -> None:
        channels = self._spec.channels
        rows = np.vstack([self._held, codes])
        rounds = max(0, len(rows) // channels - 1)
        block, self._held = np.split(rows, [rounds * channels])
        by_channel = block.reshape(rounds, channels, self._spec.columns).transpose(1, 0, 2)
        self._triangles = self._folded(self._triangles, by_channel, self._impulses)
        self._rounds += rounds

    def last_step(self, channel: int) -> LastStep:
        """Return the last update of a channel that has had a snapshot."""
        spec, order, impulses = self._spec, self._order[channel], self._impulses[channel]
        own = self._held[channel :: spec.channels]
        snapshots = self._rounds + len(own)
        triangle = self._folded(self._triangles[channel], own[:-1], impulses)
        triangle *= math.sqrt(spec.forgetting)
        if spec.loading:
            leak = 1 - spec.forgetting
            weight = (1 - spec.forgetting**snapshots) / leak if leak else snapshots
            loading = spec.loading * math.sqrt(weight) * impulses
            triangle = triangle_of(np.vstack([triangle, loading]))
        return LastStep(
            pivots=tuple(order[: spec.constraint_rows].tolist()),
            rows=self._rows[channel][:, order],
            gains=self._gains[channel],
            triangle=triangle * self._scale,
            snapshot=own[-1, order] * self._scale,
            reduced=own[-1] @ impulses * self._scale,
            snapshots=snapshots,
            equations=snapshots + (spec.columns if spec.loading else 0),
        )

    def _folded(self, triangles: Complex, snapshots: Complex, impulses: Complex) -> Complex:
        count = snapshots.shape[-2]
        weights = self._spec.forgetting ** (np.arange(count, -1, -1) / 2)
        weights[weights < _FORGOTTEN] = 0
        first = int(np.count_nonzero(weights[1:] == 0))
        fresh = snapshots[..., first:, :] @ impulses * weights[1 + first :, None]
        stacked = np.concatenate([triangles * weights[0], fresh], axis=-2)
        stacked[np.abs(stacked) < _FORGOTTEN] = 0
        return triangle_of(stacked)


def _paper_order(spec: Spec, rows: Complex) -> np.ndarray:
    """Keep the sensors' order where S has the paper's form, so that C is the paper's C."""
    pivots = np.abs(np.diagonal(rows, axis1=1, axis2=2)) / np.abs(rows).max(axis=2)
    as_given = ~np.tril(rows, -1).any(axis=(1, 2)) & (pivots.prod(axis=1) >= _SMALLEST_PIVOT)
    return np.where(as_given[:, None], np.arange(spec.columns), spec.reduced.order)
