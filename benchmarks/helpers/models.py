"""Every package's fitted model in one form, so that one piece of code scores them all."""

from typing import NamedTuple

import numpy as np
from scipy.special import logsumexp, xlogy

# As scikit-learn's ``log_loss`` does, bound what one confident mistake can cost.
LARGEST_LOG_LOSS = -np.log(np.finfo(float).eps)


class Linear(NamedTuple):
    """``coef`` has shape (n_outputs, n_features); two classes have one output."""

    coef: np.ndarray
    intercept: np.ndarray

    @classmethod
    def of(cls, estimator):
        return cls(np.atleast_2d(estimator.coef_), np.atleast_1d(estimator.intercept_))

    @property
    def support(self):
        return np.flatnonzero(self.coef.any(axis=0))

    def scores(self, X):
        return X @ self.coef.T + self.intercept

    def unscaled(self, scaler):
        """This model of standardised columns, as a model of the raw ones."""
        coef = self.coef / scaler.scale_
        return Linear(coef, self.intercept - coef @ scaler.mean_)

    def widened(self, columns, n_features):
        """This model of ``columns``, as a model of all the features."""
        coef = np.zeros((len(self.coef), n_features))
        coef[:, columns] = self.coef
        return Linear(coef, self.intercept)


class Path(NamedTuple):
    """``coefs`` is (n_outputs, n_features, n_lams) and ``intercepts`` is (n_outputs, n_lams)."""

    lams: np.ndarray
    coefs: np.ndarray
    intercepts: np.ndarray

    @classmethod
    def of(cls, path):
        """From the result of ``regularization_path``."""
        n_lams, n_features = len(path.lams), path.coefs.shape[-1]
        coefs = path.coefs.reshape(n_lams, -1, n_features).transpose(1, 2, 0)
        return cls(path.lams, coefs, path.intercepts.reshape(n_lams, -1).T)

    def model(self, index):
        return Linear(self.coefs[..., index].copy(), self.intercepts[:, index].copy())

    def sizes(self):
        return self.coefs.any(axis=0).sum(axis=0)

    def scores(self, X):
        """Of shape (n_rows, n_outputs, n_lams)."""
        used = np.flatnonzero(self.coefs.any(axis=(0, 2)))
        X = X[:, used]
        return np.stack([X @ coefs[used] for coefs in self.coefs], axis=1) + self.intercepts


def log_losses(scores, y):
    """Each row's log-loss; ``scores`` has shape (n_rows, n_outputs, ...)."""
    if scores.shape[1] == 1:
        return np.logaddexp(0, scores[:, 0].T * (1 - 2 * y)).T
    return logsumexp(scores, axis=1) - scores[np.arange(len(y)), y]


def squared_errors(scores, y):
    return (scores[:, 0].T - y).T ** 2


def half_deviances(scores, y, power):
    """Return half of each row's Tweedie deviance, under a log link."""
    means = np.exp(scores[:, 0].T)
    if power == 1:
        return (xlogy(y, y / means) - y + means).T
    if power == 2:
        return (y / means - np.log(y / means) - 1).T
    down, up = power - 1, 2 - power
    return (y * means**-down / down + means**up / up - y**up / (down * up)).T


def log_loss(model, X, y):
    return np.minimum(log_losses(model.scores(X), y), LARGEST_LOG_LOSS).mean()


def accuracy(model, X, y):
    scores = model.scores(X)
    return np.mean((scores[:, 0] > 0 if scores.shape[1] == 1 else scores.argmax(axis=1)) == y)


def squared_error(model, X, y):
    return squared_errors(model.scores(X), y).mean()


def l1_objectives(path, X, y, lams, losses=log_losses):
    """At each of ``lams``, for one output. A path that ends early has infinity for the rest."""
    found = losses(path.scores(X), y).mean(axis=0)
    found += lams[: len(found)] * np.abs(path.coefs[0]).sum(axis=0)
    return np.pad(found, (0, len(lams) - len(found)), constant_values=np.inf)


def mcp_penalty(model, strength, gamma):
    size = np.minimum(np.abs(model.coef), gamma * strength)
    return np.sum(strength * size - size**2 / (2 * gamma))


def lowest_and_one_se(fold_losses):
    """Two indices into a grid that runs from sparse to dense; the losses have a row per fold."""
    means = np.mean(fold_losses, axis=0)
    lowest = means.argmin()
    error = np.std(fold_losses, axis=0, ddof=1)[lowest] / len(fold_losses) ** 0.5
    return lowest, np.argmax(means <= means[lowest] + error)
