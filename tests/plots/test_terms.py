from itertools import combinations, product
from pathlib import Path

import joblib
import numpy as np
import pandas as pd
import pytest
from matplotlib import pyplot
from numpy.testing import assert_allclose

from sklearn_svrmm import SparseAdditiveClassifier, SparseAdditiveRegressor, TermDisplay

from ..terms import by_hand
from ..terms.tables import customers

X, SCORE, RNG = customers()


@pytest.fixture(scope="module")
def model():
    return SparseAdditiveRegressor().fit(X, SCORE + RNG.normal(size=len(X)) / 2)


def test_curves_and_bars_are_the_models_effects(model):
    curve, bars, pair = TermDisplay.from_estimator(model, ["age", "plan", ("plan", "age")]).axes_
    ages, effects = curve.lines[0].get_data()
    expected = model.explain(X[: len(ages)].assign(age=ages))[:, model.terms_.index(("age",))]
    assert_allclose(effects, expected)
    assert bars.get_yticklabels()[-1].get_text().startswith("pro ")
    expected = model.explain(X)[:, model.terms_.index(("plan",))]
    assert_allclose([bar.get_width() for bar in bars.patches], np.unique(expected))
    assert pair.images[0].get_array().shape[0] == 4


def test_long_levels_of_several_classes_stay_apart():
    places = np.random.default_rng(0).integers(50, size=len(X))
    table = X.assign(place=[f"The district number {k} of $a_b$ in the far north" for k in places])
    model = SparseAdditiveClassifier().fit(table, np.digitize(SCORE + places % 5, [1, 4]))
    display = TermDisplay.from_estimator(model)
    display.figure_.canvas.draw()
    labels = display.axes_[model.terms_.index(("place",))].get_yticklabels()
    assert len({label.get_text() for label in labels}) == 50


def test_a_rare_missing_value_is_not_shown_as_none():
    table = X.assign(age=X["age"].fillna(40).mask(np.arange(len(X)) < 2))
    model = SparseAdditiveRegressor().fit(table, SCORE)
    (strip,) = TermDisplay.from_estimator(model, ["age"]).axes_[0].child_axes
    assert strip.get_xticklabels()[0].get_text() == "<1%\n(missing)"


def test_an_unknown_term(model):
    with pytest.raises(ValueError, match="no term 'noise'"):
        TermDisplay.from_estimator(model, ["noise"])


def panel(model, term, **options):
    display = TermDisplay.from_estimator(model, [term], **options)
    display.figure_.canvas.draw()
    return display.axes_[0]


def one_term(kind, *axes, values=None):
    part = by_hand.part(np.random.default_rng(0), 1, *axes)
    part = part if values is None else part._replace(values=np.array(values, float)[:, None])
    names = ["a", "b"][: len(axes)]
    return by_hand.model_of(
        {n: axis.kind for n, axis in zip(names, axes, strict=True)}, [(kind, names, [part])]
    )


def texts(labels):
    return [label.get_text() for label in labels]


@pytest.mark.parametrize("ratio", [False, True])
def test_a_curve_its_band_and_its_codes_are_the_rows_of_its_table(ratio):
    model = by_hand.everything(2)
    ax = panel(model, "bureau", level=0.8, ratio=ratio)
    table, shown = pd.DataFrame(model.term_table("bureau", 0.8)), np.exp if ratio else np.asarray
    knots, codes = table.query("kind == 'knot'"), table.query("kind == 'code'").set_index("value")
    assert_allclose(ax.lines[0].get_data(), [knots["value"], shown(knots["effect"])])
    band, dots = ax.collections[:2]
    assert_allclose(
        np.unique(band.get_paths()[0].vertices[:, 1]), np.unique(shown(knots[["lower", "upper"]]))
    )
    assert_allclose(dots.get_offsets().T, [[0.1, 50], shown(codes.loc[[0.1, 50], "effect"])])
    assert ax.get_yscale() == ("log" if ratio else "linear")

    (strip,), (low, high) = ax.child_axes, ax.get_ylim()
    assert -8 < ax.get_xlim()[0] < ax.get_xlim()[1] < 110
    names = [text.split()[0] for text in texts(strip.get_xticklabels())]
    assert names == ["-9", "-8", "99999999", "(missing)"]
    far = strip.collections[0].get_offsets()[:, 1]
    assert_allclose(far[:3], shown(codes.loc[[-9, -8, 99999999], "effect"]))
    assert low < far.min() < far.max() < high


def test_steps_stand_over_their_exposure():
    model = by_hand.everything()
    ax, steps = panel(model, "age", level=None), pd.DataFrame(model.term_table("age"))[:4]
    ages, effects = ax.lines[0].get_data()
    assert_allclose(ages[1:-1], np.repeat([0.7, 25, 40], 2))
    assert_allclose(effects, steps["effect"].repeat(2))
    heights = np.array([bar.get_height() for bar in ax.patches])
    assert_allclose(heights / heights.sum(), steps["weight"] / steps["weight"].sum())
    assert not ax.collections


def test_a_thin_tail_is_dashed_and_leaves_room_for_the_rest():
    rng = np.random.default_rng(0)
    amounts = rng.lognormal(sigma=1.5, size=3000)
    model = SparseAdditiveRegressor().fit(amounts[:, None], np.log(amounts) + rng.normal(size=3000))
    ax = panel(model, "x0")
    whole, solid = ax.lines[:2]
    assert (whole.get_linestyle(), solid.get_linestyle()) == ("--", "-")
    assert whole.get_xdata().max() == amounts.max()
    assert 0.005 < np.mean(amounts > solid.get_xdata().max()) < 0.04
    ends = ax.transData.transform([(own, 0) for own in np.quantile(amounts, [0.05, 0.95])])[:, 0]
    assert np.ptp(ends) > 0.3 * ax.bbox.width


