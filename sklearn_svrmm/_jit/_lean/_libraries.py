"""How a kernel and the functions that it calls become machine code: as one module, once.

Numba would optimise each function and generate code for it, and then do both again for each
caller up to the kernel.
"""

from typing import Any

from llvmlite import binding
from numba.core.codegen import JITCodeLibrary


class _Library(JITCodeLibrary):
    def _optimize_functions(self, module: Any) -> None:
        module.data_layout = self._codegen._data_layout


class LinkedLibrary(_Library):
    """A function that is only ever linked into a kernel, with these LLVM ``attributes``."""

    attributes: tuple[str, ...] = ()

    def add_ir_module(self, module: Any) -> None:
        for function in module.functions:
            for attribute in () if function.is_declaration else self.attributes:
                function.attributes.add(attribute)
        super().add_ir_module(module)

    def finalize(self) -> None:
        self._finalized = True

    def _get_module_for_linking(self) -> Any:
        return self._final_module


class KernelLibrary(_Library):
    """A kernel with all that it calls."""

    def finalize(self) -> None:
        self._own_names = {function.name for function in self._definitions()}
        libraries = list(dict.fromkeys(self._linking_libraries))
        for library in libraries:
            if isinstance(library, LinkedLibrary):
                callees = dict.fromkeys(library._linking_libraries)
                libraries += [callee for callee in callees if callee not in libraries]
        # Numba's own functions are linked only if they are called by then, so they come last.
        self._linking_libraries = sorted(
            libraries, key=lambda library: not isinstance(library, LinkedLibrary)
        )
        super().finalize()

    def _optimize_final_module(self) -> None:
        # Where LLVM sees every call, it drops unused arguments and the checks for exceptions.
        for function in self._definitions():
            if function.name not in self._own_names:
                function.linkage = binding.Linkage.internal
        # Numba's first run of the optimiser only prepares for pruning reference counts.
        passes = self._codegen._module_pass_manager()
        manager, *builder = passes if isinstance(passes, tuple) else [passes]  # by Numba's version
        manager.run(self._final_module, *builder)

    def _definitions(self) -> list[Any]:
        return [one for one in self._final_module.functions if not one.is_declaration]
