"""A linear model's selected features as a table."""

from html import escape
from typing import Any

import numpy as np
from sklearn.utils.validation import check_is_fitted

from .._typing import Array
from ..inputs._columns import column_name, names_of


class Summary(dict[str, Array]):
    """A dict of columns of one length, which prints as a table."""

    def _cells(self) -> list[tuple[list[str], bool]]:
        """Each column as text under its heading, and whether it holds numbers."""
        columns = []
        for heading, values in self.items():
            is_numeric = np.asarray(values).dtype.kind == "f"
            cells = [f"{value:.4g}" if is_numeric else str(value) for value in values]
            columns.append(([heading, *cells], is_numeric))
        return columns

    def __repr__(self) -> str:
        columns = []
        for cells, is_numeric in self._cells():
            width = max(map(len, cells))
            columns.append([c.rjust(width) if is_numeric else c.ljust(width) for c in cells])
        lines = ["  ".join(row) for row in zip(*columns, strict=True)]
        return "\n".join(lines if len(lines) > 1 else [*lines, "(no feature is selected)"])

    def _repr_html_(self) -> str:
        columns = []
        for (heading, *cells), is_numeric in self._cells():
            style = f'style="text-align: {"right" if is_numeric else "left"}"'
            rows = [f"<td {style}>{escape(cell)}</td>" for cell in cells]
            columns.append([f"<th {style}>{escape(heading)}</th>", *rows])
        head, *body = (f"<tr>{''.join(row)}</tr>" for row in zip(*columns, strict=True))
        return f"<table><thead>{head}</thead><tbody>{''.join(body)}</tbody></table>"


class SummaryMixin:
    """For linear models, whose ``coef_`` is one row per output or a single vector."""

    def summary(self: Any, feature_names: Any = None) -> Summary:
        """Return the selected features as a table, the largest effect first.

        A feature's effect is the norm of its weights per standard deviation. A model saved by
        version 0.1.0 lacks the deviations: it shows NaN for them, and is sorted by weight.

        Parameters
        ----------
        feature_names : sequence of str, default=None
            One name per column of ``X``. None is those of the DataFrame, if ``X`` was one.

        Returns
        -------
        dict of ndarray
            It prints as a table, and ``pandas.DataFrame`` accepts it. "feature" is the column's
            name, or "x3" for column 3, and "group" its group if there are any. "weight" is in the
            units of ``X``. "weight_per_std" is the change in the score when the feature rises by
            one standard deviation of the weighted training rows. With more than two classes each
            has its own pair, such as "weight[setosa]" and "weight_per_std[setosa]".
        """
        check_is_fitted(self, "coef_")
        coef = np.atleast_2d(self.coef_)
        columns = np.flatnonzero(coef.any(axis=0))
        spread = getattr(self, "_feature_std_", None)
        weights = coef[:, columns]
        per_std = weights * (np.nan if spread is None else spread[columns])
        effects = np.linalg.norm(weights if spread is None else per_std, axis=0)
        order = np.argsort(-effects, kind="stable")
        columns, names = columns[order], names_of(self)
        if feature_names is not None:
            names = np.array(list(feature_names), dtype=object)
            if len(names) != coef.shape[1]:
                raise ValueError(f"Got {len(names)} feature_names for {coef.shape[1]} features.")

        table = Summary(feature=np.array([column_name(names, j) for j in columns.tolist()], "O"))
        if (groups := getattr(self, "feature_groups_", None)) is not None:
            table["group"] = groups[columns]
        suffixes = [f"[{label}]" for label in self.classes_] if len(coef) > 1 else [""]
        for k, suffix in enumerate(suffixes):
            table[f"weight{suffix}"] = weights[k, order]
            table[f"weight_per_std{suffix}"] = per_std[k, order]
        return table
