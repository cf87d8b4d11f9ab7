"""The rows that a core is given, with their flags: any training data, and then the recording."""

from collections.abc import Iterator, Sequence
from typing import NamedTuple

import numpy as np

from nullsteer.common.arrays import Flags, Numbers
from nullsteer.sim.recordings import Recording
from nullsteer.spec import InputError, Spec
from nullsteer.spec.architectures import architecture_of
from nullsteer.spec.plausibility import geometry_warnings
from nullsteer.spec.stages import front_memory

from .row_flags import RowFlags, RowRange
from .run_warnings import (
    run_length_warnings,
    settling_warnings,
    short_block_warnings,
    training_warnings,
)

_BYTES_PER_CELL = 140  # measured, for the model's state and the covariances that judge it


def _require_memory(spec: Spec) -> None:
    """Ask for the memory of a pass without touching it, to fail before the work and not in it."""
    needed = _BYTES_PER_CELL * spec.channels * spec.columns * (spec.columns + spec.beams)
    try:
        np.empty(needed, np.uint8)
    except MemoryError:
        raise InputError(
            f"{spec.channels:,} {spec.channel_noun}s of {spec.columns} columns and {spec.beams} "
            f"beam(s) need about {needed / 1e9:.1f} GB of memory, which is more than is available. "
            + (
                "Use a smaller filter bank."
                if spec.whole.filterbank
                else "The channels are independent, so divide them among several specs."
            )
        ) from None


class Rows(NamedTuple):
    codes: Numbers
    restart: Flags
    frozen: Flags


class Playback:
    """With `training`, the core adapts on that, and all of `recording` is frozen."""

    def __init__(
        self,
        spec: Spec,
        recording: Recording,
        restart: Sequence[int] = (),
        freeze: Sequence[RowRange] = (),
        training: Recording | None = None,
    ) -> None:
        _require_memory(spec.per_bin)
        self.spec, self.recording, self.training = spec, recording, training
        self._flags = RowFlags(len(recording), spec.channels, restart, freeze)
        self.freezes = bool(freeze) or training is not None
        self._trained_rows = self._waiting_rows = 0
        if training is not None:
            if freeze or np.size(restart):
                raise InputError(
                    "--train holds the weights for the whole recording, so it cannot be combined "
                    "with --restart or --freeze. Remove one of them."
                )
            self._flags = RowFlags(len(recording), spec.channels, (), [(0, None)])
            frame = spec.channels * spec.snapshots_per_clock
            self._trained_rows = len(training) // frame * frame
            if not self._trained_rows:
                raise InputError(
                    f"the training data have {len(training)} rows, less than one frame of {frame}. "
                    "Give a longer recording."
                )
            # The last block decides the weights, so it must not be a short remainder.
            block = architecture_of(spec).block_rows
            self._trained_rows = self._trained_rows // block * block or self._trained_rows
            applied = architecture_of(spec).rows_until_applied(self._trained_rows)
            self._waiting_rows = max(applied, front_memory(spec) * spec.channels)
            self._waiting_rows += -(self._trained_rows + self._waiting_rows) % block

    def __len__(self) -> int:
        return self._trained_rows + self._waiting_rows + len(self.recording)

    @property
    def adapts(self) -> bool:
        """Whether the weights follow the recording for most of its length."""
        return 2 * self._flags.frozen_rows < len(self.recording)

    @property
    def ends_in_short_block(self) -> bool:
        return self._flags.runs()[-1] % architecture_of(self.spec).block_rows > 0

    @property
    def input_warnings(self) -> list[str]:
        """What is known to be doubtful before the first row is played."""
        taught = self.training.training_warnings if self.training else []
        return [*geometry_warnings(self.spec), *self.recording.warnings, *taught]

    def lead_in(self, size: int, progress: bool) -> Iterator[Rows]:
        """Yield the training data, and then frozen zeros until its weights have come into use."""
        left = self._trained_rows
        for codes in self.training.chunks(size, progress) if self.training else ():
            if count := min(left, len(codes)):
                yield Rows(codes[:count], np.zeros(count, bool), np.zeros(count, bool))
            left -= count
        for start in range(0, self._waiting_rows, size):
            zeros = np.zeros(
                (min(size, self._waiting_rows - start), self.spec.sensors), self.spec.dtype
            )
            yield Rows(zeros, np.zeros(len(zeros), bool), np.ones(len(zeros), bool))

    def chunks(self, size: int, progress: bool) -> Iterator[Rows]:
        start = 0
        for codes in self.recording.chunks(size, progress):
            yield Rows(codes, *self._flags.between(start, start + len(codes)))
            start += len(codes)

    def warnings(self, fixed_point: bool = True) -> list[str]:
        trained = self._trained_rows // self.spec.channels
        longest = trained or self._flags.longest_run()
        found = run_length_warnings(self.spec, longest) if fixed_point else []
        if trained:
            return found + training_warnings(self.spec, trained)
        found += short_block_warnings(self.spec, self._flags.runs())
        return found + settling_warnings(self.spec, self._flags.longest_run(with_frozen=True))
