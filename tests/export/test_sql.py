"""The statements run in real databases, and their results are compared with ``predict``."""

import sys

import numpy as np
import pandas as pd
import pytest
import sqlglot
from numpy.testing import assert_allclose, assert_array_equal
from sklearn.base import is_classifier
from sklearn.exceptions import NotFittedError
from sklearn.model_selection import GridSearchCV
from sklearn.pipeline import make_pipeline

import sklearn_svrmm as svrmm
from sklearn_svrmm import to_sql

from ..terms import by_hand
from ..terms.tables import customers
from .databases import DuckDB, Postgres, SQLite

RNG = np.random.default_rng(0)
X = pd.DataFrame({"a": RNG.normal(size=300), "b": RNG.integers(9, size=300), "c": RNG.random(300)})
X["is_d"] = RNG.random(300) < 0.5
SIGNAL = (X["a"] - X["b"] / 4 + 2 * X["c"] + X["is_d"] + RNG.normal(size=300) / 2).to_numpy()
THREE = np.array(["low", "mid", "top"])[np.digitize(SIGNAL, [0, 1])]
COUNTS = RNG.poisson(np.exp(SIGNAL / 2))


@pytest.fixture(params=[SQLite, DuckDB, Postgres], ids=lambda own: own.dialect)
def database(request):
    opened = request.param()
    yield opened
    opened.connection.close()


def results(database, model, table, name="rows", columns=(), **options):
    """Return the statement's rows in the order of the table's, which a database need not keep."""
    database.load(table.assign(key=np.arange(len(table))), name)
    query = to_sql(model, name, database.dialect, columns=["key", *columns], **options)
    return database.run(query).sort_values("key").drop(columns="key")


def assert_predicts_the_same(model, table, found, **offset):
    if is_classifier(model):
        assert list(found) == ["label", *(f"probability_{own}" for own in model.classes_)]
        assert_array_equal(found["label"].tolist(), model.predict(table, **offset))
        assert_allclose(found.iloc[:, 1:], model.predict_proba(table, **offset), 0, 1e-11)
    else:
        assert list(found) == ["prediction"]
        assert_allclose(found["prediction"], model.predict(table, **offset), 1e-11, 1e-11)


@pytest.mark.parametrize("n_classes", [0, 2, 3])
def test_codes_steps_seasons_pairs_nulls_and_unknown_levels(database, n_classes):
    model, table = by_hand.everything(n_classes), by_hand.rows()
    assert_predicts_the_same(model, table, results(database, model, table.drop(columns="unused")))


def test_thousands_of_levels_and_ten_pairs(database):
    model, table = by_hand.large()
    assert_predicts_the_same(model, table, results(database, model, table))


@pytest.fixture(scope="module")
def fitted_additive():
    table, score, rng = customers()
    offset = rng.normal(size=len(table)) / 2
    counts = rng.poisson(np.exp(score / 2 + offset))
    return svrmm.SparseAdditiveRegressor(loss="poisson").fit(table, counts, offset=offset)


def test_a_fitted_model_with_an_offset(database, fitted_additive):
    model, (table, offset, _) = fitted_additive, customers(500, seed=1)
    assert_predicts_the_same(
        model, table, results(database, model, table.assign(offset=offset)), offset=offset
    )
    found = results(database, model.compact(), table.assign(known=offset), "b", offset="known")
    assert_predicts_the_same(model, table, found, offset=offset)
    assert_predicts_the_same(model, table, results(database, model, table, "c", offset=0), offset=0)


@pytest.mark.parametrize(
    ("model", "y"),
    [
        (svrmm.SparseBinaryClassifier(), SIGNAL > 0),
        (svrmm.SparseMulticlassLogistic(), THREE),
        (svrmm.SparseMulticlassLogistic(lam=100.0), np.digitize(SIGNAL, [0, 1])),
        (svrmm.SparseRegressor(loss="poisson"), COUNTS),
        (svrmm.SparseRegressorCV(), SIGNAL),
        (GridSearchCV(svrmm.SparseRegressor(), {"lam": [0.01]}, cv=2), SIGNAL),
        (svrmm.SparseAdditiveRegressor(max_features=0), SIGNAL),
    ],
    ids=lambda case: type(case).__name__,
)
def test_linear_and_empty_models_also_far_out(database, model, y):
    model.fit(X, y)
    table = pd.concat([X, X.assign(a=1e5 * X["a"])])
    assert_predicts_the_same(model, table, results(database, model, table))


