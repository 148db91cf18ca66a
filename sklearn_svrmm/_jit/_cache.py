"""The kernels' cache on disk.

Numba watches only a kernel's own file, reuses its file names when that changes, and writes its
index before the code. So each build of a kernel gets a name, and with it files, of its own.
"""

import hashlib
import time
from collections.abc import Callable
from contextlib import suppress
from pathlib import Path
from types import FunctionType
from typing import Any

import numba

from ._sources import source_digest

_numba: Any = numba  # its type stubs lack the options and settings used here
# Seconds. Builds that take turns in one folder would otherwise remove each other's files for ever.
_KEEP_OTHER_BUILDS = 24 * 3600


def cached_dispatcher(function: Callable[..., Any], compiler: str, **options: Any) -> Any:
    """``njit``, with a cache if the source is known and a folder is writable."""
    if sources := source_digest(function.__module__):
        settings = sources, compiler, numba.__version__, _numba.config.BOUNDSCHECK
        build = hashlib.sha256(repr(settings).encode()).hexdigest()[:16]
        renamed = FunctionType(function.__code__, function.__globals__)
        renamed.__qualname__ = f"{function.__name__}_{build}"
        with suppress(RuntimeError, OSError):  # no writable folder
            dispatcher = _numba.njit(cache=True, **options)(renamed)
            with suppress(AttributeError):  # Numba's own cache then has to do
                module = function.__module__.rpartition(".")[2]
                dispatcher._cache = _GuardedCache(dispatcher._cache, module, build)
            return dispatcher
    return _numba.njit(**options)(function)


class _GuardedCache:
    """Numba's disk cache, made safe against races, damage and full disks."""

    def __init__(self, cache: Any, module: str, build: str) -> None:
        self._cache, self._module, self._build = cache, module, build

    def __getattr__(self, name: str) -> Any:
        return getattr(self._cache, name)

    def load_overload(self, signature: Any, *rest: Any) -> Any:
        try:
            compiled = self._cache.load_overload(signature, *rest)
            # Two processes that save different signatures at once can cross their files.
            return compiled if compiled and compiled.signature.args == tuple(signature) else None
        except Exception:  # a damaged entry can fail to unpickle in any way
            with suppress(Exception):
                self._cache.flush()  # saving reads the index first, so a damaged one would stay
            return None

    def save_overload(self, *entry: Any) -> None:
        with suppress(Exception):  # a cache that cannot be written only costs time
            self._remove_old_builds()
        with suppress(Exception):
            self._cache.save_overload(*entry)

    def _remove_old_builds(self) -> None:
        for path in Path(self._cache.cache_path).glob(f"{self._module}.*.nb[ic]"):
            is_old = time.time() - path.stat().st_mtime > _KEEP_OTHER_BUILDS
            if is_old and self._build not in path.name:
                path.unlink()
