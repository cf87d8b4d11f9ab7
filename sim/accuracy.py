"""The golden model against double precision, wherever the problem has a steady answer."""

import math
import tempfile
from collections.abc import Callable, Iterator
from dataclasses import dataclass

import numpy as np
from numpy.typing import NDArray

from nullsteer.golden import Exact, Model
from nullsteer.spec import Spec
from nullsteer.spec.settings import settings_of

from .cases import Case, Codes, Flags
from .sinr import output_sinr

MAX_WEIGHT_NORM = 2.5  # the widths are derived for weights with a norm of about 2 or less
# The answer is ill-posed where a disturbance as small as the core's rounding moves it this much.
DISTURBANCE, MAX_MOVE = 1 / 32, 1 / 2  # LSB rms
MIN_NOISE = 8.0  # LSB rms, from which a scene's SINR is judged
_BLOCKS, _BLOCK_FRAMES, _BLOCK_VALUES = 64, 32, 2**18


@dataclass(frozen=True)
class Accuracy:
    """`error` is the worst beam's, in input LSBs rms, over the share of outputs that is `judged`.

    The shares that are not are `ill_posed`, or else have `large_weights`.
    """

    snapshots: int
    error: float | None
    judged: float
    ill_posed: float
    large_weights: float
    first_saturated: int | None
    sinr_change: float | None  # in dB, for a scene with enough noise


class Reference:
    """`Exact`, on whole frames. Loading goes in as it does in the core: a sensor at a time."""

    def __init__(self, spec: Spec) -> None:
        self._spec, self._loading = spec, settings_of(spec).forgetting.get("loading", 0)
        if spec.loading:
            spec = spec.replace(
                loading=0,
                forgetting=math.sqrt(spec.forgetting),
                max_forgetting=None,
                min_forgetting=None,
            )
        self.exact = Exact(spec)
        self._loaded = np.zeros(spec.channels, np.int64)

    def process(self, frames: Codes, restart: bool, frozen: Flags) -> Codes:
        """Take frames x channels x q, and return frames x channels x beams."""
        spec, steps = self._spec, frames[:, None]
        if self._loading:
            counts = self._loaded * (not restart) + np.cumsum(~frozen, axis=0)
            self._loaded = counts[-1]
            sensors = spec.reduced.order[np.arange(spec.channels), (counts - 1) % spec.sensors]
            steps = np.stack([self._loading * np.eye(spec.sensors)[sensors], frames], axis=1)
        held = np.broadcast_to(frozen[:, None], steps.shape[:3]).ravel()
        restarts = (np.arange(len(held)) == 0) & restart
        outputs = self.exact.process(steps.reshape(-1, spec.sensors), restarts, held)
        return outputs.reshape(*steps.shape[:3], spec.beams)[:, -1]


def _blocks(spec: Spec, case: Case) -> Iterator[tuple[Codes, Flags, Flags]]:
    """Cut a case into blocks that start at channel 0, and restart nowhere but at their start."""
    frames = max(_BLOCK_FRAMES, 4 * spec.adaptive_rows, len(case) // spec.channels // _BLOCKS)
    size = max(1, min(frames, _BLOCK_VALUES // spec.sensors // spec.channels)) * spec.channels
    held: list[np.ndarray] = []
    for chunk in case.chunks(size):
        parts = [np.concatenate(pair) for pair in zip(held, chunk, strict=True)] if held else chunk
        cuts = np.flatnonzero(parts[1][1:]) + 1
        if len(parts[1]) - cuts.max(initial=0) > size:
            cuts = np.append(cuts, cuts.max(initial=0) + size)
        *whole, rest = zip(*(np.split(part, cuts) for part in parts), strict=True)
        yield from whole
        held = list(rest)
    yield held[0], held[1], held[2]


def measure(spec: Spec, case: Case, advance: Callable[[int], object] = int) -> Accuracy:
    """Play a case on both. Each channel and beam is judged, or not, a block at a time."""
    model, reference, disturbed = Model(spec), Reference(spec), Reference(spec)
    rng, scene = np.random.default_rng(0), case.scene
    with_sinr = scene is not None and scene.sources and scene.noise_rms(spec) >= MIN_NOISE
    squares, judged = np.zeros(spec.beams), np.zeros(spec.beams)
    ill_posed = large = start = 0
    first_saturated = None
    with tempfile.TemporaryFile() as spool:
        for codes, restart, freeze in _blocks(spec, case):
            results = model.process(codes, restart, freeze)
            if first_saturated is None and results.saturated.any():
                first_saturated = start + int(results.saturated.argmax())
            # Frozen zeros complete the last frame: they change nothing, and add no error.
            frames, frozen = _frames(spec, codes, 0), _frames(spec, freeze, True)
            counts = _frames(spec, np.ones(len(codes), int), 0).sum(axis=0)[:, None]
            exact = reference.process(frames, restart[0], frozen)
            noise = rng.standard_normal((*frames.shape, 2)).view(complex)[..., 0]
            moved = disturbed.process(frames + DISTURBANCE / 2**0.5 * noise, restart[0], frozen)

            posed = _energy(moved - exact) <= MAX_MOVE**2 * counts
            small = np.linalg.norm(reference.exact.weights(), axis=2) <= MAX_WEIGHT_NORM
            errors = _energy(_frames(spec, results.values, 0) - exact)
            squares += (errors * (posed & small)).sum(axis=0)
            judged += (counts * (posed & small)).sum(axis=0)
            ill_posed += int((counts * ~posed).sum())
            large += int((counts * (posed & ~small)).sum())
            if with_sinr:
                np.hstack([results.values, exact.reshape(-1, spec.beams)[: len(codes)]]).tofile(
                    spool
                )
            start += len(codes)
            advance(len(codes))

        change = None
        if scene and with_sinr and (mostly := judged > len(case) / 2).any():
            spool.flush()
            both = np.memmap(spool, complex, "r", shape=(len(case), 2 * spec.beams))
            changes = np.subtract(*np.split(output_sinr(scene, spec, both), 2))[mostly]
            changes = changes[np.isfinite(changes)]
            change = float(max(changes, key=abs)) if len(changes) else None
    outputs = len(case) * spec.beams
    return Accuracy(
        snapshots=len(case),
        error=math.sqrt((squares / np.maximum(judged, 1)).max()) if judged.any() else None,
        judged=float(judged.sum()) / outputs,
        ill_posed=ill_posed / outputs,
        large_weights=large / outputs,
        first_saturated=first_saturated,
        sinr_change=change,
    )


def _frames(spec: Spec, rows: np.ndarray, fill: int) -> np.ndarray:
    padding = np.full((-len(rows) % spec.channels, *rows.shape[1:]), fill, rows.dtype)
    return np.concatenate([rows, padding]).reshape(-1, spec.channels, *rows.shape[1:])


def _energy(frames: Codes) -> NDArray[np.float64]:
    return (np.abs(frames) ** 2).sum(axis=0)
