import inspect

import numpy as np
import pytest
from sklearn.utils import estimator_checks, get_tags
from sklearn.utils.estimator_checks import parametrize_with_checks

from sklearn_svrmm import (
    SparseAdditiveClassifier,
    SparseAdditiveRegressor,
    SparseBinaryClassifier,
    SparseBinaryClassifierCV,
    SparseClassifierCV,
    SparseMLPClassifier,
    SparseMulticlassLogistic,
    SparseMulticlassLogisticCV,
    SparseRegressor,
    SparseRegressorCV,
)

from ..reference import BASELINES, SOLVERS

# Many of their targets are noise.
pytestmark = [pytest.mark.slow, pytest.mark.filterwarnings("ignore:The model uses no feature")]
LINEAR = [SparseBinaryClassifier, SparseMulticlassLogistic]
RANDOM_BATCHES = {
    f"check_sample_weight_equivalence_on_{kind}_data": "batches differ when rows are repeated"
    for kind in ("dense", "sparse")
}


@pytest.fixture(autouse=True)
def merge_classes_whatever_the_row_order(monkeypatch):
    """Older checks make labels binary by the first row, so shuffled rows get other labels."""
    original = estimator_checks._enforce_estimator_tags_y

    def enforce(estimator, y):
        tags = get_tags(estimator).classifier_tags
        if not tags or tags.multi_class or not y.size:
            return original(estimator, y)
        return np.where(y == y.min(), y, y.min() + 1)

    if "y.flat[0]" in inspect.getsource(original):
        monkeypatch.setattr(estimator_checks, "_enforce_estimator_tags_y", enforce)


@parametrize_with_checks(
    [Linear(solver=solver) for Linear in LINEAR for solver in ["auto", *SOLVERS]]
    + [SparseBinaryClassifierCV(lams=5), SparseMulticlassLogisticCV(lams=5)]
    + [SparseClassifierCV(), SparseAdditiveClassifier(), SparseMulticlassLogistic(standardize=True)]
    + [
        Regressor(loss=loss)
        for Regressor in (SparseRegressor, SparseRegressorCV, SparseAdditiveRegressor)
        for loss in ("squared_error", "huber", "poisson")
    ]
    + [
        Regressor(loss=loss)
        for Regressor in (SparseRegressor, SparseRegressorCV)
        for loss in ("gamma", "tweedie")
    ]
)
def test_defaults(estimator, check):
    check(estimator)


@pytest.mark.filterwarnings("ignore::sklearn.exceptions.ConvergenceWarning")
@parametrize_with_checks(
    [
        Linear(solver=solver, schedule="paper", max_iter=30)
        for Linear in LINEAR
        for solver in SOLVERS + BASELINES
    ]
    + [SparseMLPClassifier(solver=name, max_iter=40) for name in ("sarah", "svrg", "dca-svrg")],
    expected_failed_checks=lambda estimator: RANDOM_BATCHES,
)
def test_paper_schedule_and_network(estimator, check):
    check(estimator)
