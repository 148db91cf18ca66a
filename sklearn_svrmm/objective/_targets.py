"""What is known of each row beside its features."""

from collections.abc import Callable, Sequence
from typing import Any, NamedTuple

import numpy as np

from .._typing import Array


class Targets(NamedTuple):
    """Those of some rows of a matrix. A class is its index, as a float.

    A loss of the error alone has no ``offsets``: they are ``deducted`` from the values instead.
    """

    values: Array
    weights: Array
    offsets: Array | None = None  # the known part of the scores, padded as those are
    deducted: Array | None = None
    row_ids: Array | None = None  # which rows of the matrix, if not all in order
    block: int = 0  # the matrix's number among those of a Dask array

    @classmethod
    def joined(cls, parts: Sequence["Targets"]) -> "Targets":
        """Of a new matrix, which holds all of their rows in order."""
        fields: Any = list(zip(*parts, strict=True))[:4]
        return cls(*(None if own[0] is None else np.concatenate(own) for own in fields))  # type: ignore[arg-type]

    def given(self, classes: Array | None = None) -> Array:
        """The caller's ``y``."""
        if classes is not None:
            return classes[self.values.astype(np.intp)]
        return self.values if self.deducted is None else self.values + self.deducted

    def copy_rows(self, places: Array) -> "Targets":
        """Of a new matrix, which holds only these rows."""
        fields: Any = self[:4]
        return Targets(*(None if own is None else own[places] for own in fields))  # type: ignore[arg-type]

    def take(self, places: Array) -> "Targets":
        row_ids = places.astype(np.uint32) if self.row_ids is None else self.row_ids[places]
        return self.copy_rows(places)._replace(row_ids=row_ids, block=self.block)

    def with_offsets(self, scores: Array) -> Array:
        """These rows' whole scores, from the model's part."""
        return scores if self.offsets is None else scores + self.offsets[:, : scores.shape[1]]

    def null_scores(self, intercept: Array) -> Array:
        return self.with_offsets(np.tile(intercept, (len(self.values), 1)))

    def reweighted(self, factors: Array | float, drops: bool = True) -> "Targets":
        """With one factor, or one for each class. It ``drops`` the rows that have no weight."""
        by_row = factors[self.values.astype(np.intp)] if np.ndim(factors) else factors  # type: ignore[index]
        new = self._replace(weights=self.weights * by_row)
        return new if not drops or new.weights.all() else new.take(np.flatnonzero(new.weights))

    def clipped(self, centre: float, reach: float) -> "Targets":
        return self._replace(values=self.values.clip(centre - reach, centre + reach))

    def exposures(self, power: float = 1.0) -> Array:
        """Return each row's exposure to this power, for offsets that are its logarithm."""
        if self.offsets is None:
            return np.ones(len(self.values))
        return np.exp(power * self.offsets[:, 0])

    def total_exposure(self, power: float = 1.0) -> float:
        """Return the weighted sum of ``exposures``."""
        if self.offsets is None:
            return float(self.weights.sum())
        return float(self.weights @ self.exposures(power))

    def class_totals(self, n_classes: int) -> Array:
        return np.bincount(self.values.astype(np.intp), self.weights, n_classes)


# Adds up a function of the targets over the blocks of a data set.
TargetSum = Callable[[Callable[[Targets], Any]], Array]
