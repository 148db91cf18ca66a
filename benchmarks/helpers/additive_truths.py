"""Tables with a known additive score, each of a kind that is easy to get wrong.

A truth is a function of a random generator and a number of rows. ``check`` fits one, and measures
the root mean squared error of the score on new rows: under a link, or in deviations of the noise.
"""

import warnings
from collections.abc import Callable
from typing import Any, NamedTuple

import numpy as np
import pandas as pd
from scipy.special import expit
from sklearn.model_selection import GroupKFold

from sklearn_svrmm import SparseAdditiveClassifier, SparseAdditiveRegressor

N_NEW = 19_000  # no truth is trained on so many, so a truth can tell that its rows are new


class Sample(NamedTuple):
    X: pd.DataFrame
    score: np.ndarray
    loss: str = "squared_error"  # or "classes"
    y: Any = None  # by default, drawn around the score
    weights: Any = None
    offset: Any = None
    groups: Any = None
    where: Any = None  # the new rows on which the error is measured, if not all


class Truth(NamedTuple):
    make: Callable
    n_rows: int
    most_error: float
    columns: str | None  # that the model must use; "" for none at all
    settings: dict


TRUTHS = {}


def truth(n_rows, most_error, columns=None, **settings):
    def register(make):
        TRUTHS[make.__name__] = Truth(make, n_rows, most_error, columns, settings)
        return make

    return register


def normals(rng, n_rows, n_columns=6):
    return pd.DataFrame(rng.normal(size=(n_rows, n_columns))).add_prefix("x")


def fixed(seed=0):
    """For the part of a truth that training and new rows share."""
    return np.random.default_rng(seed)


def flag(rng, n_rows, count):
    """So many of the training rows, and as many in every thousand new ones."""
    return rng.permutation(n_rows) < (count if n_rows != N_NEW else count * 20)


# Weak but sure effects.
@truth(400_000, 0.03, "x0 fuel")
def weak_fuel(rng, n):
    X = normals(rng, n).assign(fuel=rng.choice(["diesel", "petrol"], n))
    return Sample(X, np.log(0.07) + 0.3 * X.x0 + np.log(1.2) * (X.fuel == "diesel"), "poisson")


@truth(1_000_000, 0.1, "x0 x1 x2 x3 x4")
def rare_events(rng, n):
    X = normals(rng, n, 15)
    return Sample(X, X.iloc[:, :5] @ [0.5, 0.4, -0.3, 0.2, -0.15] - 6.5, "classes")


@truth(100_000, 1.0, "x0 flag")
def dozen_flagged(rng, n):
    X = normals(rng, n).assign(flag=flag(rng, n, 12))
    return Sample(X, X.x0 + 20 * X.flag, where=X.flag)


@truth(20_000, 0.05, "x0 flag")
def heavy_rows(rng, n):
    X = normals(rng, n).assign(flag=flag(rng, n, 8))
    weights, score = np.where(X.flag, 2000.5, 1), X.x0 + 0.5 * X.flag
    y = score + rng.normal(size=n) / np.sqrt(weights)
    return Sample(X, score, y=y, weights=weights, where=X.flag)


@truth(60_000, 0.25, "x0 x1")
def rare_third_class(rng, n):
    X = normals(rng, n)
    return Sample(X, np.column_stack([0 * X.x0, X.x0, 1.2 * X.x1 - 6.5]), "classes")


@truth(50_000, 3.0, "x0 flag")
def flag_of_only_positives(rng, n):
    X = normals(rng, n).assign(flag=flag(rng, n, 66))
    score = np.where(X.flag, 7.0, X.x0 - 4)
    y = X.flag | (rng.random(n) < expit(score))
    return Sample(X, score, "classes", y, where=X.flag)


@truth(50_000, 1.0, "shop")
def one_rare_level(rng, n):
    shop = np.where(flag(rng, n, 15), 0, rng.integers(1, 200, n))
    X = normals(rng, n).assign(shop=pd.Categorical(shop))
    return Sample(X, X.x0 + 8 * (shop == 0), where=shop == 0)


# Detail.
def _with_codes(rng, n, codes):
    amount = rng.integers(0, 100, n) if codes[0] < 0 else rng.gamma(4, 10, n)
    which = rng.choice(4, n, p=[0.02, 0.02, 0.02, 0.94])
    X = normals(rng, n).assign(amount=np.choose(which, [*codes, amount]))
    return Sample(X, np.choose(which, [2, -2, 1, amount / 30]) + X.x0)


