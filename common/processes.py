"""Running outside tools so that none outlives the command that started it."""

import contextlib
import errno
import os
import re
import signal
import subprocess
import threading
from collections.abc import Iterator, Sequence
from typing import Any

from .caches import cache_variables
from .errors import NullsteerError, OutOfMemoryError
from .files import PathLike

_OUT_OF_MEMORY = re.compile(
    r"bad_alloc|MemoryError|out of memory|cannot allocate memory|memory allocation of \d+ bytes"
    r"|memory exhausted|can't start new thread|Killed signal",
    re.IGNORECASE,
)
# A WebAssembly tool that reaches its limit throws std::bad_alloc, which Wasmtime cannot name.
_TRAP = re.compile(r"thrown Wasm exception|wasm trap: .*")
_NO_SPACE = re.compile(r"No space left on device|Disk quota exceeded|File size limit exceeded")
_KILLED = (-9, 128 + 9)
_MEMORY_CURE = (
    "Make the design smaller (fewer sensors or channels, or a larger cycles_per_snapshot), run "
    "fewer jobs at once, or raise any `ulimit -v`."
)


@contextlib.contextmanager
def running(command: Sequence[PathLike], **options: Any) -> Iterator["subprocess.Popen[Any]"]:
    """Start a tool as `subprocess.Popen` does, and end it and its children with the block."""
    options.setdefault("stdin", subprocess.DEVNULL)
    with contextlib.ExitStack() as stack:
        with _signals_deferred():
            process = subprocess.Popen(command, start_new_session=True, **options)
            stack.enter_context(process)
            stack.callback(_end, process)
        yield process


def _end(process: "subprocess.Popen[Any]") -> None:
    if hasattr(os, "killpg"):
        with contextlib.suppress(ProcessLookupError, PermissionError):
            os.killpg(process.pid, signal.SIGKILL)
    else:
        process.kill()
    process.wait()  # which `Popen` does only briefly after an interrupt


@contextlib.contextmanager
def _signals_deferred() -> Iterator[None]:
    """An interrupt inside `Popen` would leave a tool running that nothing knows of."""
    caught: list[int] = []
    handlers = {}
    if threading.current_thread() is threading.main_thread():
        for number in filter(lambda each: callable(signal.getsignal(each)), signal.Signals):
            handlers[number] = signal.signal(number, lambda each, _: caught.append(each))
    try:
        yield
    finally:
        for number, handler in handlers.items():
            signal.signal(number, handler)
        for each in caught:
            signal.raise_signal(each)


def tool_environment(scratch: PathLike) -> dict[str, str]:
    """A tool that is killed cannot remove its own scratch files, so they go in `scratch`."""
    return {**os.environ, **cache_variables(), "TMPDIR": os.path.abspath(scratch)}


def run_tool(name: str, command: Sequence[PathLike], folder: PathLike, **options: Any) -> str:
    """Run a tool in `folder` and return what it printed. A failure raises `tool_failure`.

    Lack of space raises `OSError`, for the owner of the folder to report.
    """
    options |= {"stdout": subprocess.PIPE, "stderr": subprocess.STDOUT, "errors": "replace"}
    options.setdefault("env", tool_environment(folder))
    with running(command, cwd=folder, **options) as process:
        output: str = process.communicate()[0]
    if process.returncode:
        if full := _NO_SPACE.search(output):  # a compiler then frees the space that it took
            raise OSError(errno.ENOSPC, full[0])
        raise tool_failure(name, process.returncode, output)
    return output


def tool_failure(name: str, status: int, output: str) -> NullsteerError:
    """Return the error for a tool that ended badly: lack of memory, or else its own last words."""
    lines = output.strip().splitlines()
    errors = list(dict.fromkeys(line for line in lines if "ERROR" in line))
    if _OUT_OF_MEMORY.search("\n".join(lines[-40:])):
        return OutOfMemoryError(f"{name} ran out of memory. {_MEMORY_CURE}")
    if status in _KILLED:
        return OutOfMemoryError(
            f"{name} was killed, most likely for lack of memory. {_MEMORY_CURE}"
        )
    if not errors and (trap := _TRAP.search(output)):
        return OutOfMemoryError(
            f"{name} crashed ({trap[0]}). The usual cause is that it ran out of memory, as "
            f"WebAssembly allows it only 4 GB. {_MEMORY_CURE}"
        )
    if "Traceback (most recent call last):" in lines:  # of the Python program that runs the tool
        lines = [line for line in lines if line and not line.startswith(("  ", "Traceback"))]
    ending = f"was killed by signal {-status}" if status < 0 else f"failed with status {status}"
    return NullsteerError("\n".join([f"{name} {ending}:", *(errors or lines)[-15:]]))
