"""Compiles a loop with Numba, into code that needs nothing of Numba's or Python's to run."""

from collections.abc import Callable
from functools import cache
from typing import Any

import llvmlite.binding as llvm
import numba
import numpy as np
from numba import types
from numba.extending import register_jitable

from . import double_word  # noqa: F401  # it teaches Numba the wide integers
from .compiling import ENTRY, MARKED, target_machine
from .fixed import joined

# So that arrays have no reference counts, and a division cannot raise.
_OPTIONS = {"_nrt": False, "error_model": "numpy"}
# Numba calls these only to report an exception or to free an array, and a loop does neither.
_RUNTIME = ("Py", "_Py", "numba_", "NRT_")
_TRAP = "declare void @llvm.trap() define void @{}() {{ call void @llvm.trap() unreachable }}"


def object_code(loop: Callable[..., None], unpacking: str, classes: dict[str, type]) -> bytes:
    """`unpacking` lists the loop's arguments, as expressions in `words` and `pointers`."""
    for function, inline in (MARKED | {loop: False}).items():
        _register(function, inline)
    names: dict[str, Any] = {"loop": loop, "carray": numba.carray, "np": np, "joined": joined}
    names |= classes
    exec(f"def entry(words, pointers): loop({unpacking})", names)
    signature = types.void(types.CPointer(types.int64), types.CPointer(types.voidptr))
    compiled = numba.cfunc(signature)(names["entry"])
    module = llvm.parse_assembly(compiled.inspect_llvm())
    module.get_function(compiled.native_name).name = ENTRY
    for each in list(module.functions):
        if each.is_declaration and each.name.startswith(_RUNTIME):
            module.link_in(llvm.parse_assembly(_TRAP.format(each.name)))
    return bytes(target_machine().emit_object(module))


@cache
def _register(function: Callable[..., Any], inline: bool) -> None:
    register_jitable(forceinline=inline, **_OPTIONS)(function)
