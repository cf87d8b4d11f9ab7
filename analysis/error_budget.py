"""The paper's bounds and estimate at the end of a recording, and what limits a core on it."""

import math
from collections.abc import Iterator
from dataclasses import dataclass
from typing import Any

import numpy as np

from nullsteer.common.arrays import Complex, Flags
from nullsteer.common.json_output import json_document, plain
from nullsteer.golden.error_analysis.bounds import reduced_bounds
from nullsteer.golden.error_analysis.estimator import Estimator
from nullsteer.golden.error_analysis.problem import unit_roundoff
from nullsteer.golden.exact import Exact
from nullsteer.golden.filterbank.model import bins_of
from nullsteer.golden.stages import FrontEnd
from nullsteer.sim.backlog import Backlog, exact_results
from nullsteer.sim.deviation import ModelAndReference
from nullsteer.sim.recordings import Recording
from nullsteer.sim.recordings.recording import Source, as_recording
from nullsteer.spec import InputError, Spec
from nullsteer.spec.architectures import architecture_of
from nullsteer.spec.arithmetic.formats import formats_of

from .learning import BlockLearning, StreamLearning, learning_of
from .limiting_factor import Evidence, constraint_sizes, limiting_factor

_CHUNK_SAMPLES = 2**18


@dataclass(frozen=True)
class BeamAnalysis:
    """One beam of one channel at its last snapshot. Absolute values are in the recording's units.

    The bounds and the condition are infinite where the data leave the weights open. For a
    look-aside core, they and `snapshots` refer to the snapshots that it learned from.
    """

    channel: int
    beam: int
    snapshots: int
    pivots: tuple[int, ...]  # the columns of the paper's S1
    residual: complex
    condition: float  # of C
    condition_constraints: float  # of S~
    condition_bordered: float  # of C~
    bound_weights: float  # (3.6), relative to |w|
    bound_residual_vector: float  # (3.7), relative to |v|
    bound_residual: float  # (3.8), absolute
    estimate: float  # section 4, absolute, for the last update alone
    weight_norm: float
    output_rms: float
    input_error: float  # rms: the rounding to ADC codes, through the last weights
    core_error: float  # rms over the recording: the golden model against double precision
    saturated: bool
    limit: str  # "constraints", "data" or "word length"
    explanation: str


@dataclass(frozen=True)
class Analysis:
    """Every beam of every channel that has data."""

    precision: str  # the floating-point arithmetic that the bounds and the estimate are for
    epsilon: float
    scale: float  # one input LSB, in the recording's units
    word_bits: int  # between the cells, or of a look-aside core's weights
    last: BeamAnalysis  # beam 0 of the last snapshot's channel
    worst: BeamAnalysis  # the one with the most severe finding
    beams: tuple[BeamAnalysis, ...]

    def as_json(self) -> dict[str, Any]:
        """Return what `nullsteer analyze --json` prints, with `None` for what is unbounded."""
        fields = plain(self)
        return json_document(fields.pop("last"), fields)

    to_json = as_json


