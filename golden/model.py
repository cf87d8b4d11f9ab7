"""The bit-exact model of a core."""

from collections.abc import Sequence

import numpy as np
from numpy.typing import ArrayLike, NDArray

from nullsteer.common.arrays import Complex, Flags
from nullsteer.spec import Constraint, InputError, Spec
from nullsteer.spec.arithmetic.formats import formats_of
from nullsteer.spec.arithmetic.settings import Settings, settings_of
from nullsteer.spec.interfaces.ports import Ports
from nullsteer.spec.reduction import Reduced

from .arithmetic import double_word
from .arithmetic.fixed import ENERGY, WORD_KINDS, Words, words
from .cells import cell_model
from .cells.error_bar import bar_estimator
from .cells.frame import Frame
from .flags import checked_flags
from .inline import Chunk, State, streamer
from .results import Results
from .unconstrained import back_substitute, sensor_weights

# Python cannot act on Ctrl-C inside compiled code, so one call is kept to this many cell updates.
_CELLS_PER_CALL = 2**20


class Model:
    """Computes what the hardware computes, bit for bit, a chunk at a time.

    `compiled = False` gives the same bits far more slowly, but with no wait for the compiler.
    """

    def __init__(self, spec: Spec, *, compiled: bool = True) -> None:
        self.spec = spec
        self._formats = formats = formats_of(spec)
        self._cells = cell_model(spec)
        widest_word = max(
            self._cells.widest_word(formats, formats.cells),
            formats.word_bits + 3,
            formats.cells.gamma_fraction_bits + 5,
        )
        widest_product = max(
            self._cells.widest_product(formats, formats.cells),
            formats.input_bits + formats.constraint_bits + 1,
            formats.word_bits + formats.cells.gamma_fraction_bits + 5,
        )
        self._double = widest_product > 63 or None
        self._interpreted = not compiled or widest_word > 63 or widest_product >= double_word.BITS
        state_bits, energy_bits, omitted = self._cells.state_widths(formats, formats.cells)
        self._word_bits = (formats.word_bits, state_bits, energy_bits, formats.output_bits)
        self._omitted_bits = [omitted * (kind == ENERGY) for kind in range(len(WORD_KINDS))]
        rows = spec.adaptive_rows
        cells = np.zeros((spec.channels, rows, rows + spec.beams, self._cells.CELL_WORDS), int)
        self._state = State(
            cells=self._words(cells),
            held=self._words(cells),
            silence=np.zeros(spec.channels, np.int64),
            saturated=np.zeros(spec.channels, bool),
            next_loaded=np.zeros(spec.channels, np.int64),
            peaks=self._words([0] * len(WORD_KINDS)),
            step_peaks=self._words([0] * len(WORD_KINDS)),
            residuals=np.zeros((spec.channels, spec.beams), np.int64),
            held_residuals=np.zeros((spec.channels, spec.beams), np.int64),
        )
        self._since_restart = 0
        self._pending: Settings | None = None
        self._apply(settings_of(spec))

    @property
    def compiled(self) -> bool:
        """False where the model is interpreted, which is hundreds of times slower."""
        return not self._interpreted

    def process(
        self, codes: ArrayLike, restart: ArrayLike | None = None, freeze: ArrayLike | None = None
    ) -> Results:
        """Take n x q complex ADC codes, with a restart and a freeze flag for each row if given."""
        samples = self._samples(codes)
        restarts = checked_flags("restart", restart, len(samples))
        frozen = checked_flags("freeze", freeze, len(samples))
        if frozen.any() and not self.spec.freeze:
            raise InputError("this core cannot freeze. Set freeze = true in [hardware].")
        parts: list[Results] = []
        start = 0
        most = max(1, _CELLS_PER_CALL // self._state.cells[0, ..., 0].size)
        while start < len(samples) or not parts:
            stop = min(len(samples), start + most)
            if self._pending is not None and start < stop:
                if restarts[start] or self._since_restart % self.spec.channels == 0:
                    self._apply(self._pending)
                    restarts[start], self._pending = True, None
                else:
                    stop = start + 1
            parts.append(self._run(samples[start:stop], restarts[start:stop], frozen[start:stop]))
            start = stop
        return Results.join(parts)

    def steer(
        self, constraints: Sequence[Constraint] | None = None, forgetting: float | None = None
    ) -> None:
        """Change what is given, as the registers do: with a restart, at the next channel 0."""
        if not self.spec.steerable:
            raise InputError('this core cannot be steered. Set control = "axi4-lite" to allow it.')
        new, old = settings_of(self.spec, constraints, forgetting), self._pending or self._settings
        self._pending = Settings(
            (old if constraints is None else new).coefficients,
            (old if forgetting is None else new).forgetting,
            (old if forgetting is None else new).forgetting_factor,
        )

    def weights(self) -> Complex:
        """Return the weights, channels x beams x q, by back-substitution on the stored R.

        They are those of the R that a frozen snapshot would meet, so they outlast a silence.
        """
        formats = self._formats
        coefficients = self._settings.coefficients.astype(float).view(complex)[..., 0]
        coefficients *= 2.0**-formats.constraint_fraction_bits
        coefficients[..., self.spec.adaptive_rows :] /= formats.cells.beam_scale
        reduced = Reduced(self.spec.reduced.order, coefficients)
        return sensor_weights(reduced, back_substitute(self._triangles()))

    def undetermined(self) -> Flags:
        """Return, for each channel, whether a row of R is too faint to fix its weight."""
        diagonals = np.diagonal(self._triangles(), axis1=1, axis2=2)
        return np.asarray(np.abs(diagonals).min(axis=1) < 2.0**self._formats.fraction_bits)

    def faded(self) -> Flags:
        """Return, for each channel, whether a silence has cost its weights their accuracy.

        Loading goes on changing the weights in a silence, so no copy of R is held. R shrinks while
        its rounding errors do not, and only the guard bits of `freeze` make up for some of that.
        """
        spare_bits = self._formats.guard_bits * self.spec.freeze / 2
        lost_bits = -self._state.silence * np.log2(self._settings.forgetting_factor) / 2
        return np.asarray((lost_bits > spare_bits + 0.5) & (self.spec.loading > 0))

    def word_usage(self) -> dict[str, tuple[int, int]]:
        """Return, for each kind of word, the most bits that it has needed and the bits it has."""
        sizes = zip(self._state.peaks, self._omitted_bits, self._word_bits, strict=True)
        return {
            kind: (int(peak).bit_length() + omitted + 1, bits)
            for kind, (peak, omitted, bits) in zip(WORD_KINDS, sizes, strict=True)
            if bits > 1
        }

    def _triangles(self) -> Complex:
        state = self._state
        holding = (state.silence > 0) & (not self.spec.loading)
        cells = np.where(holding[:, None, None, None], state.held, state.cells)
        triangles: Complex = self._cells.triangles(self._constants, cells)
        triangles[self._since_restart :] = 0  # channels that a restart has yet to reach
        return triangles

    def _words(self, values: ArrayLike) -> Words:
        return words(values, self._interpreted)

    def _apply(self, settings: Settings) -> None:
        formats = self._formats
        self._settings = settings
        self._constants = self._cells.constants(
            formats, formats.cells, settings.forgetting, self._double, self._interpreted
        )
        self._bars = bar_estimator(self.spec, settings.forgetting)
        widths = zip(self._word_bits, self._omitted_bits, strict=True)
        self._frame = Frame(
            double=self._double,
            word_bits=formats.word_bits,
            fraction_bits=formats.fraction_bits,
            output_bits=formats.output_bits,
            output_drop=formats.output_drop,
            offset=formats.word_offset,
            constraint_drop=formats.constraint_fraction_bits - formats.fraction_bits,
            gamma_bits=formats.cells.gamma_fraction_bits,
            least_gamma=1 << formats.least_gamma_bit,
            loading=settings.forgetting.get("loading", 0),
            order=self.spec.reduced.order,
            coefficients=self._words(np.ascontiguousarray(settings.coefficients)),
            overflow_levels=self._words([1 << (bits - omitted - 1) for bits, omitted in widths]),
        )

    def _samples(self, codes: ArrayLike) -> NDArray[np.int64]:
        snapshots = np.ascontiguousarray(codes, complex)
        if snapshots.ndim != 2 or snapshots.shape[1] != self.spec.sensors:
            raise InputError(
                f"the data has shape {snapshots.shape}. "
                f"Give one snapshot per row, with {self.spec.sensors} columns."
            )
        parts = snapshots.view(float).reshape(*snapshots.shape, 2)
        top = 2 ** (self.spec.input_bits - 1)
        wrong = np.clip(np.rint(parts), -top, top - 1) != parts
        if wrong.any():
            row, sensor, _ = np.argwhere(wrong)[0]
            raise InputError(
                f"snapshot {row}, sensor {sensor} is {snapshots[row, sensor]}, which is not a "
                f"{self.spec.input_bits}-bit ADC code. Scale and round the data first."
            )
        return parts.astype(np.int64)

    def _run(self, samples: NDArray[np.int64], restart: Flags, frozen: Flags) -> Results:
        spec, count = self.spec, len(samples)
        index = np.arange(count)
        age = index - np.maximum.accumulate(np.where(restart, index, -self._since_restart))
        self._since_restart = int(age[-1]) + 1 if count else self._since_restart
        chunk = Chunk(
            samples=self._words(samples),
            channel=age % spec.channels,
            restart=age < spec.channels,
            frozen=frozen,
            words=self._words(np.zeros((count, spec.beams, 2), int)),
            saturated=np.zeros(count, bool),
            bar_codes=np.zeros((count, spec.beams), np.int64),
        )
        x = self._words(np.zeros((spec.sensors, 2), int))
        z = self._words(np.zeros((3, spec.adaptive_rows + spec.beams + 1), int)).T
        stream = streamer(self._cells.adaptive_rows, self._interpreted)
        stream(self._frame, self._constants, self._bars, self._state, chunk, x, z)
        return Results(
            Ports.of(spec),
            words=chunk.words.astype(np.int64),
            saturated=chunk.saturated,
            channel=chunk.channel,
            bar_codes=chunk.bar_codes,
        )
