"""How kernels are compiled and cached. Numba's compiler is reached only through this package.

The *lean* compiler is built on Numba's internals, and is several times as quick. Wherever it
cannot serve, the *plain* one does: ``njit`` and ``overload``.
"""

import os
import warnings
from collections.abc import Callable
from contextlib import suppress
from functools import wraps
from typing import Any

import numba.extending

from ._cache import cached_dispatcher

_numba: Any = numba  # its type stubs lack the options and settings used here

TESTED_VERSIONS = [f"0.{minor}" for minor in range(61, 69)]
IS_TESTED = ".".join(numba.__version__.split(".")[:2]) in TESTED_VERSIONS
_OPTIONS: dict[str, Any] = {
    # Not "nnan" or "ninf": the safeguard must see an overflow.
    "fastmath": {"reassoc", "contract", "nsz", "arcp"},
    "error_model": "numpy",
}

compiler = "plain"
if IS_TESTED and not os.environ.get("SVRMM_PLAIN_NUMBA"):
    with suppress(Exception):  # a changed internal can fail in any way
        from . import _lean

        compiler = "lean"


def check_jit_enabled() -> None:
    if _numba.config.DISABLE_JIT:
        raise RuntimeError(
            "Fitting needs Numba's compiler, which NUMBA_DISABLE_JIT turns off. Unset that "
            "environment variable and start Python again. A fitted model predicts without it."
        )


def _compile_error(dispatcher: Any, arguments: tuple[Any, ...]) -> Exception | None:
    types = tuple(map(numba.typeof, arguments))
    try:
        dispatcher.compile(types)
    except Exception as error:
        return error
    return None


def kernel(function: Callable[..., Any]) -> Any:
    """Compile on first call, release the GIL, and cache on disk where that is possible."""
    dispatchers: dict[str, Any] = {}

    def dispatcher(name: str) -> Any:
        if name not in dispatchers:
            options = _OPTIONS | (_lean.KERNEL_OPTIONS if name == "lean" else {})
            dispatchers.setdefault(name, cached_dispatcher(function, name, nogil=True, **options))
        return dispatchers[name]

    @wraps(function)
    def call(*arguments: Any) -> Any:
        global compiler
        tried = dispatcher(compiler)
        try:
            return tried(*arguments)
        except Exception as error:
            check_jit_enabled()
            if not _compile_error(tried, arguments):
                raise  # the kernel has run, and must not run twice
            if plain_error := _compile_error(dispatcher("plain"), arguments):
                raise RuntimeError(
                    f"Numba {numba.__version__} cannot compile {function.__name__}. Fitting is "
                    f"tested with Numba {TESTED_VERSIONS[0]} to {TESTED_VERSIONS[-1]}. A fitted "
                    "model predicts with any."
                ) from plain_error
            warnings.warn(
                f"The lean compiler failed on {function.__name__}, so Numba's own takes over. "
                f"Only first fits take longer. The cause: {error!r}",
                RuntimeWarning,
                stacklevel=2,
            )
        compiler = "plain"
        return call(*arguments)

    return _link(call, lambda *types: function, "noinline")  # to another kernel, it is a routine


def _link(name: Any, choose: Callable[..., Any], *attributes: str) -> Any:
    """Let kernels call ``name``. It stands for the function that ``choose`` picks by type."""
    _numba.extending.overload(name, jit_options=_OPTIONS, strict=False)(choose)
    if compiler == "lean":
        with suppress(Exception):  # without a stand-in, the overload serves both compilers
            _lean.link(name, choose, attributes, _OPTIONS)
    return name


def helper(function: Callable[..., Any]) -> Any:
    """Mark a function that is compiled in line into the kernels that call it."""
    return _link(function, lambda *types: function, "alwaysinline")


def routine(function: Callable[..., Any]) -> Any:
    """Mark a function that kernels call, and whose loops are worth vectorising."""
    return _link(function, lambda *types: function, "noinline")


def scalar_routine(function: Callable[..., Any]) -> Any:
    """The same for loops over records, where unrolling and vectorising only cost compile time."""
    return _link(function, lambda *types: function, "noinline", "optsize")


def by_layout(dense: Callable[..., Any], sparse: Callable[..., Any]) -> Any:
    """A helper that is ``dense`` or ``sparse``, by the type of its first argument."""
    return _link(dense, lambda rows, *rest: dense if rows[0].ndim == 2 else sparse, "alwaysinline")
