"""``SparseClassifierCV``, from raw tables."""

import numpy as np
import pytest
from numpy.testing import assert_allclose, assert_array_equal
from scipy import sparse
from scipy.special import expit
from sklearn.datasets import load_breast_cancer, load_wine
from sklearn.metrics import log_loss, roc_auc_score
from sklearn.model_selection import GroupKFold, LeaveOneOut, StratifiedKFold, train_test_split
from sklearn.preprocessing import normalize

from sklearn_svrmm import (
    SparseBinaryClassifierCV,
    SparseClassifierCV,
    SparseMulticlassLogistic,
    regularization_path,
)

from ..reference import make_data

X, y = make_data(200, 20)


@pytest.mark.parametrize(("load", "largest"), [(load_breast_cancer, 0.15), (load_wine, 0.2)])
def test_raw_tables_get_good_held_out_probabilities(load, largest):
    X, X_test, y, y_test = train_test_split(*load(return_X_y=True), random_state=0)
    model = SparseClassifierCV().fit(X, y)
    assert log_loss(y_test, model.predict_proba(X_test)) < largest
    assert model.standardize_


def test_the_result_is_the_single_estimators(n_classes):
    X, y = make_data(200, 20, n_classes)
    search = SparseClassifierCV().fit(X, y)
    single = SparseMulticlassLogistic(search.lam_, search.alpha_, l2=search.l2_, continuation=False)
    assert_allclose(search.coef_, single.set_params(standardize=True).fit(X, y).coef_, atol=1e-12)
    assert search.best_score_ == search.cv_results_["mean_test_score"][search.best_index_]


@pytest.mark.parametrize("tol", [1e-4, 9.9e-5])
@pytest.mark.parametrize("Search", [SparseClassifierCV, SparseBinaryClassifierCV])
def test_a_folds_models_are_those_of_the_path_on_its_rows(Search, tol):
    splits = list(StratifiedKFold(3).split(X, y))
    search = Search(cv=splits, scoring="neg_log_loss", standardize=True, tol=tol)
    is_grid = Search is SparseBinaryClassifierCV
    results = (
        search.set_params(**{"loss": "logistic", "l2": 0.01} if is_grid else {})
        .fit(X, y)
        .cv_results_
    )
    rows, (train, test) = results["param_alpha"] == results["param_alpha"][0], splits[1]
    single = SparseMulticlassLogistic(alpha=results["param_alpha"][0], l2=results["param_l2"][0])
    single.set_params(standardize=True, tol=tol, continuation=is_grid)
    path = regularization_path(single, X[train], y[train], lams=results["param_lam"][rows])
    chances = expit(X[test] @ path.coefs[:, 0].T + path.intercepts.T)
    expected = [-log_loss(y[test], column) for column in chances.T]
    assert_allclose(results["split1_test_score"][rows], expected, atol=1e-10)


def test_the_margin_rule():
    search = SparseClassifierCV().fit(X, y)
    results = search.cv_results_
    weighed = -results["mean_test_score"] * (results["mean_n_features"] + 30) ** (2 / 200**0.5)
    assert search.best_index_ == weighed.argmin()
    assert (
        search.set_params(rule="best").fit(X, y).cv_results_["rank_test_score"][search.best_index_]
        == 1
    )


def test_a_path_ends_soon_after_its_score_turns():
    X, y = make_data(200, 1000)
    results = SparseClassifierCV().fit(X, y).cv_results_
    assert results["mean_n_features"].max() < 100
    for alpha in np.unique(results["param_alpha"]):
        scores = results["mean_test_score"][results["param_alpha"] == alpha]
        assert scores[-1] < scores.max() > scores[0]


def test_given_grids_are_searched_in_full():
    search = SparseClassifierCV(lams=[0.1, 0.01, 1e-5], alphas=[1, 4], l2s=0.01).fit(X, y)
    assert_array_equal(search.cv_results_["param_alpha"], [4, 4, 4, 1, 1, 1])
    assert_array_equal(search.lams_, [0.1, 0.01, 1e-5])
    assert search.l2_ == 0.01


@pytest.mark.parametrize("settings", [{}, {"max_features": 3}])
def test_units_and_offsets_change_no_prediction(settings, n_classes):
    X, y = make_data(150, 20, n_classes)
    other = X * np.geomspace(1e-5, 1e6, 20) * (-1) ** np.arange(20) + 100 * (np.arange(20) > 5)
    first, second = (SparseClassifierCV(**settings).fit(A, y).predict_proba(A) for A in (X, other))
    assert_allclose(first, second, atol=1e-4)


