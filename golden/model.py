"""The bit-exact model of a core."""

import copy
from collections.abc import Sequence
from types import ModuleType

import numpy as np
from numpy.typing import ArrayLike, NDArray

from nullsteer.spec import Constraint, InputError, Spec
from nullsteer.spec.formats import formats_of
from nullsteer.spec.ports import Ports
from nullsteer.spec.settings import Settings, settings_of

from . import cordic, multiplier
from .array import Chunk, Frame, State, streamer
from .error_bar import shadow_of
from .fixed import WORD_KINDS, words
from .results import Results
from .weights import impulses, weights_from

_CELLS: dict[str, ModuleType] = {"multiplier": multiplier, "cordic": cordic}
# Python cannot act on Ctrl-C inside compiled code, so one call is kept to this many cell updates.
_CELLS_A_CALL = 2**22


class Model:
    """Computes what the hardware computes, bit for bit, a chunk at a time.

    `compiled = False` gives the same bits far more slowly, but with no wait for the compiler.
    """

    def __init__(self, spec: Spec, *, compiled: bool = True) -> None:
        self.spec = spec
        self._formats = formats = formats_of(spec)
        self._cells = _CELLS[spec.cells]
        widest = max(
            self._cells.widest_product(formats, formats.cells),
            formats.input_bits + formats.constraint_bits + 1,
            formats.word_bits + formats.gamma_fraction_bits + 5,
        )
        self._wide = widest > 63 or not compiled
        word = formats.word_bits
        self._word_bits = (word, *self._cells.state_limits(formats, formats.cells), word)
        columns = spec.adaptive_rows + spec.beams
        self._state = State(
            cells=words(np.zeros((spec.channels, spec.adaptive_rows, columns, 3), int), self._wide),
            saturated=np.zeros(spec.channels, bool),
            next_loaded=np.zeros(spec.channels, np.int64),
            peaks=words([0] * len(WORD_KINDS), self._wide),
            step_peaks=words([0] * len(WORD_KINDS), self._wide),
            residuals=np.zeros((spec.channels, spec.beams), np.int64),
        )
        self._since_restart = 0
        self._pending: Settings | None = None
        self._apply(settings_of(spec))

    @property
    def compiled(self) -> bool:
        """False where the model is interpreted, which is hundreds of times slower."""
        return not self._wide

    def process(
        self, codes: ArrayLike, restart: ArrayLike | None = None, freeze: ArrayLike | None = None
    ) -> Results:
        """Take n x q complex ADC codes, with a restart and a freeze flag for each row if given."""
        samples = self._samples(codes)
        restarts, frozen = _flags(restart, len(samples)), _flags(freeze, len(samples))
        if frozen.any() and not self.spec.freeze:
            raise InputError("this core cannot freeze. Set freeze = true in [hardware].")
        parts: list[Results] = []
        start = 0
        most = max(1, _CELLS_A_CALL // self._state.cells[0].size)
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
        )

    def weights(self) -> NDArray[np.complex128]:
        """Return the weights (channels x beams x q) that frozen impulses would read out."""
        kept, since_restart = self._state, self._since_restart
        self._state = copy.deepcopy(kept)
        try:
            samples = self._samples(impulses(self.spec))
            every = np.ones(len(samples), bool)
            return weights_from(self.spec, self._run(samples, ~every, every))
        finally:
            self._state, self._since_restart = kept, since_restart

    def word_usage(self) -> dict[str, tuple[int, int]]:
        """Return, for each kind of word, the most bits that it has needed and the bits it has."""
        return {
            kind: (int(peak).bit_length() + 1, bits)
            for kind, peak, bits in zip(WORD_KINDS, self._state.peaks, self._word_bits, strict=True)
            if bits > 1
        }

    def _apply(self, settings: Settings) -> None:
        formats, wide = self._formats, self._wide
        self._settings = settings
        self._constants = self._cells.constants(formats, formats.cells, settings.forgetting, wide)
        self._shadow = shadow_of(self.spec, settings.forgetting)
        self._frame = Frame(
            word_bits=formats.word_bits,
            fraction_bits=formats.fraction_bits,
            offset=formats.word_offset,
            constraint_drop=formats.constraint_fraction_bits - formats.fraction_bits,
            gamma_bits=formats.gamma_fraction_bits,
            loading=settings.forgetting.get("loading", 0),
            order=self.spec.reduced.order,
            coefficients=words(np.ascontiguousarray(settings.coefficients), wide),
            limits=words([1 << (bits - 1) for bits in self._word_bits], wide),
        )

    def _samples(self, codes: ArrayLike) -> NDArray[np.int64]:
        snapshots = np.ascontiguousarray(codes, complex)
        if snapshots.ndim != 2 or snapshots.shape[1] != self.spec.sensors:
            raise InputError(
                f"the data has shape {snapshots.shape}. "
                f"Give one snapshot a row, with {self.spec.sensors} columns."
            )
        parts = snapshots.view(float).reshape(*snapshots.shape, 2)
        top = 2 ** (self.spec.input_bits - 1)
        wrong = np.clip(np.rint(parts), -top, top - 1) != parts
        if wrong.any():
            row, sensor, _ = np.argwhere(wrong)[0]
            raise InputError(
                f"snapshot {row}, sensor {sensor} is {snapshots[row, sensor]}, which is no "
                f"{self.spec.input_bits}-bit ADC code. Scale and round the data first."
            )
        return parts.astype(np.int64)

    def _run(
        self, samples: NDArray[np.int64], restart: NDArray[np.bool_], frozen: NDArray[np.bool_]
    ) -> Results:
        spec, wide, count = self.spec, self._wide, len(samples)
        index = np.arange(count)
        age = index - np.maximum.accumulate(np.where(restart, index, -self._since_restart))
        self._since_restart = int(age[-1]) + 1 if count else self._since_restart
        chunk = Chunk(
            samples=words(samples, wide),
            channel=age % spec.channels,
            restart=age < spec.channels,
            frozen=frozen,
            words=words(np.zeros((count, spec.beams, 2), int), wide),
            saturated=np.zeros(count, bool),
            bar_codes=np.zeros((count, spec.beams), np.int64),
        )
        x = words(np.zeros((spec.sensors, 2), int), wide)
        z = words(np.zeros((3, spec.adaptive_rows + spec.beams + 1), int), wide).T
        stream = streamer(self._cells.adaptive_rows, wide)
        stream(self._frame, self._constants, self._shadow, self._state, chunk, x, z)
        return Results(
            Ports.of(spec),
            words=chunk.words.astype(np.int64),
            saturated=chunk.saturated,
            channel=chunk.channel,
            bar_codes=chunk.bar_codes,
        )


def _flags(given: ArrayLike | None, count: int) -> NDArray[np.bool_]:
    flags = np.zeros(count, bool) if given is None else np.array(given, bool)
    if flags.shape != (count,):
        raise InputError(f"{flags.size} flags came with {count} snapshots. Give one for each.")
    return flags
