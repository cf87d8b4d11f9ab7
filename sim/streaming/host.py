"""Beamforming a recording on a board: what `nullsteer host` does."""

from collections.abc import Iterator
from contextlib import contextmanager

from nullsteer.golden.effort import quickest_model
from nullsteer.sim.engines.board import connect
from nullsteer.spec import InputError
from nullsteer.spec.options import DEFAULT_BAUD, DEFAULT_TIMEOUT

from .beamforming import Beamforming, CheckedCore, Core
from .playback import Playback

_WINDOWS_PER_CHUNK = 32  # the line drains between chunks
_CURE = "Run `nullsteer verify` on the spec; if that passes, build with another --seed."


class BoardBeamforming(Beamforming):
    """With `check` or `weights`, the golden model runs too, and every result must equal its own."""

    def __init__(
        self,
        playback: Playback,
        port: str,
        *,
        baud: int = DEFAULT_BAUD,
        timeout: float = DEFAULT_TIMEOUT,
        check: bool = False,
        weights: bool = False,
        error_bars: bool = False,
    ) -> None:
        spec = playback.spec
        for wanted, built, what, key in (
            (playback.freezes, spec.freeze, "freeze", "freeze"),
            (error_bars, spec.error_bar, "give error bars", "error_bar"),
        ):
            if wanted and not built:
                raise InputError(
                    f"this core cannot {what}. Set {key} = true in [hardware], and build it again."
                )
        super().__init__(playback, weights=weights, error_bars=error_bars)
        self._address = port, baud, timeout
        self._model = quickest_model(spec, len(playback)) if check or weights else None

    @contextmanager
    def _core(self) -> Iterator[tuple[Core, int]]:
        with connect(self.spec, *self._address) as board:
            core = CheckedCore(board, self._model, "the board", _CURE) if self._model else board
            yield core, _WINDOWS_PER_CHUNK * board.window * self.spec.snapshots_per_clock
