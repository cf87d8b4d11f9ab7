"""Finds the rows that were never written, which hold an HDF5 dataset's declared fill value."""

import numpy as np

from nullsteer.common.errors import InputError
from nullsteer.formats.readers.stored import Stored

from .core_input import CoreInput
from .samples import Samples


def written_rows(
    stored: Stored, samples: Samples, core: CoreInput, progress: bool
) -> tuple[int, int]:
    """Return the start and the stop of the rows between the fill at either end."""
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