@pytest.mark.parametrize("is_text", [False, True])
def test_scaling_follows_the_values_and_not_the_format(is_text):
    X, y = make_data(600, 300, density=0.1)
    X = normalize(np.abs(X)) if is_text else X
    y = X[:, :10].sum(axis=1) > X[:, 10:20].sum(axis=1)
    dense, stored = (SparseClassifierCV().fit(A, y) for A in (X, sparse.csr_array(X)))
    assert dense.standardize_ == stored.standardize_ != is_text
    assert_allclose(dense.predict_proba(X), stored.predict_proba(X), atol=5e-3)
    assert dense.score(X, y) > 0.9


@pytest.mark.filterwarnings("error")
@pytest.mark.parametrize("rarest", [1, 2, 3])
def test_sorted_labels_and_a_tiny_class(rarest):
    order = np.argsort(y)
    labels = np.append(y[order][:-rarest], [2] * rarest)
    first, second = (SparseClassifierCV().fit(X[order], labels) for _ in range(2))
    assert_array_equal(first.coef_, second.coef_)
    assert first.score(X[order], labels) > 0.75
    assert rarest == 1 or np.all([first.cv_results_[f"split{k}_test_score"] > -1 for k in range(5)])


def test_weights_of_a_small_sum_change_nothing():
    weights = np.full(200, 1 / 200)
    assert_allclose(
        SparseClassifierCV().fit(X, y, weights).coef_,
        SparseClassifierCV().fit(X, y).coef_,
        atol=1e-9,
    )
    uneven = np.random.default_rng(0).dirichlet(np.full(200, 3))
    assert SparseClassifierCV().fit(X, y, uneven).score(X, y) > 0.8


@pytest.mark.parametrize("class_weight", [None, "balanced"])
@pytest.mark.parametrize("seed", range(3))
def test_one_percent_of_positives(seed, class_weight):
    rng = np.random.default_rng(seed)
    X = rng.standard_normal((23_000, 30))
    y = rng.random(23_000) < expit(X[:, :3] @ [1, -0.8, 0.6] - 5.55)
    model = SparseClassifierCV(class_weight=class_weight).fit(X[:3000], y[:3000])
    # Balanced classes are worth about four times the rare one's rows, and the ridge follows that.
    n_rows = 4 * 3000 * y[:3000].var() if class_weight else 3000
    assert model.cv_results_["param_l2"][0] == pytest.approx(3 / n_rows)
    assert roc_auc_score(y[3000:], model.decision_function(X[3000:])) > 0.75


@pytest.mark.parametrize("scoring", ["accuracy", "roc_auc", "neg_brier_score"])
def test_other_scorers(scoring):
    assert SparseClassifierCV(scoring=scoring).fit(X, y).score(X, y) > 0.8


def test_threads_change_nothing():
    X, y = make_data(400, 100)
    one, two = (SparseClassifierCV(n_jobs=n).fit(X, y) for n in (1, 2))
    assert_array_equal(one.cv_results_["mean_test_score"], two.cv_results_["mean_test_score"])
    assert_array_equal(one.coef_, two.coef_)


def test_many_folds_keep_their_order():
    results = SparseClassifierCV(cv=LeaveOneOut()).fit(X[:25], y[:25]).cv_results_
    rows = results["param_alpha"] == results["param_alpha"][0]
    settings = {
        "lams": results["param_lam"][rows],
        "alphas": results["param_alpha"][0],
        "l2s": results["param_l2"][0],
    }
    splits = list(LeaveOneOut().split(X[:25]))
    alone = (
        SparseClassifierCV(cv=[splits[3], splits[7]], **settings).fit(X[:25], y[:25]).cv_results_
    )
    assert_allclose(results["split3_test_score"][rows], alone["split0_test_score"])
    assert_allclose(results["split7_test_score"][rows], alone["split1_test_score"])


def test_groups_need_a_splitter_for_them():
    groups = np.arange(200) // 20
    assert (
        "split2_test_score"
        in SparseClassifierCV(cv=GroupKFold(3)).fit(X, y, groups=groups).cv_results_
    )
    with pytest.raises(ValueError, match="GroupKFold"):
        SparseClassifierCV().fit(X, y, groups=groups)


@pytest.mark.parametrize(
    "settings",
    [
        {"cv": 1},
        {"cv": 201},
        {"alphas": [0]},
        {"l2s": [-1]},
        {"lams": "all"},
        {"standardize": "yes"},
    ],
)
def test_bad_parameters(settings):
    with pytest.raises(ValueError, match=next(iter(settings))):
        SparseClassifierCV(**settings).fit(X, y)
