"""The machine operations that Numba lacks: vector registers, atomics, and calls to the outside.

A *lanes* argument is a tuple whose length is the vector's width; only its type matters.
A vector of width 1 is a plain scalar, so LLVM can vectorise the loop around it.
"""

import sys
from collections.abc import Iterator
from typing import Any

import numpy as np
from llvmlite import binding, ir
from numba import extending, types
from numba.core import cgutils
from numba.core.typing.templates import AttributeTemplate
from numba.extending import get_cython_function_address, models, register_model

from .._typing import Array
from . import helper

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
        # LLVM makes poor code for other widths, so a vector is pieces of powers of two.
        self.pieces = [1 << bit for bit in range(width.bit_length())[::-1] if width >> bit & 1]
        super().__init__(f"Vector({dtype}, {width})")


@register_model(_Vector)
class _VectorModel(models.PrimitiveModel):
    def __init__(self, manager: Any, vector: _Vector) -> None:
        scalar = manager.lookup(vector.dtype).get_value_type()
        pieces = [scalar if size == 1 else ir.VectorType(scalar, size) for size in vector.pieces]
        super().__init__(manager, vector, ir.LiteralStructType(pieces))


class _Reference(types.Type):
    def __init__(self, target: Any) -> None:
        self.target = target
        super().__init__(f"Reference({target})")


@register_model(_Reference)
class _ReferenceModel(models.PrimitiveModel):
    def __init__(self, manager: Any, reference: _Reference) -> None:
        pointer = manager.lookup(reference.target).get_value_type().as_pointer()
        super().__init__(manager, reference, pointer)


@extending.infer_getattr
class _ReferenceFields(AttributeTemplate):
    key = _Reference

    def generic_resolve(self, reference: Any, name: str) -> Any:  # type: ignore[override]
        field = reference.target[reference.target.fields.index(name)]
        return _Reference(field) if isinstance(field, types.BaseNamedTuple) else field


@extending.lower_getattr_generic(_Reference)
def _get_field(context: Any, builder: Any, reference: Any, pointer: Any, name: str) -> Any:
    position = reference.target.fields.index(name)
    address = cgutils.gep_inbounds(builder, pointer, 0, position)
    is_nested = isinstance(reference.target[position], types.BaseNamedTuple)
    return address if is_nested else builder.load(address)


@intrinsic
def by_reference(typing: Any, record: Any) -> Any:
    """A named tuple that a call passes as one address, and not as seven words for each array.

    It offers its fields by name, and lives as long as the function that made it.
    """

    def generate(context: Any, builder: Any, signature: Any, args: Any) -> Any:
        return cgutils.alloca_once_value(builder, args[0])

    return _Reference(record)(record), generate


def _address(context: Any, builder: Any, signature: Any, args: Any, width: int = 1) -> Any:
    """The address of ``width`` entries from flat offset ``args[1]`` of the array ``args[0]``."""
    array = context.make_array(signature.args[0])(context, builder, args[0])
    offset = context.cast(builder, args[1], signature.args[1], types.intp)
    if context.enable_boundscheck:
        cgutils.do_boundscheck(
            context, builder, builder.add(offset, offset.type(width - 1)), array.nitems
        )
    return builder.gep(array.data, [offset], inbounds=True)


def _piece_addresses(
    context: Any, builder: Any, signature: Any, args: Any, vector: _Vector
) -> Iterator[Any]:
    address = _address(context, builder, signature, args, vector.width)
    for size, piece in zip(vector.pieces, context.get_value_type(vector).elements, strict=True):
        yield builder.bitcast(address, piece.as_pointer())
        address = builder.gep(address, [_INT32(size)], inbounds=True)


