"""What the tools have already found, kept from one command to the next."""

import json
import os
from contextlib import suppress
from pathlib import Path
from typing import Any

from nullsteer.common.caches import cache_folder
from nullsteer.common.files import PathLike, write_text
from nullsteer.spec import InputError


class Cache:
    """One JSON file for each key. `place` is a folder, True for the user's own, or False."""

    def __init__(self, place: bool | PathLike) -> None:
        self._folder = None
        if place is True:
            self._folder = cache_folder() / "synth"
        elif place is not False:
            self._folder = Path(place)
            if os.path.exists(place) and not os.path.isdir(place):
                raise InputError(f"{place} is a file. Give the name of a folder for the cache.")

    def get(self, key: str) -> Any:
        """Return what was put under `key`, or None."""
        if self._folder:
            with suppress(OSError, ValueError):
                return json.loads((self._folder / f"{key}.json").read_bytes())
        return None

    def put(self, key: str, value: Any) -> None:
        if self._folder:
            with suppress(InputError, OSError):  # a full disk must not lose the result
                write_text(self._folder / f"{key}.json", json.dumps(value))
