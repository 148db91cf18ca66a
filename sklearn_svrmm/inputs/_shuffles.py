"""Finds the shuffles that leave a Dask collection's rows in no fixed order.

``merge``, ``set_index``, ``sort_values`` and ``shuffle`` put rows in the order of their arrival,
which differs between evaluations. And Dask gives ``table[columns]`` and ``table.y`` a shuffle each.
"""

from collections.abc import Sequence
from typing import Any

from dask.optimization import cull
from dask.utils import key_split

from ._lazy import is_dask_frame

ORDERED = "svrmm-ordered"  # names the tasks that undo the effect


def shuffles_of(blocks: Sequence[Any]) -> set[Any]:
    """Their barrier tasks. One that all blocks draw on alike, as a statistic does, moves no row."""
    graph = {key: task for block in (blocks[0], blocks[-1]) for key, task in block.dask.items()}
    kinds = {key: key_split(key) for key in graph}
    barriers = {key for key, kind in kinds.items() if kind.endswith("barrier")}
    if not barriers or ORDERED in kinds.values():
        return set()
    first, last = (cull(graph, block.key)[1] for block in (blocks[0], blocks[-1]))
    own = first.keys() ^ last.keys() if len(blocks) > 1 else first.keys()
    needs = first | last
    return {b for key in own if "rechunk" not in kinds[key] for b in barriers & set(needs[key])}


def is_fixed_by_index(table: Any) -> bool:
    """Whether a unique, sorted index leaves the rows only one order."""
    if not (is_dask_frame(table) and table.known_divisions):
        return False
    is_strict = table.map_partitions(
        lambda part: part.index.is_unique and part.index.is_monotonic_increasing, meta=(None, bool)
    )
    return bool(is_strict.compute().all())
