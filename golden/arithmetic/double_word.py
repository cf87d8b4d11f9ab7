"""128-bit integers for compiled code, so that wide cores need not be interpreted.

`widened(value, True)` gives one, and arithmetic with it stays that wide until `narrowed`. With
`None` in place of `True`, and in interpreted code, both functions leave the value as it is.
"""

import operator
from collections.abc import Callable
from functools import partial
from typing import Any

from llvmlite import ir
from numba import types
from numba.extending import lower_builtin, lower_cast, models, register_model, type_callable

BITS = 128


def widened(value: int, double: bool | None) -> int:
    return value


def narrowed(value: int) -> int:
    """Return a value that is known to fit 64 bits to that width."""
    return value


class _DoubleWord(types.Type):
    def unify(self, context: Any, other: types.Type) -> types.Type | None:
        return self if isinstance(other, types.Integer) else None


_DOUBLE = _DoubleWord("double_word")


@register_model(_DoubleWord)
class _Storage(models.PrimitiveModel):
    def __init__(self, manager: Any, kind: types.Type) -> None:
        super().__init__(manager, kind, ir.IntType(BITS))


@lower_cast(types.Integer, _DoubleWord)
def _extend(context: Any, builder: Any, source: Any, target: Any, value: Any) -> Any:
    return (builder.sext if source.signed else builder.zext)(value, ir.IntType(BITS))


@type_callable(widened)
def _type_of_widened(context: Any) -> Callable[..., Any]:
    return lambda value, double: types.int64 if double == types.none else _DOUBLE


@lower_builtin(widened, types.Integer, types.Any)
def _widen(context: Any, builder: Any, signature: Any, values: Any) -> Any:
    return context.cast(builder, values[0], signature.args[0], signature.return_type)


@type_callable(narrowed)
def _type_of_narrowed(context: Any) -> Callable[..., Any]:
    return lambda value: types.int64


@lower_builtin(narrowed, types.Any)
def _narrow(context: Any, builder: Any, signature: Any, values: Any) -> Any:
    return builder.trunc(values[0], ir.IntType(64))


def _define(function: Any, result: types.Type, emit: Callable[..., Any]) -> None:
    """Extend a function of two integers to the cases in which either is a double word."""

    def result_type(left: types.Type, right: types.Type) -> types.Type | None:
        return result if _DOUBLE in (left, right) else None

    def lower(context: Any, builder: Any, signature: Any, values: Any) -> Any:
        pairs = zip(values, signature.args, strict=True)
        return emit(builder, *(context.cast(builder, *pair, _DOUBLE) for pair in pairs))

    type_callable(function)(lambda context: result_type)
    for kinds in ((_DoubleWord,) * 2, (_DoubleWord, types.Integer), (types.Integer, _DoubleWord)):
        lower_builtin(function, *kinds)(lower)


def _compare(sign: str, builder: Any, left: Any, right: Any) -> Any:
    return builder.icmp_signed(sign, left, right)


for _function, _emit in {
    operator.add: ir.IRBuilder.add,
    operator.sub: ir.IRBuilder.sub,
    operator.mul: ir.IRBuilder.mul,
    operator.and_: ir.IRBuilder.and_,
    operator.lshift: ir.IRBuilder.shl,
    operator.rshift: ir.IRBuilder.ashr,
}.items():
    _define(_function, _DOUBLE, _emit)
for _function, _sign in {operator.lt: "<", operator.eq: "==", operator.gt: ">"}.items():
    _define(_function, types.boolean, partial(_compare, _sign))
