"""Losses, penalties and surrogates against their definitions."""

import numpy as np
import pytest
from hypothesis import given
from hypothesis import strategies as st
from numpy.testing import assert_allclose

from sklearn_svrmm import CompositeSurrogate, DCSurrogate, LipschitzSurrogate, ProximalSurrogate
from sklearn_svrmm.objective._losses import Logistic, SigmoidSquared, Softmax
from sklearn_svrmm.objective._penalties import PENALTIES
from sklearn_svrmm.objective._regularizer import Regularizer
from sklearn_svrmm.objective._surrogates import ReweightedNorms

from ..reference import PHI, losses_and_slopes

LOSSES = {"logistic": Logistic(), "sigmoid_squared": SigmoidSquared(), "softmax": Softmax(5)}
seeds = st.integers(0, 2**32 - 1)


def rows_for(loss, scale):
    rng = np.random.default_rng(0)
    scores = scale * rng.standard_normal((500, loss.n_outputs))
    return scores, rng.integers(max(loss.n_outputs, 2), size=500)


@pytest.mark.parametrize("scale", [1e-8, 1, 30, 1e5])
@pytest.mark.parametrize("name", LOSSES)
def test_loss_matches_its_formula(name, scale):
    scores, labels = rows_for(LOSSES[name], scale)
    actual, expected = (
        LOSSES[name].evaluate(scores, labels),
        losses_and_slopes(scores, labels, name),
    )
    assert_allclose(actual[0], expected[0], rtol=1e-12, atol=1e-13 * max(scale, 1))
    assert_allclose(actual[1], expected[1], rtol=1e-12, atol=1e-14)


@pytest.mark.parametrize("name", LOSSES)
def test_loss_derivatives_match_finite_differences(name):
    loss = LOSSES[name]
    scores, labels = rows_for(loss, 3)
    slopes = loss.evaluate(scores, labels)[1]
    for k, step in enumerate(1e-5 * np.eye(loss.n_outputs)):
        above, below = loss.evaluate(scores + step, labels), loss.evaluate(scores - step, labels)
        assert_allclose((above[0] - below[0]) / 2e-5, slopes[:, k], atol=1e-8)
        curvature = (above[1] - below[1])[:, k] / 2e-5
        assert (curvature <= loss.curvature_bound(scores, slopes, labels) + 1e-8).all()
        assert np.abs(curvature).max() <= loss.smoothness + 1e-8
    if loss.n_outputs == 1:
        exact, safe = loss.curvatures(loss.evaluate(scores, labels)[0], slopes, labels)
        assert_allclose(exact, curvature, atol=1e-8)
        assert (safe >= np.maximum(exact, 0)).all()


@pytest.mark.parametrize("name", LOSSES)
def test_loss_does_not_hide_nan(name):
    scores, labels = rows_for(LOSSES[name], 1)
    scores[7, 0] = np.nan
    assert np.isnan(LOSSES[name].evaluate(scores, labels)[0][7])


@pytest.mark.parametrize("name", PHI)
def test_penalty_and_its_derivative(name):
    u, penalty = np.linspace(0, 6, 601), PENALTIES[name]
    assert_allclose(penalty.value(u), PHI[name](u), atol=1e-14)
    assert_allclose(penalty.derivative(u), (PHI[name](u + 1e-7) - PHI[name](u)) / 1e-7, atol=1e-6)


def soft(v, t):
    return np.sign(v) * np.maximum(np.abs(v) - t, 0)


def check_surrogate(surrogate, shape, rng):
    x, y, point = (rng.standard_normal(shape) * (rng.random((shape[0], 1)) < 0.7) for _ in "xyp")
    assert surrogate.upper_bound(y, y) == pytest.approx(surrogate.value(y), abs=1e-10)
    assert surrogate.upper_bound(x, y) >= surrogate.value(x) - 1e-10

    def subproblem(z):
        return 1.5 * np.sum((z - point) ** 2) + surrogate.upper_bound(z, y)

    best = surrogate._minimize(surrogate._tangent(y), point, 3.0)
    for size in 1e-4, 1e-2, 1:
        assert subproblem(best) <= subproblem(best + size * rng.standard_normal(shape)) + 1e-10


@given(seeds, st.sampled_from(list(PHI)), st.integers(1, 3), st.floats(0.05, 20), st.booleans())
def test_penalty_surrogates_touch_majorize_and_are_minimised(seed, name, width, alpha, split):
    rng = np.random.default_rng(seed)
    regularizer = Regularizer.create(name, rng.random(), alpha, rng.random(), rng.random(6))
    surrogate = ReweightedNorms(regularizer)
    check_surrogate(surrogate._dc_split() if split else surrogate, (6, width), rng)


USER_SURROGATES = [
    ProximalSurrogate(lambda x: np.abs(x).sum(), soft, rho=0.5),
    LipschitzSurrogate(lambda x: np.log1p(x**2).sum(), lambda x: 2 * x / (1 + x**2), rho=2),
    DCSurrogate(lambda x: np.abs(x).sum(), soft, lambda x: np.log(np.cosh(x)).sum(), np.tanh),
    CompositeSurrogate("log", np.abs, soft, lam=0.7),
]


@given(seeds, st.sampled_from(USER_SURROGATES))
def test_the_four_kinds_of_surrogate(seed, surrogate):
    check_surrogate(surrogate, (6, 1), np.random.default_rng(seed))
