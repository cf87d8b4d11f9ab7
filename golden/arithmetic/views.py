"""Teaches Numba `compiling.borrowed`. A view made by `carray` has no reference count."""

from collections.abc import Callable
from typing import Any

from numba import carray, types
from numba.extending import intrinsic, lower_builtin, type_callable

from .compiling import borrowed


def _pointer_cast(context: Any, data: Any) -> Any:
    pointer = types.CPointer(data.dtype)
    return pointer(pointer), lambda context, builder, signature, values: values[0]


_as_pointer: Any = intrinsic(_pointer_cast)


def _view(array: Any) -> Any:
    return carray(_as_pointer(array.ctypes), array.shape)


@type_callable(borrowed)
def _type_of_borrowed(context: Any) -> Callable[..., Any]:
    return lambda arguments: arguments


@lower_builtin(borrowed, types.Any)
def _borrow(context: Any, builder: Any, signature: Any, values: Any) -> Any:
    def viewed(kind: Any, value: Any) -> Any:
        if isinstance(kind, types.Array):
            assert kind.layout == "C"
            return context.compile_internal(builder, _view, kind(kind), [value])
        members: Any = kind if isinstance(kind, types.BaseTuple) else ()
        for index, member in enumerate(members):
            view = viewed(member, builder.extract_value(value, index))
            value = builder.insert_value(value, view, index)
        return value

    return viewed(signature.return_type, values[0])
