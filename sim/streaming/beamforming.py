"""Beamforming a recording on any engine: what `nullsteer run` does."""

from collections.abc import Iterator, Sequence
from contextlib import contextmanager
from dataclasses import dataclass
from typing import Protocol

import numpy as np

from nullsteer.common import values
from nullsteer.common.arrays import Complex, Flags, Reals
from nullsteer.golden import Exact, Model, Results
from nullsteer.sim.engines import SimulatedCore, simulate
from nullsteer.sim.engines.difference import first_difference
from nullsteer.sim.recordings import Recording
from nullsteer.sim.recordings.recording import Source, as_recording
from nullsteer.spec import InputError, NullsteerError, Spec
from nullsteer.spec.options import ENGINES, HARDWARE_ENGINES

from .row_flags import RowFlags, RowRange
from .run_warnings import RaisedFlags, run_length_warnings, settling_warnings, weight_warnings

_VALUES_PER_CHUNK = 2**18


class Core(Protocol):
    """The model, a simulator or a board."""

    def process(
        self,
        codes: Complex,
        restart: Flags,
        freeze: Flags,
        /,
    ) -> Results: ...


class CheckedCore:
    """Hardware with the golden model beside it. The first result that differs ends the pass."""

    def __init__(self, core: Core, model: Model, name: str, cure: str) -> None:
        self.hardware, self.model, self._name, self._cure = core, model, name, cure
        self._checked = 0

    def process(self, codes: Complex, restart: Flags, freeze: Flags) -> Results:
        results = self.hardware.process(codes, restart, freeze)
        if difference := first_difference(results, self.model.process(codes, restart, freeze)):
            row, text = difference
            raise NullsteerError(
                f"{self._name} differs from the golden model: at snapshot {self._checked + row}, "
                f"{text}. {self._cure}"
            )
        self._checked += len(results)
        return results


@dataclass(frozen=True, eq=False)
class Beamformed:
    """What `run` returns. Axes for channels and beams are there only if there are several."""

    outputs: Complex  # n x beams, in the input's units
    saturated: Flags  # n: set by saturation, refused weights, or an unreliable frozen output
    error_bars: Reals | None = None  # as `outputs`
    weights: Complex | None = None  # channels x beams x q, after the last snapshot
    warnings: tuple[str, ...] = ()


