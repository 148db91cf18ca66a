"""Small pieces of LLVM code, made with llvmlite alone."""

from typing import Any

from llvmlite import ir

INT32 = ir.IntType(32)


def unpack(builder: Any, packed: Any) -> list[Any]:
    return [builder.extract_value(packed, k) for k in range(len(packed.type.elements))]


def pack(builder: Any, pieces: list[Any]) -> Any:
    packed = ir.LiteralStructType([piece.type for piece in pieces])(ir.Undefined)
    for k, piece in enumerate(pieces):
        packed = builder.insert_value(packed, piece, k)
    return packed


def on_stack(builder: Any, value: Any) -> Any:
    with builder.goto_entry_block():  # in a loop, the stack would grow
        address = builder.alloca(value.type)
    builder.store(value, address)
    return address


def call(builder: Any, name: str, result: Any, *args: Any, **flags: Any) -> Any:
    """Call a function of LLVM's or of the process."""
    declaration = ir.FunctionType(result, [one.type for one in args])
    function = builder.module.globals.get(name) or ir.Function(builder.module, declaration, name)
    return builder.call(function, args, **flags)
