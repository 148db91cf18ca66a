"""Checks on a matrix of features in memory. None of them changes it."""

import sys
from typing import Any

import numpy as np
from scipy import sparse
from sklearn.utils import check_array
from sklearn.utils.validation import validate_data

from .._typing import Array, Matrix
from ._column_labels import has_fitted_labels, note_labels
from ._raw_columns import refuse_unreadable_column

_FLOATS = (np.float64, np.float32)


def _check_indices(indices: Array, size: int, what: str) -> None:
    # Seen as unsigned, a negative index is too large as well.
    if len(indices) and indices.view(f"u{indices.itemsize}").max() >= size:
        raise ValueError(
            f"The sparse matrix X is malformed: its {what} indices run from {indices.min()} to "
            f"{indices.max()}, out of bounds for {size} {what}s."
        )


def _as_float_csr(X: Any) -> Any:
    """Neither the kernels nor SciPy's conversions check bounds, so this does."""
    if X.ndim != 2:
        return X
    if X.format in ("csr", "csc"):
        is_csr, pointers = X.format == "csr", X.indptr
        major, minor = X.shape if is_csr else X.shape[::-1]
        if (
            len(pointers) != major + 1
            or pointers[0] != 0
            or pointers[-1] > min(len(X.indices), len(X.data))
            or (pointers[1:] < pointers[:-1]).any()
        ):
            raise ValueError("The sparse matrix X is malformed: indptr does not match its indices.")
        _check_indices(X.indices[: pointers[-1]], minor, "column" if is_csr else "row")
    elif X.format == "coo":
        _check_indices(X.row, X.shape[0], "row")
        _check_indices(X.col, X.shape[1], "column")
    X = X.tocsr()
    if X.dtype.kind in "biu":
        # ``astype`` would sort and sum the caller's entries in place.
        X = type(X)((X.data.astype(np.float64), X.indices, X.indptr), shape=X.shape)
    return X


def _without_mixed_sparse_columns(frame: Any) -> Any:
    """Only a frame that is sparse throughout, with zero as its fill, is a sparse matrix."""
    sparse_type = sys.modules["pandas"].SparseDtype
    fills = [dtype.fill_value for dtype in frame.dtypes if isinstance(dtype, sparse_type)]
    if not fills or fills.count(0) == frame.shape[1]:
        return frame
    return frame.apply(lambda c: c.sparse.to_dense() if isinstance(c.dtype, sparse_type) else c)


def _needs_no_checks(estimator: Any, X: Any, reset: bool) -> bool:
    """scikit-learn's checks would take a tenth of a small fit, and change nothing here."""
    return (
        (type(X) is np.ndarray or sparse.issparse(X))
        and X.ndim == 2
        and 0 not in X.shape
        and X.dtype in _FLOATS
        and estimator is not None
        and not hasattr(estimator, "feature_names_in_")
        and (reset or X.shape[1] == estimator.n_features_in_)
    )


def check_features(estimator: Any, X: Any, *, reset: bool) -> Matrix:
    """A float array or CSR matrix, finite or not. An estimator notes or checks the columns."""
    X = _as_float_csr(X) if sparse.issparse(X) else X
    if _needs_no_checks(estimator, X, reset):
        if reset:
            estimator.n_features_in_ = X.shape[1]
            note_labels(estimator, X)
        return X
    pandas = sys.modules.get("pandas")
    if pandas and isinstance(X, pandas.DataFrame):
        X = _without_mixed_sparse_columns(X)
    rules = {"accept_sparse": "csr", "dtype": _FLOATS, "ensure_all_finite": False}
    try:
        if estimator is None:
            return check_array(X, input_name="X", ensure_min_samples=0, **rules)
        if not reset and has_fitted_labels(estimator, X):
            return check_array(X, input_name="X", estimator=estimator, **rules)
        matrix = validate_data(estimator, X, reset=reset, **rules)
    except (TypeError, ValueError) as error:
        if not str(error).startswith(("Complex", "The feature names")):
            refuse_unreadable_column(X)
        raise
    if reset:
        note_labels(estimator, X)
    return matrix


def as_matrix(block: Any) -> Matrix:
    """The same for one block of a Dask collection."""
    if type(block) is np.ndarray and block.dtype in _FLOATS:
        return block
    return check_features(None, block, reset=False)
