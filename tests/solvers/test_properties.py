import warnings

import numpy as np
import pytest
from hypothesis import given, settings
from hypothesis import strategies as st
from scipy import sparse
from sklearn.exceptions import ConvergenceWarning

from sklearn_svrmm import SparseBinaryClassifier, SparseMulticlassLogistic

from ..reference import BASELINES, PHI, SOLVERS, Problem, make_data

pytestmark = pytest.mark.slow


@settings(max_examples=300)
@given(
    seed=st.integers(0, 2**31),
    n_rows=st.sampled_from([4, 9, 40, 300, 1500]),
    n_columns=st.sampled_from([1, 3, 20, 100]),
    n_classes=st.integers(2, 4),
    density=st.sampled_from([0.02, 0.3, 1]),
    decades=st.sampled_from([0, 1, 4]),
    is_sparse=st.booleans(),
    is_weighted=st.booleans(),
    lam=st.sampled_from(["auto", 1e-4, 0.03, 10]),
    alpha=st.sampled_from([0.3, 5, 100]),
    penalty=st.sampled_from(list(PHI)),
    fit_intercept=st.booleans(),
    solver=st.sampled_from(SOLVERS) | st.sampled_from(SOLVERS + BASELINES),
)
def test_a_fit_is_finite_honest_and_no_worse_than_none(
    seed, n_rows, n_columns, n_classes, density, decades, is_sparse, is_weighted, **parameters
):
    rng = np.random.default_rng(seed)
    X, y = make_data(n_rows, n_columns, n_classes, seed, density)
    X *= 10 ** rng.uniform(-decades, decades, n_columns)
    weights = rng.lognormal(0, 2, n_rows) if is_weighted else None
    Linear = SparseBinaryClassifier if n_classes == 2 else SparseMulticlassLogistic
    is_baseline = parameters["solver"] in BASELINES
    model = Linear(max_iter=40 if is_baseline else 1000, random_state=seed, **parameters)
    with warnings.catch_warnings(record=True) as caught:
        warnings.simplefilter("always", ConvergenceWarning)
        warnings.filterwarnings("ignore", "The model uses no feature")
        model.fit(sparse.csr_array(X) if is_sparse else X, y, weights)

    problem = Problem(model, X, y, weights)
    assert np.isfinite(model.coef_).all()
    assert model.objective_ == pytest.approx(problem.objective(), rel=1e-9, abs=1e-13)
    assert model.objective_ <= problem.null_objective() * (1 + 1e-11)
    assert is_baseline or not caught
    if not caught:
        assert model.stationarity_ < model.tol
        assert problem.residual() < 1.5 * model.tol
