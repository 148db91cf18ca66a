"""Peers' results that never vary, kept on disk. No timing is ever kept."""

from importlib import metadata

from .datasets import memory


def remembered(distribution, key, compute):
    """``compute()``, once for each ``key`` and version. Empty the cache after changing a peer."""
    return _remembered((distribution, metadata.version(distribution), key), compute)


@memory.cache(ignore=["compute"])
def _remembered(key, compute):
    return compute()
