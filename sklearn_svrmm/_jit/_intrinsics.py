"""The machine operations that Numba lacks: vector registers, atomics, and calls to the outside.

A *lanes* argument is a tuple whose length is the vector's width; only its type matters.
A vector of width 1 is a plain scalar, so LLVM can vectorise the loop around it.

Every import of the package loads this file, so it imports nothing from ``numba.core``.
"""

import sys
from collections.abc import Iterator
from contextlib import suppress
from typing import Any

import numpy as np
from llvmlite import binding, ir
from numba import extending, types

from .._typing import Array
from . import helper
from ._llvm import INT32, call, on_stack, pack, unpack

try:
    from ._references import by_reference
except Exception:  # a changed internal can fail in any way

    @helper
    def by_reference(record: Any) -> Any:
        """By value after all, which takes small fits up to twice as long."""
        return record


WIDEST = 64
# Untyped aliases: a type checker cannot follow what these mean inside a kernel.
intrinsic: Any = extending.intrinsic
signed: Any = np.int64
unsigned: Any = np.uint64
_FAST = ("reassoc", "contract", "nsz")
_BYTES = ir.IntType(8).as_pointer()


class _Vector(types.Type):
    def __init__(self, dtype: Any, width: int) -> None:
        self.dtype, self.width = dtype, width
        # LLVM makes poor code for other widths, so a vector is pieces of powers of two.
        self.pieces = [1 << bit for bit in range(width.bit_length())[::-1] if width >> bit & 1]
        super().__init__(f"Vector({dtype}, {width})")


with suppress(AttributeError):  # then no kernel compiles, but a fitted model still predicts

    @extending.register_model(_Vector)
    class _VectorModel(extending.models.PrimitiveModel):
        def __init__(self, manager: Any, vector: _Vector) -> None:
            one = manager.lookup(vector.dtype).get_value_type()
            pieces = [one if size == 1 else ir.VectorType(one, size) for size in vector.pieces]
            super().__init__(manager, vector, ir.LiteralStructType(pieces))


def _address(context: Any, builder: Any, signature: Any, args: Any, width: int = 1) -> Any:
    """The address of ``width`` entries from flat offset ``args[1]`` of the array ``args[0]``."""
    array = context.make_array(signature.args[0])(context, builder, args[0])
    offset = context.cast(builder, args[1], signature.args[1], types.intp)
    if context.enable_boundscheck:
        last = builder.add(offset, offset.type(width - 1))
        with builder.if_then(builder.icmp_unsigned(">=", last, array.nitems), likely=False):
            context.call_conv.return_user_exc(builder, IndexError, ("index is out of bounds",))
    return builder.gep(array.data, [offset], inbounds=True)


def _piece_addresses(
    context: Any, builder: Any, signature: Any, args: Any, vector: _Vector
) -> Iterator[Any]:
    address = _address(context, builder, signature, args, vector.width)
    for size, piece in zip(vector.pieces, context.get_value_type(vector).elements, strict=True):
        yield builder.bitcast(address, piece.as_pointer())
        address = builder.gep(address, [INT32(size)], inbounds=True)


def _pieces(context: Any, builder: Any, value: Any, vector: _Vector, dtype: Any) -> Iterator[Any]:
    """The pieces of a vector, in the precision ``dtype``."""
    convert = builder.fpext if dtype.bitwidth > vector.dtype.bitwidth else builder.fptrunc
    for k, piece in enumerate(context.get_value_type(_Vector(dtype, vector.width)).elements):
        yield convert(builder.extract_value(value, k), piece)


def _repeated(builder: Any, scalar: Any, like: Any) -> Any:
    if not isinstance(like.type, ir.VectorType):
        return scalar
    blank = ir.Constant(like.type, None)
    first_lane = ir.Constant(ir.VectorType(INT32, like.type.count), None)
    return builder.shuffle_vector(
        builder.insert_element(blank, scalar, INT32(0)), blank, first_lane
    )


