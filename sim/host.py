"""Beamforming a recording on a board: what `nullsteer host` does."""

from collections.abc import Iterator, Sequence

import numpy as np
from numpy.typing import NDArray

from nullsteer.golden import Model, Results
from nullsteer.golden.weights import impulses, weights_from
from nullsteer.spec import InputError, NullsteerError, Spec
from nullsteer.spec.serial_link import DEFAULT_BAUD

from .beamforming import Beamformed, Beamforming
from .board_link import DEFAULT_TIMEOUT, BoardLink, connect
from .comparison import first_difference
from .recordings import Recording
from .row_flags import Span

_WINDOWS_A_CHUNK = 32  # the line drains between chunks
_FEW_CELL_UPDATES = 2**16  # for which the model is quicker interpreted than compiled


class BoardBeamforming(Beamforming):
    """With `check`, the first result that differs from the golden model's ends the pass."""

    def __init__(
        self,
        spec: Spec,
        recording: Recording,
        port: str,
        *,
        baud: int = DEFAULT_BAUD,
        timeout: float = DEFAULT_TIMEOUT,
        check: bool = False,
        weights: bool = False,
        error_bars: bool = False,
        restart: Sequence[int] = (),
        freeze: Sequence[Span] = (),
    ) -> None:
        for wanted, built, what, key in (
            (weights, spec.freeze, "read its weights out", "freeze"),
            (freeze, spec.freeze, "freeze", "freeze"),
            (error_bars, spec.error_bar, "give error bars", "error_bar"),
        ):
            if wanted and not built:
                raise InputError(
                    f"this core cannot {what}. Set {key} = true in [hardware], and build it again."
                )
        super().__init__(
            spec, recording, weights=weights, error_bars=error_bars, restart=restart, freeze=freeze
        )
        self._address, self._checked = (port, baud, timeout), 0
        work = len(recording) * spec.sensors * (spec.adaptive_rows + spec.beams)
        self._model = Model(spec, compiled=work > _FEW_CELL_UPDATES) if check else None

    def chunks(self, progress: bool = False) -> Iterator[Beamformed]:
        spec, scale = self.spec, self.recording.scale
        with connect(spec, *self._address) as board:
            start, first_saturated = 0, None
            for codes in self.recording.chunks(_WINDOWS_A_CHUNK * board.window, progress):
                flags = self._flags.between(start, start + len(codes))
                results, shape = self._exchange(board, codes, *flags), (-1, *self.shape[1:])
                bars = results.error_bars.reshape(shape) * scale if self._wants_bars else None
                yield Beamformed(results.values.reshape(shape) * scale, results.saturated, bars)
                if first_saturated is None and results.saturated.any():
                    first_saturated = start + int(results.saturated.argmax())
                start += len(codes)
            self._warn(first_saturated)
            if self._wants_weights:
                frozen = np.ones(spec.sensors * spec.channels, bool)
                results = self._exchange(board, impulses(spec), ~frozen, frozen)
                self.weights = weights_from(spec, results).reshape(self.weights_shape)
                if results.saturated.any():
                    self.warnings.append(
                        "the saturation flag was up as the weights were read out, so they may be "
                        "wrong. Give more snapshots, or build with more headroom_bits."
                    )

    def _exchange(
        self,
        board: BoardLink,
        codes: NDArray[np.complex128],
        restart: NDArray[np.bool_],
        freeze: NDArray[np.bool_],
    ) -> Results:
        results = board.process(codes, restart, freeze)
        if self._model:
            if difference := first_difference(results, self._model.process(codes, restart, freeze)):
                row, text = difference
                raise NullsteerError(
                    f"the board differs from the golden model: at snapshot {self._checked + row}, "
                    f"{text}. Run `nullsteer verify` on the spec; if that passes, build with "
                    "another --seed."
                )
            self._checked += len(results)
        return results