class Beamforming:
    """One pass over a recording. `weights` and the remarks are complete once `chunks` has ended."""

    def __init__(
        self,
        spec: Spec,
        recording: Recording,
        engine: str = "golden",
        *,
        weights: bool = False,
        error_bars: bool = False,
        restart: Sequence[int] = (),
        freeze: Sequence[RowRange] = (),
    ) -> None:
        self.recording, self._engine = recording, values.choice("the engine", engine, ENGINES)
        if error_bars and engine == "exact":
            raise InputError(
                "the exact engine has no error bars, which estimate fixed-point rounding. "
                "Use the golden engine, or `nullsteer analyze` for floating point."
            )
        self._flags = RowFlags(len(recording), spec.channels, restart, freeze)
        self._wants_weights, self._wants_bars = weights, error_bars
        self.spec = spec.replace(
            freeze=spec.freeze or bool(freeze), error_bar=spec.error_bar or error_bars
        )
        if engine in HARDWARE_ENGINES:
            self.spec = _within_budget(spec, self.spec)
            if weights and spec.lookaside and not spec.steerable:
                # The weights are read over the bus. Adding it changes no output bit.
                self.spec = self.spec.replace(control="axi4-lite", min_forgetting=spec.forgetting)
        beams, channels = ((size,) * (size > 1) for size in (spec.beams, spec.channels))
        self.shape = (len(recording), *beams)
        self.weights_shape = (*channels, *beams, spec.sensors)
        self.weights: Complex | None = None
        self.warnings: list[str] = []
        self.notes: list[str] = []

    def chunks(self, progress: bool = False) -> Iterator[Beamformed]:
        scale = self.recording.scale
        with self._core() as (core, rows):
            start, raised = 0, RaisedFlags(self.spec)
            for codes in self.recording.chunks(rows, progress):
                restart, frozen = self._flags.between(start, start + len(codes))
                shape, bars = (len(codes), *self.shape[1:]), None
                if isinstance(core, Exact):
                    outputs, saturated = core.process(codes, restart, frozen), core.saturated
                else:
                    results = core.process(codes, restart, frozen)
                    outputs, saturated = results.values, results.saturated
                    bars = results.error_bars.reshape(shape) * scale if self._wants_bars else None
                yield Beamformed(outputs.reshape(shape) * scale, saturated, bars)
                raised.add(saturated, frozen)
                start += len(codes)
            if self._engine != "exact":
                self.warnings += run_length_warnings(self.spec, self._flags.longest_run())
            self.warnings += raised.warnings()
            self.warnings += settling_warnings(self.spec, self._flags.longest_run(with_frozen=True))
            if self._wants_weights:
                self.weights = self._read_weights(core).reshape(self.weights_shape)

    @contextmanager
    def _core(self) -> Iterator[tuple[Exact | Core, int]]:
        """Yield what does the beamforming, and the rows that it should take at once."""
        spec = self.spec
        lanes = spec.snapshots_per_clock
        rows = _VALUES_PER_CHUNK // max(spec.sensors, spec.beams) // lanes * lanes
        if self._engine in HARDWARE_ENGINES:
            with simulate(spec, self._engine, snapshots=self.shape[0]) as simulated:
                core: Core = simulated
                if self._wants_weights:
                    cure = "Run `nullsteer verify` for a waveform."
                    core = CheckedCore(core, Model(spec), "the hardware", cure)
                yield core, min(rows, simulated.chunk_rows)
        else:
            yield Exact(spec) if self._engine == "exact" else Model(spec), rows

    def _read_weights(self, core: Exact | Core) -> Complex:
        source: Exact | Core = core
        if isinstance(core, CheckedCore):
            source, core = core.hardware, core.model
            if not (self.spec.lookaside and isinstance(source, SimulatedCore)):
                source = core
                self.notes.append(
                    "the weights cannot be read from this core, so they are the golden model's. "
                    "Every output of the hardware equalled the model's."
                )
        if isinstance(core, Model):
            self.warnings += weight_warnings(core)
        assert isinstance(source, Exact | Model | SimulatedCore)
        return source.weights()


def _within_budget(given: Spec, extended: Spec) -> Spec:
    """Drop the budget of clocks, which changes no output bit, if only the additions break it."""
    from nullsteer.hdl.beamformer import core_timing

    core_timing(given)
    try:
        core_timing(extended)
    except InputError:
        return extended.replace(cycles_per_snapshot=None)
    return extended


def run(
    spec: Spec,
    data: Source | Recording,
    engine: str = "golden",
    *,
    weights: bool = False,
    error_bars: bool = False,
    restart: Sequence[int] = (),
    freeze: Sequence[RowRange] = (),
    progress: bool = False,
) -> Beamformed:
    """Beamform an array, a file, one file for each sensor, or a scene.

    `engine` is "golden", "exact", "amaranth", "icarus" or "verilator". `restart` lists the rows
    that start a new problem, and `freeze` the (start, stop) rows that leave the weights alone; a
    stop of None is the end. Weights, error bars and freezing work whatever the spec builds.
    """
    recording = as_recording(data, spec)
    job = Beamforming(
        spec,
        recording,
        engine,
        weights=weights,
        error_bars=error_bars,
        restart=restart,
        freeze=freeze,
    )
    outputs, saturated = np.empty(job.shape, complex), np.empty(job.shape[0], bool)
    bars = np.empty(job.shape) if error_bars else None
    rows = slice(0, 0)
    for chunk in job.chunks(progress):
        rows = slice(rows.stop, rows.stop + len(chunk.outputs))
        outputs[rows], saturated[rows] = chunk.outputs, chunk.saturated
        if bars is not None:
            bars[rows] = chunk.error_bars
    return Beamformed(outputs, saturated, bars, job.weights, (*recording.warnings, *job.warnings))
