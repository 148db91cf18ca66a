"""What the user asks of an additive model, with columns by position."""

from collections.abc import Mapping
from dataclasses import dataclass, field

from .._typing import Array


@dataclass(frozen=True)
class Request:
    max_features: int | None = None
    max_pairs: int | None = 10
    has_curves: bool = True
    signs: Mapping[int, int] = field(default_factory=dict)  # of the monotone columns
    kept: frozenset[int] = frozenset()
    keeps_all: bool = False
    pairs: tuple[frozenset[int], ...] | None = None  # in place of the search
    groups: tuple[frozenset[int], ...] | None = None  # within which columns may interact
    codes: Mapping[int, Array] = field(default_factory=dict)  # sorted special values
    bins: Mapping[int, Array | int] = field(default_factory=dict)  # edges, or the most bins
    orders: Mapping[int, list[object]] = field(default_factory=dict)  # of monotone categories

    def may_pair(self, columns: frozenset[int]) -> bool:
        if len(columns) < 2 or not columns.isdisjoint(self.signs):
            return False
        return self.groups is None or any(columns <= group for group in self.groups)

    def has_seasons(self, column: int) -> bool:
        return self.has_curves and column not in self.signs and column not in self.bins

    @property
    def required(self) -> frozenset[int]:
        """The columns that every model has."""
        return self.kept.union(*self.pairs or ())
