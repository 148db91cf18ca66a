"""Additive models with every kind of table, made without a fit, and rows that reach every slot."""

import numpy as np
import pandas as pd

from sklearn_svrmm import SparseAdditiveClassifier, SparseAdditiveRegressor
from sklearn_svrmm.terms._calendar import local_clock
from sklearn_svrmm.terms._column import CODES, DATE, DURATION, NUMBER, TEXT, ZONED
from sklearn_svrmm.terms._predictor import Part, Shape
from sklearn_svrmm.terms._slots import Slots

ZONE = "Europe/Oslo"
START, END = 1.5e9, 1.7e9
TOWNS = [
    "Oslo",
    "O'Hara",
    'a "b"',
    "back\\slash\\",
    "-- x",
    "/* y */",
    "NULL",
    "ß\n%s",
    "oslo",
    "7",
]
TOTAL_WEIGHT = 5000.0


def levels(kind, names):
    return Slots(kind, np.array(names, object))


def numbers(knots, codes=(), kind=NUMBER, **others):
    return Slots(kind, np.array(knots, float), np.array(codes, float), **others)


def part(rng, n_scores, *axes, n_cells=None):
    """Return a table of random values. With ``n_cells``, it lists only so many."""
    shape, cells = tuple(axis.size for axis in axes), None
    if n_cells:
        shape, cells = (n_cells + 1,), np.sort(rng.choice(np.prod(shape), n_cells, replace=False))
    shares, values = rng.uniform(0.5, 1, shape), rng.normal(size=(*shape, n_scores)) / 3
    return Part(axes, values, shares / shares.sum(), rng.uniform(0.02, 0.1, values.shape), cells)


def model_of(kinds, terms, n_classes=0, **parameters):
    """``kinds`` has each column's kind by name, and ``terms`` each (kind, names, parts)."""
    model = (SparseAdditiveClassifier if n_classes else SparseAdditiveRegressor)(**parameters)
    names, classes = list(kinds), np.array(["bad", "go'od", "so-so"])[:n_classes]
    shapes = [Shape(kind, (*map(names.index, own),), parts, 1.0) for kind, own, parts in terms]
    model.n_features_in_, model.feature_names_in_ = len(names), np.array(names, object)
    intercept = np.linspace(0.2, -0.2, 3 if n_classes == 3 else 1)
    labels = model.feature_names_in_
    model._take_on(labels, [*kinds.values()], shapes, intercept, classes if n_classes else None)
    model._total_weight_ = TOTAL_WEIGHT
    return model


def everything(n_classes=0, **parameters):
    """Return a model with curves, codes, steps, seasons, and dense and sparse pairs."""
    rng, clock = np.random.default_rng(0), local_clock(ZONE, START, END)

    def table(*axes, **options):
        return part(rng, 3 if n_classes == 3 else 1, *axes, **options)

    def season(name, knots):
        return numbers(knots, kind=ZONED, season=name, clock=clock)

    town, shop = levels(TEXT, TOWNS), levels(CODES, [30, 2, 0.1, -4])
    steps = numbers([0, 0.7, 25, 40], [-1], is_step=True)
    bureau = numbers(np.linspace(0, 100, 21), [-9, -8, 0.1, 50, 99999999])
    month, weekday = season("month", [1, 2, 3, 5, 6, 7, 8, 9, 10, 11]), season("weekday", range(7))
    seasons = [season("day of year", np.linspace(1, 366, 30)), season("hour", range(24)), month]
    seasons += [season("time of day", np.linspace(0, 23.5, 20)), weekday]
    trend, rooms = numbers([START, 1.6e9, END], kind=ZONED), numbers([1], [1, 2, 3, 5])
    day = numbers([START, 1.55e9, END], kind=DATE, is_step=True)
    day_of_week = numbers(range(7), kind=DATE, season="weekday")
    kinds = {"bureau": NUMBER, "unused": TEXT, "age": NUMBER, "town": TEXT, "shop": CODES}
    kinds |= {"when": ZONED, "day": DATE, "wait": DURATION, "rooms": NUMBER, "is_new": NUMBER}
    terms = [
        ("curve", ["bureau"], [table(bureau)]),
        ("steps", ["age"], [table(steps)]),
        ("levels", ["town"], [table(town)]),
        ("levels", ["shop"], [table(shop)]),
        ("curve", ["when"], list(map(table, [trend, *seasons]))),
        ("curve", ["day"], [table(day), table(day_of_week)]),
        ("curve", ["wait"], [table(numbers([0, 3600, 9e5], kind=DURATION))]),
        ("line", ["is_new"], [table(numbers([0, 1]))]),
        ("pair", ["bureau", "age"], [table(numbers([0, 30, 100], [-9, 99999999]), steps)]),
        ("pair", ["bureau", "when"], [table(bureau, trend)]),
        ("pair", ["town", "when"], [table(town, weekday)]),
        ("pair", ["town", "shop"], [table(town, shop, n_cells=30)]),
        ("pair", ["when", "rooms"], [table(month, rooms, n_cells=40)]),
    ]
    return model_of(kinds, terms, n_classes, **parameters)


