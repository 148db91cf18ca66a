"""Dask DataFrames made in many ways from one Parquet data set, and checks of their rows."""

import dask
import dask.dataframe as dd
import numpy as np
import pandas as pd
import pytest
from numpy.testing import assert_allclose
from sklearn.base import clone

from sklearn_svrmm import SparseRegressor
from sklearn_svrmm.inputs._dask_rows import aligned_partitions

N_ROWS, COLUMNS = 900, list("abcd")
MODEL = SparseRegressor(1e-3, penalty="l1", l2=0, tol=1e-7)
KEYS = pd.DataFrame({"k": range(2, 53), "z": 0.0})

_rng = np.random.default_rng(0)
T = pd.DataFrame(_rng.normal(size=(N_ROWS, 4)), columns=COLUMNS)
# The vectors are linear in the columns, so that any row, and any mean of rows, shows a mismatch.
T = T.assign(y=T.a - T.c, w=9 + T.b, o=T.d / 2, unused=1.0)
T = T.assign(k=_rng.integers(0, 50, N_ROWS), id=_rng.permutation(N_ROWS))


def written(folder, n_files=5):
    """Dask joins the files into partitions, and the fewer columns it reads the more of them."""
    dd.from_pandas(T, npartitions=n_files).to_parquet(folder)
    return dd.read_parquet(folder)


def _merged(table, **options):
    return table.merge(dd.from_pandas(KEYS, npartitions=2), on="k", **options)


TABLES = {
    "as read": lambda t: t,
    "merge": _merged,
    "left merge": lambda t: _merged(t, how="left"),
    "right merge": lambda t: _merged(t, how="right").dropna(),
    "outer merge": lambda t: _merged(t, how="outer").dropna(subset="a"),
    "semi merge": lambda t: t.merge(dd.from_pandas(KEYS[["k"]], 2), on="k", how="leftsemi"),
    "hash merge": lambda t: _merged(t, broadcast=False),
    "merge with pandas": lambda t: t.merge(KEYS, on="k"),
    "merge onto a small table": lambda t: dd.from_pandas(KEYS, 1).merge(t, on="k"),
    "join": lambda t: t.join(dd.from_pandas(KEYS.set_index("k"), 2), on="k"),
    "sort": lambda t: t.sort_values("k"),
    "sort by tasks": lambda t: t.sort_values("k", shuffle_method="tasks"),
    "shuffle": lambda t: t.shuffle("k"),
    "shuffle by tasks": lambda t: t.shuffle("k", shuffle_method="tasks"),
    "set_index": lambda t: t.set_index("k"),
    "unique index": lambda t: t.set_index("id"),
    "drop_duplicates": lambda t: dd.concat([t, t.partitions[0]]).drop_duplicates(),
    "groupby": lambda t: t.groupby("k").mean(),
    "groupby in parts": lambda t: t.groupby("k").mean(split_out=2),
    "nlargest": lambda t: t.nlargest(200, "a"),
    "sample": lambda t: t.sample(frac=0.5),
    "filter": lambda t: t[t.k > 10],
    "filter after a merge": lambda t: (both := _merged(t))[both.k > 30],
    "fewer partitions": lambda t: _merged(t).repartition(npartitions=2),
    "more partitions": lambda t: t.repartition(npartitions=7),
    "a shuffle in the middle": lambda t: dd.concat(
        [t.partitions[0], t.partitions[1:3].shuffle("k"), t.partitions[3]]
    ),
    "then a statistic": lambda t: (s := t.shuffle("k")).assign(a=s.a + 1e-9 * s.a.mean()),
    "then a function": lambda t: t.shuffle("k").map_partitions(lambda part: part.copy()),
    "through delayed": lambda t: dd.from_delayed(t.shuffle("k").to_delayed(), t.head(0)),
    "persisted": lambda t: _merged(t).persist(),
}


def selected(table):
    return table[COLUMNS], table.y, table.w, table.o


def _as_one_array(table):
    array = table[[*COLUMNS, "y", "w", "o"]].values
    return array[:, :4], array[:, 4], array[:, 5], array[:, 6]


def _from_each_other(table):
    X, y = table[COLUMNS], table.y
    return X, y, table.w + 0 * y, X.d / 2


SELECTIONS = {
    "y changed": lambda t: (
        t[COLUMNS],
        (2 * t.y).map(lambda v: v / 2, meta=("y", float)),
        t.w,
        t.o,
    ),
    "X changed": lambda t: (t[COLUMNS].fillna(0) + 0 * t[COLUMNS].mean(), *selected(t)[1:]),
    "X by a function": lambda t: (t[COLUMNS].map_partitions(pd.DataFrame.copy), *selected(t)[1:]),
    "X by dropping": lambda t: (t.drop(columns=t.columns.difference(COLUMNS)), *selected(t)[1:]),
    "X in other partitions": lambda t: (t[COLUMNS].repartition(npartitions=1), *selected(t)[1:]),
    "each filtered": lambda t: [own[t.a > -1] for own in selected(t)],
    "some partitions of each": lambda t: [own.partitions[:1] for own in selected(t)],
    "each twice": lambda t: [dd.concat([own, own]) for own in selected(t)],
    "from each other": _from_each_other,
    "one array": _as_one_array,
}


def check_partitions(X, y, w, o):
    """The features and the vectors match, even when they are computed apart."""
    parts = aligned_partitions(X, {"y": y, "w": w, "o": o}).parts
    blocks, vectors = (dask.compute(*(part[k] for part in parts)) for k in (0, 1))
    assert [len(block) for block in blocks] == [part.n_rows for part in parts]
    a, b, c, d = np.vstack(blocks).T
    assert len(a)
    for name, expected in {"y": a - c, "w": 9 + b, "o": d / 2}.items():
        assert_allclose(np.concatenate([own[name] for own in vectors]), expected, atol=1e-7)


def check_fit(X, y, w, o):
    rows = X.compute()
    a, b, c, d = np.asarray(rows).T
    expected = clone(MODEL).fit(rows, a - c, 9 + b, offset=d / 2)
    model = clone(MODEL).fit(X, y, w, offset=o)
    assert_allclose(model.coef_, expected.coef_, atol=1e-5)
    assert_allclose(model.coef_, [1, 0, -1, -0.5], atol=0.05)
    score = model.score(rows, a - c, 9 + b, offset=d / 2)
    assert model.score(X, y, w, offset=o) == pytest.approx(score)
