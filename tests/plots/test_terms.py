import numpy as np
import pytest
from numpy.testing import assert_allclose

from sklearn_svrmm import SparseAdditiveClassifier, SparseAdditiveRegressor, TermDisplay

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
