"""The passes from a function's bytecode to LLVM, without those for features that no kernel uses."""

import copy
import gc
from functools import cache
from typing import Any

from numba.core import compiler, ir, typed_passes, untyped_passes
from numba.core.compiler_machinery import FunctionPass, PassManager, register_pass

from ._libraries import KernelLibrary
from ._lowering import SUBSTITUTES, LeanLower

# What this compiler calls in place of a function, which keeps its meaning for the plain one.
STAND_INS: dict[Any, Any] = dict(SUBSTITUTES)


@register_pass(mutates_CFG=False, analysis_only=False)
class _UseStandIns(FunctionPass):
    _name = "svrmm_use_stand_ins"

    def __init__(self) -> None:
        super().__init__()

    def run_pass(self, state: Any) -> bool:
        for block in state.func_ir.blocks.values():
            for assignment in block.find_insts(ir.Assign):
                value = assignment.value
                is_function = isinstance(value, ir.Global) and callable(value.value)
                if is_function and value.value in STAND_INS:
                    value.name, value.value = f"_{value.name}", STAND_INS[value.value]
        return True


@register_pass(mutates_CFG=True, analysis_only=False)
class _LeanLowering(typed_passes.NativeLowering):
    _name = "svrmm_lowering"
    lowering_class = LeanLower


_PASSES = (
    untyped_passes.TranslateByteCode,
    untyped_passes.FixupArgs,
    untyped_passes.IRProcessing,
    _UseStandIns,
    untyped_passes.GenericRewrites,
    untyped_passes.DeadBranchPrune,
    untyped_passes.ReconstructSSA,
    typed_passes.NopythonTypeInference,
    typed_passes.PreLowerStripPhis,
    _LeanLowering,
    typed_passes.NoPythonBackend,
)


@cache
def _remembering(context: Any) -> Any:
    """A typing context that resolves each call once, where Numba's does at every use and round."""
    known: dict[Any, Any] = {}

    def resolve(function: Any, arguments: Any, keywords: Any) -> Any:
        if keywords or any(isinstance(one, slice | tuple) for one in arguments):  # unhashable
            return context.resolve_function_type(function, arguments, keywords)
        key = function, *arguments
        if key not in known:
            known[key] = context.resolve_function_type(function, arguments, keywords)
        return known[key]

    remembering = copy.copy(context)
    remembering.resolve_function_type = resolve
    return remembering


class LeanCompiler(compiler.CompilerBase):
    """Compiles kernels, and the functions that are linked into them."""

    def define_pipelines(self) -> list[Any]:
        manager = PassManager("svrmm")
        for one in _PASSES:
            manager.add_pass(one)
        manager.finalize()
        return [manager]

    def compile_extra(self, function: Any) -> Any:
        state = self.state
        state.typingctx = _remembering(state.typingctx)
        if state.library is None:
            state.library = KernelLibrary(state.targetctx.codegen(), function.__qualname__)
            state.library.enable_object_caching()
        # Nearly all that the compiler allocates stays alive, so collections would find nothing.
        was_collecting = gc.isenabled()
        gc.disable()
        try:
            return super().compile_extra(function)
        finally:
            if was_collecting:
                gc.enable()