@truth(20_000, 0.05, "amount")
def low_codes(rng, n):
    return _with_codes(rng, n, [-9, -8, -7])


@truth(20_000, 0.05, "amount")
def high_codes(rng, n):
    return _with_codes(rng, n, [997, 998, 999])


@truth(20_000, 0.05, "amount")
def spike_at_zero(rng, n):
    X = normals(rng, n).assign(amount=rng.lognormal(size=n) * (rng.random(n) < 0.7))
    return Sample(X, np.where(X.amount == 0, 2, np.log1p(X.amount)))


@truth(50_000, 0.07, "x0 x1")
def step_in_top_percent(rng, n):
    X = normals(rng, n)
    return Sample(X, X.x1 + 3 * (X.x0 > 2.45))


@truth(20_000, 0.1, "day")
def seasons(rng, n):
    days = rng.integers(0, 3650, n)
    X = normals(rng, n).assign(day=pd.Timestamp("2010-01-01") + pd.to_timedelta(days, "D"))
    return Sample(X, days / 2000 + np.sin(2 * np.pi * days / 365.25) + (X.day.dt.day_of_week > 4))


@truth(20_000, 0.1, "time")
def hours_in_a_time_zone(rng, n):
    seconds = pd.to_timedelta(rng.integers(0, 3 * 365 * 86_400, n), "s")
    X = normals(rng, n).assign(time=pd.Timestamp("2020-01-01", tz="Europe/Paris") + seconds)
    return Sample(X, 2.0 * X.time.dt.hour.between(9, 16) + X.x0)


@truth(20_000, 0.002, "x0 x1")
def precise_counts(rng, n):
    X = normals(rng, n)
    return Sample(
        X, 9 + np.sin(5 * X.x0.clip(-2.5, 2.5)) / 2 + X.x1 / 3, "poisson", where=X.x0.abs() < 2
    )


@truth(20_000, 0.1, "price quantity")
def price_times_quantity(rng, n):
    X = normals(rng, n).assign(price=rng.lognormal(size=n), quantity=rng.lognormal(size=n))
    return Sample(X, X.price * X.quantity + X.x0, where=X[["price", "quantity"]].max(axis=1) < 20)


@truth(5000, 0.1, "x0 x1 x2")
def dominant_line(rng, n):
    X = normals(rng, n)
    return Sample(X, 1e4 * X.x0 + np.sin(2 * X.x1) + 0.3 * X.x2, where=X.x0.abs() < 3)


@truth(5000, 0.06, "x0 end")
def collinear_difference(rng, n):
    X = normals(rng, n)
    X["end"] = X.x0 + 0.01 * rng.normal(size=n)
    return Sample(X, 100 * (X.end - X.x0) + X.x1, where=X.x0.abs() < 3)


# Levels.
@truth(100_000, 0.22, "postcode")
def postcodes(rng, n):
    codes = rng.integers(4000, size=n)
    X = normals(rng, n).assign(postcode=pd.Categorical(codes))
    return Sample(X, fixed().normal(size=4000)[codes] + X.x0)


@truth(1000, 0.25, "x0 region")
def levels_among_many_columns(rng, n):
    codes = rng.integers(20, size=n)
    X = normals(rng, n, 1000).assign(region=pd.Categorical(codes))
    return Sample(X, 0.5 * fixed().normal(size=20)[codes] + X.x0)


# Trust.
def _copied(sample, rng, rows):
    y = draw(sample, rng)
    return sample._replace(X=sample.X.iloc[rows], score=np.asarray(sample.score)[rows], y=y[rows])


