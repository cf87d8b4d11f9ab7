"""Telling the user, on standard error, what is under way and what went wrong."""

import copy
import math
import sys
import threading
import time
from collections.abc import Iterable, Iterator
from contextlib import closing, contextmanager, suppress
from typing import Any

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


class _Bar:
    """Counts by itself until the work has proved long, as tqdm is slow to import."""

    def __init__(self, shown: bool, **options: Any) -> None:
        logged = not sys.stderr.isatty()  # a log file keeps every update
        delay = BAR_DELAY_SECONDS * (1 + logged)
        self._options = options | {"mininterval": delay if logged else 0.1}
        self._due, self._done = time.monotonic() + delay if shown else math.inf, 0
        self._meter: Any = None

    def update(self, count: int = 1) -> None:
        self._done += count
        if self._meter is not None:
            self._meter.update(count)
            _mark_shown()
        elif time.monotonic() >= self._due:
            from tqdm import tqdm

            self._meter = tqdm(initial=self._done, unit_scale=True, leave=False, **self._options)

    def close(self) -> None:
        if self._meter is not None:
            self._meter.close()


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

    @contextmanager
    def bar(self, activity: str, total: int, unit: str) -> Iterator[_Bar]:
        """Yield a bar, which `update(count)` advances."""
        with closing(
            _Bar(self._shown, desc=self._subject + activity, total=total, unit=unit)
        ) as bar:
            yield bar
