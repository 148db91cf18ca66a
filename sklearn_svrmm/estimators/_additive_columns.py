"""An additive estimator's settings that name columns, checked against a table."""

from collections.abc import Iterable, Mapping
from numbers import Integral
from typing import Any

import numpy as np

from .._typing import Array
from .._warn import warn
from ..additive._request import Request
from ..inputs._columns import find_columns, listing, names_of
from ..terms._column import DATES, DURATION, NUMBER, Column
from ..terms._column_settings import category_order, declared_categories, monotone_signs
from ..terms._quantities_as_text import reads_as_quantities
from ..terms._table import Table

_DEFAULT_MAX_PAIRS = 10  # as it only limits the search, it does not contradict named pairs


def _is_collection(value: Any) -> bool:
    return isinstance(value, Iterable) and not isinstance(value, str | bytes | Mapping)


class TrainingColumns:
    """Makes the ``request``, and reads the columns as it says."""

    def __init__(self, estimator: Any, table: Table, n_scores: int) -> None:
        self._table, self._names = table, names_of(estimator)
        n_columns = table.shape[1]
        self._is_category = declared_categories(estimator.categorical_features, table, self._names)
        all_signs = monotone_signs(estimator.monotonic_cst, self._names, n_columns)
        signs = {j: int(all_signs[j]) for j in np.flatnonzero(all_signs).tolist()}
        if signs and n_scores > 1:
            raise ValueError("monotonic_cst needs one score, but y holds more than two classes.")
        keeps_all = isinstance(estimator.keep, str)
        kept = range(n_columns) if keeps_all else self._find(estimator.keep, "keep")
        orders = {j: category_order(table, j) for j in signs}
        self.request = Request(
            max_features=estimator.max_features,
            max_pairs=estimator.max_pairs,
            has_curves=bool(estimator.curves),
            signs=signs,
            kept=frozenset(kept),
            keeps_all=keeps_all,
            pairs=self._pairs(estimator.pairs),
            groups=self._groups(estimator.interaction_cst),
            codes=self._by_column(estimator.special_values, "special_values", self._codes),
            bins=self._by_column(estimator.bins, "bins", self._bins),
            orders={j: order for j, order in orders.items() if order is not None},
        )
        self._refuse_contradictions()
        self._warnings: dict[int, str] = {}

    def _find(self, keys: Any, what: str) -> list[int]:
        keys = [] if keys is None else list(keys)
        return find_columns(keys, what, self._names, self._table.shape[1])

    def _named(self, columns: Iterable[int]) -> str:
        return listing(map(self._table.name, sorted(columns)))

    def _pairs(self, setting: Any) -> tuple[frozenset[int], ...] | None:
        if setting is None:
            return None
        pairs = []
        for pair in setting:
            found = self._find(pair, "pairs") if _is_collection(pair) else []
            if len(found) != 2 or found[0] == found[1]:
                raise ValueError(
                    f"Each entry of pairs must be two different columns; got {pair!r}."
                )
            pairs.append(frozenset(found))
        return tuple(sorted(set(pairs), key=sorted))

    def _groups(self, setting: Any) -> tuple[frozenset[int], ...] | None:
        """As in scikit-learn, the columns that no group names form one more."""
        if setting is None or isinstance(setting, str):
            return () if setting == "no_interactions" else None
        if odd := [group for group in setting if not _is_collection(group)]:
            raise ValueError(
                f"Each entry of interaction_cst must be a list of columns; got {odd[0]!r}."
            )
        groups = [frozenset(self._find(group, "interaction_cst")) for group in setting]
        return *groups, frozenset(range(self._table.shape[1])).difference(*groups)

    def _by_column(self, setting: Any, what: str, check: Any) -> dict[int, Any]:
        columns = self._find(setting, what)
        if len(set(columns)) < len(columns):
            raise ValueError(f"{what} names a column both by its name and by its position.")
        return {
            j: check(j, value) for j, value in zip(columns, (setting or {}).values(), strict=True)
        }

    def _numbers(self, j: int, values: Any, what: str) -> Array:
        """Return values of a column's own kind as its numbers, as for dates."""
        values = np.fromiter(values if _is_collection(values) else [values], object)
        kind, name = self._table.read(j, self._is_category[j]).kind, self._table.name(j)
        if kind not in (NUMBER, DURATION, *DATES):
            raise ValueError(f"{what} is for numbers, but the column {name!r} holds {kind}.")
        try:
            given = Table(values[:, None], what).read(0)
        except ValueError:
            given = None
        if given is None or given.kind != kind or np.isnan(given.values).any():
            raise ValueError(
                f"{what} for the column {name!r} must be one or more {kind}, none of them missing "
                f"or infinite; got {values.tolist()!r}."
            )
        return np.array(given.values)

    def _codes(self, j: int, values: Any) -> Array:
        return np.unique(self._numbers(j, values, "special_values"))

    def _bins(self, j: int, value: Any) -> Array | int:
        name = self._table.name(j)
        if _is_collection(value):
            edges = self._numbers(j, value, "bins")
            if (np.diff(edges) <= 0).any():
                raise ValueError(
                    f"The edges in bins for the column {name!r} must rise; got {value!r}."
                )
            return edges
        if not isinstance(value, Integral) or isinstance(value, bool) or int(value) < 2:
            raise ValueError(
                f"bins for the column {name!r} must be a list of edges, or a number of bins from "
                f"2 up; got {value!r}."
            )
        return int(value)

    def _refuse_contradictions(self) -> None:
        request = self.request
        for pair in request.pairs or ():
            if monotone := pair & request.signs.keys():
                raise ValueError(
                    f"pairs has {self._named(pair)}, but {self._named(monotone)} is monotone by "
                    "monotonic_cst, which an interaction would undo."
                )
            if not request.may_pair(pair):
                raise ValueError(
                    f"pairs has {self._named(pair)}, which interaction_cst keeps apart."
                )
        most, n_pairs = request.max_pairs, len(request.pairs or ())
        if most not in (None, _DEFAULT_MAX_PAIRS) and n_pairs > (most or 0):
            raise ValueError(f"pairs names {n_pairs} pairs, but max_pairs is {most}.")
        if request.max_features is not None and len(request.required) > request.max_features:
            raise ValueError(
                f"keep and pairs need {len(request.required)} columns "
                f"({self._named(request.required)}), but max_features is {request.max_features}."
            )

    def read(self, j: int) -> Column:
        """Return a column. Any thread may call it."""
        request, name = self.request, self._table.name(j)
        column = self._table.read(j, self._is_category[j] or j in request.orders)
        if column.levels is None:
            return column
        if j in request.bins:
            raise ValueError(f"bins is for numbers, but the column {name!r} holds {column.kind}.")
        if j in request.signs and j not in request.orders:
            raise ValueError(
                f"The column {name!r} is a category without an order: its monotonic_cst must be 0. "
                "An ordered categorical dtype may have another."
            )
        if not self._is_category[j] and (examples := reads_as_quantities(column)):
            self._warnings[j] = (
                f"The column {name!r} is text, such as {examples[0]!r}, and so is taken as a "
                "category, but nearly all of it reads as numbers or dates. Convert it, or name it "
                "in categorical_features."
            )
        return column

    def report(self, varying: set[int]) -> None:
        """Warn of what reading the columns has shown."""
        for j in sorted(self._warnings):
            warn(self._warnings[j])
        if constant := self.request.required - varying:
            warn(f"keep or pairs asks for {self._named(constant)}, but that is constant.")
