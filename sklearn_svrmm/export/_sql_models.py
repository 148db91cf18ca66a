"""A model's scores and predictions as SQL."""

from collections.abc import Sequence
from typing import Any

import numpy as np
from sklearn.base import is_classifier, is_regressor

from ..estimators._additive_model import AdditiveModel
from ..estimators._additive_reading import link_of
from ..inputs._columns import default_names, listing, names_of, plain
from ..objective._links import LARGEST_EXPONENT, LOG
from . import _sql_expressions as sql
from ._sql_dialects import dialect_named
from ._sql_expressions import NULL, Sql
from ._sql_query import Query, source_column
from ._sql_terms import additive_addends

_SAFE_EXPONENT = 700.0  # beyond it, PostgreSQL's EXP raises an error for an overflow or underflow
_WIDEST_BOOLEAN = 0.75  # no column of booleans has a larger standard deviation


def _column_names(model: Any) -> list[str]:
    labels = getattr(model, "_column_labels_", names_of(model))
    return default_names(model.n_features_in_) if labels is None else list(map(str, labels))


def _linear_addends(query: Query, model: Any, names: list[str]) -> list[list[Sql]]:
    coef, spreads = np.atleast_2d(model.coef_), getattr(model, "_feature_std_", None)
    addends = []
    for j in model.get_support(indices=True).tolist():
        may_be_boolean = spreads is None or spreads[j] < _WIDEST_BOOLEAN
        number = query.dialect.number(source_column(names[j]), may_be_boolean)
        addends.append([sql.multiply(weight, number) for weight in coef[:, j]])
    return addends


def _scores(query: Query, model: Any, offsets: Sequence[str]) -> list[Sql]:
    add_terms = additive_addends if isinstance(model, AdditiveModel) else _linear_addends
    addends = [[sql.cast(float(own), "double") for own in np.ravel(model.intercept_)]]
    addends += add_terms(query, model, _column_names(model))
    scores = [query.named(sql.total(own), "score") for own in zip(*addends, strict=True)]
    for k, name in enumerate(offsets):
        offset = query.named(query.dialect.number(source_column(name)), "offset")
        scores[k] = query.named(sql.add(scores[k], offset), "score with offset")
    return scores


def _exp(value: Sql, largest: float = _SAFE_EXPONENT) -> Sql:
    """LEAST and GREATEST would clip it too, but they would turn NULL into their bound."""
    branches = [
        (sql.less(value, -_SAFE_EXPONENT), -_SAFE_EXPONENT),
        (sql.less(largest, value), largest),
    ]
    return sql.call("EXP", sql.case(branches, value))


def _class_outputs(
    query: Query, classes: Sequence[Any], scores: list[Sql]
) -> list[tuple[str, Sql]]:
    if len(scores) == 1:
        (score,) = scores
        label = sql.case(
            [(sql.less(0, score), classes[1]), (sql.at_most(score, 0), classes[0])], NULL
        )
        odds = _exp(score), _exp(sql.subtract(0, score))
        probabilities = [sql.divide(1, sql.add(1, own)) for own in odds]
    else:
        top = query.named(sql.greatest(scores, query.dialect.greatest), "top score")
        powers = [query.named(_exp(sql.subtract(own, top)), "exp") for own in scores]
        total = query.named(sql.total(powers), "total")
        best = [(sql.equal(own, top), name) for own, name in zip(scores, classes, strict=True)]
        label = sql.case([(sql.is_null(total), NULL), *best], NULL)
        probabilities = [sql.divide(own, total) for own in powers]
    names = [f"probability_{own}" for own in classes]
    return [("label", label), *zip(names, probabilities, strict=True)]


def select(
    model: Any, table: Sequence[str], dialect: str, columns: Sequence[str], offsets: Sequence[str]
) -> str:
    """Return the statement for checked arguments."""
    query = Query(dialect_named(dialect))
    passed = {name: query.named(source_column(name), name) for name in columns}
    scores = _scores(query, model, offsets)
    if is_classifier(model):
        labels = model.classes_
        labels = list(map(str if labels.dtype.kind in "mM" else plain, labels))
        outputs = dict(_class_outputs(query, labels, scores))
    elif is_regressor(model) and link_of(model).name == LOG.name:
        outputs = {"prediction": _exp(scores[0], LARGEST_EXPONENT)}
    else:
        outputs = {"prediction": scores[0]}
    if taken := [name for name in passed if name.lower() in map(str.lower, outputs)]:
        raise ValueError(f"columns has {listing(taken)}, which is the name of an output.")
    return query.text(passed | outputs, table)
