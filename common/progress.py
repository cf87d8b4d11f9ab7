"""Telling the user, on standard error, what is under way and what went wrong."""

import copy
import sys
import time
from collections.abc import Iterable
from typing import Any

BAR_DELAY_SECONDS = 1.0  # so that short work shows no bar
REMINDER_SECONDS = 30


def say(message: str) -> None:
    print(message, file=sys.stderr, flush=True)


def remark(*, notes: Iterable[str] = (), warnings: Iterable[str] = ()) -> None:
    for kind, sentences in (("note", notes), ("warning", warnings)):
        for sentence in sentences:
            say(f"{kind}: {sentence}")


class Progress:
    """Shows long work: a bar where its size is known, and otherwise a line for each activity."""

    def __init__(self, shown: bool = True) -> None:
        self._shown, self._subject, self._activity = shown, "", ""
        self._start = self._said_at = time.monotonic()

    def __call__(self, activity: str) -> None:
        """Report an activity. Call it often while that lasts, so that a subclass can end it."""
        now = time.monotonic()
        if self._shown and (activity != self._activity or now - self._said_at >= REMINDER_SECONDS):
            minutes, seconds = divmod(int(now - self._start), 60)
            say(f"[{minutes}:{seconds:02}] {self._subject}{activity}")
            self._activity, self._said_at = activity, now

    def about(self, subject: str) -> "Progress":
        """Return the progress of one part of the work."""
        part = copy.copy(self)
        part._subject, part._activity = f"{self._subject}{subject}: ", ""
        return part

    def bar(self, activity: str, total: int, unit: str) -> Any:
        """Return a context manager, whose `update(count)` advances the bar."""
        from tqdm import tqdm  # slow to import

        return tqdm(
            desc=self._subject + activity,
            total=total,
            unit=unit,
            unit_scale=True,
            disable=not self._shown,
            delay=BAR_DELAY_SECONDS,
            # A log file keeps every update.
            mininterval=0.1 if sys.stderr.isatty() else 2 * BAR_DELAY_SECONDS,
            leave=False,
            file=sys.stderr,
        )
