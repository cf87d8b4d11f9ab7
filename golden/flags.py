"""The restart and freeze flags that come with a chunk of snapshots."""

import numpy as np
from numpy.typing import ArrayLike

from nullsteer.common.arrays import Flags
from nullsteer.common.errors import InputError


def checked_flags(name: str, flags: ArrayLike | None, count: int) -> Flags:
    """Return a copy of the flags, or all false if there are none."""
    checked = np.zeros(count, bool) if flags is None else np.array(flags, bool)
    if checked.shape != (count,):
        raise InputError(
            f"{name} has shape {checked.shape}, but there are {count} snapshots. "
            "Give one flag for each snapshot."
        )
    return checked
