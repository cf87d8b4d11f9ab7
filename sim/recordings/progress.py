"""The progress bar of long passes over a recording."""

import sys
from typing import Any

from tqdm import tqdm

DELAY = 1.0  # seconds before a bar appears, so that short work shows none


def progress_bar(title: str, total: int, unit: str, shown: bool) -> Any:
    return tqdm(
        desc=title,
        total=total,
        unit=unit,
        unit_scale=True,
        disable=not shown,
        delay=DELAY,
        mininterval=0.1 if sys.stderr.isatty() else 2 * DELAY,  # a log keeps every update
        leave=False,
        file=sys.stderr,
    )
