"""The machine operations that Numba lacks: vector registers, prefetching and atomics.

A *lanes* argument is a tuple whose length is the vector's width; only its type matters.
A vector of width 1 is a plain scalar, so LLVM can vectorise the loop around it.
"""

import sys
from typing import Any

import numpy as np
from llvmlite import ir
from numba import extending, types
from numba.core import cgutils
from numba.extending import models, register_model

from ...._jit import helper
from ...._typing import Array

WIDEST = 64
# Untyped aliases: a type checker cannot follow what these mean inside a kernel.
intrinsic: Any = extending.intrinsic
signed: Any = np.int64
unsigned: Any = np.uint64
_FAST = ("reassoc", "contract", "nsz")
_INT32 = ir.IntType(32)


class _Vector(types.Type):
    def __init__(self, dtype: Any, width: int) -> None:
        self.dtype, self.width = dtype, width
        super().__init__(f"Vector({dtype}, {width})")


@register_model(_Vector)
class _VectorModel(models.PrimitiveModel):
    def __init__(self, manager: Any, vector: _Vector) -> None:
        scalar = manager.lookup(vector.dtype).get_value_type()
        machine_type = scalar if vector.width == 1 else ir.VectorType(scalar, vector.width)
        super().__init__(manager, vector, machine_type)


def _address(context: Any, builder: Any, signature: Any, args: Any, width: int = 1) -> Any:
    """The address of ``width`` entries from flat offset ``args[1]`` of the array ``args[0]``."""
    array = context.make_array(signature.args[0])(context, builder, args[0])
    offset = context.cast(builder, args[1], signature.args[1], types.intp)
    if context.enable_boundscheck:
        cgutils.do_boundscheck(
            context, builder, builder.add(offset, offset.type(width - 1)), array.nitems
        )
    return builder.gep(array.data, [offset], inbounds=True)


@intrinsic
def load(typing: Any, array: Any, offset: Any, lanes: Any) -> Any:
    """The vector that starts at a flat offset."""
    vector = _Vector(array.dtype, lanes.count)

    def generate(context: Any, builder: Any, signature: Any, args: Any) -> Any:
        pointer = context.get_value_type(vector).as_pointer()
        address = builder.bitcast(
            _address(context, builder, signature, args, vector.width), pointer
        )
        return builder.load(address, align=array.dtype.bitwidth // 8)

    return vector(array, offset, lanes), generate


@intrinsic
def store(typing: Any, array: Any, offset: Any, vector: Any) -> Any:
    """Write a vector at a flat offset."""

    def generate(context: Any, builder: Any, signature: Any, args: Any) -> Any:
        pointer = args[2].type.as_pointer()
        address = builder.bitcast(
            _address(context, builder, signature, args, vector.width), pointer
        )
        builder.store(args[2], address, align=array.dtype.bitwidth // 8)

    return types.void(array, offset, vector), generate


@intrinsic
def zeros(typing: Any, array: Any, lanes: Any) -> Any:
    """A vector of zeros in the array's precision."""
    vector = _Vector(array.dtype, lanes.count)

    def generate(context: Any, builder: Any, signature: Any, args: Any) -> Any:
        return ir.Constant(context.get_value_type(vector), None)

    return vector(array, lanes), generate


@intrinsic
def add_scaled(typing: Any, total: Any, scalar: Any, vector: Any) -> Any:
    """``total + scalar * vector``, in the vectors' precision."""

    def generate(context: Any, builder: Any, signature: Any, args: Any) -> Any:
        factor = context.cast(builder, args[1], scalar, total.dtype)
        if total.width > 1:
            blank = ir.Constant(args[0].type, None)
            factor = builder.insert_element(blank, factor, _INT32(0))
            first_lane = ir.Constant(ir.VectorType(_INT32, total.width), None)
            factor = builder.shuffle_vector(factor, blank, first_lane)
        return builder.fadd(args[0], builder.fmul(factor, args[2], flags=_FAST), flags=_FAST)

    return total(total, scalar, vector), generate


@intrinsic
def sum_of_squares(typing: Any, vector: Any) -> Any:
    """The squared norm of a vector."""

    def generate(context: Any, builder: Any, signature: Any, args: Any) -> Any:
        squares = builder.fmul(args[0], args[0], flags=_FAST)
        if vector.width == 1:
            return squares
        scalar = squares.type.element
        name = f"llvm.vector.reduce.fadd.v{vector.width}f{vector.dtype.bitwidth}"
        declaration = ir.FunctionType(scalar, [scalar, squares.type])
        reduce = cgutils.get_or_insert_function(builder.module, declaration, name)
        return builder.call(reduce, [scalar(0.0), squares], fastmath=_FAST)

    return vector.dtype(vector), generate


@intrinsic
def prefetch(typing: Any, array: Any, offset: Any) -> Any:
    """Start to bring the entry at a flat offset into the cache."""

    def generate(context: Any, builder: Any, signature: Any, args: Any) -> Any:
        address = builder.bitcast(_address(context, builder, signature, args), cgutils.voidptr_t)
        declaration = ir.FunctionType(ir.VoidType(), [address.type, _INT32, _INT32, _INT32])
        function = builder.module.declare_intrinsic("llvm.prefetch", [address.type], declaration)
        builder.call(function, [address, _INT32(0), _INT32(3), _INT32(1)])

    return types.void(array, offset), generate


@intrinsic
def publish(typing: Any, counters: Any, offset: Any, value: Any) -> Any:
    """Set an int64 counter; a thread that observes it also sees all earlier writes."""

    def generate(context: Any, builder: Any, signature: Any, args: Any) -> Any:
        builder.store_atomic(args[2], _address(context, builder, signature, args), "release", 8)

    return types.void(counters, offset, types.int64), generate


@intrinsic
def observe(typing: Any, counters: Any, offset: Any) -> Any:
    """Read a counter that another thread publishes."""

    def generate(context: Any, builder: Any, signature: Any, args: Any) -> Any:
        return builder.load_atomic(_address(context, builder, signature, args), "acquire", 8)

    return types.int64(counters, offset), generate


yield_core = types.ExternalFunction(
    "SwitchToThread" if sys.platform == "win32" else "sched_yield", types.int32()
)


@helper
def row_width(array: Array, lanes: tuple[int, ...]) -> int:
    """``array.shape[1]``, as a constant that LLVM can see when a row is one vector."""
    return len(lanes) if len(lanes) < WIDEST else array.shape[1]