@truth(1500, 0.3)
def five_copies(rng, n):
    X = normals(rng, n // 5, 10)
    return _copied(Sample(X, 0.7 * X.x0), rng, np.arange(n) // 5)


@truth(3000, 0.6)
def oversampled_classes(rng, n):
    X = normals(rng, n // 5, 10)
    return _copied(Sample(X, X.x0 - X.x1, "classes"), rng, rng.integers(n // 5, size=n))


@truth(3000, 0.35, "x0", cv=GroupKFold())
def rows_in_groups(rng, n):
    groups = np.arange(n) // 20
    X = normals(rng, n // 20, 10).iloc[groups] + 0.02 * normals(rng, n, 10).to_numpy()
    y = X.x0 + rng.normal(size=n // 20)[groups] + 0.3 * rng.normal(size=n)
    return Sample(X, X.x0, y=y, groups=groups)


def _cells(n):
    cells = pd.MultiIndex.from_product([list("abcd"), list("uvw"), ["no", "yes"]][: 2 + (n > 12)])
    X = cells.to_frame(index=False).add_prefix("x")
    codes = np.array(cells.codes).T
    return X, np.array([0, 0.5, -0.3, 0.2])[codes[:, 0]] + np.array([0, 0.15, -0.4])[
        codes[:, 1]
    ] - 2


@truth(12, 0.04, "x0 x1")
def rates_by_cell(rng, n):
    X, score = _cells(12)
    exposures = rng.uniform(5000, 50_000, len(X))
    return Sample(
        X, score, "poisson", rng.poisson(exposures * np.exp(score)) / exposures, exposures
    )


@truth(24, 0.04, "x0 x1")
def class_counts_by_cell(rng, n):
    X, score = _cells(24)
    positives = rng.binomial(10_000, expit(score))
    weights, y = np.append(positives, 10_000 - positives), np.repeat([1, 0], len(X))
    return Sample(pd.concat([X, X]), np.tile(score, 2), "classes", y, weights)


@truth(2000, 0.6)
def one_outlying_row(rng, n):
    X = normals(rng, n)
    y = rng.random(n) < expit(X.x1 - 2)
    X.loc[0, ["x0", "x1"]], y[0] = [40, -1], True
    if n == N_NEW:
        X["x0"] = rng.uniform(5, 40, n)
    return Sample(X, X.x1 - 2, "classes", y)


@truth(3000, 0.3, "x0 x1")
def heavy_tailed_noise(rng, n):
    X = normals(rng, n, 15).assign(shop=pd.Categorical(rng.integers(300, size=n)))
    score = X.x0 + np.abs(X.x1)
    return Sample(X, score, y=score + rng.standard_t(2.5, n))


@truth(2000, 0.07, "")
def pure_noise(rng, n):
    X = normals(rng, n, 20).assign(shop=pd.Categorical(rng.integers(50, size=n)))
    return Sample(X, np.zeros(n))


@truth(300, 0.35, "")
def pure_noise_in_a_wide_table(rng, n):
    return Sample(normals(rng, n, 500), np.zeros(n), "classes")


@truth(60_000, 0.15, "x0 x1")
def claim_costs(rng, n):
    X = normals(rng, n)
    score, counts = 3 + 0.4 * X.x0 + 0.3 * np.abs(X.x1), rng.poisson(0.05, n)
    return Sample(X, score, "tweedie", rng.gamma(counts, np.exp(score) / 0.05))


def draw(sample, rng):
    score = np.asarray(sample.score, float)
    if sample.y is not None:
        return np.asarray(sample.y)
    if sample.loss == "poisson":
        return rng.poisson(np.exp(score))
    if sample.loss != "classes":
        return score + rng.normal(size=len(score))
    if score.ndim == 2:
        return (score + rng.gumbel(size=score.shape)).argmax(axis=1)
    return rng.random(len(score)) < expit(score)


class Outcome(NamedTuple):
    error: float
    has_columns: bool
    model: Any


def check(name, seed, n_rows=None):
    make, default_rows, _, columns, settings = TRUTHS[name]
    rng = np.random.default_rng(seed)
    train, new = make(rng, n_rows or default_rows), make(rng, N_NEW)
    model = SparseAdditiveClassifier(**settings)
    if train.loss != "classes":
        model = SparseAdditiveRegressor(loss=train.loss, **settings)
    groups = {} if train.groups is None else {"groups": train.groups}
    with warnings.catch_warnings():
        warnings.filterwarnings("ignore", "The model uses no feature")
        model.fit(train.X, draw(train, rng), train.weights, offset=train.offset, **groups)
    errors = model.explain(new.X).sum(axis=1) + model.intercept_ - np.asarray(new.score)
    errors = errors if errors.ndim == 1 else errors - errors.mean(axis=1, keepdims=True)
    errors = errors if new.where is None else errors[np.asarray(new.where)]
    used = set(train.X.columns[model.get_support()])
    has_columns = not used if columns == "" else used >= set((columns or "").split())
    return Outcome(float(np.sqrt(np.mean(errors**2))), has_columns, model)
