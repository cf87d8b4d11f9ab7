"""Teaches Numba the 128-bit integers of `fixed.widened`, so that wide cores are compiled too."""

import operator
from collections.abc import Callable
from dataclasses import dataclass
from functools import partial
from typing import Any

from llvmlite import ir
from numba import types
from numba.extending import (
    NativeValue,
    lower_builtin,
    lower_cast,
    models,
    register_model,
    type_callable,
    typeof_impl,
    unbox,
)

from .fixed import DOUBLE_BITS, bit_length, factor, narrowed, widened


class _DoubleWord(types.Type):
    def unify(self, context: Any, other: types.Type) -> types.Type | None:
        return self if isinstance(other, types.Integer) else None


_DOUBLE = _DoubleWord("double_word")


@register_model(_DoubleWord)
class _Storage(models.PrimitiveModel):
    def __init__(self, manager: Any, kind: types.Type) -> None:
        super().__init__(manager, kind, ir.IntType(DOUBLE_BITS))


@dataclass
class _Halves:
    """A double word on its way into compiled code."""

    high: int
    low: int  # 63 bits


def with_double_words(value: Any) -> Any:
    """Prepare an argument in which an integer, perhaps in a named tuple, may not fit a word."""
    if isinstance(value, tuple):
        return type(value)(*map(with_double_words, value))
    if isinstance(value, int) and value.bit_length() > 63:
        return _Halves(*divmod(value, 2**63))
    return value


typeof_impl.register(_Halves)(lambda value, context: _DOUBLE)


@unbox(_DoubleWord)
def _join(kind: types.Type, halves: Any, c: Any) -> NativeValue:
    def half(name: str) -> Any:
        number = c.pyapi.object_getattr_string(halves, name)
        word = c.unbox(types.int64, number).value
        c.pyapi.decref(number)
        return c.builder.sext(word, ir.IntType(DOUBLE_BITS))

    high = half("high")
    return NativeValue(c.builder.add(c.builder.shl(high, high.type(63)), half("low")))


@lower_cast(types.Integer, _DoubleWord)
def _extend(context: Any, builder: Any, source: Any, target: Any, value: Any) -> Any:
    return (builder.sext if source.signed else builder.zext)(value, ir.IntType(DOUBLE_BITS))


@type_callable(factor)
@type_callable(widened)
def _type_of_widened(context: Any) -> Callable[..., Any]:
    return lambda value, double: types.int64 if double == types.none else _DOUBLE


@lower_builtin(widened, types.Any, types.Any)
def _widen(context: Any, builder: Any, signature: Any, values: Any) -> Any:
    return context.cast(builder, values[0], signature.args[0], signature.return_type)


@lower_builtin(factor, types.Integer, types.Any)
def _factor(context: Any, builder: Any, signature: Any, values: Any) -> Any:
    if signature.return_type == _DOUBLE:
        return _widen(context, builder, signature, values)
    return builder.sext(builder.trunc(values[0], ir.IntType(32)), ir.IntType(64))


@type_callable(narrowed)
def _type_of_narrowed(context: Any) -> Callable[..., Any]:
    return lambda value: types.int64


@lower_builtin(narrowed, types.Any)
def _narrow(context: Any, builder: Any, signature: Any, values: Any) -> Any:
    return builder.trunc(values[0], ir.IntType(64))


@type_callable(bit_length)
def _type_of_bit_length(context: Any) -> Callable[..., Any]:
    return lambda value: types.int64


@lower_builtin(bit_length, types.Any)
def _bit_length(context: Any, builder: Any, signature: Any, values: Any) -> Any:
    (value,) = values
    zeros = builder.ctlz(value, ir.IntType(1)(0))
    return builder.trunc(builder.sub(value.type(value.type.width), zeros), ir.IntType(64))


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
    operator.xor: ir.IRBuilder.xor,
    operator.lshift: ir.IRBuilder.shl,
    operator.rshift: ir.IRBuilder.ashr,
}.items():
    _define(_function, _DOUBLE, _emit)
for _function, _sign in {operator.lt: "<", operator.eq: "==", operator.gt: ">"}.items():
    _define(_function, types.boolean, partial(_compare, _sign))
