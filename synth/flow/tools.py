"""Running the YoWASP builds of Yosys and nextpnr, without PATH."""

import subprocess
import sys
from collections.abc import Callable, Sequence
from contextlib import suppress
from dataclasses import dataclass
from importlib import metadata
from pathlib import Path

from filelock import FileLock, Timeout

from nullsteer.common.caches import cache_folder, yowasp_cache
from nullsteer.common.processes import running, tool_environment, tool_failure
from nullsteer.common.progress import Progress, say
from nullsteer.common.scratch import scratch_folder, watching_space, writing
from nullsteer.spec import InputError, NullsteerError

POLL_SECONDS = 0.2

_warm: set["Tool"] = set()


@dataclass(frozen=True)
class Tool:
    """One command of a YoWASP package. It sees its own /tmp, so give it relative paths."""

    name: str
    package: str

    @classmethod
    def named(cls, name: str) -> "Tool":
        return cls(name, f"yowasp-{name}")

    @property
    def version(self) -> str:
        try:
            return metadata.version(self.package)
        except metadata.PackageNotFoundError:
            raise InputError(
                f"{self.name} is missing. Install it with `pip install {self.package}`."
            ) from None

    def warm(self, watch: Progress) -> None:
        """Have the tool compile itself if it must: one process at a time, as it is not atomic."""
        if self in _warm:
            return
        lock = FileLock(cache_folder() / f"{self.package}-{self.version}.lock")
        with scratch_folder() as scratch:
            printed, announced = scratch / "printed", False

            def announce() -> None:
                nonlocal announced
                watch(f"starting {self.name}")
                if not announced and b"Preparing" in printed.read_bytes():
                    announced = True
                    say(
                        f"compiling {self.name} for this machine: this happens once, and takes "
                        "about a minute"
                    )

            while not lock.is_locked:
                watch(f"starting {self.name}")
                with suppress(Timeout):
                    lock.acquire(timeout=POLL_SECONDS)
            try:
                if self not in _warm:
                    cache, cure = yowasp_cache(), "set YOWASP_CACHE_DIR to another folder"
                    with writing(f"the cache in {cache}", cure), watching_space(cache):
                        self._run(["--version"], printed, printed, announce)
                    _warm.add(self)
            finally:
                lock.release()

    def run(self, arguments: Sequence[str], log: Path, activity: str, watch: Progress) -> None:
        """Run Yosys or nextpnr in the folder of `log`. A failure shows the tool's errors."""
        self.warm(watch)
        # Yosys's standard output ends where ABC starts, so only its own log is whole.
        with scratch_folder() as scratch:
            arguments = ["-q", "-l", log.name, *arguments]
            self._run(arguments, log, scratch / "printed", lambda: watch(activity))

    @property
    def command(self) -> list[str]:
        module, entry = (name.replace("-", "_") for name in (self.package, f"run_{self.name}"))
        program = f"import sys, {module}; sys.exit({module}.{entry}(sys.argv[1:]))"
        return [sys.executable, "-P", "-c", program]

    def _run(
        self, arguments: Sequence[str], log: Path, printed: Path, poll: Callable[[], None]
    ) -> None:
        if status := run_polling([*self.command, *arguments], log.parent, printed, poll):
            raise failure(self.name, status, log, printed)


def run_polling(
    command: Sequence[str], folder: Path, printed: Path, poll: Callable[[], None], **variables: str
) -> int:
    """Run a command in `folder` with its output in `printed`, and return its exit status."""
    environment = tool_environment(printed.parent) | variables
    with (
        printed.open("wb") as output,
        running(
            command, cwd=folder, env=environment, stdout=output, stderr=subprocess.STDOUT
        ) as process,
    ):
        while process.returncode is None:
            poll()
            with suppress(subprocess.TimeoutExpired):
                process.wait(POLL_SECONDS)
    return process.returncode


def failure(name: str, status: int, *logs: Path) -> NullsteerError:
    texts = [path.read_text(errors="replace") for path in logs if path.exists()]
    return tool_failure(name, status, "\n".join(texts))


YOSYS = Tool.named("yosys")
