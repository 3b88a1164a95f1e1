"""`WIDTH` float32 numbers as one value of a kernel, which LLVM keeps in the processor's vector registers.

They do arithmetic lane by lane, with each other or with a number. Numba's own loops over rows this short
are far slower, to run and to compile, because they go through memory and check for overlaps.

The functions here also take plain numbers, as a single lane. So one kernel can be compiled for both.
"""

import operator
from collections.abc import Callable
from typing import Any

import numpy as np
from llvmlite import ir
from numba import extending, types

WIDTH = 64  # four registers of AVX-512, or eight of AVX2
_CACHE_LINE = 64  # bytes; a load that straddles two takes twice as long

Lanes = Any  # to Python, since they exist only in compiled code
Operation = Callable[..., ir.Value]  # of a builder and some values

_VECTOR = ir.VectorType(ir.FloatType(), WIDTH)
_intrinsic: Callable[..., Any] = extending.intrinsic  # its own hints ask callers for a typing context


class _LanesType(types.Type):
    """Lanes, to Numba."""


@extending.register_model(_LanesType)
class _LanesModel(extending.models.PrimitiveModel):
    def __init__(self, manager: Any, lanes_type: _LanesType) -> None:
        super().__init__(manager, lanes_type, _VECTOR)


_LANES = _LanesType("lanes")


def zeros(rows: int, columns: int) -> np.ndarray:
    """float32 [rows, columns], starting on a cache line."""
    size = 4 * rows * columns
    memory = np.zeros(size + _CACHE_LINE, np.uint8)
    start = -memory.ctypes.data % _CACHE_LINE
    return memory[start : start + size].view(np.float32).reshape(rows, columns)


@_intrinsic
def load(_: Any, row: Any, start: Any) -> Lanes:
    """`row[start : start + WIDTH]`, of a contiguous float32 row."""

    def code(context: Any, builder: ir.IRBuilder, signature: Any, values: Any) -> ir.Value:
        return builder.load(_address(context, builder, row, *values), align=4)

    return _LANES(row, types.intp), code


@_intrinsic
def store(_: Any, row: Any, start: Any, lanes: Lanes) -> Any:
    """The reverse of `load`."""

    def code(context: Any, builder: ir.IRBuilder, signature: Any, values: Any) -> None:
        builder.store(values[2], _address(context, builder, row, *values[:2]), align=4)

    return types.void(row, types.intp, _LANES), code


@_intrinsic
def filled(_: Any, number: Any) -> Lanes:
    """`number` in every lane."""
    return _LANES(types.float32), lambda context, builder, signature, values: _as_vector(builder, *values)


@_intrinsic
def get(_: Any, table: Any, row: Any) -> Lanes:
    """A row of a contiguous float32 [rows, WIDTH], or the number in that row of a float64 [rows]."""

    def code(context: Any, builder: ir.IRBuilder, signature: Any, values: Any) -> ir.Value:
        return builder.load(_row_address(context, builder, table, *values), align=4)

    return _held_by(table)(table, types.intp), code


@_intrinsic
def put(_: Any, table: Any, row: Any, lanes: Lanes) -> Any:
    """The reverse of `get`."""

    def code(context: Any, builder: ir.IRBuilder, signature: Any, values: Any) -> None:
        builder.store(values[2], _row_address(context, builder, table, *values[:2]), align=4)

    return types.void(table, types.intp, _held_by(table)), code


@_intrinsic
def if_below(_: Any, left: Any, right: Any, then: Any, otherwise: Any) -> Lanes:
    """`then` in the lanes where `left` is below `right`, and `otherwise` in the rest."""

    def operation(builder: ir.IRBuilder, *values: ir.Value) -> ir.Value:
        return builder.select(builder.fcmp_ordered("<", *values[:2]), *values[2:])

    return _typed(operation, left, right, then, otherwise)


def _held_by(table: Any) -> Any:
    return _LANES if table.ndim == 2 else types.float64