def test_an_offset_for_each_class(database):
    offsets = RNG.normal(size=(300, 3))
    model = svrmm.SparseMulticlassLogistic().fit(X, THREE, offset=offsets)
    table = X.join(pd.DataFrame(offsets, columns=model.classes_).add_prefix("offset_"))
    assert_predicts_the_same(model, X, results(database, model, table), offset=offsets)


def test_over_a_thousand_columns_of_an_array(database):
    wide = RNG.normal(size=(20, 1200))
    model = svrmm.SparseRegressor().fit(wide, wide[:, 0])
    model.coef_ = RNG.normal(size=1200)
    table = pd.DataFrame(wide).add_prefix("x")
    if database.dialect == "postgres":  # a row of 1,200 doubles would not fit in its page
        wide = np.rint(wide)
        columns = ", ".join(f"x{j} smallint" for j in range(1200))
        rows = ", ".join(str(tuple(row)) for row in wide.astype(int).tolist())
        database.connection.execute(f"CREATE TEMP TABLE t ({columns}); INSERT INTO t VALUES {rows}")
    else:
        database.load(table, "t")
    assert_predicts_the_same(model, wide, database.run(to_sql(model, "t", database.dialect)))


@pytest.mark.parametrize(
    ("model", "y"),
    [
        (svrmm.SparseBinaryClassifier(), SIGNAL > 0),
        (svrmm.SparseMulticlassLogistic(), THREE),
        (svrmm.SparseRegressor(loss="poisson"), COUNTS),
    ],
    ids=["two", "three", "counts"],
)
def test_a_linear_model_gives_null_for_a_null(database, model, y):
    found = results(database, model.fit(X, y), X[:2].assign(a=[np.nan, 0]))
    assert found.iloc[0].isna().all() and found.iloc[1].notna().all()


def test_an_unknown_level_that_is_an_error_gives_null(database):
    table = by_hand.rows()
    found = results(database, by_hand.everything(handle_unknown="error"), table)["prediction"]
    is_unknown = (table["town"] == "Rome") | (table["shop"] == 5)
    assert_allclose(
        found, np.where(is_unknown, np.nan, by_hand.everything().predict(table)), 0, 1e-11
    )


ODD = [
    "it's",
    'a "b"',
    "c\\",
    "\\'d",
    "-- e",
    "/* f",
    "g */",
    "select",
    "h;i",
    "%s ? :j $1",
    "k\n  l",
]


@pytest.mark.parametrize(("n_levels", "columns"), [(0, ODD), (0, ODD[:-1]), (100, ODD[:-1])])
def test_odd_names_and_levels_stay_text(database, n_levels, columns):
    names = [*ODD, "", " ", "😀", "a\r\n\tb ", "{0}", "0", "-1"] + [
        f"level {k}" for k in range(n_levels)
    ]
    axis = by_hand.levels("text", names)
    terms = [("levels", [name], [by_hand.part(RNG, 1, axis)]) for name in columns]
    model = by_hand.model_of(dict.fromkeys(columns, "text"), terms, 2)
    model.classes_ = np.array(ODD[2:4])
    table = pd.DataFrame({name: RNG.permutation([*names, "new", "1"]) for name in columns})
    found = results(database, model, table, "order'\" -- /*\\", columns=columns)
    assert found[columns].to_numpy().tolist() == table.to_numpy().tolist()
    assert_predicts_the_same(model, table, found.drop(columns=columns))


@pytest.mark.parametrize(
    ("levels", "given"),
    [
        ([True, False], [False, True]),
        ([2**60, 2**60 + 1], [2**60 + 1, 2**60, 2**60 + 2]),
        ([0.1, 5], [float(np.float32(0.1)), 0.1, 5]),
        (["1", "3", "4+"], [1, 3, 4]),
        (["1", "3", "4+"], [1.0, 3.0, np.nan]),
    ],
    ids=["booleans", "long codes", "float32", "integers for text", "floats for text"],
)
def test_a_level_in_another_type(database, levels, given):
    axis = by_hand.levels("text" if isinstance(levels[0], str) else "coded categories", levels)
    model = by_hand.model_of({"a": axis.kind}, [("levels", ["a"], [by_hand.part(RNG, 1, axis)])])
    table = pd.DataFrame({"a": given})
    assert_predicts_the_same(model, table, results(database, model, table))