@intrinsic
def load(typing: Any, array: Any, offset: Any, lanes: Any) -> Any:
    """The vector that starts at a flat offset."""
    vector = _Vector(array.dtype, lanes.count)

    def generate(context: Any, builder: Any, signature: Any, args: Any) -> Any:
        addresses = _piece_addresses(context, builder, signature, args, vector)
        pieces = [builder.load(at, align=array.dtype.bitwidth // 8) for at in addresses]
        return pack(builder, pieces)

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
        return pack(builder, sums)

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
        return pack(builder, clipped)

    return vector(vector, limit), generate


@intrinsic
def multiply(typing: Any, left: Any, right: Any) -> Any:
    """The product lane by lane, in the precision of ``left``."""

    def generate(context: Any, builder: Any, signature: Any, args: Any) -> Any:
        lefts = unpack(builder, args[0])
        pairs = zip(lefts, _pieces(context, builder, args[1], right, left.dtype), strict=True)
        return pack(builder, [builder.fmul(a, b, flags=_FAST) for a, b in pairs])

    return left(left, right), generate


@intrinsic
def add_product(typing: Any, total: Any, left: Any, right: Any) -> Any:
    """``total + left * right``, for vectors of one type."""

    def generate(context: Any, builder: Any, signature: Any, args: Any) -> Any:
        parts = zip(*(unpack(builder, vector) for vector in args), strict=True)
        sums = [builder.fadd(a, builder.fmul(b, c, flags=_FAST), flags=_FAST) for a, b, c in parts]
        return pack(builder, sums)

    return total(total, total, total), generate


@intrinsic
def sum_lanes(typing: Any, vector: Any) -> Any:
    """The sum of a vector's entries."""

    def generate(context: Any, builder: Any, signature: Any, args: Any) -> Any:
        total = context.get_constant(vector.dtype, 0.0)
        for size, piece in zip(vector.pieces, unpack(builder, args[0]), strict=True):
            if size == 1:
                total = builder.fadd(total, piece, flags=_FAST)
                continue
            name = f"llvm.vector.reduce.fadd.v{size}f{vector.dtype.bitwidth}"
            total = call(builder, name, total.type, total, piece, fastmath=_FAST)
        return total

    return vector.dtype(vector), generate


@intrinsic
def polynomial(typing: Any, x: Any, coefficients: Any) -> Any:
    """Horner's rule, highest power first, and unrolled so that a loop around it is vectorised."""

    def generate(context: Any, builder: Any, signature: Any, args: Any) -> Any:
        total, *others = unpack(builder, args[1])
        for coefficient in others:
            total = builder.fadd(
                builder.fmul(total, args[0], flags=_FAST), coefficient, flags=_FAST
            )
        return total

    return types.float64(types.float64, coefficients), generate


def _bit_cast(context: Any, builder: Any, signature: Any, args: Any) -> Any:
    return builder.bitcast(args[0], context.get_value_type(signature.return_type))


@intrinsic
def to_bits(typing: Any, x: Any) -> Any:
    """Return the bits of a float64 as an int64. Numba would compile a function for ``view``."""
    return types.int64(types.float64), _bit_cast


@intrinsic
def from_bits(typing: Any, bits: Any) -> Any:
    """Return the float64 that has the bits of an int64."""
    return types.float64(types.int64), _bit_cast


@intrinsic
def prefetch(typing: Any, array: Any, offset: Any) -> Any:
    """Start to bring the entry at a flat offset into the cache."""

    def generate(context: Any, builder: Any, signature: Any, args: Any) -> Any:
        address = builder.bitcast(_address(context, builder, signature, args), _BYTES)
        declaration = ir.FunctionType(ir.VoidType(), [address.type, INT32, INT32, INT32])
        function = builder.module.declare_intrinsic("llvm.prefetch", [address.type], declaration)
        builder.call(function, [address, INT32(0), INT32(3), INT32(1)])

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
    "svrmm_dposv", extending.get_cython_function_address("scipy.linalg.cython_lapack", "dposv")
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
            on_stack(builder, value)
            for value in (args[2].type(ord("U")), args[2], args[2].type(1), args[2].type(0))
        )
        pointers = upper, n, one, matrix.data, n, vector.data, n, info
        call(builder, "svrmm_dposv", ir.VoidType(), *pointers)
        return builder.icmp_signed("!=", builder.load(info), args[2].type(0))

    return types.boolean(matrix, vector, types.int64), generate


@intrinsic
def call_back(typing: Any, address: Any, argument: Any) -> Any:
    """Call the C function ``void f(int64)`` at an address."""

    def generate(context: Any, builder: Any, signature: Any, args: Any) -> Any:
        declaration = ir.FunctionType(ir.VoidType(), [args[1].type])
        builder.call(builder.inttoptr(args[0], declaration.as_pointer()), [args[1]])

    return types.void(types.int64, types.int64), generate


@intrinsic
def yield_core(typing: Any) -> Any:
    """Let another thread run."""

    def generate(context: Any, builder: Any, signature: Any, args: Any) -> Any:
        call(builder, "SwitchToThread" if sys.platform == "win32" else "sched_yield", INT32)

    return types.void(), generate


@helper
def dot(left: Any, right: Any) -> Any:
    """The inner product, in the precision of ``left``."""
    return sum_lanes(multiply(left, right))


@helper
def row_width(array: Array, lanes: tuple[int, ...]) -> int:
    """``array.shape[1]``, as a constant that LLVM can see when a row is one vector."""
    return len(lanes) if len(lanes) < WIDEST else array.shape[1]
