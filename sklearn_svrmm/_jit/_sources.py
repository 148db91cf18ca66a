"""The source that a kernel is compiled from, as it was when the package was imported."""

import hashlib
import re
from contextlib import suppress
from functools import cache
from importlib.util import resolve_name
from pathlib import Path

_PACKAGE, _ROOT = __name__.rsplit(".", 2)[0], Path(__file__).parents[1]
_IMPORT = re.compile(r"^ *(?:from +([\w.]+) +)?import +(\([^)]*\)|.*)", re.MULTILINE)


def _read_sources() -> dict[str, bytes]:
    sources = {}
    for path in _ROOT.rglob("*.py"):
        with suppress(OSError):  # an editor's lock file, say
            parts = path.relative_to(_ROOT).with_suffix("").parts
            sources[".".join([_PACKAGE, *parts])] = path.read_bytes()
    return sources


# Read before any kernel's module is, since an upgrade may replace the files before the first fit.
_SOURCES = _read_sources()


@cache
def _imports(module: str) -> set[str]:
    """The package's own modules that this one imports. A syntax tree would take far longer."""
    names: set[str] = set()
    for parent, listed in _IMPORT.findall(re.sub("#.*", "", _SOURCES[module].decode())):
        children = re.findall(r"[\w.]+", listed)
        if parent:
            parent = resolve_name(parent, module.rpartition(".")[0])
            children = [parent, *(f"{parent}.{child}" for child in children)]
        names.update(children, [f"{child}.__init__" for child in children])
    return names & _SOURCES.keys()


@cache
def source_digest(module: str) -> str | None:
    """Of a module and all that it imports, however indirectly. None if it has no source here."""
    if module not in _SOURCES:
        return None
    needed = [module]
    for one in needed:
        needed += _imports(one).difference(needed)
    return hashlib.sha256(b"\0".join(_SOURCES[one] for one in sorted(needed))).hexdigest()
