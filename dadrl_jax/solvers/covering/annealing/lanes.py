"""`WIDTH` float32 numbers as one value of a kernel, which LLVM keeps in the processor's vector registers.

They add, subtract and multiply lane by lane, with each other or with a number. Numba's own loops over rows
this short are far slower, to run and to compile, because they go through memory and check for overlaps.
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
Operation = Callable[[ir.IRBuilder, ir.Value, ir.Value], ir.Value]

_VECTOR = ir.VectorType(ir.FloatType(), WIDTH)
_intrinsic: Callable[..., Any] = (
    extending.intrinsic
)  # whose own hints keep the context that callers leave out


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


def _address(context: Any, builder: ir.IRBuilder, row_type: Any, row: ir.Value, start: ir.Value) -> ir.Value:
    first = context.make_array(row_type)(context, builder, row).data
    return builder.bitcast(builder.gep(first, [start]), _VECTOR.as_pointer())


def _shuffled(builder: ir.IRBuilder, vector: ir.Value, lanes: range | list[int]) -> ir.Value:
    return builder.shuffle_vector(vector, vector, ir.VectorType(ir.IntType(32), len(lanes))(list(lanes)))


def _as_vector(builder: ir.IRBuilder, value: ir.Value) -> ir.Value:
    if value.type == _VECTOR:
        return value
    return _shuffled(builder, builder.insert_element(_VECTOR(None), value, ir.IntType(32)(0)), [0] * WIDTH)


def _lane_by_lane(operation: Operation) -> Callable[[Lanes, Lanes], Lanes]:
    """Either operand may be a number."""

    def code(context: Any, builder: ir.IRBuilder, signature: Any, values: Any) -> ir.Value:
        return operation(builder, *(_as_vector(builder, value) for value in values))

    def typed(_: Any, left: Any, right: Any) -> Any:
        operands = [each if each == _LANES else types.float32 for each in (left, right)]
        return _LANES(*operands), code

    return _intrinsic(typed)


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

    return _intrinsic(lambda _, lanes: (types.float32(_LANES), code))


def _lesser(builder: ir.IRBuilder, left: ir.Value, right: ir.Value) -> ir.Value:
    return builder.select(builder.fcmp_ordered("<", left, right), left, right)


def _greater(builder: ir.IRBuilder, left: ir.Value, right: ir.Value) -> ir.Value:
    return builder.select(builder.fcmp_ordered(">", left, right), left, right)


_define_operator(operator.add, ir.IRBuilder.fadd)
_define_operator(operator.sub, ir.IRBuilder.fsub)
_define_operator(operator.mul, ir.IRBuilder.fmul)
lesser = _lane_by_lane(_lesser)
greater = _lane_by_lane(_greater)
least = _across_lanes(_lesser)
total = _across_lanes(ir.IRBuilder.fadd)
