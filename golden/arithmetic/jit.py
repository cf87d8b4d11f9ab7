"""Compiles a loop with Numba, which caches the code. Import this late, as Numba is slow to load."""

import hashlib
import shutil
import threading
from collections.abc import Callable, Iterable
from contextlib import suppress
from functools import cache
from pathlib import Path
from typing import Any

import numba
import numpy as np
from filelock import FileLock
from numba.extending import register_jitable

from nullsteer.common.caches import cache_folder
from nullsteer.spec import arithmetic

from . import views  # noqa: F401  # it teaches Numba `borrowed`
from .compiling import MARKED
from .double_word import with_double_words

Loop = Callable[..., None]

_CONFIG: Any = numba.config
DISABLED = bool(_CONFIG.DISABLE_JIT)
_OPTIONS: dict[str, Any] = {"error_model": "numpy", "nogil": True}
# Numba's cache does not tell apart code that was compiled under different values of these.
_SETTINGS = ("OPT", "LOOP_VECTORIZE", "SLP_VECTORIZE", "BOUNDSCHECK", "DEBUGINFO_DEFAULT")
_COMPILING = threading.Lock()


def compiled(loop: Loop, name: str = "") -> Loop:
    """Return the loop, to be compiled on first use with each set of types. It releases the GIL.

    Closures of one function each need a `name`, or Numba may give their code the same symbol.
    """
    loop.__qualname__ += name
    variants: dict[Any, Loop] = {}

    def call(*given: Any) -> None:
        arguments = tuple(map(with_double_words, given))
        if (kinds := _kinds(arguments)) not in variants:
            with _COMPILING:
                variants[kinds] = _variant(loop, tuple(map(numba.typeof, arguments)))
        variants[kinds](*arguments)

    return loop if DISABLED else call


def _kinds(value: Any) -> Any:
    """Return what decides an argument's type, in far less time than `typeof` takes."""
    if isinstance(value, tuple):
        return type(value), *map(_kinds, value)
    return (value.dtype, value.ndim, value.flags.num) if type(value) is np.ndarray else type(value)


@cache
def _variant(loop: Loop, signature: tuple[Any, ...]) -> Any:
    while MARKED:  # a call would copy the named tuples, so each function is inlined
        register_jitable(forceinline=True, error_model="numpy")(MARKED.pop())
    settings = [getattr(_CONFIG, name) for name in _SETTINGS]
    key = f"{_source_digest()} {settings} {loop.__qualname__} {signature}"
    folder = cache_folder() / "model" / hashlib.sha256(key.encode()).hexdigest()[:32]
    checksum, variant = folder / "checksum", numba.njit(**_OPTIONS)(loop)
    # One process compiles while the others wait. If the cache fails, the code stays in memory.
    with suppress(OSError, NotImplementedError), FileLock(folder.with_suffix(".lock")):
        # Numba would run damaged code.
        if not checksum.exists() or checksum.read_bytes() != _digest(folder.rglob("*.nb?")):
            shutil.rmtree(folder, ignore_errors=True)
        variant = _cached_in(folder, loop) or variant
        variant.compile(signature)
        if variant.stats.cache_misses and variant.stats.cache_path:
            checksum.write_bytes(_digest(folder.rglob("*.nb?")))
    return variant


def _cached_in(folder: Path, loop: Loop) -> Any:
    """Return a dispatcher that caches in the folder, or None if the folder cannot be written."""
    usual, _CONFIG.CACHE_DIR = _CONFIG.CACHE_DIR, str(folder)
    try:
        cached = numba.njit(cache=True, **_OPTIONS)(loop)
    except RuntimeError:
        return None
    finally:
        _CONFIG.CACHE_DIR = usual
    # Numba falls back on other folders, where the code would outlive an edit.
    return cached if Path(cached.stats.cache_path).is_relative_to(folder) else None


@cache
def _source_digest() -> str:
    """Numba notices an edit only in the loop's own file, and not in what the loop calls."""
    folders = Path(__file__).parents[1], Path(arithmetic.__file__).parent
    return _digest(path for folder in folders for path in folder.rglob("*.py")).hex()


def _digest(paths: Iterable[Path]) -> bytes:
    return hashlib.sha256(b"".join(path.read_bytes() for path in sorted(paths))).digest()
