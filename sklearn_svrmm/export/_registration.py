"""Registers the converters when skl2onnx is imported, which is too slow to do for every user."""

import sys
from collections.abc import Iterable
from importlib.util import find_spec
from typing import Any

from .._warn import warn

_NAME = "skl2onnx"


def _register(classes: Iterable[type]) -> None:
    try:
        from ._skl2onnx import register

        register(classes)
    except Exception as error:  # another version must not break either import
        warn(f"sklearn-svrmm's converters could not be registered with skl2onnx: {error!r}")


class _Watcher:
    """A finder that leaves the finding to the others, and acts once the module has run."""

    def __init__(self, classes: Iterable[type]) -> None:
        self.classes, self._is_finding = classes, False

    def find_spec(self, name: str, path: Any = None, target: Any = None) -> Any:
        if name != _NAME or self._is_finding:
            return None
        self._is_finding = True
        try:
            spec: Any = find_spec(name)
        finally:
            self._is_finding = False
        if spec and spec.loader:
            spec.loader = _Loader(spec.loader, self.classes)
        return spec


class _Loader:
    """Stands in for another until the module runs."""

    def __init__(self, loader: Any, classes: Iterable[type]) -> None:
        self._loader, self._classes = loader, classes

    def __getattr__(self, name: str) -> Any:
        return getattr(self._loader, name)

    def exec_module(self, module: Any) -> None:
        module.__loader__ = module.__spec__.loader = self._loader
        self._loader.exec_module(module)
        _register(self._classes)


def register_with_skl2onnx(classes: Iterable[type]) -> None:
    if sys.modules.get(_NAME):
        _register(classes)
    else:
        sys.meta_path.insert(0, _Watcher(classes))
