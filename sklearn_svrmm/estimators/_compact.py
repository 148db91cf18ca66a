"""A fitted model in only the columns that it uses."""

import copy
from numbers import Integral
from typing import Any, TypeVar

import narwhals.stable.v1 as nw
from sklearn.utils.validation import check_is_fitted

from .._typing import Array
from ..inputs._column_labels import labels_of_table
from ..inputs._columns import listing, names_of
from ..inputs._lazy import is_dask_frame

Self = TypeVar("Self", bound="CompactMixin")
_OF_TRAINING = "history_", "cv_results_", "best_index_", "lams_", "_skl_callbacks"


def columns_by_name(model: Any, X: Any) -> Any:
    """A table's columns that a compact model takes, in its order. Anything else as it is."""
    if (names := names_of(model)) is None or not len(names) or not hasattr(X, "columns"):
        return X
    offered = set(labels_of_table(X) or X.columns)
    if missing := [name for name in names if name not in offered]:
        raise ValueError(f"X lacks the columns {listing(missing)}, which the model uses.")
    if nw.dependencies.is_polars_dataframe(X):  # its ``select`` takes "^a$" or "*" for a pattern
        return type(X)([X.get_column(name) for name in names])
    if nw.dependencies.is_pyarrow_table(X):
        return X.select(list(names))
    if is_dask_frame(X) or nw.dependencies.is_pandas_like_dataframe(X):
        return X[list(names)]
    return nw.from_native(X, eager_only=True).select(*names).to_native()


class CompactMixin:
    def _in_columns(self, kept: Array) -> dict[str, Any]:
        """The attributes and parameters that change when only these columns are left."""
        raise NotImplementedError

    def compact(self: Self) -> Self:
        """Return a fitted copy that takes only the selected columns, and predicts the same.

        If the model has column names, the copy finds its columns by name, in any order and among
        any others. Otherwise pass it ``X[:, model.get_support()]``. It keeps no ``history_`` and
        no ``cv_results_``.

        Returns
        -------
        estimator
            Of the same class.
        """
        check_is_fitted(self)
        kept = self.get_support(indices=True)  # type: ignore[attr-defined]
        state = {name: value for name, value in vars(self).items() if name not in _OF_TRAINING}
        state |= self._in_columns(kept) | {"n_features_in_": len(kept), "_is_compact_": True}
        for name in "feature_names_in_", "_column_labels_":
            if name in state:
                state[name] = state[name][kept]
        if not isinstance(state.get("cv"), Integral | None):  # a splitter may list every row
            state["cv"] = None
        other = object.__new__(type(self))
        vars(other).update(copy.deepcopy(state))
        return other
