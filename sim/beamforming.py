"""Beamforming a recording on any engine: what `nullsteer run` does."""

from collections.abc import Iterator, Sequence
from contextlib import contextmanager
from dataclasses import dataclass
from typing import Protocol

import numpy as np
from numpy.typing import NDArray

from nullsteer.golden import Exact, Model, Results
from nullsteer.golden.weights import impulses, weights_from
from nullsteer.spec import InputError, Spec, values

from .engines import HARDWARE_ENGINES, simulate
from .recordings import Recording, open_recording
from .recordings.recording import Source
from .row_flags import RowFlags, Span, restart_interval

ENGINES = ("golden", "exact", *HARDWARE_ENGINES)
_VALUES_A_CHUNK = 2**18


class Core(Protocol):
    """The model, a simulator or a board."""

    def process(
        self,
        codes: NDArray[np.complex128],
        restart: NDArray[np.bool_],
        freeze: NDArray[np.bool_],
        /,
    ) -> Results: ...


@dataclass(frozen=True, eq=False)
class Beamformed:
    """What `run` returns. Axes for channels and beams are there only if there are several."""

    outputs: NDArray[np.complex128]  # n x beams, in the input's units
    saturated: NDArray[np.bool_]  # n: the core's flag, which stays up until a restart
    error_bars: NDArray[np.float64] | None = None  # as `outputs`
    weights: NDArray[np.complex128] | None = None  # channels x beams x q, after the last snapshot
    warnings: tuple[str, ...] = ()


class Beamforming:
    """One pass over a recording. `weights` and `warnings` are complete once `chunks` has ended."""

    def __init__(
        self,
        spec: Spec,
        recording: Recording,
        engine: str = "golden",
        *,
        weights: bool = False,
        error_bars: bool = False,
        restart: Sequence[int] = (),
        freeze: Sequence[Span] = (),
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
            freeze=spec.freeze or weights or bool(freeze), error_bar=spec.error_bar or error_bars
        )
        if engine in HARDWARE_ENGINES:
            self.spec = _within_budget(spec, self.spec)
        beams, channels = ((size,) * (size > 1) for size in (spec.beams, spec.channels))
        self.shape = (len(recording), *beams)
        self.weights_shape = (*channels, *beams, spec.sensors)
        self.weights: NDArray[np.complex128] | None = None
        self.warnings: list[str] = []

    def chunks(self, progress: bool = False) -> Iterator[Beamformed]:
        scale = self.recording.scale
        with self._core() as (core, rows):
            start, first_saturated = 0, None
            for codes in self.recording.chunks(rows, progress):
                results = core.process(codes, *self._flags.between(start, start + len(codes)))
                shape = (len(codes), *self.shape[1:])
                if isinstance(results, np.ndarray):
                    yield Beamformed(results.reshape(shape) * scale, np.zeros(len(codes), bool))
                else:
                    bars = results.error_bars.reshape(shape) * scale if self._wants_bars else None
                    yield Beamformed(results.values.reshape(shape) * scale, results.saturated, bars)
                    if first_saturated is None and results.saturated.any():
                        first_saturated = start + int(results.saturated.argmax())
                start += len(codes)
            self._warn(first_saturated)
            if self._wants_weights:
                self.weights = self._read_weights(core).reshape(self.weights_shape)

    @contextmanager
    def _core(self) -> Iterator[tuple[Exact | Core, int]]:
        """Yield what does the beamforming, and the rows that it should take at once."""
        spec = self.spec
        rows = _VALUES_A_CHUNK // max(spec.sensors, spec.beams)
        if self._engine in HARDWARE_ENGINES:
            with simulate(spec, self._engine, snapshots=self.shape[0]) as core:
                yield core, min(rows, core.chunk_rows)
        else:
            yield Exact(spec) if self._engine == "exact" else Model(spec), rows

    def _read_weights(self, core: Exact | Core) -> NDArray[np.complex128]:
        if isinstance(core, Exact):
            return core.weights()
        codes = impulses(self.spec)
        frozen = np.ones(len(codes), bool)
        results = core.process(codes, ~frozen, frozen)
        if results.saturated.any():
            self.warnings.append(
                "the saturation flag was up as the weights were read out, so they may be wrong. "
                "Give more snapshots, set loading, or raise headroom_bits in [precision]."
            )
        return weights_from(self.spec, results)

    def _warn(self, first_saturated: int | None) -> None:
        sized_for, longest = restart_interval(self.spec), self._flags.longest_run()
        if sized_for and longest > sized_for and self._engine != "exact":
            self.warnings.append(
                f"{longest:,} snapshots pass with no restart, but the words are sized for "
                f"max_snapshots = {sized_for}. Raise it, or restart more often with --restart."
            )
        if first_saturated is not None:
            self.warnings.append(
                f"a word saturated at row {first_saturated}, so outputs from there on may be "
                "wrong. Raise headroom_bits in [precision], or lower the level with --full-scale."
            )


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
    freeze: Sequence[Span] = (),
    progress: bool = False,
) -> Beamformed:
    """Beamform an array, a file, one file for each sensor, or a scene.

    `engine` is "golden", "exact", "amaranth", "icarus" or "verilator". `restart` lists the rows
    that start a new problem, and `freeze` the (start, stop) rows that leave the weights alone; a
    stop of None is the end. Weights, error bars and freezing work whatever the spec builds.
    """
    recording = data if isinstance(data, Recording) else open_recording(data, spec)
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
