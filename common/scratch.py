"""Scratch space that does not outlast its process for long, and that names itself when full."""

import errno
import os
import platform
import shutil
import tempfile
from collections.abc import Iterator
from contextlib import ExitStack, contextmanager, suppress
from pathlib import Path
from typing import IO

from filelock import FileLock

from .errors import InputError

NO_SPACE = errno.ENOSPC, errno.EDQUOT, errno.EFBIG
_CONTENTS = "nullsteer-scratch"
_FREED_BYTES = 2**16  # a tool that has filled the disk may remove small files as it ends


@contextmanager
def writing(place: object, cure: str = "choose another location") -> Iterator[None]:
    """Turn lack of space into a message. A write to any other place needs a block of its own."""
    try:
        yield
    except OSError as error:
        if error.errno not in NO_SPACE:
            raise
        raise InputError(
            f"cannot write {place}: {error.strerror}. Make room there, or {cure}."
        ) from None


def require_space(folder: Path, size: int = 1) -> None:
    """Raise `OSError` if the disk, a quota or `ulimit -f` keeps a file from growing by `size`."""
    with tempfile.TemporaryFile(dir=folder) as probe:
        probe.seek(max((each.lstat().st_size for each in folder.rglob("*")), default=0))
        probe.write(bytes(size))


@contextmanager
def watching_space(folder: Path) -> Iterator[None]:
    """Look for a full disk behind a failure, as tools truncate their files without a word."""
    try:
        yield
    except (InputError, OSError):
        raise
    except Exception:
        require_space(folder, _FREED_BYTES)
        raise


@contextmanager
def locked_folder(parent: Path, prefix: str) -> Iterator[Path]:
    """Yield a private folder below `parent`, and remove any that killed processes left there."""
    # Some network file systems keep locks for each machine, so each removes only its own folders.
    lock_name = f"{platform.node()}.lock"
    with ExitStack() as held:
        made = tempfile.TemporaryDirectory(prefix=prefix, dir=parent, ignore_cleanup_errors=True)
        own = Path(held.enter_context(made))
        try:
            held.enter_context(FileLock(own / lock_name, timeout=0, thread_local=False))
        except (OSError, NotImplementedError):  # no locks here, so it must never look abandoned
            (own / lock_name).unlink(missing_ok=True)
        (own / _CONTENTS).mkdir(0o700)  # only now can another process recognise the folder
        for other in parent.glob(f"{prefix}*"):
            with suppress(OSError, NotImplementedError):  # the lock's Timeout is an OSError
                same_user = not other.is_symlink() and other.stat().st_uid == own.stat().st_uid
                if same_user and other != own and set(os.listdir(other)) == {lock_name, _CONTENTS}:
                    with FileLock(other / lock_name, timeout=0):
                        shutil.rmtree(other / _CONTENTS, ignore_errors=True)
                    shutil.rmtree(other)
        with watching_space(own):
            yield own / _CONTENTS


@contextmanager
def writing_scratch() -> Iterator[None]:
    with writing(f"scratch files in {tempfile.gettempdir()}", "set TMPDIR to another folder"):
        yield


@contextmanager
def scratch_folder() -> Iterator[Path]:
    """Yield a folder in the temporary directory."""
    with writing_scratch(), locked_folder(Path(tempfile.gettempdir()), "nullsteer-") as folder:
        yield folder


@contextmanager
def scratch_file() -> Iterator[IO[bytes]]:
    """Yield a nameless file in the temporary directory."""
    with writing_scratch(), tempfile.TemporaryFile() as file:
        yield file
