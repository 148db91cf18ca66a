import numpy as np
import pytest
from matplotlib import pyplot
from numpy.testing import assert_allclose, assert_array_equal
from sklearn.datasets import load_wine
from sklearn.exceptions import NotFittedError

from sklearn_svrmm import (
    CoefficientPathDisplay,
    ConvergenceDisplay,
    SparseMulticlassLogistic,
    SparseMulticlassLogisticCV,
    SparsityScoreDisplay,
)

X, y = load_wine(return_X_y=True, as_frame=True)
X = (X - X.mean()) / X.std()


@pytest.fixture(autouse=True)
def close_figures():
    yield
    pyplot.close("all")


def legend(display):
    return [text.get_text() for text in display.ax_.get_legend().get_texts()]


@pytest.mark.parametrize("labels", [y, y == 0], ids=["multiclass", "binary"])
def test_path_lines_carry_the_names_of_the_columns(labels):
    display = CoefficientPathDisplay.from_estimator(
        SparseMulticlassLogistic(), X, labels, max_labels=3
    )
    assert len(legend(display)) == 3
    assert len(display.lines_) == display.coefs.any(axis=(0, 1)).sum()
    weights = display.coefs[:, :, X.columns.get_loc(legend(display)[0])]
    assert_allclose(np.abs(display.lines_[0].get_ydata()), np.linalg.norm(weights, axis=1))


def test_score_against_features():
    search = SparseMulticlassLogisticCV(6, [1, 5], cv=3)
    with pytest.raises(NotFittedError):
        SparsityScoreDisplay.from_estimator(search)
    ax = pyplot.subplots()[1]
    display = SparsityScoreDisplay.from_estimator(search.fit(X, y), ax=ax)
    assert display.ax_ is ax
    assert legend(display) == ["alpha = 1", "alpha = 5", "chosen"]
    assert_array_equal(
        np.sort(display.lines_[1].get_ydata()), np.sort(search.cv_results_["mean_test_score"][:6])
    )


def test_convergence():
    model = SparseMulticlassLogistic(schedule="paper", tol=0, max_iter=8, random_state=0)
    display = ConvergenceDisplay.from_estimator(model, X, y, solvers=["sarah", "dca"])
    assert legend(display) == ["sarah", "dca"]
    objectives = model.set_params(solver="dca").fit(X, y).history_["objective"]
    lowest = display.histories["sarah"]["objective"].min()
    assert_allclose(display.lines_[1].get_ydata(), objectives / lowest - 1)
