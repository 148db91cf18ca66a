"""What is known of each row beside its features."""

from collections.abc import Callable
from typing import Any, NamedTuple

import numpy as np

from .._typing import Array


class Targets(NamedTuple):
    """Those of some rows of a matrix. A class is its index, as a float."""

    values: Array
    weights: Array
    row_ids: Array | None = None  # which rows of the matrix, if not all in order
    block: int = 0  # the matrix's number among those of a Dask array

    def take(self, places: Array) -> "Targets":
        row_ids = places.astype(np.uint32) if self.row_ids is None else self.row_ids[places]
        return Targets(self.values[places], self.weights[places], row_ids, self.block)

    def reweighted(self, factors: Array | float, drops: bool = True) -> "Targets":
        """With one factor, or one for each class. It ``drops`` the rows that have no weight."""
        by_row = factors[self.values.astype(np.intp)] if np.ndim(factors) else factors  # type: ignore[index]
        new = self._replace(weights=self.weights * by_row)
        return new if not drops or new.weights.all() else new.take(np.flatnonzero(new.weights))

    def clipped(self, centre: float, reach: float) -> "Targets":
        return self._replace(values=self.values.clip(centre - reach, centre + reach))

    def class_totals(self, n_classes: int) -> Array:
        return np.bincount(self.values.astype(np.intp), self.weights, n_classes)


# Adds up a function of the targets over the blocks of a data set.
TargetSum = Callable[[Callable[[Targets], Any]], Array]
