"""Refuse a fit that cannot fit in memory, before it allocates anything."""

import ctypes
import os
from collections.abc import Iterator
from contextlib import suppress
from pathlib import Path, PurePosixPath

_OWN_CGROUPS = Path("/proc/self/cgroup")
_CGROUP_ROOT = Path("/sys/fs/cgroup")
_ALWAYS_FITS = 1 << 26  # bytes; reading the limits would slow a small fit


class TooLargeError(MemoryError, ValueError):
    """The problem's arrays would not fit in memory."""


class _MemoryStatus(ctypes.Structure):
    """Windows' ``MEMORYSTATUSEX``."""

    _fields_ = (
        ("length", ctypes.c_uint32),
        ("load", ctypes.c_uint32),
        ("total_physical", ctypes.c_uint64),
        ("others", ctypes.c_uint64 * 6),
    )


def _physical_memory() -> Iterator[int]:
    if windows := getattr(ctypes, "windll", None):
        status = _MemoryStatus(length=ctypes.sizeof(_MemoryStatus))
        if windows.kernel32.GlobalMemoryStatusEx(ctypes.pointer(status)):
            yield status.total_physical
        return
    with suppress(AttributeError, ValueError, OSError):
        if (n_pages := os.sysconf("SC_PHYS_PAGES")) > 0:
            yield n_pages * os.sysconf("SC_PAGE_SIZE")


def _cgroup_limits() -> Iterator[int]:
    """Those of the process's control group and of every group above it, in versions 1 and 2."""
    groups = {"": "/", "memory": "/"}  # version 2 names no controller
    with suppress(OSError, ValueError):
        for line in _OWN_CGROUPS.read_text().splitlines():
            _, controllers, path = line.split(":", 2)
            groups.update(dict.fromkeys(controllers.split(","), path))
    for controller, file in ("", "memory.max"), ("memory", "memory.limit_in_bytes"):
        group = PurePosixPath(groups[controller].lstrip("/"))
        for folder in group, *group.parents:
            with suppress(OSError, ValueError):  # no such file, or "max"
                yield int((_CGROUP_ROOT / controller / folder / file).read_text())


def _room_under_rlimits() -> Iterator[int]:
    with suppress(ImportError):
        import resource

        pages = [0] * 6
        with suppress(OSError):
            pages = [int(field) for field in Path("/proc/self/statm").read_text().split()]
        for kind, used in (resource.RLIMIT_AS, pages[0]), (resource.RLIMIT_DATA, pages[5]):
            cap = resource.getrlimit(kind)[0]
            if cap != resource.RLIM_INFINITY:
                yield max(cap - used * resource.getpagesize(), 0)


def check_memory(n_bytes: float, problem: str) -> None:
    if n_bytes <= _ALWAYS_FITS:
        return
    sources = {
        "the machine has only {} in all": _physical_memory(),
        "this container or job is limited to {} in all": _cgroup_limits(),
        "this process's limits leave it only {}": _room_under_rlimits(),
    }
    limits = [(limit, words) for words, found in sources.items() for limit in found]
    limit, words = min(limits, default=(n_bytes, ""))
    if n_bytes > limit:
        raise TooLargeError(
            f"Fitting {problem} would need about {n_bytes / 2**30:,.1f} GiB of memory, but "
            f"{words.format(f'{limit / 2**30:,.1f} GiB')}. Make the problem smaller."
        )