def test_a_line_is_drawn_straight():
    model = one_term("line", by_hand.numbers([0, 1, 2, 3, 1000]), values=[0, 2, 4, 6, 7, 0])
    ax = panel(model, "a")
    assert_allclose(ax.lines[0].get_data(), [[0, 1, 2, 3], [0, 2, 4, 6]])
    assert ax.get_xscale() == "linear" and ax.get_xlabel() == "full range 0 to 1000"


@pytest.mark.parametrize("given", ["nothing", "subplot", "placed"])
def test_a_date_has_a_panel_for_each_season(given):
    model = by_hand.everything()
    ax = (
        None
        if given == "nothing"
        else pyplot.subplots()[1]
        if given == "subplot"
        else pyplot.figure().add_axes((0.1, 0.1, 0.7, 0.8))
    )
    trend, weekdays = panel(model, "day", ax=ax).figure.axes
    assert trend.get_title() == "day" and weekdays.get_position().y1 < trend.get_position().y0
    assert texts(weekdays.get_xticklabels())[::6] == ["Mon", "Sun"]
    table = pd.DataFrame(model.term_table("day")).query("season == 'weekday' and kind == 'knot'")
    assert_allclose(weekdays.lines[0].get_ydata(), table["effect"])


def test_thousands_of_levels_are_dots_with_a_few_names():
    model = by_hand.large()[0]
    ax, table = panel(model, "town"), pd.DataFrame(model.term_table("town")).set_index("value")
    assert_allclose(
        ax.collections[0].get_offsets().T, [table["weight"] / by_hand.TOTAL_WEIGHT, table["effect"]]
    )
    assert 3 <= len(ax.texts) <= 10
    assert_allclose([text.xy[1] for text in ax.texts], table.loc[texts(ax.texts), "effect"])
    boxes = [text.get_window_extent() for text in ax.texts]
    assert not any(a.overlaps(b) for a, b in combinations(boxes, 2))


def test_a_heat_maps_ticks_are_round_and_in_their_places():
    knots = np.geomspace(13.7, 98_765, 40)
    dates = by_hand.numbers(np.linspace(1.31e9, 1.68e9, 30), kind="dates")
    ax = panel(one_term("pair", by_hand.numbers(knots), dates), ("a", "b"))
    ticks = [float(text.replace(",", "")) for text in texts(ax.get_xticklabels())[:-1]]
    assert len(ticks) >= 4 and all(tick == float(f"{tick:.1g}") for tick in ticks)
    assert_allclose(np.interp(ax.get_xticks()[:-1], range(40), knots), ticks)
    years = texts(ax.get_yticklabels())[:-1]
    assert len(years) >= 3 and {len(year) for year in years} == {4}
    seconds = [pd.Timestamp(year).timestamp() for year in years]
    assert_allclose(np.interp(ax.get_yticks()[:-1], range(30), dates.points), seconds)


def test_a_sparse_pairs_cells_are_the_models_effects():
    model = by_hand.everything()
    ax = panel(model, ("town", "shop"))
    towns, shops = texts(ax.get_xticklabels()), texts(ax.get_yticklabels())
    cells = list(product(["30", "2", "0.1"], ["Oslo", "O'Hara", "NULL", "-- x", "7"]))
    table = by_hand.rows(len(cells)).assign(
        shop=[float(a) for a, _ in cells], town=[b for _, b in cells]
    )
    drawn = [ax.images[0].get_array()[shops.index(a), towns.index(b)] for a, b in cells]
    assert_allclose(drawn, model.explain(table)[:, model.terms_.index(("town", "shop"))])


def test_a_number_of_which_only_the_absence_matters():
    ax = panel(one_term("gap", by_hand.numbers([0, 5, 9]), values=[1, 1, 1, -2]), "a")
    assert [bar.get_width() for bar in ax.patches] == [-2, 1]
    assert [text.split(" · ")[0] for text in texts(ax.get_yticklabels())] == [
        "(missing)",
        "(a number)",
    ]


def test_every_kind_of_term_is_drawn_for_several_classes():
    model = by_hand.everything(3)
    display = TermDisplay.from_estimator(model, range(len(model.terms_)))
    display.figure_.canvas.draw()
    assert texts(display.axes_[0].get_legend().get_texts()) == list(model.classes_)
    assert all(ax.has_data() for ax in display.figure_.axes)


@pytest.mark.parametrize("n_classes", [0, 3])
def test_ratios_need_a_log_or_logit_link(n_classes):
    with pytest.raises(ValueError, match="needs a log or logit link"):
        TermDisplay.from_estimator(by_hand.everything(n_classes), ratio=True)


@pytest.mark.filterwarnings("error")
def test_a_model_and_a_display_of_0_3_are_drawn_without_bands():
    saved = joblib.load(Path(__file__).parents[1] / "saved_models" / "0.3.0.joblib")
    model = saved["on_tables"][2][0]
    assert not TermDisplay.from_estimator(model).axes_[model.terms_.index(("age",))].collections
    term = {"kind": "curve", "columns": (0,), "spread": 1.0, "names": ("a",)}
    term |= {"values": np.array([[1.0], [3], [2], [0]]), "shares": np.array([0.3, 0.3, 0.4, 0])}
    display = TermDisplay.__new__(TermDisplay)
    vars(display).update(terms=[term | {"slots": [("numbers", np.arange(3.0))]}], classes=None)
    assert_allclose(display.plot().axes_[0].lines[0].get_ydata(), [1, 3, 2])
