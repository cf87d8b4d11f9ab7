"""The bit-exact model of a look-aside core."""

import numpy as np
from numpy.typing import NDArray

from nullsteer.common.arrays import Flags, Numbers, blocks_of, from_parts
from nullsteer.golden.arithmetic.fixed import OUTPUT, Words, with_q
from nullsteer.golden.cells.arithmetic import CellArithmetic
from nullsteer.golden.results import Results
from nullsteer.spec import Spec
from nullsteer.spec.arithmetic.formats import formats_of
from nullsteer.spec.arithmetic.settings import settings_of
from nullsteer.spec.interfaces.ports import Ports
from nullsteer.spec.interfaces.steering import Steering
from nullsteer.spec.lookaside.formats import LOADING_FRACTION_BITS
from nullsteer.spec.lookaside.gain_limit import limit_word
from nullsteer.spec.lookaside.tables import built_in_weights, loading_word, weight_formats_of

from . import solver
from .gain_loop import GainLoop
from .stream import LookasideStream, Picks, WeightSet
from .training import TrainingArray, Triangles, compact

_FLOAT_BITS = 53


class LookasideModel(LookasideStream):
    """`Model` documents the methods. Weights are held as mantissas shifted by their exponent."""

    def __init__(self, spec: Spec, compiled: bool) -> None:
        mantissas, exponents = built_in_weights(spec)
        super().__init__(spec, with_q(mantissas << exponents[..., None, None]))
        self._formats, self.arithmetic = weight_formats_of(spec), CellArithmetic(spec, compiled)
        self._array = TrainingArray(spec, self.arithmetic)
        self._copy: Triangles | None = None
        self._gain_loop = GainLoop(spec) if spec.limits_gain else None

    def process(self, samples: NDArray[np.int32], restarts: Flags, frozen: Flags) -> Results:
        spec, count = self.spec, len(samples)
        words, saturated = np.empty((count, spec.beams, 2), np.int64), np.empty(count, bool)
        channel, part = np.empty(count, np.int64), slice(0, 0)
        for ages, tapped in self._stretches(samples, restarts, frozen):
            part = slice(part.stop, part.stop + len(ages))
            channel[part] = np.arange(ages.start, ages.stop) % spec.channels
            words[part] = self._filter(tapped, ages)
            saturated[part] = self._in_use.overflowed[channel[part]].any(axis=1)
            saturated[part] |= self._front.flagged
        peaks = self._array.peaks
        peaks[OUTPUT] = max(peaks[OUTPUT], int(np.maximum(words, ~words).max(initial=0)))
        words = words[..., : spec.parts]
        return Results(Ports.of(spec), words, saturated, channel, np.zeros_like(words[..., 0]))

    def steer(self, steering: Steering) -> None:
        settings_of(self.spec, forgetting=steering.forgetting)  # checks it
        super().steer(steering)

    def weights(self) -> Numbers:
        return from_parts(self._in_use.values) * 2.0**-self._formats.weight_fraction_bits

    def undetermined(self) -> Flags:
        formats = formats_of(self.spec)
        if self._copy is None or self._loading >= formats.least_diagonal:
            return np.full(self.spec.channels, self._copy is None)
        diagonals = np.abs(np.diagonal(self._copy.entries[..., 0], axis1=1, axis2=2))
        least = formats.least_diagonal * 2.0**formats.cells.training.entry_fraction_bits
        return np.asarray(diagonals.min(axis=1) < least, bool)

    def faded(self) -> Flags:
        return np.zeros(self.spec.channels, bool)  # a silence is not learned from

    def word_usage(self) -> dict[str, tuple[int, int]]:
        return self.arithmetic.usage(self._array.peaks)

    def _restart(self) -> None:
        self._array.restart(settings_of(self.spec, forgetting=self._forgetting).forgetting)

    def _train(self, picks: Picks) -> None:
        self._array.train(picks)

    def _copy_triangle(self) -> None:
        self._copy = self._array.triangles()

    def _solve(self) -> tuple[WeightSet, Words]:
        assert self._copy is not None
        spec, formats, loop = self.spec, self._formats, self._gain_loop
        least, saturated = loading_word(self._loading), self._copy.saturated
        if loop:
            loading = loop.begin(*self._solver_words(slice(None)), saturated, least)
        else:
            loading = np.full((spec.channels, 1), least, object)
        tables = np.array([with_q(table.words(spec)) for table in self._tables])
        # The solver keeps all its intermediate results, of which a channel has about so many.
        size = spec.columns * (
            spec.columns**2 * loading.shape[1] + len(tables[0, 0]) ** 2 * spec.beams
        )
        blocks, parts = blocks_of(spec.channels, size), []
        for block in blocks:
            level = loading[block] << formats.loading_shift
            p, failed = solver.factor(formats, *self._solver_words(block), level)
            table = tables[:, block].astype(object).transpose(4, 2, 3, 1, 0) << formats.table_shift
            weights, quiescent, beam_failed = solver.solve(formats, p, table)
            parts.append((compact(weights), compact(quiescent), failed | beam_failed))
        weights, quiescent, overflowed = (
            np.concatenate(each, axis=-2) for each in zip(*parts, strict=True)
        )
        overflowed |= loop.overflowed if loop else saturated[:, None]
        if loop and self._limit_db:
            solution = weights.astype(object), quiescent.astype(object)
            loop.end(*solution, overflowed, self._held, limit_word(self._limit_db))
        weights, quiescent = (
            np.concatenate([self._quantised(each[:, :, block]) for block in blocks])
            for each in (weights, quiescent)
        )
        levels = loading.astype(float) * 2.0**-LOADING_FRACTION_BITS
        return WeightSet(weights, overflowed, levels), quiescent

    def _solver_words(self, block: slice) -> tuple[Words, Words]:
        """Return some channels' R, as 2 x q x q x channels, and their roots of the count."""
        assert self._copy is not None
        drop = formats_of(self.spec).entry_drop
        entries, count_root = (
            words[block].astype(object) << max(-drop, 0) >> max(drop, 0) for words in self._copy[:2]
        )
        return entries.transpose(3, 1, 2, 0), count_root

    def _quantised(self, weights: Words) -> Words:
        words = solver.quantised(self._formats, weights.astype(object)).transpose(2, 3, 1, 0)
        return compact(words) if self._formats.shifted_bits < 64 else words

    def _filter(self, samples: NDArray[np.int32], ages: range) -> NDArray[np.int64]:
        spec, formats, weights = self.spec, self._formats, self._in_use.values
        in_floats = formats.output_bits + formats.output_drop <= _FLOAT_BITS  # then BLAS is exact
        # Each beam's two real outputs are products of [re, im] with [w_re, -w_im] and [w_im, w_re].
        shape = spec.channels, spec.beams, 2, spec.columns, 2
        matrix: Numbers = np.empty(shape, float if in_floats else object)
        matrix[:, :, 0], matrix[:, :, 1] = weights, weights[..., ::-1]
        matrix[:, :, 0, :, 1] *= -1
        matrix = matrix.reshape(spec.channels, 2 * spec.beams, 2 * spec.columns)
        sums = self._filtered(samples.reshape(len(samples), -1), ages, matrix)
        sums = sums.astype(np.int64) if in_floats else sums
        sums = (sums + (1 << formats.output_drop >> 1)) >> formats.output_drop
        return sums.reshape(len(samples), spec.beams, 2)
