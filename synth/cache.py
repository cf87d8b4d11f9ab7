"""What the tools have already found, kept from one command to the next."""

import getpass
import json
import os
import tempfile
from contextlib import suppress
from pathlib import Path
from typing import Any

import platformdirs

from nullsteer.spec import InputError
from nullsteer.spec.files import PathLike, write_text


def cache_folder() -> Path:
    """Return the user's cache folder, or a temporary one where that cannot be written."""
    with suppress(OSError):
        folder = platformdirs.user_cache_path("nullsteer", appauthor=False, ensure_exists=True)
        if os.access(folder, os.W_OK):
            return folder
    folder = Path(tempfile.gettempdir(), f"nullsteer-cache-{getpass.getuser()}")
    folder.mkdir(mode=0o700, exist_ok=True)
    return folder


class Cache:
    """One JSON file for each key. `place` is a folder, True for the user's own, or False."""

    def __init__(self, place: bool | PathLike) -> None:
        self._folder = None
        if place is True:
            self._folder = cache_folder() / "synth"
        elif place is not False:
            self._folder = Path(place)
            if self._folder.exists() and not self._folder.is_dir():
                raise InputError(f"{place} is a file. Give the name of a folder for the cache.")

    def get(self, key: str) -> Any:
        """Return what was put under `key`, or None."""
        if self._folder:
            with suppress(OSError, ValueError):
                return json.loads((self._folder / f"{key}.json").read_bytes())
        return None

    def put(self, key: str, value: Any) -> None:
        if self._folder:
            with suppress(InputError):  # a full disk is no reason to lose the result in hand
                write_text(self._folder / f"{key}.json", json.dumps(value))
