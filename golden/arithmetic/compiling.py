"""Compiling with Numba, and keeping the result wherever that is possible."""

import zlib
from collections.abc import Callable
from importlib import import_module
from pathlib import Path
from typing import Any

import numba

# The packages whose functions and constants are compiled into a loop over cells.
_COMPILED = (
    "golden.arithmetic",
    "golden.cells",
    "golden.inline",
    "golden.lookaside",
    "spec.arithmetic",
)


def compiled(function: Callable[..., Any], **options: Any) -> Callable[..., Any]:
    """Return the function compiled on first use. It is cached unless no folder can be written."""
    try:
        return numba.njit(cache=True, **options)(function)
    except RuntimeError:
        return numba.njit(**options)(function)


def compiled_loop(loop: Callable[..., Any], cell_type: str) -> Callable[..., Any]:
    """Compile a loop that is specialised for a type of cell."""
    # Numba names its cache after the function, and would not notice a change in another file.
    folders = (Path(import_module(f"nullsteer.{name}").__path__[0]) for name in _COMPILED)
    sources = [path for folder in folders for path in sorted(folder.glob("*.py"))]
    digest = zlib.crc32(b"".join(path.read_bytes() for path in sources))
    loop.__qualname__ = f"{cell_type}_{digest:08x}"
    return compiled(loop, nogil=True)
