"""Tells text, as ``TfidfVectorizer`` gives it, from a table."""

import numpy as np
from scipy import sparse
from sklearn.utils.extmath import row_norms

from .._typing import Array
from ..data._dataset import Dataset
from ..data._memory import Block

_UNIT_NORM = 1e-4  # covers float32, and a file that has kept a few digits
_TEXT_DENSITY = 0.5


def _counts(block: Block) -> Array:
    """The rows whose norm is neither 0 nor 1, the nonzero entries, and those of size 1."""
    X = block.own_rows()
    norms, values = row_norms(X), X.data if sparse.issparse(X) else X
    is_odd = (norms > 0) & (np.abs(norms - 1) > _UNIT_NORM)
    return np.array(list(map(np.count_nonzero, (is_odd, values, np.abs(values) == 1))))


def is_unit_norm_text(data: Dataset) -> bool:
    """Whether every row that is not empty has norm 1, and most entries are 0."""
    mean, variance, _ = data.statistics
    if variance.sum() + mean @ mean > 1 + 3 * _UNIT_NORM:  # spares a table the pass
        return False
    n_odd, n_entries, n_ones = data.sum_blocks(_counts)
    # Rows of a single 1 are the levels of a category.
    return bool(not n_odd and n_ones < n_entries < _TEXT_DENSITY * data.shape[0] * data.shape[1])
