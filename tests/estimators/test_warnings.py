"""An empty model is never a silent default, and a warning points at the caller's line."""

import numpy as np
import pytest
from sklearn.metrics import roc_auc_score
from sklearn.pipeline import make_pipeline

from sklearn_svrmm import (
    SparseBinaryClassifier,
    SparseBinaryClassifierCV,
    SparseMLPClassifier,
    SparseSelector,
    StabilitySelector,
    regularization_path,
)

from ..reference import make_data

pytestmark = pytest.mark.filterwarnings("error")
X, y = make_data(200, 5)
NOISE = np.repeat(X[:100], 2, axis=0), np.arange(200) % 2  # each row is in both classes


def fit_warning_once(model, *data, match):
    with pytest.warns(UserWarning, match=match) as caught:
        model.fit(*data)
    assert [warning.filename for warning in caught] == [__file__]
    return model


@pytest.mark.parametrize(
    ("model", "cure"),
    [
        (SparseBinaryClassifier(), {"class_weight": "balanced"}),
        (
            SparseBinaryClassifierCV(8, cv=3),
            {"scoring": "neg_log_loss", "loss": "logistic"},
        ),
    ],
)
def test_a_rare_class_is_named_with_its_cure(model, cure):
    rng = np.random.default_rng(0)
    X = rng.standard_normal((3000, 30))
    risk = 0.6 * X[:, :3].sum(axis=1) + rng.logistic(size=3000)
    y = risk > np.quantile(risk, 0.99)
    words = ".*".join(f"{name}='{value}'" for name, value in cure.items())
    fit_warning_once(model.set_params(random_state=0), X, y, match=f"only 1% .*{words}")
    assert not model.get_support().any()
    assert roc_auc_score(y, model.set_params(**cure).fit(X, y).decision_function(X)) > 0.7


@pytest.mark.parametrize(
    "model",
    [SparseBinaryClassifier(), SparseMLPClassifier(3, alpha=5, tol=0, max_iter=30, random_state=0)],
)
def test_weights_of_a_small_sum_are_named_with_their_cure(model):
    weights = np.full(200, 1 / 200)
    fit_warning_once(model, X, y, weights, match=r"sum to only 1,.*lam=0\.005")
    assert model.set_params(lam=0.005).fit(X, y, weights).get_support().any()
    assert not model.set_params(lam=1).fit(X, y, weights).get_support().any()


@pytest.mark.parametrize(
    ("model", "data", "cause"),
    [
        (SparseBinaryClassifier(), NOISE, "no signal"),
        (SparseBinaryClassifierCV([1, 0.001], scoring=lambda *_: 0), (X, y), "no signal"),
        (SparseBinaryClassifierCV([10, 20]), (X, y), "No value in lams"),
        (
            SparseBinaryClassifierCV([10, 1e-3], max_features=1, schedule="paper", tol=0.01),
            (X, y),
            "max_features=1",
        ),
        (SparseSelector(SparseBinaryClassifier()), NOISE, "no signal"),
        (
            StabilitySelector(SparseBinaryClassifier(), n_resamples=4, random_state=0),
            (X * 1e-6, y),
            "scale.*4 of 4 half-sample fits",
        ),
    ],
)
def test_other_causes(model, data, cause):
    assert not fit_warning_once(model, *data, match=cause).get_support().any()


@pytest.mark.parametrize(
    "model",
    [
        SparseBinaryClassifier(10),
        SparseBinaryClassifierCV([10]),
        SparseBinaryClassifierCV(3, max_features=0),
    ],
)
def test_an_empty_model_that_was_asked_for_is_silent(model):
    assert not model.fit(X, y).get_support().any()


UNFINISHED = SparseBinaryClassifier(max_iter=1, tol=1e-12)
CALLS = {
    "fit": lambda: UNFINISHED.fit(X, y),
    "search": lambda: SparseBinaryClassifierCV([1e-3], cv=2, max_iter=1).fit(X, y),
    "network": lambda: SparseMLPClassifier(3, max_iter=1).fit(X, y),
    "path": lambda: regularization_path(UNFINISHED, X, y, lams=[1e-3]),
    "pipeline": lambda: make_pipeline(SparseSelector(UNFINISHED), UNFINISHED).fit(X, y),
    "stability": lambda: StabilitySelector(UNFINISHED, n_resamples=2).fit(X, y),
    "column of labels": lambda: SparseBinaryClassifier().fit(X, y[:, None]),
}


@pytest.mark.parametrize("name", CALLS)
def test_warnings_point_at_the_callers_line(name):
    with pytest.warns(UserWarning, match="converge|column-vector") as caught:
        CALLS[name]()
    places = {(warning.filename, warning.lineno) for warning in caught}
    assert places == {(__file__, CALLS[name].__code__.co_firstlineno)}
