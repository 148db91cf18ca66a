"""What a group's inner correlations hide: collinear columns gain far more together than apart."""

import numpy as np

from .._typing import Array
from ..objective._regularizer import sort_into_blocks
from ._problem import FEW_ROWS, Problem

_ROWS_PER_COLUMN = 8  # of a group; on fewer, its columns would seem collinear by chance
_MOST_ENTRIES = 1 << 22  # of the sample, unless that is a small part of the data
_COPIED_SHARE = 0.25
_COLLINEAR = 0.1  # an eigenvalue of the correlations; a pair's is 1 - |correlation|
_SINGULAR = 1e-10  # likewise; that of a whole category, whose gradient has no such direction
_CONSTANT = 1e-12  # a variance on the sample, in standard units


class CollinearGroups:
    """The inverse correlations of a problem's groups that have collinear columns."""

    def __init__(self, problem: Problem) -> None:
        self._by_size: list[tuple[Array, Array, Array]] = []  # columns, 1 / spreads, inverses
        if problem.groups is None or not len(columns := _checked_columns(problem)):
            return
        rows, sizes = _centred_sample(problem, columns), _group_sizes(problem)[columns]
        for size in np.unique(sizes):
            places = np.flatnonzero(sizes == size)
            order, _ = sort_into_blocks(problem.groups[columns[places]], len(places))
            by_group = places[order].reshape(-1, size)
            self._add(columns[by_group], rows.T[by_group])

    def _add(self, columns: Array, values: Array) -> None:
        """``values`` has the shape (groups, size, rows)."""
        products = values @ values.transpose(0, 2, 1)
        variances = products.diagonal(0, 1, 2)
        scales = (variances > _CONSTANT) / np.sqrt(np.maximum(variances, _CONSTANT))
        spectrum, vectors = np.linalg.eigh(products * scales[:, None] * scales[:, :, None])
        spectrum[spectrum < _SINGULAR] = np.inf
        own = np.flatnonzero(spectrum.min(axis=1) < _COLLINEAR)
        if len(own):
            inverses = (vectors[own] / spectrum[own, None]) @ vectors[own].transpose(0, 2, 1)
            self._by_size.append((columns[own], scales[own], inverses))

    def __bool__(self) -> bool:
        return bool(self._by_size)

    def synergy(self, gradient: Array) -> Array:
        """For each row of the gradient, its group's joint gain over the sum of the single gains.

        It is at least 1, and rough: it only says which groups deserve a closer look.
        """
        ratios = np.ones(len(gradient))
        for columns, scales, inverses in self._by_size:
            own = gradient[columns] * scales[:, :, None]
            together, apart = (own * (inverses @ own)).sum((1, 2)), np.square(own).sum((1, 2))
            ratios[columns] = np.maximum(together / np.where(apart > 0, apart, 1), 1)[:, None]
        return ratios


def _group_sizes(problem: Problem) -> Array:
    """For each column, the usable ones in its group."""
    assert problem.groups is not None
    return np.bincount(problem.groups, problem.unit > 0).astype(np.intp)[problem.groups]


def _checked_columns(problem: Problem) -> Array:
    """Those of the smallest groups, as many as may be copied."""
    assert problem.groups is not None
    sizes, n_rows = _group_sizes(problem), min(problem.data.shape[0], FEW_ROWS)
    columns = np.flatnonzero(
        (problem.unit > 0) & (sizes > 1) & (sizes * _ROWS_PER_COLUMN <= FEW_ROWS)
    )
    columns = columns[np.lexsort((problem.groups[columns], sizes[columns]))]
    left_out = columns[int(max(_MOST_ENTRIES, _COPIED_SHARE * problem.n_entries) / n_rows) :]
    return np.sort(columns[~np.isin(problem.groups[columns], problem.groups[left_out])])


def _centred_sample(problem: Problem, columns: Array) -> Array:
    """Of these columns in standard units, with each row times the root of its weight."""
    null, request = problem.null, problem.copy_request(columns, dense_from=-1)[0]
    n_rows = min(FEW_ROWS, problem.data.row_budget(16 * len(columns)))
    sample = problem.data.sample(problem.to_model(*null[:2]), null.evaluation, request, n_rows, 0)
    rows, weights = sample.rows.values[:, :-1], sample.targets.weights
    weights = weights / weights.sum()
    rows -= problem.fit_intercept * (weights @ rows)
    rows *= np.sqrt(weights)[:, None]
    return np.asarray(rows)
