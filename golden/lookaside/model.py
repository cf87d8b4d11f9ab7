"""The bit-exact model of a look-aside core."""

import math
from collections.abc import Callable, Iterator
from functools import cache, lru_cache
from typing import Any

import numpy as np
from numpy.typing import NDArray

from nullsteer.common.arrays import Flags, Numbers, Reals, from_parts
from nullsteer.golden.arithmetic.fixed import with_q
from nullsteer.golden.results import Results
from nullsteer.spec import Spec
from nullsteer.spec.arithmetic.settings import settings_of
from nullsteer.spec.interfaces.ports import Ports
from nullsteer.spec.interfaces.steering import Steering
from nullsteer.spec.lookaside.formats import (
    LEAST_LOADING,
    LOADING_FRACTION_BITS,
    WEIGHTING_FLOOR_BITS,
)
from nullsteer.spec.lookaside.gain_limit import limit_word
from nullsteer.spec.lookaside.tables import (
    BeamTable,
    built_in_weights,
    keeps_old_weights,
    loading_word,
    weight_formats_of,
)

from . import solver, training
from .limbs import MASK, integers_of
from .picking import Picks
from .solver import Found
from .stream import LookasideStream, Stretch

_FLOAT_BITS = 53
# The least loading alone gives a pivot of up to 2/3 of this, and the rounding of an ADC far more.
_LEAST_PIVOT = 3 * LEAST_LOADING**2


