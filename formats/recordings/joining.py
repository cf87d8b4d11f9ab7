"""Puts the sensors of several files or arrays side by side, at the same instants."""

from collections.abc import Sequence
from typing import Any

import numpy as np
from numpy.typing import NDArray

from nullsteer.common.errors import InputError
from nullsteer.formats.readers.options import CoreInput, ReadOptions
from nullsteer.formats.readers.stored import Stored

from .axes import arrange
from .layout import Samples

_OTHER_CAPTURE = 1.0  # seconds: the clocks of hosts and drivers differ by less


def join(
    stored: Sequence[Stored], core: CoreInput, options: ReadOptions, progress: bool = False
) -> Samples:
    if len(stored) == 1:
        whole = arrange(stored[0], core, core.sensors, options)
        return whole.cut(*_written_rows(stored[0], whole, core, progress))
    parts = [
        arrange(each, core, count, options)
        for each, count in zip(stored, _sensor_counts(stored, core), strict=True)
    ]
    _refuse_unequal(stored)
    first, skips = parts[0], _skips(stored)
    for part in parts:
        if part.length != first.length and not any(skips):
            raise InputError(
                f"unequal lengths: {first.name} has {first.length:,} samples, and {part.name} has "
                f"{part.length:,}. Trim them to the same length, starting at the same instant."
            )
        if part.is_real != first.is_real:
            raise InputError(
                f"of {first.name} and {part.name}, one is real and one complex. Save both in the "
                "same format."
            )
    # Fill rows hold their places in time, so each stream starts where its fill ends.
    written = [
        _written_rows(s, part, core, progress) for s, part in zip(stored, parts, strict=True)
    ]
    starts = [start - skip for (start, _), skip in zip(written, skips, strict=True)]
    begin, end = max(starts), min(stop - n for (_, stop), n in zip(written, skips, strict=True))
    if any(skips) or len(set(starts)) > 1:
        _note_alignment(stored, starts, end - begin)
    _refuse_other_captures(stored, skips, options.sample_rate or stored[0].sample_rate)

    def read(start: int, stop: int) -> NDArray[Any]:
        pairs = zip(parts, skips, strict=True)
        return np.hstack([part.read(start + skip, stop + skip) for part, skip in pairs])

    name = f"{first.name} to {parts[-1].name}"
    return Samples(name, end, core.sensors, first.is_real, read, first.framed).cut(begin, end)


def _sensor_counts(stored: Sequence[Stored], core: CoreInput) -> list[int]:
    if len(stored) == core.sensors:
        return [1] * core.sensors
    counts = [each.shape[1] if each.sensors_stated else 1 for each in stored]
    if sum(counts) != core.sensors:
        raise InputError(
            f"the recordings hold {sum(counts)} channels in all, but the spec has "
            f"{core.sensors} sensors. List the ones to use, or change `sensors`."
        )
    return counts


def _refuse_unequal(stored: Sequence[Stored]) -> None:
    for facts, what in (
        ({each.sample_rate: each.name for each in stored if each.sample_rate}, "sample rates"),
        ({each.word_bits or "float": each.name for each in stored if each.audio}, "sample sizes"),
        ({each.frequency: each.name for each in stored if each.frequency}, "core:frequency"),
    ):
        if len(facts) > 1:
            listed = ", ".join(f"{name} has {fact}" for fact, name in facts.items())
            raise InputError(f"unequal {what}: {listed}. Give files from the same capture.")
    if len({each.timing.gaps for each in stored}) > 1:
        name, gaps = next((each.name, each.timing.gaps) for each in stored if each.timing.gaps)
        raise InputError(
            f"the streams lost different samples, so they do not stay aligned: the global index "
            f"jumps at {gaps[0][0]:,} in {name}. Cut them there, or record again."
        )


def _skips(stored: Sequence[Stored]) -> list[int]:
    """Return how many samples each stream has from before the last of them starts."""
    counts = [each.timing.global_index for each in stored if each.timing.global_index is not None]
    starts = counts if len(counts) == len(stored) else [each.timing.offset for each in stored]
    return [max(starts) - start for start in starts]


def _note_alignment(stored: Sequence[Stored], starts: Sequence[int], length: int) -> None:
    late, lag = stored[starts.index(max(starts))], max(starts) - min(starts)
    delay = f"by its global index, offset or fill, {late.name} starts {lag:,} samples late"
    if length <= 0:
        raise InputError(f"{delay}, so the streams do not overlap. Give files from one capture.")
    stored[0].notes.append(f"{delay}. Using the {length:,} samples that the streams share.")


def _refuse_other_captures(
    stored: Sequence[Stored], skips: Sequence[int], rate: float | None
) -> None:
    """Time stamps are too coarse to align by, but they reveal files from other captures."""
    times = sorted(
        (each.timing.seconds + (skip / rate if rate else 0), each.name)
        for each, skip in zip(stored, skips, strict=True)
        if each.timing.seconds is not None
    )
    stamps = {each.timing.seconds for each in stored} - {None}
    if len(stamps) > 1 and (gap := times[-1][0] - times[0][0]) >= _OTHER_CAPTURE:
        raise InputError(
            f"by core:datetime, {times[-1][1]} starts {gap:.3g} s after {times[0][1]}. Give files "
            "from one capture, or correct their time stamps."
        )


def _written_rows(
    stored: Stored, samples: Samples, core: CoreInput, progress: bool
) -> tuple[int, int]:
    """Return the start and the stop of the rows between an HDF5 dataset's fill at either end."""
    if (fill := samples.fill) is None:
        return 0, samples.length
    start = stop = count = at = 0
    gap = None  # the first fill row that has samples on both sides
    for block in samples.blocks("finding fill", progress):
        parts = block.view(float)
        is_fill = ((parts == fill) | (np.isnan(parts) & np.isnan(fill))).all(axis=1)
        if (rows := at + np.flatnonzero(~is_fill)).size:
            start = start if count else int(rows[0])
            unbroken = start + count + np.arange(rows.size)
            gap = gap or next(iter(unbroken[rows != unbroken]), None)
            stop, count = int(rows[-1]) + 1, count + rows.size
        at += len(block)
    if gap:
        found = (
            f"{stored.name} has {stop - start - count:,} row(s) of its fill value among its "
            f"samples, from row {gap:,}"
        )
        cure = "If the recorder lost samples there, cut the recording at that row."
        if np.isnan(fill).any():
            raise InputError(f"{found}, and that value is NaN. {cure}")
        stored.warnings.append(f"{found}. They are read as samples. {cure}")
    if samples.framed:  # each row must stay on its channel
        start, stop = start + -start % core.channels, stop - stop % core.channels
    if start >= stop:
        raise InputError(f"{stored.name} holds only its fill value. Give a file that has samples.")
    if stop - start < samples.length:
        stored.notes.append(
            f"{stored.name}: dropped {start:,} row(s) of its fill value at the start, and "
            f"{samples.length - stop:,} at the end. Rows are counted from the first that is kept."
        )
    return start, stop
