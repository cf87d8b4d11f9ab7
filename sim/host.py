"""Beamforming a recording on a board: what `nullsteer host` does."""

from collections.abc import Iterator, Sequence
from contextlib import contextmanager

import numpy as np
from numpy.typing import NDArray

from nullsteer.golden import Model, Results
from nullsteer.spec import InputError, NullsteerError, Spec
from nullsteer.spec.serial_link import DEFAULT_BAUD

from .beamforming import Beamforming, Core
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
        self._address = port, baud, timeout
        work = len(recording) * spec.sensors * (spec.adaptive_rows + spec.beams)
        self._model = Model(spec, compiled=work > _FEW_CELL_UPDATES) if check else None

    @contextmanager
    def _core(self) -> Iterator[tuple[Core, int]]:
        with connect(self.spec, *self._address) as board:
            core = _CheckedBoard(board, self._model) if self._model else board
            yield core, _WINDOWS_A_CHUNK * board.window


class _CheckedBoard:
    def __init__(self, board: BoardLink, model: Model) -> None:
        self._board, self._model, self._checked = board, model, 0

    def process(
        self, codes: NDArray[np.complex128], restart: NDArray[np.bool_], freeze: NDArray[np.bool_]
    ) -> Results:
        results = self._board.process(codes, restart, freeze)
        if difference := first_difference(results, self._model.process(codes, restart, freeze)):
            row, text = difference
            raise NullsteerError(
                f"the board differs from the golden model: at snapshot {self._checked + row}, "
                f"{text}. Run `nullsteer verify` on the spec; if that passes, build with "
                "another --seed."
            )
        self._checked += len(results)
        return results
