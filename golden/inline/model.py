"""The bit-exact model of an inline core."""

import math
from concurrent.futures import ThreadPoolExecutor
from functools import partial

import numpy as np
from numpy.typing import NDArray

from nullsteer.common.arrays import Complex, Flags, Reals, blocks_of, from_parts
from nullsteer.common.threads import usable_cores
from nullsteer.golden.arithmetic.fixed import Words, with_q
from nullsteer.golden.cells.arithmetic import CellArithmetic
from nullsteer.golden.cells.error_bar import bar_estimator
from nullsteer.golden.cells.frame import Frame
from nullsteer.golden.cells.steps import new_steps
from nullsteer.golden.results import Results
from nullsteer.golden.stages import FrontEnd, ages_since
from nullsteer.golden.unconstrained import back_substitute, sensor_weights
from nullsteer.spec import Spec
from nullsteer.spec.arithmetic.error_bar import UNTRUSTWORTHY
from nullsteer.spec.arithmetic.formats import formats_of
from nullsteer.spec.arithmetic.settings import Settings, settings_of
from nullsteer.spec.interfaces.ports import Ports
from nullsteer.spec.interfaces.steering import Steering
from nullsteer.spec.problem.reduction import Reduced

from .stream import Chunk, Rows, Scratch, State, streamer

# Python cannot act on Ctrl-C inside compiled code, so one call is kept to this many cell updates.
_CELLS_PER_CALL = 2**22
_CELLS_PER_THREAD = 2**17  # fewer take less time than starting one does


class Picker:
    """Chooses the snapshots to learn from, which are all of them."""

    def __init__(self, spec: Spec) -> None:
        self.advance = np.arange


