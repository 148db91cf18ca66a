"""Rows keep their targets, weights and offsets, however a Dask collection was made."""

import warnings

import dask
import dask.array as da
import dask.dataframe as dd
import numpy as np
import pandas as pd
import pytest
from numpy.testing import assert_allclose, assert_array_equal
from sklearn.base import clone
from sklearn.linear_model import Lasso
from sklearn.model_selection import GroupKFold

from sklearn_svrmm import (
    SparseBinaryClassifier,
    SparseMLPClassifier,
    SparseRegressorCV,
    SparseSelector,
    StabilitySelector,
)
from sklearn_svrmm.inputs._dask_rows import aligned_partitions

from .dask_tables import (
    COLUMNS,
    KEYS,
    MODEL,
    SELECTIONS,
    TABLES,
    T,
    check_fit,
    check_partitions,
    selected,
    written,
)

pytestmark = pytest.mark.slow

FITTED = clone(MODEL).fit(T[COLUMNS], T.y)
rng = np.random.default_rng(1)


@pytest.fixture(scope="module")
def table(tmp_path_factory):
    return written(tmp_path_factory.mktemp("parquet"))


@pytest.fixture
def merged(table):
    return TABLES["merge"](table)


@pytest.mark.parametrize("how", TABLES)
def test_columns_of_one_table(how, table):
    check_partitions(*selected(TABLES[how](table)))


@pytest.mark.parametrize("take", SELECTIONS)
def test_columns_that_are_changed_once_taken(take, merged):
    check_partitions(*SELECTIONS[take](merged))


@pytest.mark.parametrize(("how", "n_files"), [("merge", 20), ("sort by tasks", 5)])
def test_fit_and_score(how, n_files, tmp_path):
    """With 20 files, Dask sends the small table to each partition in place of a shuffle."""
    check_fit(*selected(TABLES[how](written(tmp_path, n_files))))


def test_predictions_get_their_own_offsets(merged):
    predicted = FITTED.predict(merged[COLUMNS], offset=-merged.y).compute()
    assert_allclose(predicted, np.zeros(len(merged)), atol=0.02)


@pytest.mark.filterwarnings("ignore:.*collects the whole")
def test_searches_and_estimators_that_collect_a_frame(merged):
    X, y = merged[COLUMNS], merged.y
    for model in (
        SparseRegressorCV().fit(X, y, merged.w),
        SparseRegressorCV(cv=GroupKFold(2)).fit(X, y, groups=merged.k),
    ):
        assert_allclose(model.coef_, [1, 0, -1, 0], atol=0.02)
    for model in (
        SparseBinaryClassifier(schedule="paper", tol=0, max_iter=20),
        SparseMLPClassifier(10, tol=0, max_iter=30, random_state=0),
    ):
        assert model.fit(X, y > 0, merged.w).score(X, y > 0) > 0.9


@pytest.mark.parametrize(
    "selector",
    [
        SparseSelector(clone(MODEL).set_params(lam=0.05, tol=1e-3)),
        SparseSelector(Lasso(0.2)),
        StabilitySelector(clone(MODEL).set_params(lam=0.05, tol=1e-3), n_resamples=2),
    ],
)
def test_selectors(selector, merged):
    selector = clone(selector).fit(merged[COLUMNS], merged.y, sample_weight=merged.w)
    assert selector.get_feature_names_out().tolist() == ["a", "c"]


def test_raw_columns_come_in_one_order_with_their_vectors():
    raw = pd.DataFrame(
        {
            "text": rng.choice(["u", "v", None], 600),
            "gaps": rng.choice([0.5, 2, np.nan, np.inf], 600),
            "level": pd.Categorical(rng.choice(["p", "q"], 600)),
            "count": pd.array(rng.choice([1, 2, None], 600), dtype="Int64"),
            "day": pd.to_datetime(rng.integers(0, 3, 600), unit="D"),
        }
    )
    columns = list(raw)
    lazy = dd.from_pandas(raw.assign(row=range(600), k=T.k), 4).shuffle("k")
    parts = aligned_partitions(lazy[columns], {"groups": lazy.row, "y": None, "offset": 2}).parts
    (first,), (second,) = (dask.compute(parts) for _ in range(2))
    expected = dd.from_pandas(raw, 1).compute()
    for one, other in zip(first, second, strict=True):
        assert (one.vectors["y"], one.vectors["offset"]) == (None, 2)
        assert_array_equal(one.vectors["groups"], other.vectors["groups"])
        pd.testing.assert_frame_equal(one.X, expected.iloc[one.vectors["groups"]])
    assert sum(part.n_rows for part in first) == 600


@pytest.mark.parametrize("take", [selected, SELECTIONS["X changed"], SELECTIONS["from each other"]])
@pytest.mark.parametrize("how", ["as read", "merge"])
def test_only_the_columns_in_use_are_read(how, take):
    def read(rows, columns=None):
        assert set(columns) - {"k"} <= {*COLUMNS, "y", "w", "o"}
        return T.iloc[rows][columns]

    lazy = dd.from_map(read, np.split(np.arange(900), 3), meta=T[:0])
    X, y, w, o = take(TABLES[how](lazy))
    (parts,) = dask.compute(aligned_partitions(X, {"y": y, "w": w, "o": o}).parts)
    assert all(part.X.columns.tolist() == COLUMNS for part in parts)


