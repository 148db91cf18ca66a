"""The reader gives the same column for the same values, in every library and at any length."""

import datetime as dt
from decimal import Decimal

import numpy as np
import pandas as pd
import polars as pl
import pyarrow as pa
import pytest
from numpy.testing import assert_array_equal, assert_equal

from sklearn_svrmm.terms._quantities_as_text import reads_as_quantities
from sklearn_svrmm.terms._table import CODES, DATE, DURATION, EMPTY, NUMBER, TEXT, ZONED, Table

from .tables import customers


def in_chunks(values, encode=lambda chunk: chunk):
    whole = pa.array(values)
    return pa.table({"a": pa.chunked_array([encode(whole[:2]), encode(whole[2:])])})


ANY_VALUES = {
    "objects": lambda values: np.array(values, object)[:, None],
    "pandas objects": lambda values: pd.DataFrame({"a": pd.Series(values, dtype=object)}),
    "pandas nullable": lambda values: pd.DataFrame({"a": pd.array(values)}),
    "pandas category": lambda values: pd.DataFrame({"a": pd.Categorical(pd.array(values))}),
    "pandas arrow": lambda values: pa.table({"a": values}).to_pandas(types_mapper=pd.ArrowDtype),
    "polars": lambda values: pl.DataFrame({"^a$": values}),
    "arrow": in_chunks,
    "arrow dictionary": lambda values: in_chunks(values, lambda chunk: chunk.dictionary_encode()),
}
ONLY_TEXT = {
    "pandas text": lambda values: pd.DataFrame({"a": values}),
    "polars category": lambda values: pl.DataFrame({"*": pl.Series(values, dtype=pl.Categorical)}),
    "polars enum": lambda values: pl.DataFrame(
        {"a": pl.Series(values, dtype=pl.Enum(["", "a", "b", "unused"]))}
    ),
    "bytes": lambda values: pa.table({"a": pa.array(values, pa.binary())}),
}
any_library = pytest.mark.parametrize("form", ANY_VALUES)
any_length = pytest.mark.parametrize("repeats", [1, 200])  # few rows take a way of their own


def read(X, is_category=False):
    return Table(X, "Model").read(0, is_category)


@any_length
@pytest.mark.parametrize("form", ANY_VALUES | ONLY_TEXT)
def test_text_is_codes_and_levels_in_order_of_appearance(form, repeats):
    column = read((ANY_VALUES | ONLY_TEXT)[form](["b", None, "a", "b", ""] * repeats))
    assert (column.kind, column.levels, column.values.dtype) == (TEXT, ["b", "a", ""], np.int32)
    assert_array_equal(column.values, [0, -1, 1, 0, 2] * repeats)


@any_length
@any_library
def test_integers_that_no_float_holds(form, repeats):
    large = 2**60 + 1
    X = ANY_VALUES[form]([large + 1, None, large, 3] * repeats)
    column = read(X, is_category=True)
    assert (column.kind, column.levels) == (CODES, [large + 1, large, 3])
    assert_array_equal(column.values, [0, -1, 1, 2] * repeats)
    assert read(X).kind == NUMBER
    assert_array_equal(read(X).values, [2.0**60, np.nan, 2.0**60, 3] * repeats)


@any_length
@pytest.mark.parametrize("form", [np.c_.__getitem__, pd.DataFrame, pl.DataFrame, in_chunks])
def test_nan_among_codes_is_missing(form, repeats):
    column = read(form(np.array([7, np.nan, 0.5, np.nan, 7] * repeats)), is_category=True)
    assert list(map(repr, column.levels)) == ["7", "0.5"]
    assert_array_equal(column.values, [0, -1, 1, -1, 0] * repeats)


@any_length
@any_library
@pytest.mark.parametrize(
    ("value", "kind", "number"),
    [
        (True, NUMBER, 1),
        (Decimal("0.1"), NUMBER, 0.1),
        (dt.date(1970, 1, 3), DATE, 2 * 86_400),
        (dt.datetime(1969, 12, 31, 23, 59, 58, 500_000), DATE, -1.5),
        (pd.Timestamp("1970-01-01 09:01", tz="Asia/Tokyo").to_pydatetime(), ZONED, 60),
        (dt.timedelta(minutes=2), DURATION, 120),
        (dt.time(1, 0, 5), DURATION, 3605),
    ],
    ids=str,
)
def test_quantities_and_their_units(form, repeats, value, kind, number):
    X = ANY_VALUES[form]([value, None, value] * repeats)
    column = read(X)
    assert (column.kind, column.time_zone) == (kind, "Asia/Tokyo" if kind == ZONED else None)
    assert_array_equal(column.values, [number, np.nan, number] * repeats)
    assert read(X, is_category=True).levels == [number]