def analyze(
    spec: Spec, data: Source | Recording, *, precision: str = "double", progress: bool = False
) -> Analysis:
    """Analyse a recording, or anything that `open_recording` takes, in flat memory.

    `precision`, "double" or "single", sets the epsilon of the bounds and the estimate.
    """
    epsilon = unit_roundoff(precision)
    recording = as_recording(data, spec)
    chunks, count = recording.chunks(_CHUNK_SAMPLES // spec.columns, progress), len(recording)
    if bank := spec.filterbank:  # the paper's problem is that of each bin
        chunks, spec = bins_of(spec, chunks), spec.per_bin
        count = count // bank.hop * spec.channels
    learning, sums, front = learning_of(spec, recording.scale), _Sums(spec), FrontEnd(spec)
    for codes in chunks:
        rows = front.process(codes, range(sums.rows, sums.rows + len(codes)))
        ends = sums.rows + len(codes) == count
        learning.add(rows, ends)
        sums.add(codes, front.flagged, ends)
    if not sums.rows:
        fault = "fills no frame" if bank else "has no snapshots"
        raise InputError(f"the data {fault}. Give at least {bank.hop if bank else 'one'}.")
    findings = list(_findings(spec, learning, sums, recording.scale, precision))
    beams = tuple(analysis for analysis, _ in findings)
    formats = formats_of(spec)
    return Analysis(
        precision=precision,
        epsilon=epsilon,
        scale=recording.scale,
        word_bits=formats.lookaside.weight_bits if formats.lookaside else formats.word_bits,
        last=beams[(sums.rows - 1) % spec.channels * spec.beams],
        worst=max(findings, key=lambda each: (each[1], each[0].core_error))[0],
        beams=beams,
    )


class _Sums:
    """The outputs and the core's errors, as channels x beams, in LSBs."""

    def __init__(self, spec: Spec) -> None:
        self._both = ModelAndReference(spec)
        # The paper's figures are for the problem as stated, whose loading has no ripple.
        self.exact = Exact(spec) if spec.loading else self._both.reference
        self.rows = 0
        self.latest = np.zeros((spec.channels, spec.beams), complex)
        self.output_energy = np.zeros((spec.channels, spec.beams))
        self.error_energy = np.zeros((spec.channels, spec.beams))
        self.saturated = np.zeros(spec.channels, bool)
        self._backlog = Backlog()

    def add(self, codes: Complex, flagged: Flags, ends: bool) -> None:
        seen = self._both.process(codes, ends=ends)
        results, outputs = seen.results, seen.exact
        if self.exact.spec.loading:
            outputs, _ = exact_results(self.exact, (codes, None, None), ends)
        (blanked,) = self._backlog.answered([flagged], len(results))
        channels = len(self.latest)
        self.rows += len(codes)
        self.latest[results.channel[-channels:]] = outputs[-channels:]
        np.add.at(self.output_energy, results.channel, np.abs(outputs) ** 2)
        np.add.at(self.error_energy, results.channel, seen.errors**2)
        self.saturated[results.channel[results.saturated & ~blanked]] = True

    @property
    def overloaded(self) -> bool:
        return self._both.model.overloaded()


def _findings(
    spec: Spec, learning: StreamLearning | BlockLearning, sums: _Sums, scale: float, precision: str
) -> Iterator[tuple[BeamAnalysis, int]]:
    """Yield each beam's analysis, with the severity of its finding."""
    epsilon, weights_only = (
        unit_roundoff(precision),
        architecture_of(spec).forms_weights and not sums.overloaded,
    )
    weight_norms = np.linalg.norm(sums.exact.weights(), axis=2)
    least_norms, amplifications = constraint_sizes(spec)
    for channel in range(min(spec.channels, sums.rows)):
        steps = learning.last_steps(channel)
        columns = [(step, column) for step in steps for column in range(step.gains.shape[1])]
        outputs, flagged = len(range(channel, sums.rows, spec.channels)), sums.saturated[channel]
        for beam, (step, column) in enumerate(columns):
            at, p = (channel, beam), spec.columns - len(step.rows)
            rows, gains = step.rows, step.gains[:, column]
            triangle, side = step.triangle[:, :p], step.triangle[:, p + column]
            stacked = np.vstack([step.triangle, step.reduced])[:, [*range(p), p + column]]
            bounds = reduced_bounds(rows, gains, stacked, step.equations, epsilon)
            estimator = Estimator(rows, gains, triangle[:p], side[:p], precision=precision)
            evidence = Evidence(
                snapshots=step.snapshots,
                condition=bounds.condition,
                weight_norm=float(weight_norms[at]),
                least_weight_norm=float(least_norms[at]),
                amplification=float(amplifications[at]),
                output_rms=math.sqrt(sums.output_energy[at] / outputs),
                core_error=math.sqrt(sums.error_energy[at] / outputs),
                saturated=bool(flagged and not weights_only),
                overflowed=bool(flagged and weights_only),
                rescaled=scale != 1,
                long_enough=outputs > architecture_of(spec).settling_snapshots,
                parts=spec.parts,
            )
            finding = limiting_factor(spec, evidence)
            analysis = BeamAnalysis(
                channel=channel,
                beam=beam,
                snapshots=step.snapshots,
                pivots=step.pivots,
                residual=complex(sums.latest[at] * scale),
                condition=bounds.condition,
                condition_constraints=bounds.condition_constraints,
                condition_bordered=bounds.condition_bordered,
                bound_weights=bounds.weights,
                bound_residual_vector=bounds.residual_vector,
                bound_residual=bounds.residual,
                estimate=estimator.update(step.snapshot).error,
                weight_norm=evidence.weight_norm,
                output_rms=evidence.output_rms * scale,
                input_error=evidence.input_error * scale,
                core_error=evidence.core_error * scale,
                saturated=bool(flagged),
                limit=finding.limit,
                explanation=finding.explanation,
            )
            yield analysis, finding.severity
