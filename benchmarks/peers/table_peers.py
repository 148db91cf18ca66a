"""Models of a raw table. Each fit returns a ``Fitted``; integer targets are classes."""

from collections.abc import Callable
from typing import NamedTuple

import numpy as np
from scipy.special import softmax
from sklearn.compose import make_column_selector, make_column_transformer
from sklearn.ensemble import HistGradientBoostingClassifier, HistGradientBoostingRegressor
from sklearn.impute import SimpleImputer
from sklearn.preprocessing import OneHotEncoder, OrdinalEncoder

from ..helpers.models import Linear
from ..helpers.nested import inner_folds
from . import glmnet_peer, tuned_peers

EBM_DISTRIBUTION = "interpret-core"
EBM_BAGS = 4


class Fitted(NamedTuple):
    predict: Callable  # the probabilities of classes, or a number
    n_columns: int


def has_classes(y):
    return y.dtype.kind == "i"


def predictor(model):
    return getattr(model, "predict_proba", model.predict)


def hand_encoded(X, y, fit_linear):
    """A number's gaps get its median and a flag, and each level gets a column."""
    numbers = make_column_selector(dtype_include="number")
    encoder = make_column_transformer(
        (SimpleImputer(strategy="median", add_indicator=True), numbers),
        remainder=OneHotEncoder(handle_unknown="ignore", sparse_output=False),
        verbose_feature_names_out=False,
    )  # fmt: skip
    model = fit_linear(encoder.fit_transform(X), y)
    names = [name.removeprefix("missingindicator_") for name in encoder.get_feature_names_out()]
    used = {max((c for c in X.columns if names[j].startswith(c)), key=len) for j in model.support}

    def predict(X):
        scores = model.scores(encoder.transform(X))
        if not has_classes(y):
            return scores[:, 0]
        return softmax(np.hstack([0 * scores, scores]) if y.max() == 1 else scores, axis=1)

    return Fitted(predict, len(used))


def _glmnet_for_numbers(X, y):
    whole, errors = glmnet_peer.path(X, y, "ElasticNet"), 0
    for train, test in inner_folds(y):
        fold = glmnet_peer.path(X[train], y[train], "ElasticNet", lambda_path=whole.lams)
        errors += np.square(fold.scores(X[test])[:, 0] - y[test, None]).sum(axis=0)
    return whole.model(np.argmin(errors))


def glmnet(X, y):
    if has_classes(y):
        return hand_encoded(X, y, lambda X, y: tuned_peers.glmnet(X, y)["glmnet"])
    return hand_encoded(X, y, _glmnet_for_numbers)


def linear(Model):
    """Any linear estimator, on hand-encoded columns."""
    return lambda X, y: hand_encoded(X, y, lambda X, y: Linear.of(Model().fit(X, y)))


def _boosted(X, y):
    is_text = np.array([dtype.kind not in "biuf" for dtype in X.dtypes])
    levels = OrdinalEncoder(handle_unknown="use_encoded_value", unknown_value=np.nan)
    levels = levels.fit(X.loc[:, is_text]) if is_text.any() else None

    def encode(X):
        matrix = np.empty(X.shape)
        matrix[:, ~is_text] = X.loc[:, ~is_text]
        matrix[:, is_text] = levels.transform(X.loc[:, is_text]) if levels else 0
        return matrix

    Model = HistGradientBoostingClassifier if has_classes(y) else HistGradientBoostingRegressor
    model = Model(
        learning_rate=0.05, max_iter=2000, early_stopping=True, categorical_features=is_text,
        random_state=0,
    ).fit(encode(X), y)  # fmt: skip
    nodes = np.concatenate([tree.nodes for trees in model._predictors for tree in trees])
    splits = nodes[nodes["is_leaf"] == 0]
    gains = np.zeros(X.shape[1])
    # It moves the categories to the front.
    np.add.at(gains, np.argsort(~is_text, kind="stable")[splits["feature_idx"]], splits["gain"])
    return Fitted(lambda X: predictor(model)(encode(X)), np.count_nonzero(gains)), gains


def trees(X, y):
    """``HistGradientBoosting`` at a rate of 0.05, with early stopping."""
    return _boosted(X, y)[0]


def trees_on_best(X, y, count=5):
    """The same again, on the columns whose splits gained most."""
    best = X.columns[np.argsort(-_boosted(X, y)[1])[:count]]
    fitted = trees(X[best], y)
    return fitted._replace(predict=lambda X: fitted.predict(X[best]))


def ebm(X, y):
    """InterpretML's, with its default pairs."""
    from interpret.glassbox import ExplainableBoostingClassifier, ExplainableBoostingRegressor

    Model = ExplainableBoostingClassifier if has_classes(y) else ExplainableBoostingRegressor
    model = Model(outer_bags=EBM_BAGS, n_jobs=1, random_state=0).fit(X, y)
    return Fitted(predictor(model), X.shape[1])
