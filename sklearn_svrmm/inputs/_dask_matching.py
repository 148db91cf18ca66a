"""Whether the rows of several inputs, some of them lazy, can be matched by position."""

import sys
from collections.abc import Iterable
from typing import Any, NamedTuple

import numpy as np

from .._warn import warn
from ._dask_internals import Lineage, joint_blocks, lineages
from ._dask_order import in_fixed_order
from ._lazy import is_dask, is_dask_frame

_AS_COLUMNS = (
    "Pass them all as columns of one Dask DataFrame, without converting, computing or persisting "
    "them apart, or persist that DataFrame first."
)


class Matched(NamedTuple):
    grids: dict[str, Any]  # the delayed blocks of each lazy input
    is_order_fixed: bool  # if not, the inputs match only within one evaluation


def _has_one_order(table: Any) -> bool:
    """Whether a unique, sorted index leaves the rows only one order."""
    if not (is_dask_frame(table) and table.known_divisions):
        return False
    is_strict = table.index.map_partitions(
        lambda index: index.is_unique and index.is_monotonic_increasing, meta=(None, bool)
    )
    return bool(is_strict.compute().all())


def _warn_if_persisted_apart(lazy: dict[str, Any], found: dict[str, Lineage]) -> None:
    stored = {name: own.stored for name, own in found.items() if own.stored}
    if len(stored) < 2 or frozenset.intersection(*stored.values()):
        return
    if not all(_has_one_order(lazy[name]) for name in stored):
        warn(
            f"{' and '.join(stored)} were persisted apart, and no unique index shows that their "
            "rows match. After a merge, a sort or a shuffle they do not, and the result is wrong. "
            "Persist the one DataFrame, and then take its columns."
        )


def match_rows(values: dict[str, Any]) -> Matched:
    """The blocks of the lazy inputs, whose rows match by position. Raises if they may not.

    Either each input has its rows in a fixed order, or all get theirs from the very same tasks.
    """
    lazy = {name: value for name, value in values.items() if is_dask(value)}
    # The plan as it was written decides: the optimiser's depends on the columns that are taken.
    literal = joint_blocks(lazy, optimize=False)
    found = lineages(lazy, literal, in_fixed_order)
    _warn_if_persisted_apart(lazy, found)
    mixers = {name: found[name].mixers if name in lazy else frozenset() for name in values}
    is_joint = len(set(mixers.values())) == 1
    if not is_joint:
        for name in values:
            if mixers[name] and not _has_one_order(values[name]):
                raise ValueError(
                    f"The rows of {name} come from a Dask shuffle, merge, sort or groupby, which "
                    f"leaves their order open, so {' and '.join(values)} cannot be matched. "
                    + _AS_COLUMNS
                )
    grids = joint_blocks(lazy, optimize=True)
    if not (is_joint and mixers["X"]):
        return Matched(grids, True)
    still = {own.mixers for own in lineages(lazy, grids, in_fixed_order).values()}
    return Matched(grids if len(still) == 1 else literal, False)


class Extent(NamedTuple):
    """A block's number of rows, and two sums over the hashes of its index, if it has one."""

    n_rows: int
    labels: int | None = None
    placed: int = 0  # each hash times its position


def extent_of(block: Any) -> Extent:
    if not hasattr(block, "iloc"):
        return Extent(block.shape[0] if hasattr(block, "shape") else len(block))
    hashes = sys.modules["pandas"].util.hash_pandas_object(block.index).to_numpy()
    placed = hashes @ np.arange(len(hashes), dtype=np.uint64)
    return Extent(len(hashes), int(hashes.sum()), int(placed))


def _joined(extents: Iterable[Extent]) -> Extent:
    n_rows = labels = placed = 0
    for own in extents:
        if own.labels is None:
            return own
        placed += own.placed + n_rows * own.labels
        n_rows, labels = n_rows + own.n_rows, labels + own.labels
    return Extent(n_rows, labels % 2**64, placed % 2**64)


def check_indexes(extents: dict[str, list[Extent]]) -> None:
    """Raises if an input has the index of ``X`` in another order."""
    table = _joined(extents["X"])
    for name, own in zip(extents, map(_joined, extents.values()), strict=True):
        if own[:2] == table[:2] and own.placed != table.placed:
            raise ValueError(
                f"By their indexes, X and {name} have the same rows in another order, so they "
                "cannot be matched by position; dask.dataframe.from_pandas sorts by the index. "
                f"{_AS_COLUMNS} If the positions do match, pass {name} as an array."
            )
