import pandas as pd
import pytest
from sklearn.exceptions import NotFittedError
from sklearn.linear_model import Lasso
from sklearn.pipeline import make_pipeline
from sklearn.preprocessing import StandardScaler

from sklearn_svrmm import StabilityDisplay, StabilitySelector

from ..estimators.test_stability import X, scripted
from .common import ticks


def test_display():
    selector = scripted([[3, 1], [3, 1], [3, 0], [3, 1]])
    display = StabilityDisplay.from_estimator(selector, feature_names="abcde", max_bars=3)
    assert ticks(display) == ["d", "b", "a"]
    assert [bar.get_width() for bar in display.bars_] == [1, 0.75, 0.25]
    top, tied, dropped = (bar.get_facecolor() for bar in display.bars_)
    assert top == tied != dropped
    assert display.line_.get_xdata()[0] == 0.75
    with pytest.raises(ValueError, match="2 feature_names for 5"):
        StabilityDisplay.from_estimator(selector, feature_names=["a", "b"])
    with pytest.raises(ValueError, match="max_bars"):
        display.plot(max_bars=0)
    with pytest.raises(NotFittedError):
        StabilityDisplay.from_estimator(StabilitySelector(Lasso()))
    with pytest.raises(ValueError, match="must be a StabilitySelector"):
        StabilityDisplay.from_estimator(Lasso())


def test_display_takes_names_from_a_pipeline():
    selector = StabilitySelector(Lasso(0.5), n_resamples=2, random_state=0)
    pipeline = make_pipeline(StandardScaler(), selector, Lasso())
    pipeline.fit(pd.DataFrame(X, columns=list("abcdefghijkl")), 3 * X[:, 2])
    assert StabilityDisplay.from_estimator(pipeline).ax_.get_yticklabels()[0].get_text() == "c"


def test_a_group_is_one_bar():
    selector = scripted([[0, 2], [2, 1], [0, 3], [0, 2]], ["town", 7, "town", "x3", "x4"])
    display = StabilityDisplay.from_estimator(selector)
    assert ticks(display) == ["town", "7", "x3", "x4"]
    assert [bar.get_width() for bar in display.bars_] == [1, 0.25, 0.25, 0]
    named = StabilityDisplay.from_estimator(selector, feature_names="abcde")
    assert ticks(named) == ["town", "7", "d", "e"]
