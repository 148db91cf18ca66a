"""A fitted model as one SQL statement."""

from collections.abc import Sequence
from importlib.util import find_spec
from numbers import Real
from typing import Any

import numpy as np
from sklearn.utils.validation import check_is_fitted

from .._sklearn_private import check_parameters
from ..estimators._additive_model import AdditiveModel
from ..estimators._predictor import LinearModel

_MOST_PARTS = 3  # of a table's name: the catalogue, the schema and the table


def _names(setting: Any, what: str) -> list[str]:
    is_list = hasattr(setting, "__iter__") and not isinstance(setting, str)
    names = list(setting) if is_list else [setting]
    if not all(isinstance(own, str) and own for own in names):
        raise ValueError(f"{what} must be a name or a list of names; got {setting!r}.")
    return names


def _offset_columns(model: Any, offset: Any) -> list[str]:
    n_scores = np.size(model.intercept_)
    if offset is None and model._has_offset_:
        return ["offset"] if n_scores == 1 else [f"offset_{own}" for own in model.classes_]
    if offset is None or (isinstance(offset, Real) and offset == 0):
        return []
    if len(names := _names(offset, "offset")) != n_scores:
        each = "one column" if n_scores == 1 else f"a column for each of the {n_scores} classes"
        raise ValueError(f"offset must name {each}; got {offset!r}.")
    return names


def to_sql(
    model: Any,
    table: str | Sequence[str],
    dialect: str = "postgres",
    *,
    columns: str | Sequence[str] = (),
    offset: Any = None,
) -> str:
    """Return one SELECT that predicts for each row of a table. It needs the extra ``sql``.

    The table has the columns that the model uses, under their names in ``fit``; column 3 of an
    array is "x3". Every name is quoted, so its case matters. A missing value is NULL, for which a
    linear model predicts NULL. So does ``handle_unknown="error"`` for an unknown level.

    Parameters
    ----------
    model : estimator
        A fitted linear, cross-validated or additive estimator, or a search such as
        ``GridSearchCV`` around one.
    table : str or sequence of str
        A table or a view: "loans", "risk.loans", or ``["risk", "loans.2024"]`` if a part has a dot.
    dialect : str, default="postgres"
        "postgres", "duckdb" or "sqlite", which are tested. SQLGlot's other dialects warn.
    columns : str or sequence of str, default=()
        Columns of the table to return first, such as its key.
    offset : str, sequence of str or 0, default=None
        The column that is added to the score, or with more than two classes one for each of
        ``classes_``. None is ``offset``, or ``offset_`` and the class, if the model was fitted
        with one. 0 leaves it out.

    Returns
    -------
    str
        Its last column is ``prediction``. A classifier has instead ``label``, and then
        ``probability_`` and the class for each of ``classes_``.

    Examples
    --------
    >>> import sqlite3
    >>> from sklearn.datasets import load_diabetes
    >>> from sklearn_svrmm import SparseAdditiveRegressor, to_sql
    >>> X, y = load_diabetes(return_X_y=True, as_frame=True, scaled=False)
    >>> model = SparseAdditiveRegressor().fit(X, y)
    >>> database = sqlite3.connect(":memory:")
    >>> n_rows = X.to_sql("patients", database, index_label="id")
    >>> query = to_sql(model, table="patients", dialect="sqlite", columns=["id"])
    >>> patient, prediction = database.execute(query).fetchone()
    >>> bool(abs(prediction - model.predict(X)[patient]) < 1e-9)
    True
    >>> database.close()
    """
    model = getattr(model, "best_estimator_", model)
    if not isinstance(model, LinearModel | AdditiveModel):
        raise TypeError(
            f"to_sql cannot convert a {type(model).__name__}. It takes this package's linear, CV "
            "and additive estimators, alone or in a fitted search. In place of a Pipeline, compute "
            "its earlier steps in a view, and convert its last step."
        )
    check_is_fitted(model)
    check_parameters({"dialect": [str]}, {"dialect": dialect}, "to_sql")
    parts = _names(table.split(".") if isinstance(table, str) else table, "table")
    if not 0 < len(parts) <= _MOST_PARTS:
        raise ValueError(
            f"table must be a name, after at most a catalogue and a schema; got {table!r}."
        )
    if find_spec("sqlglot") is None:
        raise ImportError("to_sql needs sqlglot: install sklearn-svrmm's extra 'sql'.")
    from ._sql_models import select

    return select(model, parts, dialect, _names(columns, "columns"), _offset_columns(model, offset))