def rows(n_rows=1500):
    """Return rows for ``everything``: on, between and beyond its knots, unknown and missing."""
    rng = np.random.default_rng(1)

    def among(marks, low, high):
        between = rng.integers(4 * low, 4 * high, n_rows) / 4  # exact in float32
        return np.where(rng.random(n_rows) < 0.5, rng.choice([*marks, np.nan], n_rows), between)

    # Summer time began at the first of these, and 29 February 2020 at the last.
    seconds = among([1616893200, 1616893199, START, 1582930800], 1.4e9, 1.8e9)
    return pd.DataFrame(
        {
            "bureau": among([-9, -8, 0, 0.1, 50, 100, 99999999], -20, 120),
            "unused": "text",
            "age": among([-1, 0, 0.7, 25, 40], -5, 60),
            "town": rng.choice(np.array([*TOWNS, "Rome", None], object), n_rows),
            "shop": rng.choice([30, 2, 0.1, -4, 5, np.nan], n_rows),
            "when": pd.to_datetime(seconds, unit="s", utc=True).round("ms").tz_convert(ZONE),
            "day": pd.to_datetime(among([START, 1.55e9], -1e9, 1.8e9), unit="s").floor("D"),
            "wait": pd.to_timedelta(among([0, 3600], -1e4, 1e6), unit="s"),
            "rooms": rng.choice([1, 2, 3, 4, 5, np.nan], n_rows),
            "is_new": rng.random(n_rows) < 0.5,
        }
    )


def large(n_levels=4000, n_rows=2000):
    """Return a model with thousands of levels, knots and codes and with ten pairs, and rows."""
    rng = np.random.default_rng(0)
    names, sizes = [f"level {k}" for k in range(n_levels)], np.arange(n_levels) / 2
    town, shop = levels(TEXT, names), levels(CODES, rng.permutation(n_levels).tolist())
    smooth, others = numbers(np.linspace(-2, 2, 24)), ["a", "b", "c", "d"]
    terms = [
        ("levels", ["town"], [part(rng, 1, town)]),
        ("levels", ["shop"], [part(rng, 1, shop)]),
        ("curve", ["size"], [part(rng, 1, numbers(sizes, sizes[::2] + 0.25))]),
        ("pair", ["town", "shop"], [part(rng, 1, town, shop, n_cells=5 * n_levels)]),
        ("pair", ["town", "a"], [part(rng, 1, town, numbers([-2, 0, 2]))]),
        *(("pair", ["size", x], [part(rng, 1, numbers(sizes[::200]), smooth)]) for x in "ab"),
        *(
            ("pair", [x, y], [part(rng, 1, smooth, smooth)])
            for x in others
            for y in others
            if x < y
        ),
    ]
    kinds = {"town": TEXT, "shop": CODES, "size": NUMBER} | dict.fromkeys(others, NUMBER)
    towns, shops = np.divmod(rng.choice(terms[3][2][0].cells, n_rows), shop.size)
    shops[::2] = rng.integers(shop.size, size=len(shops[::2]))
    table = {
        "town": np.array([*names, None, "new"], object)[towns],
        "shop": np.array([*shop.points, np.nan, -1], float)[shops],
        "size": rng.integers(-8, 4 * n_levels + 8, n_rows) / 8,
    } | {name: rng.normal(size=n_rows).astype("f4").astype(float) for name in others}
    return model_of(kinds, terms), pd.DataFrame(table)