class InlineModel:
    """`Model` documents the methods."""

    def __init__(self, spec: Spec, compiled: bool) -> None:
        self.spec = spec
        self._formats = formats = formats_of(spec)
        other_products = max(
            2 * max(formats.input_bits, formats.constraint_bits) - 1,
            formats.word_bits + formats.cells.gamma_fraction_bits + 5,
        )
        self.arithmetic = arithmetic = CellArithmetic(spec, compiled, other_products)
        self._cells, self._words = arithmetic.cells, arithmetic.words
        rows = spec.adaptive_rows
        self._cells_per_snapshot = rows * (rows + spec.beams) * formats.cells.model_effort
        shape = spec.channels, rows, rows + spec.beams, self._cells.CELL_WORDS
        self._blocks = blocks_of(spec.channels, math.prod(shape[1:]))
        self._state = State(
            cells=self._words(np.zeros(shape, int)),
            held=self._words(np.zeros(shape, int)),  # takes no memory until it is written
            silence=np.zeros(spec.channels, np.int64),
            saturated=np.zeros(spec.channels, bool),
            next_loaded=np.zeros(spec.channels, np.int64),
            residuals=np.zeros((spec.channels, spec.beams), np.int64),
            held_residuals=np.zeros((spec.channels, spec.beams), np.int64),
        )
        self._peaks = arithmetic.new_peaks()
        self._since_restart, self._front = 0, FrontEnd(spec)
        self._pending: Settings | None = None
        self._apply(settings_of(spec))

    @property
    def interpreted(self) -> bool:
        return self.arithmetic.interpreted

    def flush(self) -> Results:
        none = np.zeros(0, bool)
        return self.process(np.zeros((0, self.spec.sensors, 2), np.int32), none, none, none)

    def process(
        self, samples: NDArray[np.int32], restarts: Flags, frozen: Flags, last: Flags
    ) -> Results:
        parts: list[Results] = []
        start = 0
        most = max(1, _CELLS_PER_CALL // self._cells_per_snapshot)
        while start < len(samples) or not parts:
            stop = min(len(samples), start + most)
            if self._pending is not None and start < stop:
                if restarts[start] or self._since_restart % self.spec.channels == 0:
                    self._apply(self._pending)
                    restarts[start], self._pending = True, None
                else:
                    stop = start + 1
            chunk = self.prepare(samples[start:stop], restarts[start:stop], frozen[start:stop])
            self.compute(chunk)
            parts.append(self.results(chunk))
            start = stop
        return Results.join(parts)

    @property
    def awaits_steering(self) -> bool:
        return self._pending is not None

    def prepare(self, samples: NDArray[np.int32], restart: Flags, frozen: Flags) -> Chunk:
        """Lay out the next snapshots. Another thread may still be computing the last ones."""
        spec, count = self.spec, len(samples)
        age = ages_since(restart, self._since_restart)
        self._since_restart = int(age[-1]) + 1 if count else self._since_restart
        tapped = self._front.process(samples, age)
        return Chunk(
            samples=self._words(tapped) if self.arithmetic.interpreted else tapped,
            channel=age % spec.channels,
            restart=age < spec.channels,
            frozen=frozen,
            blanked=self._front.blanked,
            words=self._words(np.zeros((count, spec.beams, 2), int)),
            saturated=np.zeros(count, bool),
            bar_codes=np.zeros((count, spec.beams), np.int64),
        )

    def compute(self, chunk: Chunk) -> None:
        first, *others = self._shares(chunk.channel)
        with ThreadPoolExecutor(max(1, len(others))) as threads:
            elsewhere = threads.map(partial(self._stream, chunk), others)
            for peaks in (self._stream(chunk, first), *elsewhere):
                self._peaks |= peaks

    def results(self, chunk: Chunk) -> Results:
        chunk.words[chunk.blanked] = 0  # the array's rounding can leave a trace of a zero row
        chunk.bar_codes[chunk.blanked] = UNTRUSTWORTHY * self.spec.error_bar
        return Results(
            Ports.of(self.spec),
            words=chunk.words[..., : self.spec.parts].astype(np.int64),
            saturated=chunk.saturated | chunk.blanked,
            channel=chunk.channel,
            bar_codes=chunk.bar_codes,
        )

    def steer(self, steering: Steering) -> None:
        constraints, forgetting = steering.constraints, steering.forgetting
        new, old = settings_of(self.spec, constraints, forgetting), self._pending or self._settings
        self._pending = Settings(
            (old if constraints is None else new).coefficients,
            (old if forgetting is None else new).forgetting,
            (old if forgetting is None else new).forgetting_factor,
        )

    def weights(self) -> Complex:
        """Back-substitute on the R that a frozen snapshot would meet, which outlasts a silence."""
        formats = self._formats
        coefficients = from_parts(self._settings.coefficients)
        coefficients *= 2.0**-formats.constraint_fraction_bits
        coefficients[..., self.spec.adaptive_rows :] /= formats.cells.beam_scale
        order, weights = self.spec.reduced.order, []
        for block in self._blocks:
            free = back_substitute(self._triangles(block))
            weights.append(sensor_weights(Reduced(order[block], coefficients[block]), free))
        return np.concatenate(weights)

    def loading(self) -> Reals:
        return np.full((self.spec.channels, self.spec.beams), self.spec.loading)

    def undetermined(self) -> Flags:
        diagonals = np.vstack([np.abs(self._triangles(b).diagonal(0, 1, 2)) for b in self._blocks])
        return np.asarray(diagonals.min(axis=1) < 2.0**self._formats.fraction_bits)

    def faded(self) -> Flags:
        # Loading goes on changing the weights in a silence, so no copy of R is held. R shrinks but
        # its rounding errors do not, and only the guard bits of `freeze` make up for some of that.
        spare_bits = self._formats.guard_bits * self.spec.freeze / 2
        lost_bits = -self._state.silence * np.log2(self._settings.forgetting_factor) / 2
        return np.asarray((lost_bits > spare_bits + 0.5) & (self.spec.loading > 0))

    def word_usage(self) -> dict[str, tuple[int, int]]:
        return self.arithmetic.usage(self._peaks)

    def _triangles(self, block: slice) -> Complex:
        state = self._state
        holding = (state.silence[block] > 0) & (not self.spec.loading)
        cells = np.where(holding[:, None, None, None], state.held[block], state.cells[block])
        triangles: Complex = self._cells.triangles(self._constants, cells)
        reached = max(0, self._since_restart - block.start)
        triangles[reached:] = 0  # channels that a restart has yet to reach
        return triangles

    def _apply(self, settings: Settings) -> None:
        formats = self._formats
        self._settings = settings
        self._constants = self.arithmetic.constants(settings.forgetting)
        self._bars = bar_estimator(self.spec, settings.forgetting)
        self._frame = Frame(
            double=self.arithmetic.double,
            word_bits=formats.word_bits,
            fraction_bits=formats.fraction_bits,
            output_bits=formats.output_bits,
            output_drop=formats.output_drop,
            offset=formats.word_offset,
            constraint_drop=formats.constraint_drop,
            gamma_bits=formats.cells.gamma_fraction_bits,
            least_gamma=1 << formats.least_gamma_bit,
            loading=settings.forgetting.get("loading", 0),
            order=np.ascontiguousarray(self.spec.reduced.order, np.int64),
            coefficients=self._words(np.ascontiguousarray(with_q(settings.coefficients))),
            overflow_levels=self.arithmetic.overflow_levels,
        )

    def _shares(self, channel: NDArray[np.int64]) -> list[Rows]:
        """Sort the rows by channel, and divide the channels among threads."""
        channels = self.spec.channels
        if channels == 1:
            return [np.arange(len(channel))]
        worthwhile = len(channel) * self._cells_per_snapshot // _CELLS_PER_THREAD
        count = 1 if self.arithmetic.interpreted else min(usable_cores(), channels, worthwhile)
        rows = np.argsort(channel.astype(np.uint16), kind="stable")
        firsts = [channels * share // count for share in range(1, count)]
        return np.split(rows, np.searchsorted(channel[rows], firsts))

    def _stream(self, chunk: Chunk, rows: Rows) -> Words:
        """Fill in some rows of the chunk, and return the peaks of their words."""
        spec, arithmetic, saved = self.spec, self.arithmetic, self._state.cells[0].copy()
        most = len(rows) * self._formats.steps_per_snapshot
        steps = new_steps(
            saved.shape[0], saved.shape[1], most, spec.error_bar, arithmetic.interpreted
        )
        x = self._words(np.zeros((spec.columns, *steps.z.shape[1:]), int))
        bars = self._bars._replace(inherited=self._bars.inherited.copy())
        scratch = Scratch(steps, bars, x, saved, arithmetic.new_peaks())
        stream = streamer(self._cells.adaptive_rows, arithmetic.interpreted)
        stream(self._frame, self._constants, self._state, chunk, rows, scratch)
        return scratch.peaks