@any_library
@pytest.mark.parametrize("value", ["a", 1.5])
@pytest.mark.parametrize("is_category", [False, True])
def test_a_column_without_values_is_empty_in_any_dtype(form, value, is_category):
    column = read(ANY_VALUES[form]([value, *[None] * 400])[1:], is_category)
    assert column.kind == EMPTY
    assert np.isnan(column.values).all()


@pytest.mark.parametrize("library", [np.asarray, pd.DataFrame, pl.DataFrame, pa.table])
def test_floats_are_not_copied_and_cannot_be_changed(library):
    X = library(np.ones((9, 1)) if library is np.asarray else {"a": np.ones(9)})
    own = X if library is np.asarray else X["a"].to_numpy()
    assert np.shares_memory(read(X).values, own)
    assert not read(X).values.flags.writeable


@any_length
@pytest.mark.parametrize("order", [1, -1])
@pytest.mark.parametrize("library", [np.asarray, pd.DataFrame])
def test_a_value_among_text_has_one_name_in_any_order(library, order, repeats):
    names = [
        (1.0, "1"), (True, "True"), (1, "1"), ("1", "1"), (np.float32(2.5), "2.5"), ("01", "01"),
        (pd.Interval(0.0, 30.5), "(0, 30.5]"), (b"x", "x"), (pd.Timestamp("2020"), "2020-01-01"),
    ][::order] * repeats  # fmt: skip
    column = read(library(np.array([value for value, _ in names], object)[:, None]))
    assert [column.levels[k] for k in column.values] == [name for _, name in names]
    assert len(column.levels) == 7


@any_length
@pytest.mark.parametrize("library", [pd.DataFrame, pl.DataFrame, pa.table])
@pytest.mark.parametrize(
    ("value", "cause"), [(b"\xff", "bytes that are not UTF-8"), ([1], "lists")]
)
def test_the_unreadable_column_is_named(library, repeats, value, cause):
    with pytest.raises(ValueError, match=f"'photo' holds {cause}"):
        read(library({"photo": [value] * 2 * repeats}))


@any_length
def test_pandas_is_read_the_same_without_its_private_accessor(repeats):
    class PublicFrame(pd.DataFrame):
        _get_column_array = None

    X = pd.concat([customers(3)[0]] * repeats)
    X = X.assign(objects=X["plan"].astype(object), sparse=pd.arrays.SparseArray(X["visits"]))
    for j in range(X.shape[1]):
        assert_equal(*(tuple(Table(own, "Model").read(j)) for own in (X, PublicFrame(X))))


DATE_FORMATS = [
    "%m/%d/%Y %I:%M %p", "%Y-%m-%d %H:%M:%S %Z", "%d-%b-%Y", "%Y-%m-%dT%H:%M:%S.%f%z", "%B %d, %Y",
    "%a, %d %b %Y %H:%M:%S %z", "%a %b %d %H:%M:%S %Z %Y", "%d.%m.%Y %H:%M", "%d%b%y:%H:%M:%S",
    "%A, %B %d, %Y at %I %p", "%b %Y", "%b-%y", "%m/%Y", "%Y%m%dT%H%M%SZ", "%G-W%V", "%H:%M",
    "%I:%M:%S %p", "%Y-%m-%d %H:%M:%S%z[Europe/Paris]", "%d/%b/%Y:%H:%M:%S %z", "%dth of %B %Y",
]  # fmt: skip


@pytest.mark.parametrize("form", DATE_FORMATS)
def test_dates_and_times_as_text_are_recognised(form):
    moments = pd.date_range("2020-05-08 15:14", periods=50, freq="1001h", tz="UTC")
    assert reads_as_quantities(read(moments.strftime(form).to_frame()))


@pytest.mark.parametrize(
    "levels",
    [
        ["March", "April", "May"],
        ["Mon", "Tue"],
        ["10-19", "20-29"],
        ["Q1", "Q2"],
        ["12 Market St", "3 Mayfair"],
        ["2020 Ford", "2019 BMW"],
        ["A1", "B2"],
        ["(0, 30]", "(30, 60]"],
    ],
    ids=str,
)
def test_other_text_is_not(levels):
    assert not reads_as_quantities(read(pd.DataFrame(levels)))
