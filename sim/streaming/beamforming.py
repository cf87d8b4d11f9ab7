"""Beamforming a recording on any engine."""

from collections.abc import Iterator, Sequence
from contextlib import contextmanager
from dataclasses import dataclass
from itertools import chain, islice
from typing import Protocol

from nullsteer.common import values
from nullsteer.common.arrays import Flags, Numbers, Reals
from nullsteer.golden import Exact, Model, Results
from nullsteer.golden.effort import quickest_model
from nullsteer.golden.model import processed_ahead
from nullsteer.sim.backlog import Backlog, exact_results, model_results, tlast_of
from nullsteer.sim.engines import SimulatedCore, simulate
from nullsteer.sim.engines.difference import first_difference
from nullsteer.spec import InputError, NullsteerError, Spec
from nullsteer.spec.architectures import architecture_of
from nullsteer.spec.options import ENGINES, HARDWARE_ENGINES

from .inspection import INSPECTIONS, Inspector
from .playback import Playback, Rows
from .run_warnings import RaisedFlags

_VALUES_PER_CHUNK = 2**18
_SHORTEST_SECTION = 256  # rows: a core's pipeline drains after each


class Hardware(Protocol):
    """A simulator or a board."""

    def process(
        self, codes: Numbers, restart: Flags, freeze: Flags, /, *, last: Flags | None
    ) -> Results: ...


class Observer(Protocol):
    """Sees the inputs and the outputs of a pass, and then remarks on them."""

    def add(self, codes: Numbers, outputs: Numbers, blanked: Flags, /) -> None: ...

    def remarks(self) -> tuple[Sequence[str], Sequence[str]]:
        """Return notes and warnings."""


class CheckedCore:
    """Hardware with the golden model beside it. The first result that differs ends the pass."""

    def __init__(self, core: Hardware, model: Model, name: str, cure: str) -> None:
        self.hardware, self.model, self._name, self._cure = core, model, name, cure
        self._checked = 0

    def results(self, rows: Rows, ends: bool) -> Results:
        results = _results(self.model.spec, self.hardware, rows, ends)
        if difference := first_difference(results, model_results(self.model, rows, ends)):
            row, text = difference
            raise NullsteerError(
                f"{self._name} differs from the golden model: at snapshot {self._checked + row}, "
                f"{text}. {self._cure}"
            )
        self._checked += len(results)
        return results


Core = Model | CheckedCore | Hardware


def _results(spec: Spec, core: Core, rows: Rows, ends: bool) -> Results:
    if isinstance(core, Model):
        return model_results(core, rows, ends)
    if isinstance(core, CheckedCore):
        return core.results(rows, ends)
    return core.process(*rows, last=tlast_of(spec, len(rows.codes), ends))


@dataclass(frozen=True, eq=False)
class Beamformed:
    """What `run` returns. Axes for channels and beams are there only if there are several."""

    outputs: Numbers  # n x beams, in the input's units
    saturated: Flags  # n: for saturation, refused weights, blanking or an unreliable frozen output
    error_bars: Reals | None = None  # as `outputs`
    weights: Numbers | None = None  # channels x beams x columns, after the last snapshot
    warnings: tuple[str, ...] = ()


