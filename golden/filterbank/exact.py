"""A core with a filter bank in double precision, with NumPy's FFT."""

import numpy as np

from nullsteer.common.arrays import Complex, Flags, Numbers, Reals, from_parts, to_parts
from nullsteer.spec import Spec
from nullsteer.spec.architectures import own_module
from nullsteer.spec.filterbank.bins import bank_of
from nullsteer.spec.filterbank.formats import sine_window

from .fft import analysed
from .frames import Framer, Overlapper, Rows


def scaled_window(spec: Spec) -> Reals:
    """Return the window with which a unitary transform keeps the power of white noise."""
    window = sine_window(bank_of(spec))
    return np.asarray(window / np.sqrt(np.mean(window**2)))


def spectra(spec: Spec, frames: Numbers) -> Complex:
    """Turn frames x size x sensors into frames x bins x sensors."""
    bins = np.fft.fft(frames * scaled_window(spec)[:, None], axis=1, norm="ortho")
    return bins[:, : spec.per_bin.channels]


class BankedExact:
    """With `like_core` the inner core adapts to the hardware's own bins, as if they were its ADC's.

    Their rounding is noise at its input, to which no two word lengths would adapt alike.
    """

    def __init__(self, spec: Spec, like_core: bool) -> None:
        self.spec, self._like_core, self.flags = spec, like_core, np.zeros(0, bool)
        self._framer, self._overlapper = Framer(spec), Overlapper(spec)
        inner = own_module("nullsteer.golden", spec.per_bin).CoreExact(spec.per_bin, like_core)
        self._inner, self.steer, self.weights = inner, inner.steer, inner.weights

    def process(
        self, rows: Complex, restarts: Flags, frozen: Flags, last: Flags, with_norms: bool
    ) -> tuple[Complex, Reals]:
        pieces = Rows(rows, restarts, frozen, last).pieces(self.spec)
        parts = [self._outputs(each, with_norms) for each in pieces]
        outputs, norms, self.flags = map(np.concatenate, zip(*parts, strict=True))
        return outputs, norms

    def flush(self) -> tuple[Complex, Reals]:
        self._framer.end_block()
        none = np.zeros(0, bool)
        return self.process(np.zeros((0, self.spec.sensors), complex), none, none, none, True)

    def _bins(self, frames: Complex) -> Complex:
        if not self._like_core:
            return spectra(self.spec, frames)
        codes = np.rint(frames)
        words = analysed(self.spec, to_parts(codes, 2).astype(np.int64))
        return np.asarray(from_parts(words) + spectra(self.spec, frames - codes))

    def _outputs(self, given: Rows, with_norms: bool) -> tuple[Complex, Reals, Flags]:
        spec, bank = self.spec, bank_of(self.spec)
        shape = (spec.per_bin.channels, spec.beams)
        frames, owed = self._framer.cut(given)
        rows = self._framer.rows(frames, self._bins(frames.samples))
        results, norms = self._inner.process(*rows, with_norms)
        norms = norms if with_norms else np.zeros(results.shape)
        inverse = np.fft.irfft if spec.real else np.fft.ifft
        terms, (outputs, powers, flagged) = self._overlapper.add(
            owed,
            inverse(results.reshape(-1, *shape), axis=1, norm="ortho"),
            np.mean(norms.reshape(-1, *shape) ** 2, axis=1),
            self._inner.flags.reshape(-1, shape[0]).any(axis=1),
        )
        window = scaled_window(spec)[terms.place] * (terms.counts & ~terms.blanked[:, None])
        sums = (outputs[terms.frame, terms.place] * window[..., None]).sum(axis=1) / bank.overlap
        largest = (powers[terms.frame] * terms.counts[..., None]).max(axis=1)
        flags = (flagged[terms.frame] & terms.counts).any(axis=1) | terms.blanked
        return sums.astype(complex), np.sqrt(largest), flags