def _pieces(context: Any, builder: Any, value: Any, vector: _Vector, dtype: Any) -> Iterator[Any]:
    """The pieces of a vector, in the precision ``dtype``."""
    convert = builder.fpext if dtype.bitwidth > vector.dtype.bitwidth else builder.fptrunc
    for k, piece in enumerate(context.get_value_type(_Vector(dtype, vector.width)).elements):
        yield convert(builder.extract_value(value, k), piece)


def _repeated(builder: Any, scalar: Any, like: Any) -> Any:
    if not isinstance(like.type, ir.VectorType):
        return scalar
    blank = ir.Constant(like.type, None)
    first_lane = ir.Constant(ir.VectorType(_INT32, like.type.count), None)
    return builder.shuffle_vector(
        builder.insert_element(blank, scalar, _INT32(0)), blank, first_lane
    )


@intrinsic
def load(typing: Any, array: Any, offset: Any, lanes: Any) -> Any:
    """The vector that starts at a flat offset."""
    vector = _Vector(array.dtype, lanes.count)

    def generate(context: Any, builder: Any, signature: Any, args: Any) -> Any:
        addresses = _piece_addresses(context, builder, signature, args, vector)
        pieces = [builder.load(at, align=array.dtype.bitwidth // 8) for at in addresses]
        return cgutils.pack_struct(builder, pieces)

    return vector(array, offset, lanes), generate


@intrinsic
def store(typing: Any, array: Any, offset: Any, vector: Any) -> Any:
    """Write a vector at a flat offset, in the array's precision."""

    def generate(context: Any, builder: Any, signature: Any, args: Any) -> Any:
        stored = _Vector(array.dtype, vector.width)
        addresses = _piece_addresses(context, builder, signature, args, stored)
        pieces = _pieces(context, builder, args[2], vector, array.dtype)
        for piece, at in zip(pieces, addresses, strict=True):
            builder.store(piece, at, align=array.dtype.bitwidth // 8)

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
    """``total + scalar * vector``, in the precision of ``total``."""

    def generate(context: Any, builder: Any, signature: Any, args: Any) -> Any:
        factor, sums = context.cast(builder, args[1], scalar, total.dtype), []
        for k, piece in enumerate(_pieces(context, builder, args[2], vector, total.dtype)):
            scaled = builder.fmul(_repeated(builder, factor, piece), piece, flags=_FAST)
            sums.append(builder.fadd(builder.extract_value(args[0], k), scaled, flags=_FAST))
        return cgutils.pack_struct(builder, sums)

    return total(total, scalar, vector), generate


@intrinsic
def clip(typing: Any, vector: Any, limit: Any) -> Any:
    """The vector, held between ``-limit`` and ``limit``."""

    def generate(context: Any, builder: Any, signature: Any, args: Any) -> Any:
        highest, clipped = context.cast(builder, args[1], limit, vector.dtype), []
        for piece in _pieces(context, builder, args[0], vector, vector.dtype):
            for beyond, scalar in (">", highest), ("<", builder.fneg(highest)):
                bound = _repeated(builder, scalar, piece)
                piece = builder.select(builder.fcmp_ordered(beyond, piece, bound), bound, piece)
            clipped.append(piece)
        return cgutils.pack_struct(builder, clipped)

    return vector(vector, limit), generate


@intrinsic
def multiply(typing: Any, left: Any, right: Any) -> Any:
    """The product lane by lane, in the precision of ``left``."""

    def generate(context: Any, builder: Any, signature: Any, args: Any) -> Any:
        lefts = cgutils.unpack_tuple(builder, args[0])
        pairs = zip(lefts, _pieces(context, builder, args[1], right, left.dtype), strict=True)
        return cgutils.pack_struct(builder, [builder.fmul(a, b, flags=_FAST) for a, b in pairs])

    return left(left, right), generate


@intrinsic
def add_product(typing: Any, total: Any, left: Any, right: Any) -> Any:
    """``total + left * right``, for vectors of one type."""

    def generate(context: Any, builder: Any, signature: Any, args: Any) -> Any:
        parts = zip(*(cgutils.unpack_tuple(builder, vector) for vector in args), strict=True)
        sums = [builder.fadd(a, builder.fmul(b, c, flags=_FAST), flags=_FAST) for a, b, c in parts]
        return cgutils.pack_struct(builder, sums)

    return total(total, total, total), generate


@intrinsic
def sum_lanes(typing: Any, vector: Any) -> Any:
    """The sum of a vector's entries."""

    def generate(context: Any, builder: Any, signature: Any, args: Any) -> Any:
        total = context.get_constant(vector.dtype, 0.0)
        for size, piece in zip(vector.pieces, cgutils.unpack_tuple(builder, args[0]), strict=True):
            if size == 1:
                total = builder.fadd(total, piece, flags=_FAST)
                continue
            name = f"llvm.vector.reduce.fadd.v{size}f{vector.dtype.bitwidth}"
            declaration = ir.FunctionType(total.type, [total.type, piece.type])
            reduce = cgutils.get_or_insert_function(builder.module, declaration, name)
            total = builder.call(reduce, [total, piece], fastmath=_FAST)
        return total

    return vector.dtype(vector), generate


@intrinsic
def polynomial(typing: Any, x: Any, coefficients: Any) -> Any:
    """Horner's rule, highest power first, and unrolled so that a loop around it is vectorised."""

    def generate(context: Any, builder: Any, signature: Any, args: Any) -> Any:
        total, *others = cgutils.unpack_tuple(builder, args[1])
        for coefficient in others:
            total = builder.fadd(
                builder.fmul(total, args[0], flags=_FAST), coefficient, flags=_FAST
            )
        return total

    return types.float64(types.float64, coefficients), generate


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


binding.add_symbol(
    "svrmm_dposv", get_cython_function_address("scipy.linalg.cython_lapack", "dposv")
)


@intrinsic
def solve_positive_definite(typing: Any, matrix: Any, vector: Any, size: Any) -> Any:
    """LAPACK's ``dposv`` on the lower triangle of a flat matrix; true if it is not definite."""

    def generate(context: Any, builder: Any, signature: Any, args: Any) -> Any:
        matrix, vector = (
            context.make_array(signature.args[k])(context, builder, args[k]) for k in (0, 1)
        )
        # On a little-endian machine, these serve a LAPACK of 32-bit integers too.
        upper, n, one, info = (
            cgutils.alloca_once_value(builder, value)
            for value in (args[2].type(ord("U")), args[2], args[2].type(1), args[2].type(0))
        )
        pointers = upper, n, one, matrix.data, n, vector.data, n, info
        declaration = ir.FunctionType(ir.VoidType(), [pointer.type for pointer in pointers])
        builder.call(
            cgutils.get_or_insert_function(builder.module, declaration, "svrmm_dposv"), pointers
        )
        return builder.icmp_signed("!=", builder.load(info), args[2].type(0))

    return types.boolean(matrix, vector, types.int64), generate


@intrinsic
def call_back(typing: Any, address: Any, argument: Any) -> Any:
    """Call the C function ``void f(int64)`` at an address."""

    def generate(context: Any, builder: Any, signature: Any, args: Any) -> Any:
        declaration = ir.FunctionType(ir.VoidType(), [args[1].type])
        builder.call(builder.inttoptr(args[0], declaration.as_pointer()), [args[1]])

    return types.void(types.int64, types.int64), generate


yield_core = types.ExternalFunction(
    "SwitchToThread" if sys.platform == "win32" else "sched_yield", types.int32()
)


@helper
def dot(left: Any, right: Any) -> Any:
    """The inner product, in the precision of ``left``."""
    return sum_lanes(multiply(left, right))


@helper
def row_width(array: Array, lanes: tuple[int, ...]) -> int:
    """``array.shape[1]``, as a constant that LLVM can see when a row is one vector."""
    return len(lanes) if len(lanes) < WIDEST else array.shape[1]
