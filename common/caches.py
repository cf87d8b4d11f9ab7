"""Where nullsteer and its tools keep their caches, even if the home folder cannot be written."""

import atexit
import os
import stat
import tempfile
from contextlib import ExitStack, suppress
from functools import cache
from pathlib import Path

import platformdirs

from .scratch import scratch_folder


def cache_folder() -> Path:
    """Return nullsteer's folder in the user's cache, or else a private temporary one."""
    return _in_user_cache("nullsteer") or _private_folder(tempfile.gettempdir())


def cache_variables() -> dict[str, str]:
    """Return the environment variables that move each cache that cannot be written."""
    variables = {}
    if not _in_user_cache("wasmtime"):  # Amaranth's Yosys has no variable of its own
        variables["XDG_CACHE_HOME"] = str(_private_folder(tempfile.gettempdir()))
    for variable, name in (("YOWASP_CACHE_DIR", "YoWASP"), ("MPLCONFIGDIR", "matplotlib")):
        chosen = os.environ.get(variable)
        if not (_made_writable(Path(chosen)) if chosen else _in_user_cache(name)):
            variables[variable] = str(_private_folder(tempfile.gettempdir()) / name)
    return variables


def yowasp_cache() -> Path:
    """Return the folder in which the YoWASP tools keep their machine code."""
    chosen = (os.environ | cache_variables()).get("YOWASP_CACHE_DIR")
    return Path(chosen) if chosen else platformdirs.user_cache_path("YoWASP", appauthor=False)


def _in_user_cache(name: str) -> Path | None:
    with suppress(RuntimeError):  # a user with no home gets this, or a path that starts with ~
        folder = platformdirs.user_cache_path(name, appauthor=False)
        if folder.is_absolute() and _made_writable(folder):
            return folder
    return None


def _made_writable(folder: Path) -> bool:
    with suppress(OSError):
        folder.mkdir(parents=True, exist_ok=True)
    return os.path.isdir(folder) and os.access(folder, os.W_OK | os.X_OK)


@cache
def _private_folder(temporary: str) -> Path:
    """The caches hold machine code, so a folder that anyone else could write is never used."""
    if hasattr(os, "getuid"):
        folder = Path(temporary, f"nullsteer-cache-{os.getuid()}")
        with suppress(OSError):
            folder.mkdir(mode=0o700, exist_ok=True)
            found = folder.lstat()
            private = found.st_uid == os.getuid() and stat.S_IMODE(found.st_mode) == 0o700
            if private and stat.S_ISDIR(found.st_mode):
                return folder
    until_exit = ExitStack()
    atexit.register(until_exit.close)
    return until_exit.enter_context(scratch_folder())