def test_a_value_on_an_edge_is_in_the_step_that_starts_there(database):
    # SQLite 3.40 misreads the shortest digits of some of the edges with six decimals.
    edges = np.union1d(np.arange(1, 12_000) / 1e6, np.geomspace(1e-9, 1e18, 500))
    part = by_hand.part(RNG, 1, by_hand.numbers(edges, is_step=True))
    model = by_hand.model_of({"a": "numbers"}, [("steps", ["a"], [part])])
    table = pd.DataFrame({"a": np.append(edges, np.nextafter(edges, 0))})
    assert_predicts_the_same(model, table, results(database, model, table))


def test_the_databases_own_types_and_a_view_in_a_schema(database):
    axes = {"a": by_hand.numbers([0, 9]), "d": by_hand.numbers([0, 2e9], kind="dates")}
    axes["t"] = by_hand.numbers([0, 86_400], kind="durations")
    terms = [("line", [name], [by_hand.part(RNG, 1, axis)]) for name, axis in axes.items()]
    model = by_hand.model_of({name: axis.kind for name, axis in axes.items()}, terms)
    row, schema = {
        "sqlite": ("'' a, '2020-02-29' d, '12:30:01.2504' t", "temp"),
        "duckdb": ("'NaN'::real a, DATE '2020-02-29' d, TIME '12:30:01.2504' t", "temp.main"),
        "postgres": ("'NaN'::numeric a, DATE '2020-02-29' d, TIME '12:30:01.2504' t", "pg_temp"),
    }[database.dialect]
    database.connection.execute(f"CREATE TEMP VIEW one AS SELECT {row}")
    query = to_sql(model, f"{schema}.one", database.dialect)
    database.connection.execute(f"CREATE TEMP VIEW scored AS {query}")
    table = pd.DataFrame(
        {"a": [np.nan], "d": [pd.Timestamp("2020-02-29")], "t": [pd.Timedelta("12:30:01.2504")]}
    )
    assert_predicts_the_same(model, table, database.run("SELECT * FROM scored"))


def test_a_column_that_the_table_lacks_is_an_error(database):
    with pytest.raises(Exception, match="town"):
        results(database, by_hand.everything(), by_hand.rows(5).drop(columns="town"))


@pytest.mark.parametrize("dialect", ["bigquery", "snowflake", "spark"])
def test_another_dialect_gives_the_same_once_translated_to_duckdb(dialect):
    (model, table), database = by_hand.large(100, 200), DuckDB()
    with pytest.warns(UserWarning, match=f"'{dialect}' has not been tested"):
        query = to_sql(model, "rows", dialect)
    database.load(table, "rows")
    found = database.run(*sqlglot.transpile(query, dialect, "duckdb"))
    assert_predicts_the_same(model, table, found)


def test_what_cannot_be_converted(monkeypatch):
    model = svrmm.SparseMulticlassLogistic().fit(X, THREE)
    for other in svrmm.SparseMLPClassifier(), make_pipeline(model):
        with pytest.raises(TypeError, match=f"cannot convert a {type(other).__name__}"):
            to_sql(other, "t")
    with pytest.raises(NotFittedError):
        to_sql(svrmm.SparseRegressor(), "t")
    for options, message in [
        ({"table": "a.b.c.d"}, "table must be a name"),
        ({"table": X}, "table must be a name"),
        ({"table": "a\0"}, "NUL character"),
        ({"dialect": "postgress"}, "Unknown dialect"),
        ({"columns": [0]}, "columns must be a name"),
        ({"columns": "Label"}, "'Label', which is the name of an output"),
        ({"offset": "a"}, "a column for each of the 3 classes"),
        ({"offset": 1.5}, "offset must be a name"),
    ]:
        with pytest.raises(ValueError, match=message):
            to_sql(model, **{"table": "t"} | options)
    monkeypatch.setitem(sys.modules, "sqlglot", None)
    with pytest.raises(ImportError, match="extra 'sql'"):
        to_sql(model, "t")
