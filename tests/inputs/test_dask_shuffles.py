"""Rows, labels and weights stay together when a Dask frame's order varies between evaluations."""

import numpy as np
import pandas as pd
import pytest
from numpy.testing import assert_allclose
from sklearn.base import clone

from sklearn_svrmm import (
    SparseBinaryClassifier,
    SparseBinaryClassifierCV,
    SparseMLPClassifier,
    SparseRegressor,
    SparseSelector,
    StabilitySelector,
)

pytestmark = pytest.mark.slow

dask, dd = pytest.importorskip("dask"), pytest.importorskip("dask.dataframe")
da = pytest.importorskip("dask.array")
rng, COLUMNS = np.random.default_rng(0), list("abcd")
T = pd.DataFrame(rng.normal(size=(1200, 4)), columns=COLUMNS)
T = T.assign(k=rng.integers(0, 50, 1200), w=rng.integers(1, 4, 1200), id=rng.permutation(1200))
T["y"] = T.a - T.c + 0.5 * rng.normal(size=1200) > 0
KEYS = pd.DataFrame({"k": range(50), "z": 0.0})
SHUFFLES = {
    "set_index": lambda table: table.set_index("k"),
    "sort_values": lambda table: table.sort_values("k"),
    "shuffle": lambda table: table.shuffle("k"),
    "merge": lambda table: table.merge(dd.from_pandas(KEYS, npartitions=3), on="k"),
    "in the middle": lambda table: dd.concat(
        [table.partitions[0], table.partitions[1:3].shuffle("k"), table.partitions[3]]
    ),
    "then a statistic": lambda table: (new := table.shuffle("k")).assign(
        a=new.a + 1e-6 * new.a.mean()
    ),
    "then a function": lambda table: table.shuffle("k").map_partitions(lambda part: part.copy()),
}
MODEL = SparseBinaryClassifier(0.01, penalty="l1", loss="logistic")
EXPECTED = clone(MODEL).fit(T[COLUMNS], T.y, T.w)


def lazy():
    return dd.from_pandas(T, npartitions=4)


@pytest.mark.parametrize("how", SHUFFLES)
def test_fit_and_score(how):
    D = SHUFFLES[how](lazy())
    model = clone(MODEL).fit(D[COLUMNS], D.y, D.w)
    assert_allclose(model.coef_, EXPECTED.coef_, atol=2e-3)
    assert model.score(D[COLUMNS], D.y, D.w) == pytest.approx(model.score(T[COLUMNS], T.y, T.w))


def test_arrays_that_share_one_shuffle():
    A = lazy().shuffle("k")[[*COLUMNS, "y", "w"]].astype(float).to_dask_array(lengths=True)
    assert_allclose(clone(MODEL).fit(A[:, :4], A[:, 4], A[:, 5]).coef_, EXPECTED.coef_, atol=2e-3)


@pytest.mark.filterwarnings("ignore:.*collects the whole")
@pytest.mark.parametrize(
    "model",
    [
        SparseBinaryClassifierCV([0.01], cv=2),
        SparseBinaryClassifier(schedule="paper", tol=0, max_iter=20),
        SparseMLPClassifier(10, tol=0, max_iter=30, random_state=0),
    ],
)
def test_estimators_that_collect_a_frame(model):
    D = lazy().set_index("k")
    assert model.fit(D[COLUMNS], D.y, D.w).score(D[COLUMNS], D.y) > 0.85


@pytest.mark.parametrize(
    "selector", [SparseSelector(MODEL), StabilitySelector(MODEL, n_resamples=2)]
)
def test_selectors(selector):
    D = lazy().sort_values("k")
    selector = clone(selector).set_params(estimator__lam=0.05)
    selector.fit(D[COLUMNS], D.y, sample_weight=D.w)
    assert selector.get_feature_names_out().tolist() == ["a", "c"]


@pytest.mark.parametrize(
    "take",
    [
        lambda D: (D[COLUMNS], D.y.compute()),
        lambda D: (D[COLUMNS].compute(), D.y),
        lambda D: (D[COLUMNS], D.y.persist()),
        lambda D: (D[COLUMNS], D.y, T.w.to_numpy()),
        lambda D: (D[COLUMNS].to_dask_array(lengths=True), D.y.to_dask_array(lengths=True)),
        lambda D: (D[COLUMNS], lazy().shuffle("w").y),
    ],
)
@pytest.mark.filterwarnings("ignore:X does not have valid feature names")
def test_parts_of_different_evaluations_are_refused(take):
    data = take(lazy().set_index("k"))
    for method in clone(MODEL).fit, EXPECTED.score:
        with pytest.raises(ValueError, match=r"Dask shuffle.*cannot be matched"):
            method(*data)


def test_parts_that_were_persisted_apart_are_noticed_by_their_index():
    D = lazy().map_partitions(lambda part: part[::-1]).persist()
    with pytest.raises(ValueError, match="same rows in another order"):
        clone(MODEL).fit(D[COLUMNS], lazy().y)


def test_a_shuffle_that_moves_no_row_is_harmless():
    by_id, X = T.sort_values("id"), lazy()[COLUMNS]
    means = lazy().groupby("k").a.mean(split_out=2)
    for data in (
        (lazy().set_index("id")[COLUMNS], by_id.y.to_numpy(), by_id.w.to_numpy()),
        (X + 0 * means.sum(), T.y.to_numpy(), T.w.to_numpy()),
    ):
        assert_allclose(clone(MODEL).fit(*data).coef_, EXPECTED.coef_, atol=2e-3)


def test_rows_that_change_for_any_other_reason_are_noticed():
    def within_days(block):
        return block[np.lexsort((rng.random(len(block)), block[:, -1]))]

    X = da.from_array(np.c_[T[COLUMNS], 1.7e9 + 86400 * np.sort(T.k)], chunks=(300, -1))
    with pytest.raises(ValueError, match="differ from one evaluation to the next"):
        clone(MODEL).fit(X.map_blocks(within_days, dtype=float), T.y)


@pytest.mark.parametrize(
    "labels", [T.y.where(T.k > 0).astype(float), T.y.map({True: "yes", False: "no"}), T.a]
)
@pytest.mark.filterwarnings("ignore::RuntimeWarning")
def test_score_refuses_the_labels_that_it_refuses_in_memory(labels):
    for X in T[COLUMNS], lazy()[COLUMNS]:
        with pytest.raises((ValueError, TypeError)):
            EXPECTED.score(X, labels)


def test_r_squared():
    D, model = lazy().shuffle("k"), SparseRegressor().fit(T[COLUMNS], T.a + T.y)
    assert model.score(D[COLUMNS], D.a + D.y) == pytest.approx(model.score(T[COLUMNS], T.a + T.y))
