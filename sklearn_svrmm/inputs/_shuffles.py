"""Finds the shuffles that leave a Dask collection's rows in no fixed order.

``merge``, ``set_index``, ``sort_values`` and ``shuffle`` put rows in the order of their arrival,
which differs between evaluations. Dask's optimiser even gives ``table[columns]`` and ``table.y`` a
shuffle each.
"""

from collections import defaultdict
from collections.abc import Sequence
from typing import Any

from dask.core import toposort
from dask.highlevelgraph import HighLevelGraph
from dask.optimization import cull
from dask.utils import key_split

from ._lazy import is_dask_frame

ORDERED = "svrmm-ordered"  # names the tasks that undo the effect


def shuffles_of(blocks: Sequence[Any]) -> set[str]:
    """Their names. What all blocks draw on alike, such as a mean, moves no row."""
    graph = dict(HighLevelGraph.merge(*{id(block.dask): block.dask for block in blocks}.values()))
    kinds = {key: key_split(key) for key in graph}
    barriers = {key for key, kind in kinds.items() if kind.endswith("barrier")}
    if not barriers or ORDERED in kinds.values():
        return set()
    graph, needs = cull(graph, [block.key for block in blocks])
    # Each task's blocks, as bits.
    users = defaultdict(int, {block.key: 1 << k for k, block in enumerate(blocks)})
    everyone, names = (1 << len(blocks)) - 1, set()
    for key in reversed(toposort(graph, needs)):
        if users[key] and (users[key] != everyone or len(blocks) == 1):
            for needed in needs[key]:
                users[needed] |= users[key]
                if needed in barriers and "rechunk" not in kinds[key]:
                    names.add(key[0])
    return names


def is_fixed_by_index(table: Any) -> bool:
    """Whether a unique, sorted index leaves the rows only one order."""
    if not (is_dask_frame(table) and table.known_divisions):
        return False
    is_strict = table.map_partitions(
        lambda part: part.index.is_unique and part.index.is_monotonic_increasing, meta=(None, bool)
    )
    return bool(is_strict.compute().all())
