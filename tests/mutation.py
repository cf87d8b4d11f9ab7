"""Seeding a fault in one function, in memory."""

import inspect
from contextlib import contextmanager
from types import CodeType


def _codes(code):
    yield code
    for constant in code.co_consts:
        if isinstance(constant, CodeType):
            yield from _codes(constant)


@contextmanager
def mutated(function, old, new):
    """Run `function` with `new` in place of the text `old`, whoever has imported it."""
    function = inspect.unwrap(function)
    sound, source = function.__code__, inspect.getsource(function)
    if source.count(old) != 1:
        raise LookupError(f"{function.__qualname__} no longer has one '{old}'. Seed it anew.")
    text = inspect.getsource(inspect.getmodule(function)).replace(source, source.replace(old, new))
    codes = _codes(compile(text, sound.co_filename, "exec"))
    function.__code__ = next(code for code in codes if code.co_qualname == sound.co_qualname)
    try:
        yield
    finally:
        function.__code__ = sound
