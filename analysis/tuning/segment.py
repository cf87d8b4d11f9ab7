"""Measuring variants of a design against double precision, on one stretch of a recording."""

import math
from collections.abc import Iterable, Iterator, Sequence
from dataclasses import dataclass

import numpy as np

from nullsteer.analysis.limiting_factor import constraint_sizes
from nullsteer.common.arrays import Complex, Flags, Reals
from nullsteer.golden.exact import Reference
from nullsteer.golden.model import Model
from nullsteer.golden.stages import FrontEnd
from nullsteer.sim import sinr
from nullsteer.sim.deviation import Deviation
from nullsteer.sim.recordings import Recording
from nullsteer.spec import Spec
from nullsteer.spec.architectures import architecture_of
from nullsteer.spec.arithmetic.bits import ROUNDING_VARIANCE

_CHUNK_SAMPLES = 2**18

_Chunk = tuple[Complex, Flags, Complex, Reals]  # codes, restarts, exact outputs, norms


@dataclass(frozen=True)
class Measurement:
    """How one design did on one stretch. Each figure is that of the worst beam."""

    snapshots: int
    rms_error: float  # in input LSBs
    sinr_loss: float  # in dB
    sinr_measured: bool  # from a scene's ground truth; otherwise bounded from the noise floor
    saturated: bool

    @classmethod
    def joined(cls, parts: Sequence["Measurement"]) -> "Measurement":
        """Take several stretches together, with the loss of the worst."""
        snapshots = sum(part.snapshots for part in parts)
        return cls(
            snapshots,
            math.sqrt(sum(part.snapshots * part.rms_error**2 for part in parts) / snapshots),
            max(part.sinr_loss for part in parts),
            all(part.sinr_measured for part in parts),
            any(part.saturated for part in parts),
        )


class Segment:
    """Plays rows up to `stop`, and measures from `start`. Both are whole frames and blocks.

    With `keep`, the codes and the exact outputs stay in memory for the next design.
    """

    def __init__(
        self, spec: Spec, recording: Recording, start: int, stop: int, *, keep: bool = False
    ) -> None:
        self._spec, self._recording, self._start, self._stop = spec, recording, start, stop
        self._covariance = np.zeros((spec.channels, spec.columns, spec.columns), complex)
        self._kept: dict[tuple[int, int], list[_Chunk]] | None = {} if keep else None
        if keep:
            self._chunks_for(spec)

    @property
    def silent(self) -> bool:
        """Whether every code that has been measured is 0."""
        return not self._covariance.any()

    def measure(self, spec: Spec, progress: bool = False) -> Measurement:
        model, scene = Model(spec), self._recording.scene
        energy, row = np.zeros(spec.beams), 0
        outputs, references = [], []
        for codes, restart, exact, norms in self._chunks_for(spec, progress):
            results = model.process(codes, restart)
            errors = Deviation(results, exact, norms).errors[max(0, self._start - row) :]
            energy += (errors**2).sum(axis=0)
            row += len(results)
            if scene and scene.sources:
                outputs.append(results.values)
                references.append(exact)
        count = self._stop - self._start
        loss = np.abs(self._sinr(references) - self._sinr(outputs)) if outputs else np.nan
        measured = bool(np.isfinite(loss).all())
        if not measured:
            loss = 10 * np.log10(1 + energy / self._least_noise(count // spec.channels))
        rms_error = math.sqrt(energy.max() / count)
        return Measurement(count, rms_error, float(np.max(loss)), measured, model.overloaded())

    def _chunks_for(self, spec: Spec, progress: bool = False) -> Iterable[_Chunk]:
        """A look-aside core's schedule, and so its exact outputs, depend on its widths."""
        if self._kept is None:
            return self._chunks(spec, progress)
        schedule = architecture_of(spec).train_every, architecture_of(spec).settling_snapshots
        if schedule not in self._kept:
            self._kept[schedule] = list(self._chunks(spec))
        return self._kept[schedule]

    def _chunks(self, spec: Spec, progress: bool = False) -> Iterator[_Chunk]:
        reference, front, row = Reference(spec), FrontEnd(spec), 0
        size = max(1, _CHUNK_SAMPLES // spec.columns // spec.channels) * spec.channels
        run = (spec.max_snapshots or self._stop) * architecture_of(spec).train_every * spec.channels
        self._covariance[:] = 0
        for chunk in self._recording.chunks(min(size, self._stop), progress):
            codes = chunk[: self._stop - row]
            ages = np.arange(row, row + len(codes)) % run
            restart, tapped = ages == 0, front.process(codes, ages)
            frames = tapped[max(0, self._start - row) :].reshape(-1, spec.channels, spec.columns)
            self._covariance += frames.transpose(1, 2, 0).conj() @ frames.transpose(1, 0, 2)
            yield codes, restart, *reference.process_with_norms(codes, restart)
            row += len(codes)
            if row == self._stop:
                return

    def _sinr(self, parts: list[Complex]) -> Reals:
        assert self._recording.scene is not None
        spec, unplayed = self._spec, len(self._recording) - self._stop
        outputs = np.pad(np.concatenate(parts), [(0, unplayed), (0, 0)])
        stop = self._stop // spec.channels
        return sinr.output_sinr(self._recording.scene, spec, outputs, stop=stop)

    def _least_noise(self, frames: int) -> Reals:
        """The energy that each beam must pass: the weakest direction's, by the least weights."""
        rounding = ROUNDING_VARIANCE * self._spec.parts / 2 * frames
        floors = np.maximum(np.linalg.eigvalsh(self._covariance)[:, 0], rounding)
        least_norms, _ = constraint_sizes(self._spec)
        least_norms = least_norms.reshape(len(floors), -1, self._spec.beams).min(axis=1)  # of bins
        return np.maximum(floors @ least_norms**2, np.finfo(float).tiny)
