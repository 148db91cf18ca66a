"""Names are drawn as they are written, whatever matplotlib would make of them."""

import numpy as np
import pandas as pd
import pytest
from matplotlib import pyplot, rc_context
from matplotlib.text import Text

from sklearn_svrmm import (
    CoefficientPathDisplay,
    ConvergenceDisplay,
    SparseRegressor,
    SparsityScoreDisplay,
    StabilityDisplay,
)

from .common import legend, ticks

NAMES = ["pay_$10k_$20k", "_a", "$5 to $9", r"a\$b", "_nolegend_", "50% & #1", ""]
HISTORY = {"epoch": np.arange(3), "objective": np.array([3.0, 2, 1])}
RESULTS = {
    key: np.ones(2)
    for key in ("mean_n_features", "mean_test_score", "std_test_score", "param_alpha")
}


def is_drawn_literally(text):
    """Whether it is as wide as the same characters with formulas switched off."""
    style = {"fontproperties": text.get_fontproperties(), "rotation": text.get_rotation()}
    plain = Text(text=text.get_text(), parse_math=False, usetex=False, figure=text.figure, **style)
    return np.allclose(text.get_window_extent().size, plain.get_window_extent().size)


def assert_names_its_lines(display, names):
    assert legend(display) == [line.get_label() for line in display.lines_] == names
    assert all(map(is_drawn_literally, display.ax_.get_legend().get_texts()))


@pytest.mark.parametrize("argument", ["feature_names", "feature_groups"])
def test_features_and_groups(argument):
    path = CoefficientPathDisplay(sizes=[1, 2], coefs=np.ones((2, 7)), **{argument: NAMES})
    assert_names_its_lines(path.plot(), NAMES)
    bars = StabilityDisplay(selection_frequencies=np.ones(7), threshold=0.7, **{argument: NAMES})
    assert ticks(bars.plot()) == NAMES
    assert all(map(is_drawn_literally, bars.ax_.get_yticklabels()))


def test_the_columns_of_a_frame():
    X = pd.DataFrame(np.random.default_rng(0).normal(size=(50, 2)), columns=NAMES[:2])
    display = CoefficientPathDisplay.from_estimator(SparseRegressor(), X, X @ [3, 1], sizes=[1, 2])
    assert_names_its_lines(display, NAMES[:2])


def test_histories():
    display = ConvergenceDisplay(histories=dict.fromkeys([*NAMES, 0.5], HISTORY))
    assert_names_its_lines(display.plot(), [*NAMES, "0.5"])


@pytest.mark.parametrize("name", NAMES[:4])
def test_the_names_of_a_score_and_a_size(name):
    display = SparsityScoreDisplay(cv_results=RESULTS, score_name=name, size_name=name).plot()
    display.figure_.canvas.draw()
    for label in display.ax_.xaxis.label, display.ax_.yaxis.label:
        assert name in label.get_text()
        assert is_drawn_literally(label)


def test_names_do_not_go_through_tex():
    with rc_context({"text.usetex": True}):
        display = ConvergenceDisplay(histories=dict.fromkeys(NAMES, HISTORY)).plot()
    assert not any(text.get_usetex() for text in display.ax_.get_legend().get_texts())


def test_shared_axes_keep_earlier_names_and_the_callers_formulas():
    ax = pyplot.subplots()[1]
    ax.plot([1, 2], label="$x^2$")
    for name in NAMES[:2]:
        ConvergenceDisplay(histories={name: HISTORY}).plot(ax)
    display = SparsityScoreDisplay(cv_results=RESULTS).plot(ax)
    ax.set_ylabel("$R^2$")
    assert legend(display) == ["$x^2$", *NAMES[:2], "alpha = 1"]
    texts = [ax.yaxis.label, *ax.get_legend().get_texts()]
    assert list(map(is_drawn_literally, texts)) == [False, False, True, True, True]
