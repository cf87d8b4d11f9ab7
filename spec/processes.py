"""Running outside tools so that none outlives the command that started it."""

import contextlib
import os
import signal
import subprocess
from collections.abc import Iterator, Sequence
from typing import Any

from .errors import NullsteerError
from .files import PathLike


@contextlib.contextmanager
def running(command: Sequence[PathLike], **options: Any) -> Iterator["subprocess.Popen[Any]"]:
    """Start a tool as `subprocess.Popen` does, and end it and its children with the block."""
    options.setdefault("stdin", subprocess.DEVNULL)
    with subprocess.Popen(command, start_new_session=True, **options) as process:
        try:
            yield process
        finally:
            if hasattr(os, "killpg"):
                with contextlib.suppress(ProcessLookupError, PermissionError):
                    os.killpg(process.pid, signal.SIGKILL)
            else:
                process.kill()


def run_tool(name: str, command: Sequence[PathLike], folder: PathLike, **options: Any) -> str:
    """Run a tool in `folder` and return what it printed. A failure shows its last lines."""
    options |= {"stdout": subprocess.PIPE, "stderr": subprocess.STDOUT, "errors": "replace"}
    # A tool that is killed cannot remove its own scratch files, so they go with the folder.
    options.setdefault("env", os.environ | {"TMPDIR": os.path.abspath(folder)})
    with running(command, cwd=folder, **options) as process:
        output: str = process.communicate()[0]
    if process.returncode:
        ending = "\n".join(output.strip().splitlines()[-15:])
        raise NullsteerError(f"{name} failed with status {process.returncode}:\n{ending}")
    return output
