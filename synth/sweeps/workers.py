"""Where a sweep's jobs run: in threads that each wait on a tool, or on a Dask cluster."""

import threading
from collections.abc import Callable, Iterator
from concurrent.futures import Future, ThreadPoolExecutor
from contextlib import contextmanager
from typing import Protocol

from nullsteer.common.progress import Progress, say
from nullsteer.common.scratch import scratch_folder
from nullsteer.spec import InputError, NullsteerError
from nullsteer.synth.flow.job import Job, ToolResults

CONNECT_SECONDS = 10

Submit = Callable[[Job], "Future[ToolResults]"]


class _Flag(Protocol):
    def is_set(self) -> bool: ...


class _Stoppable(Progress):
    """Shows nothing, and ends the job once `stop` is set."""

    def __init__(self, stop: _Flag) -> None:
        super().__init__(shown=False)
        self._stop = stop

    def __call__(self, activity: str) -> None:
        if self._stop.is_set():
            raise NullsteerError("the sweep was interrupted")


def _run(job: Job, stop: _Flag) -> ToolResults:
    with scratch_folder() as scratch:
        return job.run(scratch, _Stoppable(stop))


@contextmanager
def local(jobs: int) -> Iterator[Submit]:
    """Run up to `jobs` at once. The end of the block ends any tool that still runs."""
    stop, pool = threading.Event(), ThreadPoolExecutor(jobs)
    try:
        yield lambda job: pool.submit(_run, job, stop)
    finally:
        stop.set()
        pool.shutdown(cancel_futures=True)


@contextmanager
def cluster(address: str) -> Iterator[Submit]:
    """Run on the workers of an existing scheduler, which need the same nullsteer and tools."""
    try:
        import distributed
    except ImportError:
        raise InputError(
            "--scheduler needs Dask. Install it with `pip install 'nullsteer[cluster]'`."
        ) from None
    try:
        client = distributed.Client(address, timeout=CONNECT_SECONDS, set_as_default=False)
    except (OSError, ValueError) as error:
        raise InputError(
            f"cannot reach a Dask scheduler at {address}: {error}. Give the address that "
            "`dask scheduler` printed, in the form tcp://HOST:PORT."
        ) from None
    with client:
        if not client.nthreads():
            say(f"the scheduler at {address} has no workers yet: waiting for one")
        # Cancelling a task does not stop it once it has begun, so the tasks watch this.
        stop, pool = distributed.Event(client=client), client.get_executor(pure=False)
        submitted: list[Future[ToolResults]] = []

        def submit(job: Job) -> "Future[ToolResults]":
            submitted.append(pool.submit(_run, job, stop))
            return submitted[-1]

        try:
            yield submit
        finally:
            if not all(future.done() for future in submitted):
                stop.set()
            pool.shutdown(wait=False)
