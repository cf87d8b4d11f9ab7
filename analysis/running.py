"""Beamforming a recording and judging the result: what `nullsteer run` does."""

from collections.abc import Sequence
from functools import cached_property

import numpy as np

from nullsteer.common.arrays import Flags, Numbers
from nullsteer.sim.recordings import Recording
from nullsteer.sim.recordings.recording import Source, open_with_training
from nullsteer.sim.streaming.beamforming import Beamformed, Beamforming
from nullsteer.sim.streaming.playback import Playback
from nullsteer.sim.streaming.row_flags import RowRange
from nullsteer.spec import Spec
from nullsteer.spec.architectures import architecture_of

from .assessment.subbands import Subbands
from .assessment.tally import Tally, may_have_offset
from .assessment.verdict import Verdict, judge
from .receivers import receiver_warnings


class Judge:
    """Observes a pass, but for the time that the core needs to settle, and gives the verdict."""

    def __init__(self, playback: Playback) -> None:
        spec, snapshots = playback.spec, len(playback.recording) // playback.spec.channels
        skipped = architecture_of(spec).settled_after(snapshots) if playback.training is None else 0
        bands, self._playback = Subbands(spec, (snapshots - skipped) * spec.wideband), playback
        self._tally = Tally(bands, spec.beams, skipped, may_have_offset(playback.recording))

    def add(self, codes: Numbers, outputs: Numbers, blanked: Flags) -> None:
        self._tally.add(codes, outputs, blanked)

    @cached_property
    def verdict(self) -> Verdict | None:
        return judge(self._tally, self._playback.recording, self._playback.adapts)

    def remarks(self) -> tuple[Sequence[str], Sequence[str]]:
        faults = receiver_warnings(self._playback.recording, self._tally)
        if not self.verdict:
            return (), faults
        return self.verdict.notes, [*faults, *self.verdict.warnings]


def run(
    spec: Spec,
    data: Source | Recording,
    engine: str = "golden",
    *,
    weights: bool = False,
    error_bars: bool = False,
    restart: Sequence[int] = (),
    freeze: Sequence[RowRange] = (),
    train: Source | Recording | None = None,
    progress: bool = False,
) -> Beamformed:
    """Beamform an array, a file, one file for each sensor, or a scene.

    `engine` is "golden", "exact", "amaranth", "icarus" or "verilator". `restart` lists the rows
    that start a new problem, and `freeze` the (start, stop) rows that leave the weights alone; a
    stop of None is the end. With `train`, the core adapts on those data and is then frozen.
    Weights, error bars and freezing work whatever the spec builds.
    """
    recording, training = open_with_training(data, train, spec)
    playback = Playback(spec, recording, restart, freeze, training)
    job = Beamforming(playback, engine, weights=weights, error_bars=error_bars)
    outputs, saturated = np.empty(job.shape, spec.dtype), np.empty(job.shape[0], bool)
    bars = np.empty(job.shape) if error_bars else None
    rows = slice(0, 0)
    for chunk in job.chunks(progress, Judge(playback)):
        rows = slice(rows.stop, rows.stop + len(chunk.outputs))
        outputs[rows], saturated[rows] = chunk.outputs, chunk.saturated
        if bars is not None:
            bars[rows] = chunk.error_bars
    last = None if job.weights is None else job.weights.reshape(job.weights_shape)
    return Beamformed(outputs, saturated, bars, last, (*playback.input_warnings, *job.warnings))
