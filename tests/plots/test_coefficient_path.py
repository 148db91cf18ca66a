import numpy as np
import pytest
from numpy.testing import assert_allclose, assert_array_equal

from sklearn_svrmm import (
    CoefficientPathDisplay,
    SparseMulticlassLogistic,
    SparseRegressor,
)

from .common import PATIENTS, PROGRESS, X, legend, y


@pytest.mark.parametrize("labels", [y, y == 0], ids=["multiclass", "binary"])
def test_path_lines_carry_the_names_of_the_columns(labels):
    display = CoefficientPathDisplay.from_estimator(
        SparseMulticlassLogistic(), X, labels, max_labels=3
    )
    assert len(legend(display)) == 3
    assert len(display.lines_) == display.coefs.any(axis=(0, 1)).sum()
    weights = display.coefs[:, :, X.columns.get_loc(legend(display)[0])]
    assert_allclose(np.abs(display.lines_[0].get_ydata()), np.linalg.norm(weights, axis=1))


def test_a_regressors_path_against_size():
    display = CoefficientPathDisplay.from_estimator(
        SparseRegressor(l2=0), PATIENTS, PROGRESS, sizes=[3, 1, 2]
    )
    assert legend(display) == ["bmi", "s5", "bp"]
    assert (display.ax_.get_xlabel(), display.ax_.get_xscale()) == ("features", "linear")
    assert_array_equal(display.lines_[0].get_xdata(), [1, 2, 3])
    slope = np.polyfit(PATIENTS["bmi"], PROGRESS, 1)[0]
    assert_allclose(display.lines_[0].get_ydata()[0], slope, rtol=1e-3)


def test_a_group_is_one_line():
    model = SparseRegressor(feature_groups={"serum": [4, 5, 6, 7, 8, 9]})
    display = CoefficientPathDisplay.from_estimator(
        model, PATIENTS.to_numpy(), PROGRESS, sizes=[2, 5], feature_names=PATIENTS.columns
    )
    lines = {line.get_label(): line.get_ydata() for line in display.lines_}
    assert lines.keys() == {"age", "sex", "bmi", "bp", "serum"}
    assert_allclose(lines["serum"], np.linalg.norm(display.coefs[:, 4:], axis=1))
    assert display.ax_.get_xlabel() == "groups"


@pytest.mark.parametrize(
    ("settings", "message"),
    [
        ({}, "either lams or sizes"),
        ({"lams": [2, 1], "sizes": [1, 2]}, "either lams or sizes"),
        ({"sizes": [1, 2], "feature_names": ["a"]}, "1 feature_names for 3 features"),
        ({"sizes": [1, 2], "feature_groups": ["a"]}, "1 feature_groups for 3 features"),
    ],
)
def test_a_path_that_does_not_add_up(settings, message):
    with pytest.raises(ValueError, match=message):
        CoefficientPathDisplay(coefs=np.ones((2, 3)), **settings).plot()