def _row_address(
    context: Any, builder: ir.IRBuilder, table_type: Any, table: ir.Value, row: ir.Value
) -> ir.Value:
    first = context.make_array(table_type)(context, builder, table).data
    return builder.gep(builder.bitcast(first, _VECTOR.as_pointer()) if table_type.ndim == 2 else first, [row])


def _address(context: Any, builder: ir.IRBuilder, row_type: Any, row: ir.Value, start: ir.Value) -> ir.Value:
    first = context.make_array(row_type)(context, builder, row).data
    return builder.bitcast(builder.gep(first, [start]), _VECTOR.as_pointer())


def _shuffled(builder: ir.IRBuilder, vector: ir.Value, lanes: range | list[int]) -> ir.Value:
    return builder.shuffle_vector(vector, vector, ir.VectorType(ir.IntType(32), len(lanes))(list(lanes)))


def _as_vector(builder: ir.IRBuilder, value: ir.Value) -> ir.Value:
    if value.type == _VECTOR:
        return value
    return _shuffled(builder, builder.insert_element(_VECTOR(None), value, ir.IntType(32)(0)), [0] * WIDTH)


def _typed(operation: Operation, *operands: Any) -> tuple[Any, Callable[..., ir.Value]]:
    """The signature and the code of an operation on lanes and numbers. Numbers alone are float64."""
    if _LANES not in operands:
        signature = types.float64(*[types.float64] * len(operands))
        return signature, lambda context, builder, signature, values: operation(builder, *values)

    def code(context: Any, builder: ir.IRBuilder, signature: Any, values: Any) -> ir.Value:
        return operation(builder, *(_as_vector(builder, value) for value in values))

    return _LANES(*(each if each == _LANES else types.float32 for each in operands)), code


def _lane_by_lane(operation: Operation) -> Callable[[Lanes, Lanes], Lanes]:
    return _intrinsic(lambda _, left, right: _typed(operation, left, right))


def _define_operator(symbol: Callable[..., Any], operation: Operation) -> None:
    function = _lane_by_lane(operation)

    @extending.overload(symbol, jit_options={"forceinline": True})
    def for_lanes(left: Any, right: Any) -> Any:
        def apply(left: Any, right: Any) -> Lanes:
            return function(left, right)

        return apply if _LANES in (left, right) else None


def _across_lanes(operation: Operation) -> Callable[[Lanes], float]:
    """Halves are combined in a fixed order, so that every processor rounds alike."""

    def code(context: Any, builder: ir.IRBuilder, signature: Any, values: Any) -> ir.Value:
        vector = values[0]
        while half := vector.type.count // 2:
            low, high = range(half), range(half, 2 * half)
            vector = operation(builder, _shuffled(builder, vector, low), _shuffled(builder, vector, high))
        return builder.extract_element(vector, ir.IntType(32)(0))

    def typed(_: Any, lanes: Any) -> Any:
        return (types.float32(_LANES), code) if lanes == _LANES else _typed(lambda _, number: number, lanes)

    return _intrinsic(typed)


def _lesser(builder: ir.IRBuilder, left: ir.Value, right: ir.Value) -> ir.Value:
    return builder.select(builder.fcmp_ordered("<", left, right), left, right)


def _greater(builder: ir.IRBuilder, left: ir.Value, right: ir.Value) -> ir.Value:
    return builder.select(builder.fcmp_ordered(">", left, right), left, right)


_define_operator(operator.add, ir.IRBuilder.fadd)
_define_operator(operator.sub, ir.IRBuilder.fsub)
_define_operator(operator.mul, ir.IRBuilder.fmul)
_define_operator(operator.truediv, ir.IRBuilder.fdiv)
lesser = _lane_by_lane(_lesser)
greater = _lane_by_lane(_greater)
least = _across_lanes(_lesser)
most = _across_lanes(_greater)
total = _across_lanes(ir.IRBuilder.fadd)