class Beamforming:
    """One pass over a recording. Its findings are complete once `chunks` has ended."""

    def __init__(
        self,
        playback: Playback,
        engine: str = "golden",
        *,
        weights: bool = False,
        error_bars: bool = False,
        noise_gain: bool = False,
    ) -> None:
        spec, self.playback, self.recording = playback.spec, playback, playback.recording
        self._engine = values.choice("the engine", engine, ENGINES)
        if error_bars and engine == "exact":
            raise InputError(
                "the exact engine has no error bars, which estimate fixed-point rounding. "
                "Use the golden engine, or `nullsteer analyze` for floating point."
            )
        self._wants_weights, self._wants_bars = weights, error_bars
        self._needs_weights = weights or noise_gain
        self.spec = spec.replace(
            freeze=spec.freeze or playback.freezes, error_bar=spec.error_bar or error_bars
        )
        if engine in HARDWARE_ENGINES:
            self.spec = _within_budget(spec, self.spec)
            if weights and architecture_of(spec).forms_weights and not spec.steerable:
                # The weights are read over the bus. Adding it changes no output bit.
                fixed = None if spec.block else spec.forgetting
                self.spec = self.spec.replace(control="axi4-lite", min_forgetting=fixed)
        beams, channels = ((size,) * (size > 1) for size in (spec.beams, spec.per_bin.channels))
        self.shape = (len(self.recording), *beams)
        self.weights_dtype = spec.per_bin.dtype
        self.weights_shape = (*channels, *beams, spec.columns)
        self.weights: Numbers | None = None  # channels x beams x columns
        self.blanked = 0  # outputs
        self.warnings: list[str] = []
        self.notes: list[str] = []
        self._unsent = 0  # rows

    def chunks(
        self, progress: bool = False, observer: Observer | None = None
    ) -> Iterator[Beamformed]:
        playback, scale = self.playback, self.recording.scale
        backlog, self._unsent = Backlog(), len(playback)
        with self._core() as (core, size):
            inspector = Inspector(self.spec, core.model if isinstance(core, CheckedCore) else core)
            for sent, *_ in self._processed(core, playback.lead_in(size, progress)):
                inspector.add(sent)
            raised = RaisedFlags(self.spec)
            for section in self._sections(size, progress):
                for sent, outputs, flags, bars in self._processed(core, section):
                    inspector.add(sent)
                    rows = Rows(*backlog.answered(sent, len(outputs)))
                    if not len(outputs):
                        continue
                    blanked = raised.add(flags, *rows).blanked
                    if observer:
                        observer.add(rows.codes, outputs, blanked)
                    shape = (len(rows.codes), *self.shape[1:])
                    bars = None if bars is None else bars.reshape(shape) * scale
                    yield Beamformed(outputs.reshape(shape) * scale, flags, bars)
                if self._unsent or not playback.ends_in_short_block:
                    inspector.inspect()
            self.blanked = raised.blanked
            self.warnings += playback.warnings(self._engine != "exact") + raised.warnings()
            self.warnings += inspector.warnings(self._needs_weights)
            if self._needs_weights:
                self.weights = self._read_weights(core)
        if observer:
            notes, warnings = observer.remarks()
            self.notes += notes
            self.warnings += warnings

    def _sections(self, most: int, progress: bool) -> Iterator[Iterator[Rows]]:
        """Divide the chunks evenly. Between two sections, no thread is working on the model."""
        lanes = self.spec.snapshots_per_clock
        rows = max(_SHORTEST_SECTION, -(-len(self.recording) // (INSPECTIONS * lanes)) * lanes)
        rows += -rows % architecture_of(self.spec).block_rows
        chunks = self.playback.chunks(min(most, rows), progress)
        for first in chunks:
            yield chain([first], islice(chunks, max(1, rows // most) - 1))

    def _processed(
        self, core: Exact | Core, chunks: Iterator[Rows]
    ) -> Iterator[tuple[Rows, Numbers, Flags, Reals | None]]:
        """Yield each chunk with the outputs that it brings, in input LSBs, their flags and bars."""
        spec, marked = self.spec, self._marked(chunks)
        if isinstance(core, Exact):
            for rows, ends in marked:
                yield rows, *exact_results(core, rows, ends), None
            return
        pairs: Iterator[tuple[Rows, Results]]
        if isinstance(core, Model) and not spec.block:
            pairs = processed_ahead(core, (rows for rows, _ in marked))
        else:
            pairs = ((rows, _results(spec, core, rows, ends)) for rows, ends in marked)
        for rows, results in pairs:
            bars = results.error_bars if self._wants_bars else None
            yield rows, results.values, results.saturated, bars

    def _marked(self, chunks: Iterator[Rows]) -> Iterator[tuple[Rows, bool]]:
        """Yield each chunk, and whether it ends the pass."""
        for rows in chunks:
            self._unsent -= len(rows.codes)
            yield rows, not self._unsent

    @contextmanager
    def _core(self) -> Iterator[tuple[Exact | Core, int]]:
        """Yield what does the beamforming, and the rows that it should take at once."""
        spec = self.spec
        lanes = spec.snapshots_per_clock
        rows = _VALUES_PER_CHUNK // max(spec.sensors, spec.beams) // lanes * lanes
        if self._engine in HARDWARE_ENGINES:
            with simulate(spec, self._engine, snapshots=len(self.playback)) as simulated:
                model = quickest_model(spec, len(self.playback))
                cure = "Run `nullsteer verify` for a waveform."
                core = CheckedCore(simulated, model, "the hardware", cure)
                yield core, min(rows, simulated.chunk_rows)
        else:
            yield Exact(spec) if self._engine == "exact" else Model(spec), rows

    def _read_weights(self, core: Exact | Core) -> Numbers:
        source: Exact | Core = core
        if isinstance(core, CheckedCore):
            source, core = core.hardware, core.model
            if not self._wants_weights:
                source = core
            elif not (
                architecture_of(self.spec).forms_weights and isinstance(source, SimulatedCore)
            ):
                source = core
                self.notes.append(
                    "the weights cannot be read from this core, so they are the golden model's. "
                    "Every output of the hardware equalled the model's."
                )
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
