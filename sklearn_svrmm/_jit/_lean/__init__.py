"""The lean compiler. It replaces parts of Numba's, so it is loaded only on tested versions."""

from collections.abc import Callable
from functools import cache, wraps
from typing import Any

import numba.extending
from numba.core import compiler, registry

from ._libraries import LinkedLibrary
from ._pipeline import STAND_INS, LeanCompiler

_numba: Any = numba  # its type stubs lack what is used here

# Kernels allocate nothing, so they need no reference counts.
_OPTIONS = {"_nrt": False, "no_cfunc_wrapper": True}
KERNEL_OPTIONS = {"pipeline_class": LeanCompiler, **_OPTIONS}


def link(
    name: Any, choose: Callable[..., Any], attributes: tuple[str, ...], options: dict[str, Any]
) -> None:
    """Give ``name`` a stand-in that is linked into its callers with these LLVM ``attributes``."""

    @cache
    def compile_for(*types: Any) -> Any:
        function, target = choose(*types), registry.cpu_target
        flags: Any = compiler.Flags()
        target.options.parse_as_flags(flags, {"nopython": True, **options, **_OPTIONS})
        flags.no_compile = flags.no_cpython_wrapper = True
        library = LinkedLibrary(target.target_context.codegen(), function.__qualname__)
        library.attributes = attributes
        contexts = target.typing_context, target.target_context
        return compiler.compile_extra(
            *contexts, function, types, None, flags, {}, library, LeanCompiler
        )

    def compiled(types: Any) -> Any:
        return compile_for(*map(_numba.types.unliteral, types))

    @wraps(name)
    def stand_in(*types: Any) -> Any:
        return compiled(types).signature

    @_numba.extending.lower_builtin(stand_in, _numba.types.VarArg(_numba.types.Any))
    def lower_call(context: Any, builder: Any, signature: Any, values: Any) -> Any:
        result = compiled(signature.args)
        context.add_linking_libs([result.library])
        return context.call_internal(builder, result.fndesc, signature, values)

    _numba.extending.type_callable(stand_in)(lambda context: stand_in)
    STAND_INS[name] = stand_in
