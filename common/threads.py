"""Sharing work that releases the GIL between threads."""

import os
from collections import deque
from collections.abc import Callable, Iterable, Iterator
from concurrent.futures import Future, ThreadPoolExecutor
from itertools import islice
from typing import TypeVar

Item = TypeVar("Item")
Result = TypeVar("Result")


def usable_cores() -> int:
    return len(os.sched_getaffinity(0)) if hasattr(os, "sched_getaffinity") else os.cpu_count() or 1


def overlapped(
    work: Callable[[Item], Result], items: Iterable[Item]
) -> Iterator[tuple[Item, Result]]:
    """Yield each item with its result. One thread works on them in order, ahead of the caller."""
    items, pending = iter(items), deque[tuple[Item, Future[Result]]]()
    # The first may have to be compiled, and only this thread can be interrupted.
    for item in islice(items, 1):
        pending.append((item, Future()))
        pending[0][1].set_result(work(item))
    with ThreadPoolExecutor(1) as thread:
        for item in items:
            pending.append((item, thread.submit(work, item)))
            if len(pending) > 1:
                done, future = pending.popleft()
                yield done, future.result()
        for done, future in pending:
            yield done, future.result()
