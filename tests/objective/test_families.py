"""What each loss says of itself, against its definition."""

import numpy as np
import pytest
from numpy.testing import assert_allclose, assert_array_equal
from scipy.special import expit, softmax
from sklearn.metrics import mean_tweedie_deviance

from sklearn_svrmm.objective._losses import (
    Gamma,
    Huber,
    Logistic,
    Poisson,
    SigmoidSquared,
    Softmax,
    SquaredError,
    Tweedie,
)
from sklearn_svrmm.objective._targets import Targets

powers = pytest.mark.parametrize("power", [1, 1.001, 1.2, 1.5, 1.9, 1.999, 2])


def amounts(power, n=200):
    """Return scores, and targets that have zeros where the power allows them."""
    rng = np.random.default_rng(0)
    y = np.exp(3 * rng.standard_normal(n)) * ((rng.random(n) < 0.7) | (power == 2))
    return 3 * rng.standard_normal((n, 1)), y


@powers
def test_tweedies_loss_is_half_of_scikit_learns_deviance(power):
    scores, y = amounts(power, 50)
    expected = [
        mean_tweedie_deviance([one], mean, power=power) / 2
        for one, mean in zip(y, np.exp(scores), strict=True)
    ]
    assert_allclose(Tweedie(power).evaluate(scores, y)[0], expected, rtol=1e-8)


@powers
def test_tweedies_derivatives_match_finite_differences(power):
    loss, (scores, y) = Tweedie(power), amounts(power)
    values, slopes = loss.evaluate(scores, y)
    above, below = loss.evaluate(scores + 1e-4, y), loss.evaluate(scores - 1e-4, y)
    assert_allclose((above[0] - below[0]) / 2e-4, slopes[:, 0], rtol=1e-6, atol=1e-7)
    curvature = (above[1] - below[1])[:, 0] / 2e-4
    exact, safe = loss.curvatures(values, slopes, y)
    assert_allclose(exact, curvature, rtol=1e-6, atol=1e-10)
    assert (safe >= exact).all()
    assert (loss.curvature_bound(scores, slopes, y) >= curvature * (1 - 1e-6)).all()


@powers
def test_tweedies_loss_overflows_for_no_score_and_hides_no_nan(power):
    scores, y = np.array([[-1e9], [1e9], [np.nan]]), np.full(3, 1e50)
    values, slopes = Tweedie(power).evaluate(scores, y)
    assert_array_equal(np.isfinite([values, slopes[:, 0]]), [[True, True, False]] * 2)
    assert_array_equal(np.sign(slopes[:2, 0]), [-1, 1])


@pytest.mark.parametrize(("power", "limit"), [(1, Poisson()), (2 - 1e-15, Gamma())])
def test_the_ends_of_the_range_are_poisson_and_gamma(power, limit):
    assert_array_equal(Tweedie(power).evaluate(*amounts(2))[0], limit.evaluate(*amounts(2))[0])
    assert Tweedie(power).is_for_counts == limit.is_for_counts == (power == 1)


@powers
@pytest.mark.parametrize("has_offsets", [False, True])
def test_the_null_intercept_leaves_no_gradient(power, has_offsets):
    loss, (offsets, y) = Tweedie(power), amounts(power)
    targets = Targets(y, np.arange(200) / 19900, offsets if has_offsets else None)
    intercept = loss.null_intercept(lambda function: np.asarray(function(targets)))
    slopes = loss.evaluate(targets.null_scores(intercept), y)[1][:, 0]
    assert abs(targets.weights @ slopes) < 1e-12 * (targets.weights @ np.abs(slopes))


@pytest.mark.parametrize(
    ("loss", "link", "formula"),
    [
        (Logistic(), "logit", lambda z, y: expit(z) * expit(-z)),
        (SigmoidSquared(), "logit", lambda z, y: expit(z) * expit(-z)),
        (Softmax(3), "softmax", lambda z, y: softmax(z, axis=1) * (1 - softmax(z, axis=1))),
        (SquaredError(), "identity", lambda z, y: 1),
        (Huber(), "identity", lambda z, y: np.minimum(1, 1 / np.abs(z - y))),
        (Poisson(), "log", lambda z, y: np.exp(z)),
        (Tweedie(1.3), "log", lambda z, y: np.exp(z) ** 0.7),
        (Gamma(), "log", lambda z, y: 1),
    ],
)
def test_links_and_fisher_weights(loss, link, formula):
    rng = np.random.default_rng(0)
    scores = 2 * rng.standard_normal((100, loss.n_outputs))
    y = rng.integers(2, size=100) + 1.0 * (not loss.is_for_classes)
    weights = loss.fisher_weights(scores, loss.evaluate(scores, y)[1], y)
    assert weights.shape == scores.squeeze().shape
    assert_allclose(weights, formula(scores.squeeze(), y), rtol=1e-9)
    assert loss.link.name == link
