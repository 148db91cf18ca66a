from numpy.testing import assert_allclose

from sklearn_svrmm import (
    ConvergenceDisplay,
    SparseMulticlassLogistic,
    SparseRegressor,
)

from .common import PATIENTS, PROGRESS, X, legend, y


def test_convergence_of_a_regressor():
    model = SparseRegressor(1.0, penalty="l1", schedule="paper", tol=0, max_iter=4, random_state=0)
    display = ConvergenceDisplay.from_estimator(model, PATIENTS, PROGRESS, solvers=["saga", "mm"])
    lowest = min(history["objective"].min() for history in display.histories.values())
    assert_allclose(display.lines_[1].get_ydata()[0], PROGRESS.var(ddof=0) / 2 / lowest - 1)


def test_convergence():
    model = SparseMulticlassLogistic(schedule="paper", tol=0, max_iter=8, random_state=0)
    display = ConvergenceDisplay.from_estimator(model, X, y, solvers=["sarah", "dca"])
    assert legend(display) == ["sarah", "dca"]
    objectives = model.set_params(solver="dca").fit(X, y).history_["objective"]
    lowest = display.histories["sarah"]["objective"].min()
    assert_allclose(display.lines_[1].get_ydata(), objectives / lowest - 1)
