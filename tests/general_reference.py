"""The objective with scaling, groups, bounds and any loss, written out plainly."""

import numpy as np
from scipy.optimize import minimize
from scipy.special import xlogy

from .reference import PHI, dense, losses_and_slopes


class Objective:
    """That of a fitted estimator whose settings are given by position."""

    def __init__(self, model, X, y, weights=None):
        self.model, self.X = model, dense(X)
        self.y = np.searchsorted(model.classes_, y) if hasattr(model, "classes_") else np.array(y)
        weights = np.ones(len(y)) if weights is None else np.asarray(weights, float)
        self.weights, d = weights / weights.sum(), self.X.shape[1]
        deviation = np.sqrt(self.weights @ (self.X - self.weights @ self.X) ** 2)
        is_scaled = getattr(model, "standardize_", model.standardize)
        self.scale = np.where(is_scaled & (deviation > 1e-12), deviation, 1)[:, None]
        labels = np.arange(d) if model.feature_groups is None else np.asarray(model.feature_groups)
        self.groups = [np.flatnonzero(labels == label) for label in np.unique(labels)]
        lower, upper = model.bounds or (None, None)
        self.lower = np.broadcast_to(-np.inf if lower is None else lower, d)[:, None]
        self.upper = np.broadcast_to(np.inf if upper is None else upper, d)[:, None]
        factors = np.ones(d) if model.penalty_factor is None else np.asarray(model.penalty_factor)
        self.prices = [model.lam_ * factors[group[0]] for group in self.groups]
        self.alpha = 1 if model.penalty == "l1" else getattr(model, "alpha_", None) or model.alpha
        self.W, self.b = np.atleast_2d(model.coef_).T, np.atleast_1d(model.intercept_)

    def rows(self, scores):
        loss, y = getattr(self.model, "loss", "logistic"), self.y[:, None]
        if loss == "poisson":
            mean = np.exp(scores)
            return (xlogy(y, y / mean) - y + mean)[:, 0], mean - y
        if loss == "gamma" or (loss == "tweedie" and self.model.power == 2):
            ratio = y / np.exp(scores)
            return (ratio - np.log(ratio) - 1)[:, 0], 1 - ratio
        if loss == "tweedie":
            mean, p = np.exp(scores), self.model.power
            values = y ** (2 - p) / ((1 - p) * (2 - p)) - y * mean ** (1 - p) / (1 - p)
            return (values + mean ** (2 - p) / (2 - p))[:, 0], (mean - y) * mean ** (1 - p)
        if loss in ("squared_error", "huber"):
            limit = self.model.huber_threshold_ or np.inf
            inner = np.minimum(np.abs(scores - y), limit)
            return (inner * (np.abs(scores - y) - inner / 2))[:, 0], np.sign(scores - y) * inner
        return losses_and_slopes(scores, self.y, loss)

    def smooth(self, W, b):
        """The loss and the ridge, and their gradients in W and b."""
        values, slopes = self.rows(self.X @ W + b)
        slopes, ridge = self.weights[:, None] * slopes, self.model.l2_ * self.scale**2 * W
        value = self.weights @ values + np.sum(ridge * W) / 2
        return value, self.X.T @ slopes + ridge, self.model.fit_intercept * slopes.sum(axis=0)

    def price(self, k, norm):
        u = self.alpha * np.sqrt(len(self.groups[k])) * norm
        return self.prices[k] * PHI[self.model.penalty](u)

    def value(self, W=None, b=None):
        W, b = (self.W, self.b) if W is None else (W, b)
        norms = [np.linalg.norm((self.scale * W)[group]) for group in self.groups]
        return self.smooth(W, b)[0] + sum(map(self.price, range(len(norms)), norms))

    def violation(self):
        """The largest distance from 0 to a subdifferential, in the penalised weights."""
        _, gradient, intercept_gradient = self.smooth(self.W, self.b)
        worst = np.abs(intercept_gradient).max()
        gradient = gradient - np.outer(self.weights @ self.X, intercept_gradient)
        for k, group in enumerate(self.groups):
            own, weights = self.W[group], (self.scale * self.W)[group]
            norm = np.linalg.norm(weights)
            h = 1e-6 * (norm + 1e-3)
            rises = [self.price(k, norm + step * h) for step in range(3)]
            slope = (4 * rises[1] - 3 * rises[0] - rises[2]) / (2 * h)
            total = (gradient / self.scale)[group] + slope * weights / (norm or 1)
            is_held = np.where(total > 0, own == self.lower[group], own == self.upper[group])
            worst = max(worst, np.linalg.norm(total[~is_held]) - slope * (norm == 0))
        return worst

    def l_bfgs_b(self):
        """The least value for L1 on single weights, as positive and negative parts."""
        d, prices = len(self.W), np.array(self.prices) * self.scale[:, 0]

        def function(x):
            value, gradient, intercept = self.smooth((x[:d] - x[d:-1])[:, None], x[-1:])
            parts = prices + gradient[:, 0], prices - gradient[:, 0], intercept
            return value + prices @ (x[:d] + x[d:-1]), np.concatenate(parts)

        box = [(0, limit) for limit in [*self.upper[:, 0], *-self.lower[:, 0]]] + [(None, None)]
        options = {"ftol": 1e-15, "gtol": 1e-11, "maxiter": 5000}
        return minimize(function, np.zeros(2 * d + 1), jac=True, bounds=box, options=options).fun

    def proximal_gradient(self, n_steps=1500):
        """The least value for the group lasso on unscaled columns. Bounds may only be signs."""
        step = 1 / (np.linalg.norm(self.X * self.weights[:, None] ** 0.5, 2) ** 2 + 1)
        W, b = 0 * self.W, 0 * self.b
        for _ in range(n_steps):
            _, gradient, intercept_gradient = self.smooth(W, b)
            W, b = (
                np.clip(W - step * gradient, self.lower, self.upper),
                b - step * intercept_gradient,
            )
            for group, price in zip(self.groups, self.prices, strict=True):
                norm = np.linalg.norm(W[group])
                W[group] *= max(1 - step * price * np.sqrt(len(group)) / (norm or 1), 0)
        return self.value(W, b)
