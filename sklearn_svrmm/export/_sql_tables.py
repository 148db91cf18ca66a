"""A term's table as constants in SQL, in which a row finds an entry in constant time."""

import math
from collections import defaultdict
from itertools import count

import numpy as np

from .._typing import Array
from ..terms._predictor import Part, find_cells
from . import _sql_expressions as sql
from ._sql_expressions import Sql
from ._sql_query import Query

_MOST_EMPTY = 4  # cells for each listed one, up to which a sparse table is written in full


def _displaced(cells: Array, width: int) -> tuple[Array, Array]:
    """Return a perfect hash of the cells: each bucket's start, and the cell of each place.

    With ``n`` buckets, a cell's place is ``starts[cell % n] + cell // n``. An empty place has -1.
    """
    n_buckets = next(
        n for n in count(max(len(cells), math.isqrt(cells[-1]))) if math.gcd(n, width) == 1
    )
    buckets, owners, start = defaultdict(list), dict[int, int](), 0
    for cell in cells.tolist():
        buckets[cell % n_buckets].append(cell)
    starts = np.zeros(n_buckets)
    for bucket, own in buckets.items():
        while any(start + cell // n_buckets in owners for cell in own):
            start += 1
        starts[bucket] = start
        owners |= {start + cell // n_buckets: cell for cell in own}
    places = np.full(start + cells[-1] // n_buckets + 1, -1)
    places[list(owners)] = list(owners.values())
    return starts, places


class ConstantTable:
    """A part's values. A sparse one's are hashed, and followed by that of all other cells."""

    def __init__(self, query: Query, part: Part) -> None:
        self._query, self._width, self._hash = query, part.axes[-1].size, None
        self._values = part.values.reshape(-1, part.values.shape[-1])
        if part.cells is None:
            return
        if (size := part.axes[0].size * self._width) <= _MOST_EMPTY * len(part.cells):
            self._values = self._values[find_cells(part.cells, np.arange(size))]
            return
        self._hash = _displaced(part.cells, self._width)
        self._values = self._values[find_cells(part.cells, np.append(self._hash[1], -1))]

    def entries(self, *slots: Sql) -> list[Sql]:
        """Return each score's value at a slot on each axis."""
        index = slots[0]
        if self._hash is not None:  # in doubles, since the cells may outnumber the integers
            cell = sql.total([sql.multiply(sql.cast(index, "double"), self._width), slots[1]])
            index = self._index(cell, *self._hash)
        elif len(slots) == 2:
            index = sql.total([sql.multiply(index, self._width), slots[1]])
        return [self._query.dialect.entry(own, index) for own in self._values.T]

    def _index(self, cell: Sql, starts: Array, places: Array) -> Sql:
        """Return a listed cell's place, and for any other the entry after all places."""
        query, entry = self._query, self._query.dialect.entry
        ahead = sql.floor(sql.divide(cell, float(len(starts))))
        bucket = sql.cast(sql.subtract(cell, sql.multiply(ahead, len(starts))), "int")
        place = query.named(sql.cast(sql.total([entry(starts, bucket), ahead]), "int"), "hash")
        branches = [
            (sql.at_most(len(places), place), len(places)),
            (sql.equal(entry(places, place), cell), place),
        ]
        return query.named(sql.case(branches, len(places)), "cell")
