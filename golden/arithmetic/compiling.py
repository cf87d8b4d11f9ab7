"""Runs a loop over cells as machine code, which is kept in the user's cache.

Numba compiles the loop. Importing it takes longer than a million snapshots do, so the code is
cached in a form that loads without it, and only `machine_code` imports it.
"""

import ctypes
import hashlib
import sys
import threading
from collections.abc import Callable
from contextlib import suppress
from functools import cache
from importlib import import_module
from importlib.util import find_spec
from pathlib import Path
from typing import Any, TypeVar

import numpy as np

from nullsteer.common.caches import cache_folder
from nullsteer.common.errors import InputError
from nullsteer.common.files import new_file

Function = TypeVar("Function", bound=Callable[..., Any])

ENTRY = "nullsteer_loop"  # the symbol that takes the arguments, as one array of words
MARKED: dict[Callable[..., Any], bool] = {}  # what a loop may call, and whether it is inlined

# The packages whose functions and constants are compiled into a loop over cells.
_COMPILED = (
    "golden.arithmetic",
    "golden.cells",
    "golden.inline",
    "golden.lookaside",
    "spec.arithmetic",
)
_DIGEST_BYTES = 32
_LLVM = threading.Lock()


def compilable(function: Function) -> Function:
    """Mark a function that a compiled loop calls. It may not allocate an array or raise."""
    MARKED[function] = False
    return function


def inlined(function: Function) -> Function:
    """The same, for a function that takes so many arguments that a call would be slow."""
    MARKED[function] = True
    return function


class CompiledLoop:
    """Takes words, double words, None, C-ordered arrays, and named tuples. It releases the GIL."""

    def __init__(self, loop: Callable[..., None], name: str) -> None:
        self._loop, self._name = loop, name
        self._variants: dict[str, Callable[..., None]] = {}

    def __call__(self, *arguments: Any) -> None:
        packed = _Packed()
        unpacking = ", ".join(map(packed.add, arguments))
        with _LLVM:
            if unpacking not in self._variants:
                self._variants[unpacking] = _loaded(self._object_code(unpacking, packed.classes))
        words = (ctypes.c_int64 * len(packed.words))(*packed.words)
        self._variants[unpacking](words, words)

    def _object_code(self, unpacking: str, classes: dict[str, type]) -> bytes:
        key = hashlib.sha256(f"{_environment()} {self._name} {unpacking}".encode()).hexdigest()
        path = cache_folder() / "model" / key[:32]
        with suppress(OSError):
            stored = path.read_bytes()
            digest, code = stored[:_DIGEST_BYTES], stored[_DIGEST_BYTES:]
            if hashlib.sha256(code).digest() == digest:  # damaged code would crash the process
                return code
        from .machine_code import object_code

        code = object_code(self._loop, unpacking, classes)
        with suppress(InputError), new_file(path) as scratch:
            scratch.write_bytes(hashlib.sha256(code).digest() + code)
        return code


class _Packed:
    """Arguments as a list of words. `add` returns the expression that unpacks one again."""

    def __init__(self) -> None:
        self.words: list[int] = []
        self.classes: dict[str, type] = {}

    def add(self, value: Any) -> str:
        if value is None or isinstance(value, float):  # compiled code has no use for a float
            return "None"
        if isinstance(value, tuple):
            self.classes[type(value).__name__] = type(value)
            return f"{type(value).__name__}({', '.join(map(self.add, value))})"
        if isinstance(value, int) and value.bit_length() > 63:
            return f"joined({self.add(value >> 63)}, {self.add(value % 2**63)})"
        at = len(self.words)
        if not isinstance(value, np.ndarray):
            self.words.append(int(value))
            return f"words[{at}]"
        assert value.flags.c_contiguous
        self.words.append(value.ctypes.data)
        shape = "".join(f"{self.add(size)}, " for size in value.shape)
        return f"carray(pointers[{at}], ({shape}), np.{value.dtype.type.__name__})"


@cache
def _environment() -> str:
    """Describe all else that the machine code depends on."""
    import llvmlite.binding as llvm

    folders = (Path(import_module(f"nullsteer.{name}").__path__[0]) for name in _COMPILED)
    sources = [path for folder in folders for path in sorted(folder.glob("*.py"))]
    numba = find_spec("numba")
    assert numba and numba.origin
    sources.append(Path(numba.origin).with_name("_version.py"))
    digest = hashlib.sha256(b"".join(path.read_bytes() for path in sources if path.exists()))
    return f"{digest.hexdigest()} {sys.version} {llvm.get_process_triple()} {_processor()}"


def _processor() -> tuple[str, str]:
    import llvmlite.binding as llvm

    with suppress(RuntimeError):
        return llvm.get_host_cpu_name(), llvm.get_host_cpu_features().flatten()
    return llvm.get_host_cpu_name(), ""


def target_machine() -> Any:
    import llvmlite.binding as llvm

    llvm.initialize_native_target()
    llvm.initialize_native_asmprinter()
    target = llvm.Target.from_triple(llvm.get_process_triple())
    return target.create_target_machine(*_processor(), opt=3, jit=True)


def _loaded(code: bytes) -> Callable[..., None]:
    import llvmlite.binding as llvm

    engine = llvm.create_mcjit_compiler(llvm.parse_assembly(""), target_machine())
    engine.add_object_file(llvm.ObjectFileRef.from_data(code))
    engine.finalize_object()
    address = engine.get_function_address(ENTRY)
    engine.detach()  # the code must outlive this call
    return ctypes.CFUNCTYPE(None, ctypes.c_void_p, ctypes.c_void_p)(address)
