"""Refuse a fit that cannot fit in memory, before it allocates anything."""

import os
from contextlib import suppress
from pathlib import Path

_CGROUP_LIMITS = ("/sys/fs/cgroup/memory.max", "/sys/fs/cgroup/memory/memory.limit_in_bytes")


class TooLargeError(MemoryError, ValueError):
    """The problem's arrays would not fit in memory."""


def _memory_limit() -> float:
    """The least of the machine's memory, the container's and what the process may still map."""
    limits = [float("inf")]
    with suppress(AttributeError, ValueError, OSError):
        limits.append(os.sysconf("SC_PAGE_SIZE") * os.sysconf("SC_PHYS_PAGES"))
    for path in _CGROUP_LIMITS:
        with suppress(OSError, ValueError):
            limits.append(int(Path(path).read_text()))
    with suppress(ImportError):
        import resource

        pages = [0] * 6
        with suppress(OSError):
            pages = [int(field) for field in Path("/proc/self/statm").read_text().split()]
        for kind, used in (resource.RLIMIT_AS, pages[0]), (resource.RLIMIT_DATA, pages[5]):
            cap = resource.getrlimit(kind)[0]
            if cap != resource.RLIM_INFINITY:
                limits.append(cap - used * resource.getpagesize())
    return min(limits)


def check_memory(n_bytes: float, problem: str) -> None:
    if n_bytes > 1 << 26 and n_bytes > (limit := _memory_limit()):
        raise TooLargeError(
            f"Fitting {problem} would need about {n_bytes / 2**30:,.1f} GiB of memory, but only "
            f"{max(limit, 0) / 2**30:,.1f} GiB is available. Make the problem smaller."
        )
