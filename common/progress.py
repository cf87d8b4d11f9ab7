"""Telling the user, on standard error, what is under way and what went wrong."""

import copy
import sys
import threading
import time
from collections.abc import Iterable, Iterator
from contextlib import contextmanager, suppress
from typing import Any

from tqdm import tqdm

BAR_DELAY_SECONDS = 1.0  # so that short work shows no bar
REMINDER_SECONDS = 30
STAGE_SECONDS = 10  # less than that, so that a named stage is reported instead of its command

_shown_at = 0.0  # when the user last saw a sign of life


def _mark_shown() -> None:
    global _shown_at
    _shown_at = time.monotonic()


def say(message: str) -> None:
    _mark_shown()
    with suppress(OSError):  # the terminal may be gone, which is no reason to lose the work
        print(message, file=sys.stderr, flush=True)


def remark(*, notes: Iterable[str] = (), warnings: Iterable[str] = ()) -> None:
    for kind, sentences in (("note", notes), ("warning", warnings)):
        for sentence in sentences:
            say(f"{kind}: {sentence}")


class _Bar(tqdm):
    def display(self, *arguments: Any, **options: Any) -> None:
        _mark_shown()
        super().display(*arguments, **options)


class Progress:
    """Shows long work: a bar where its size is known, and otherwise a line for each activity."""

    def __init__(self, shown: bool = True) -> None:
        self._shown, self._subject, self._activity = shown, "", ""
        self._start = self._said_at = time.monotonic()

    def __call__(self, activity: str) -> None:
        """Report an activity. Call it often while that lasts, so that a subclass can end it."""
        now = time.monotonic()
        if self._shown and (activity != self._activity or now - self._said_at >= REMINDER_SECONDS):
            self._say(activity)
            self._activity, self._said_at = activity, now

    def _say(self, activity: str) -> None:
        minutes, seconds = divmod(int(time.monotonic() - self._start), 60)
        say(f"[{minutes}:{seconds:02}] {self._subject}{activity}")

    @contextmanager
    def during(self, activity: str, patience: float) -> Iterator[None]:
        """Report work that cannot report itself, whenever nothing is shown for so many seconds."""
        start, ended = time.monotonic(), threading.Event()

        def remind() -> None:
            while self._shown and not ended.wait(patience / 10):
                if time.monotonic() - max(start, _shown_at) >= patience:
                    self._say(activity)

        threading.Thread(target=remind, daemon=True).start()
        try:
            yield
        finally:
            ended.set()

    def about(self, subject: str) -> "Progress":
        """Return the progress of one part of the work."""
        part = copy.copy(self)
        part._subject, part._activity = f"{self._subject}{subject}: ", ""
        return part

    def bar(self, activity: str, total: int, unit: str) -> tqdm:
        """Return a context that yields a bar, which `update(count)` advances."""
        logged = not sys.stderr.isatty()  # a log file keeps every update
        delay = BAR_DELAY_SECONDS * (1 + logged)
        timing = {"delay": delay, "mininterval": delay if logged else 0.1}
        style = {"desc": self._subject + activity, "unit": unit, "unit_scale": True, "leave": False}
        return _Bar(total=total, disable=not self._shown, **timing, **style)
