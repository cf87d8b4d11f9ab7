"""Telling the user, on standard error, what long work is under way."""

import sys
import time
from collections.abc import Callable

REMINDER_SECONDS = 30

# Called often during long work, with what is being done. An exception from it ends that work.
Watcher = Callable[[str], None]


def unwatched(activity: str) -> None:
    """The `Watcher` that shows nothing."""


def say(message: str) -> None:
    print(message, file=sys.stderr, flush=True)


class Progress:
    """A `Watcher` that prints a line for each activity, and repeats it while that lasts."""

    def __init__(self) -> None:
        self._start = self._said_at = time.monotonic()
        self._activity = ""

    def __call__(self, activity: str) -> None:
        now = time.monotonic()
        if activity != self._activity or now - self._said_at >= REMINDER_SECONDS:
            minutes, seconds = divmod(int(now - self._start), 60)
            say(f"[{minutes}:{seconds:02}] {activity}")
            self._activity, self._said_at = activity, now


def watcher(shown: bool) -> Watcher:
    return Progress() if shown else unwatched


def about(subject: str, watch: Watcher) -> Watcher:
    return lambda activity: watch(f"{subject}: {activity}")
