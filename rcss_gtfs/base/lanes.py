"""Arithmetic on whole rows of LANES single-precision numbers, in a few vector instructions.

A loop this short is left scalar by the compiler, and then takes many times as long. So in compiled
code a row is one value, which has `+`, `-`, `*` and the functions here. Either side of an operation
may be a plain number, which then counts for every lane. No lane may hold a NaN.
"""

from __future__ import annotations

import operator
from collections.abc import Callable
from typing import Any

import numpy as np
from llvmlite import ir
from numba import types
from numba.extending import lower_builtin, models, register_model, type_callable

from rcss_gtfs.base.arrays import Floats

LANES = 32

_CACHE_LINE = 64
_VECTOR = ir.VectorType(ir.FloatType(), LANES)
_NO_NAN = ("nnan", "nsz")


def build_rows(count: int) -> Floats:
    """A table whose rows never straddle more cache lines than they must."""
    spare = np.empty((count + 1) * LANES, np.float32)
    start = -spare.ctypes.data % _CACHE_LINE // spare.itemsize
    return spare[start : start + count * LANES].reshape(count, LANES)


# These five say what is meant, and run only under NUMBA_DISABLE_JIT.


def get_row(table: Floats, row: int) -> Floats:
    return table[row].copy()


def set_row(table: Floats, row: int, values: Floats | float) -> None:
    table[row] = values


def least(one: Floats | float, other: Floats | float) -> Floats:
    return np.minimum(one, other)


def most(one: Floats | float, other: Floats | float) -> Floats:
    return np.maximum(one, other)


def if_less(
    one: Floats | float, other: Floats | float, then: Floats | float, otherwise: Floats | float
) -> Floats:
    return np.where(np.less(one, other), then, otherwise)


class _RowType(types.Type):
    def __init__(self) -> None:
        super().__init__("row of lanes")


@register_model(_RowType)
class _RowModel(models.PrimitiveModel):
    def __init__(self, manager: Any, numba_type: Any) -> None:
        super().__init__(manager, numba_type, _VECTOR)


_ROW, _TABLE = _RowType(), types.float32[:, ::1]


def _spread(context: Any, builder: ir.IRBuilder, value: Any, kind: Any) -> Any:
    if kind == _ROW:
        return value
    number = context.cast(builder, value, kind, types.float32)
    first = builder.insert_element(ir.Constant(_VECTOR, None), number, ir.IntType(32)(0))
    return builder.shuffle_vector(first, first, ir.VectorType(ir.IntType(32), LANES)(None))


def _define(function: Callable[..., Any], count: int, emit: Callable[..., Any]) -> None:
    """Teach numba a function of so many rows or numbers, of which one of the first two is a row."""

    def type_call(*kinds: Any) -> Any:
        is_numeric = all(kind == _ROW or isinstance(kind, types.Number) for kind in kinds)
        return _ROW if is_numeric and _ROW in kinds[:2] else None

    def lower(context: Any, builder: ir.IRBuilder, signature: Any, given: Any) -> Any:
        pairs = zip(given, signature.args, strict=True)
        return emit(builder, *(_spread(context, builder, *pair) for pair in pairs))

    typer: Any = (
        (lambda a, b: type_call(a, b)) if count == 2 else lambda a, b, c, d: type_call(a, b, c, d)
    )
    type_callable(function)(lambda _: typer)
    for first in (_RowType, _RowType), (_RowType, types.Number), (types.Number, _RowType):
        lower_builtin(function, *first, *[types.Any] * (count - 2))(lower)


def _emit_choice(builder: ir.IRBuilder, one: Any, other: Any, then: Any, otherwise: Any) -> Any:
    is_less = builder.fcmp_ordered("<", one, other, flags=_NO_NAN)
    return builder.select(is_less, then, otherwise, flags=_NO_NAN)


_define(operator.add, 2, ir.IRBuilder.fadd)
_define(operator.sub, 2, ir.IRBuilder.fsub)
_define(operator.mul, 2, ir.IRBuilder.fmul)
_define(least, 2, lambda builder, one, other: _emit_choice(builder, one, other, one, other))
_define(most, 2, lambda builder, one, other: _emit_choice(builder, one, other, other, one))
_define(if_less, 4, _emit_choice)
type_callable(get_row)(lambda _: lambda table, row: _ROW if table == _TABLE else None)
type_callable(set_row)(lambda _: lambda table, row, values: types.none if table == _TABLE else None)


def _point_to_row(context: Any, builder: ir.IRBuilder, signature: Any, given: Any) -> Any:
    data = context.make_array(signature.args[0])(context, builder, given[0]).data
    row = context.cast(builder, given[1], signature.args[1], types.intp)
    return builder.gep(builder.bitcast(data, _VECTOR.as_pointer()), [row])


@lower_builtin(get_row, types.Array, types.Integer)
def _emit_get(context: Any, builder: ir.IRBuilder, signature: Any, given: Any) -> Any:
    return builder.load(_point_to_row(context, builder, signature, given), align=4)


@lower_builtin(set_row, types.Array, types.Integer, types.Any)
def _emit_set(context: Any, builder: ir.IRBuilder, signature: Any, given: Any) -> Any:
    values = _spread(context, builder, given[2], signature.args[2])
    builder.store(values, _point_to_row(context, builder, signature, given), 4)
    return context.get_dummy_value()
