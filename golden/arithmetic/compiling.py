"""What the source of a compiled loop needs. It remains plain Python, and runs without Numba."""

from collections.abc import Callable
from typing import Any, TypeVar

Function = TypeVar("Function", bound=Callable[..., Any])

MARKED: list[Callable[..., Any]] = []


def compilable(function: Function) -> Function:
    """Mark a function that a compiled loop calls."""
    MARKED.append(function)
    return function


def borrowed(arguments: tuple[Any, ...]) -> tuple[Any, ...]:
    """In compiled code, stop counting references to the arrays, which takes a fifth of the time.

    They must be a loop's own arguments, so that its caller keeps them alive, and in C order.
    """
    return arguments
