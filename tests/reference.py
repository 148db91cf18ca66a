"""The objective written out plainly, and small data sets. Nothing here calls the package."""

import warnings

import numpy as np
import sklearn
from scipy import sparse
from scipy.special import expit, logsumexp, softmax
from sklearn.linear_model import LogisticRegression

SOLVERS = ["saga", "svrg", "sarah"]
BASELINES = ["mm", "miso", "dca", "sdca", "dca-saga", "dca-svrg"]
U0 = 2 / 4.7
PHI = {
    "exp": lambda u: 1 - np.exp(-u),
    "log": np.log1p,
    "geman": lambda u: u / (1 + u),
    "mcp": lambda u: np.where(u < 2, u - u**2 / 4, 1),
    "scad": lambda u: np.select(
        [u < U0, u < 3.7 * U0], [u, (7.4 * U0 * u - u**2 - U0**2) / (5.4 * U0)], 1
    ),
    "l1": lambda u: u,
}


def make_spectra(n_rows, n_columns, seed=0):
    """Smooth curves, so nearly collinear columns, and a signal that lies in their fine detail."""
    rng, waves = np.random.default_rng(seed), np.arange(60)[:, None]
    amounts = rng.normal(size=(n_rows, 60))
    shapes = np.cos(np.pi * waves * np.linspace(0, 1, n_columns)) / (1 + waves) ** 3
    X = amounts @ shapes + 1e-5 * rng.normal(size=(n_rows, n_columns))
    return X / X.std(axis=0), amounts[:, :12].sum(axis=1) / 12**0.5


def make_data(n=300, d=12, n_classes=2, seed=0, density=1.0):
    """Noisy labels that depend on the first four columns."""
    rng = np.random.default_rng(seed)
    X = rng.standard_normal((n, d)) * (rng.random((n, d)) < density)
    scores = X[:, :4] @ (1.5 * rng.standard_normal((min(d, 4), n_classes)))
    y = (scores + rng.gumbel(size=scores.shape)).argmax(axis=1)
    y[:n_classes] = np.arange(n_classes)
    return X, y


def dense(X):
    return np.asarray(X.toarray() if sparse.issparse(X) else X, dtype=float)


def losses_and_slopes(scores, labels, loss):
    if scores.shape[1] > 1:
        values = logsumexp(scores, axis=1) - scores[np.arange(len(labels)), labels]
        return values, softmax(scores, axis=1) - np.eye(scores.shape[1])[labels]
    chance, error = expit(scores), expit(scores) - labels[:, None]
    if loss == "logistic":
        return np.logaddexp(0, (1 - 2 * labels) * scores[:, 0]), error
    return error[:, 0] ** 2, 2 * error * chance * (1 - chance)


class Problem:
    """The objective of a fitted estimator."""

    def __init__(self, model, X, y, weights=None):
        self.model, self.X = model, dense(X)
        self.labels = np.searchsorted(model.classes_, y)
        weights = np.ones(len(y)) if weights is None else np.asarray(weights, float)
        self.shares = weights / weights.sum()
        self.l2 = 0.01 / weights.sum() if model.l2 == "auto" else model.l2
        self.loss = getattr(model, "loss", "logistic")
        self.factors = 1 if model.penalty_factor is None else np.asarray(model.penalty_factor)

    def penalty(self, norms):
        alpha = 1 if self.model.penalty == "l1" else self.model.alpha
        return self.model.lam_ * self.factors * PHI[self.model.penalty](alpha * norms)

    def terms(self, coef, intercept):
        return losses_and_slopes(self.X @ coef.T + intercept, self.labels, self.loss)

    def objective(self, of=None):
        coef, intercept = (of or self.model).coef_, (of or self.model).intercept_
        sparsity = self.penalty(np.linalg.norm(coef, axis=0)).sum()
        loss = self.shares @ self.terms(coef, intercept)[0]
        return loss + sparsity + self.l2 / 2 * (coef**2).sum()

    def null_terms(self):
        shares = np.log(np.bincount(self.labels, self.shares, len(self.model.classes_)) + 1e-300)
        intercept = shares if len(shares) > 2 else shares[1:] - shares[0]
        return self.terms(0 * self.model.coef_, intercept * self.model.fit_intercept)

    def null_objective(self):
        return self.shares @ self.null_terms()[0]

    def residual(self):
        """dist(0, ∂F) for standardised columns, relative to the null model's gradient."""
        model, shares = self.model, self.shares[:, None]
        centred = self.X - model.fit_intercept * (self.shares @ self.X)
        spread = np.sqrt(self.shares @ centred**2)
        spread[spread <= 1e-13 * np.abs(self.X).max(axis=0)] = np.inf
        slopes = shares * self.terms(model.coef_, model.intercept_)[1]
        W, norms = model.coef_.T, np.linalg.norm(model.coef_, axis=0)
        gradient = centred.T @ slopes + self.l2 * W
        h = 1e-6 * (norms + 1e-3)
        rises = [self.penalty(norms + k * h) for k in range(3)]
        steepness = (4 * rises[1] - 3 * rises[0] - rises[2]) / (2 * h)
        distances = np.where(
            norms > 0,
            np.linalg.norm(gradient + (steepness / (norms + (norms == 0)))[:, None] * W, axis=1),
            np.linalg.norm(gradient, axis=1) - steepness,
        )
        worst = max((distances / spread).max(), model.fit_intercept * np.abs(slopes.sum(0)).max())
        pulls = np.linalg.norm(centred.T @ (shares * self.null_terms()[1]), axis=1) / spread
        return worst / max(pulls.max(), 1e-4 * self.null_objective())


def scikit_learn_l1(X, y, lam, weights=None, fit_intercept=False):
    """scikit-learn's solution of binary L1 logistic regression."""
    total = len(y) if weights is None else np.sum(weights)
    is_old = tuple(map(int, sklearn.__version__.split(".")[:2])) < (1, 8)
    model = LogisticRegression(
        C=1 / (lam * total),
        solver="saga" if fit_intercept else "liblinear",  # liblinear penalises the intercept
        fit_intercept=fit_intercept,
        tol=1e-10,
        max_iter=20_000 if fit_intercept else 300,
        random_state=0,
        **({"penalty": "l1"} if is_old else {"l1_ratio": 1}),
    )
    with warnings.catch_warnings():
        warnings.simplefilter("ignore")
        return model.fit(X, y, weights)
