"""The bit-exact model of a core with a filter bank."""

from collections.abc import Iterable, Iterator

import numpy as np
from numpy.typing import NDArray

from nullsteer.common.arrays import Flags, Numbers, from_parts
from nullsteer.golden.inputs import checked_codes
from nullsteer.golden.results import Results
from nullsteer.spec import Spec
from nullsteer.spec.architectures import own_module
from nullsteer.spec.filterbank.formats import bank_formats
from nullsteer.spec.interfaces.ports import Ports

from .fft import Words, analysed, inverted, rounded_sum
from .frames import Framer, Overlapper, Overlaps, Rows


class BankedModel:
    """`Model` documents the methods. Those that are about the weights are the inner core's."""

    def __init__(self, spec: Spec, compiled: bool) -> None:
        self.spec, self._formats, self._peak = spec, bank_formats(spec), 0
        self._framer, self._overlapper = Framer(spec), Overlapper(spec)
        inner = own_module("nullsteer.golden", spec.per_bin).CoreModel(spec.per_bin, compiled)
        self._inner, self.interpreted, self.steer = inner, inner.interpreted, inner.steer
        self.weights, self.loading = inner.weights, inner.loading
        self.undetermined, self.faded = inner.undetermined, inner.faded

    def process(
        self, samples: NDArray[np.int32], restarts: Flags, frozen: Flags, last: Flags
    ) -> Results:
        pieces = Rows(samples, restarts, frozen, last).pieces(self.spec)
        return Results.join([self._results(each) for each in pieces])

    def flush(self) -> Results:
        self._framer.end_block()
        return self.process(np.zeros((0, self.spec.sensors, 2), np.int32), *np.zeros((3, 0), bool))

    def word_usage(self) -> dict[str, tuple[int, int]]:
        own = {"synthesis": (self._peak.bit_length() + 1, self._formats.output_bits)}
        return dict(self._inner.word_usage()) | own

    def _results(self, given: Rows) -> Results:
        spec, bins = self.spec, self.spec.per_bin.channels
        frames, owed = self._framer.cut(given)
        rows = self._framer.rows(frames, analysed(spec, frames.samples).astype(np.int32, "C"))
        found: Results = self._inner.process(*rows)
        outputs = inverted(spec, found.words.reshape(-1, bins, spec.beams, 2))
        flagged = np.asarray(found.saturated.reshape(-1, bins).any(axis=1))
        terms, (outputs, flagged) = self._overlapper.add(owed, outputs, flagged)
        sums = overlap_added(spec, terms, outputs)
        self._peak = max(self._peak, int(np.maximum(sums, ~sums).max(initial=0)))
        top = 1 << self._formats.output_bits - 1
        words = sums.clip(-top, top - 1)
        saturated = (flagged[terms.frame] & terms.counts).any(axis=1) | terms.blanked
        saturated |= (words != sums).any(axis=(1, 2))
        channel = np.zeros(len(words), np.int64)
        return Results(Ports.of(spec), words, saturated, channel, np.zeros_like(words[..., 0]))


def bins_of(spec: Spec, chunks: Iterable[Numbers]) -> Iterator[Numbers]:
    """Yield the rows that the inner core gets, for chunks of ADC codes that have no flags."""
    framer = Framer(spec)
    for codes in chunks:
        frames, _ = framer.cut(Rows(checked_codes(codes, spec), *np.zeros((3, len(codes)), bool)))
        if len(frames.samples):
            yield from_parts(analysed(spec, frames.samples)).reshape(-1, spec.sensors)


def overlap_added(spec: Spec, terms: Overlaps, frames: Words) -> Words:
    formats = bank_formats(spec)
    window = formats.inverse.window_words()[terms.place] * (terms.counts & ~terms.blanked[:, None])
    pairs = zip(frames[terms.frame.T, terms.place.T], window.T[..., None, None], strict=True)
    return rounded_sum(formats.output_drop, *pairs)