@pytest.mark.parametrize(
    "take",
    [
        lambda D: (D[COLUMNS], D.y.compute()),
        lambda D: (D[COLUMNS].compute(), D.y),
        lambda D: (D[COLUMNS], D.y.persist()),
        lambda D: (D[COLUMNS], D.y, np.ones(len(D))),
        lambda D: (D[COLUMNS].values, D.y.values),
        lambda D: (D[COLUMNS].values, D.y),
        lambda D: (D[COLUMNS], D.shuffle("w").y),
    ],
)
@pytest.mark.parametrize("how", ["sort by tasks", "merge onto a small table"])
@pytest.mark.filterwarnings("ignore:X does not have valid feature names")
def test_parts_of_different_evaluations_are_refused(how, take, table):
    data = take(TABLES[how](table))
    for method in clone(MODEL).fit, FITTED.score:
        with pytest.raises(ValueError, match=r"Dask shuffle.*cannot be matched"):
            method(*data)


ORDERLY = {
    "as read": lambda t: t,
    "scaled": lambda t: (X := t[COLUMNS]) + 0 * (X - X.mean()) / X.std(),
    "scaled in one partition": lambda t: (
        (X := t[COLUMNS].repartition(npartitions=1)) + 0 * X.mean()
    ),
    "repartitioned": lambda t: t.repartition(npartitions=2),
    "looked up": lambda t: t.merge(KEYS, on="k", how="left"),
    "with a shuffled statistic": lambda t: t + 0 * t.groupby("k").a.mean(split_out=2).sum(),
    "lagged and summed": lambda t: t.assign(a=t.a + 0 * t.b.shift().fillna(0) * t.c.cumsum()),
}


@pytest.mark.parametrize("how", ORDERLY)
def test_rows_in_a_fixed_order_match_vectors_from_elsewhere(how, table):
    X = ORDERLY[how](table)[COLUMNS]
    for features in X, X.values:
        check_partitions(features, T.y.to_numpy(), table.w.values, dd.from_pandas(T.o, 2))


def test_a_unique_index_fixes_the_order(table):
    check_partitions(table.set_index("id")[COLUMNS], *selected(T.set_index("id").sort_index())[1:])


@pytest.mark.filterwarnings("ignore:.*collects the whole")
def test_the_same_index_in_another_order_is_refused():
    mixed = T.sample(frac=1, random_state=0)
    for X, y in (
        (dd.from_pandas(mixed[COLUMNS], 3), mixed.y),  # which sorts X
        (mixed[COLUMNS], dd.from_pandas(mixed.y, 3)),
        (dd.from_pandas(mixed[COLUMNS], 3, sort=False), dd.from_pandas(T.y, 2)),
    ):
        for model in clone(MODEL), SparseRegressorCV(cv=GroupKFold(2)):
            with pytest.raises(ValueError, match="same rows in another order"):
                model.fit(X, y)


def test_parts_that_were_persisted_apart_need_a_unique_index(table):
    both = TABLES["merge with pandas"](table)
    for X, y in (both[COLUMNS], both.y), (both[COLUMNS].values, both.y.values):
        with pytest.warns(UserWarning, match="X and y were persisted apart"):
            aligned_partitions(X.persist(), {"y": y.persist()})
    with warnings.catch_warnings():
        warnings.simplefilter("error", UserWarning)
        check_partitions(*(own.persist() for own in selected(dd.from_pandas(T, 3))))
        check_partitions(*selected(both.persist()))


def _permuted(part):
    return part.iloc[rng.permutation(len(part))]


def test_a_random_order_is_scored_rightly_and_not_fitted():
    lazy = dd.from_pandas(T, 3).map_partitions(_permuted)
    assert FITTED.score(lazy[COLUMNS], lazy.y) == pytest.approx(FITTED.score(T[COLUMNS], T.y))
    for model in clone(MODEL), SparseRegressorCV():
        with pytest.raises(ValueError, match="differ from one evaluation to the next"):
            model.fit(lazy[COLUMNS], lazy.y)


def test_other_rows_in_each_evaluation_are_refused():
    lazy = dd.from_pandas(T, 3).shuffle("k").map_partitions(_permuted).sample(frac=0.5)
    for model in clone(MODEL), SparseRegressorCV(), SparseSelector(Lasso()):
        with pytest.raises(ValueError, match="differ from one evaluation to the next"):
            model.fit(lazy[COLUMNS], lazy.y)


def test_rows_that_change_for_any_other_reason_are_noticed():
    def within_days(block):
        return block[np.lexsort((rng.random(len(block)), block[:, -1]))]

    X = da.from_array(np.c_[T[COLUMNS], 1.7e9 + 86400 * np.sort(T.k)], chunks=(300, -1))
    with pytest.raises(ValueError, match="differ from one evaluation to the next"):
        clone(MODEL).fit(X.map_blocks(within_days, dtype=float), T.y)


def test_a_missing_entry_after_a_merge_is_named(merged):
    with pytest.raises(ValueError, match="NaN"):
        clone(MODEL).fit(merged[COLUMNS].where(merged[COLUMNS] < 2), merged.y)


@pytest.mark.parametrize(
    "labels", [(T.y > 0).where(T.k > 0).astype(float), (T.y > 0).map({True: "a", False: "b"}), T.a]
)
@pytest.mark.filterwarnings("ignore::RuntimeWarning")
def test_score_refuses_the_labels_that_it_refuses_in_memory(labels):
    model = SparseBinaryClassifier(0.01).fit(T[COLUMNS], T.y > 0)
    for X in T[COLUMNS], dd.from_pandas(T[COLUMNS], 4):
        with pytest.raises((ValueError, TypeError)):
            model.score(X, labels)