class LookasideModel(LookasideStream[Found]):
    """`Model` documents the methods."""

    def __init__(self, spec: Spec, compiled: bool, on_levels: Callable[[Any], object] = id) -> None:
        self._on_levels = on_levels  # is told the powers of two by which weighting divides
        self._formats, self._work = weight_formats_of(spec), solver.new_work(spec)
        mantissas, exponents = built_in_weights(spec)
        super().__init__(spec, self._new_set(spec, with_q(mantissas), exponents))
        self._learn, self._run = _loops(compiled)
        self.interpreted = self._run is solver.solve
        self._peaks = {"count": 0, "output": 0}
        self._restart()

    def process(
        self, samples: NDArray[np.int32], restarts: Flags, frozen: Flags, last: Flags
    ) -> Results:
        return self._results(self._stretches(samples, restarts, frozen, last))

    def flush(self) -> Results:
        return self._results(self._flushed(np.zeros((1, self.spec.sensors, 2), np.int32)))

    def steer(self, steering: Steering) -> None:
        settings_of(self.spec, forgetting=steering.forgetting)  # checks it
        super().steer(steering)

    def weights(self) -> Numbers:
        shifts = self._in_use.exponents[..., None] - self._formats.weight_fraction_bits
        return np.asarray(from_parts(self._in_use.mantissas) * 2.0**shifts)

    def loading(self) -> Reals:
        drop, powers = self._formats.level_drop, integers_of(self._in_use.loadings)
        halves = np.frompyfunc(math.isqrt, 1, 1)(powers << max(0, -drop) >> max(0, drop))
        return np.asarray((halves + 1) >> 1, float) / 2**LOADING_FRACTION_BITS

    def undetermined(self) -> Flags:
        formats, latest = self._formats, self._in_use if self.spec.block else self._solved
        pivots = integers_of(latest.pivots[:, : self.spec.columns]).min(axis=1).astype(float)
        powers = np.ldexp(pivots, formats.power_bits - formats.solver_fraction_bits)
        return np.asarray(powers < _LEAST_PIVOT * np.frexp(self._counts.clip(1))[0], bool)

    def faded(self) -> Flags:
        return np.zeros(self.spec.channels, bool)  # a silence is not learned from

    def word_usage(self) -> dict[str, tuple[int, int]]:
        has = {"count": self._timetable.sums.count_bits, "output": self._formats.output_bits - 1}
        return {kind: (peak.bit_length() + 1, has[kind] + 1) for kind, peak in self._peaks.items()}

    def _restart(self) -> None:
        spec, self._counts = self.spec, np.zeros(self.spec.channels)
        self._sums = training.empty_sums(spec, self._forgetting)
        self._loadings = np.full((spec.channels, spec.beams, self._formats.limbs), MASK)

    def _weighted(self, picks: Picks) -> Picks:
        formats, rows = self._formats, picks.rows.astype(np.int64)
        outputs = self._latest[picks.places] >> formats.output_fraction_bits - WEIGHTING_FLOOR_BITS
        words = np.hstack([rows, outputs])
        _, levels = np.frexp(np.maximum(words, ~words).max(axis=(1, 2)))
        self._on_levels(levels)
        return picks._replace(rows=rows << formats.training_bits - 1 >> levels[:, None, None])

    def _train(self, picks: Picks) -> None:
        self._learn(self._sums, picks.rows.astype(np.int64), picks.channel, picks.forgets)

    def _solve(self) -> Found:
        spec, old = self.spec, self._in_use
        self._counts = (integers_of(self._sums.counts) / 2**self._sums.fraction_bits).astype(float)
        self._peaks["count"] = max(self._peaks["count"], int(self._counts.max()))
        settings = [loading_word(spec, self._loading), limit_word(self._limit_db or math.inf)]
        given = solver.Given(
            _table_words(spec, tuple(self._tables)),
            self._held,
            self._changed | (not keeps_old_weights(spec)),
            old.mantissas,
            old.exponents,
            np.array(settings),
            self._loadings,
        )
        found = self._new_set(spec, 0 * old.mantissas, 0 * old.exponents)
        self._run(solver.machine_of(spec), self._work, self._sums, given, found)
        return found

    def _new_set(self, spec: Spec, mantissas: solver.Integers, exponents: solver.Integers) -> Found:
        loadings, pivots = (
            np.zeros((spec.channels, count, self._formats.limbs), np.int64)
            for count in (spec.beams, len(self._work.exponents))
        )
        mantissas, exponents = np.ascontiguousarray(mantissas), np.ascontiguousarray(exponents)
        return Found(mantissas, exponents, np.zeros(exponents.shape, bool), loadings, pivots)

    def _results(self, stretches: Iterator[Stretch]) -> Results:
        spec = self.spec
        parts = [(np.zeros((0, spec.beams, 2), np.int64), np.zeros(0, bool), np.zeros(0, np.int64))]
        for each in stretches:
            flags = np.asarray(self._in_use.overflowed.any(axis=1))[each.channel] | each.flagged
            self._latest = self._filter(each.rows, each.channel[0])
            parts.append((self._latest, flags, each.channel))
        words, saturated, channel = map(np.concatenate, zip(*parts, strict=True))
        peak = int(np.maximum(words, ~words).max(initial=0))
        self._peaks["output"] = max(self._peaks["output"], peak)
        words = words[..., : spec.parts]
        return Results(Ports.of(spec), words, saturated, channel, np.zeros_like(words[..., 0]))

    def _filter(self, samples: NDArray[np.int32], first: int) -> NDArray[np.int64]:
        spec, formats = self.spec, self._formats
        in_floats = formats.output_bits + formats.output_drop <= _FLOAT_BITS  # then BLAS is exact
        mantissas = self._in_use.mantissas.astype(np.int64 if in_floats else object)
        weights = mantissas << self._in_use.exponents[..., None, None].astype(mantissas.dtype)
        # Each beam's two real outputs are products of [re, im] with [w_re, -w_im] and [w_im, w_re].
        shape = spec.channels, spec.beams, 2, spec.columns, 2
        matrix: Numbers = np.empty(shape, float if in_floats else object)
        matrix[:, :, 0], matrix[:, :, 1] = weights, weights[..., ::-1]
        matrix[:, :, 0, :, 1] *= -1
        matrix = matrix.reshape(spec.channels, 2 * spec.beams, 2 * spec.columns)
        sums = self._filtered(samples.reshape(len(samples), -1), first, matrix)
        sums = sums.astype(np.int64) if in_floats else sums
        sums = (sums + (1 << formats.output_drop >> 1)) >> formats.output_drop
        return sums.astype(np.int64, copy=False).reshape(len(samples), spec.beams, 2)


@lru_cache(maxsize=4)
def _table_words(spec: Spec, tables: tuple[BeamTable, ...]) -> solver.Integers:
    return np.array([each.words(spec).reshape(spec.channels, -1, spec.parts) for each in tables])


@cache
def _loops(compiles: bool) -> tuple[Any, Any]:
    if not compiles:
        return training.learn, solver.solve
    from nullsteer.golden.arithmetic.jit import compiled

    return compiled(training.learn), compiled(solver.solve)
