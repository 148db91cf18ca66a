"""The automatic choices on planted truths: held-out loss beside an oracle and a tuned L1 peer.

Each cell crosses a loss, a shape, a correlation and a signal strength with one complication.
"""

import warnings
from collections import defaultdict
from concurrent.futures import ProcessPoolExecutor
from itertools import product
from typing import NamedTuple

import numpy as np
from scipy.special import expit, softmax
from sklearn.linear_model import (
    HuberRegressor,
    LassoCV,
    LinearRegression,
    LogisticRegression,
    TweedieRegressor,
)
from sklearn.preprocessing import StandardScaler

from sklearn_svrmm import SparseClassifierCV, SparseRegressor, SparseRegressorCV

from .helpers.cache import remembered
from .helpers.generated import draw_amounts
from .helpers.models import Linear, half_deviances, log_losses
from .helpers.nested import inner_folds
from .helpers.report import geometric_mean, is_installed, parser, run
from .peers import glmnet_peer, tuned_peers

LOSSES = ["squared_error", "huber", "poisson", "binary", "multiclass", "gamma", "tweedie"]
POWERS = {"poisson": 1, "gamma": 2, "tweedie": 1.5}
SHAPES = {
    "tall": (2000, 30, 5),
    "square": (300, 200, 5),
    "wide": (150, 1500, 4),
    "dense": (500, 100, 40),
}
CORRELATIONS = [0.0, 0.8]
STRENGTHS = {"weak": 0.5, "strong": 2.0}  # the true score's standard deviation
TWISTS = ["plain", "outliers", "weights", "rare", "groups", "factors", "scales", "dominant"]
TWISTS += ["huge claim"]
WORST = 1.1  # times the peer's loss, without a warning
N_TEST, N_LEVELS = 4000, 20


class Cell(NamedTuple):
    loss: str
    shape: str
    correlation: float
    strength: str
    twist: str

    @property
    def is_number(self):
        return self.loss not in ("binary", "multiclass")

    @property
    def makes_sense(self):
        if self.twist == "rare":  # of a class, or of targets above 0
            return self.loss in LOSSES[2:] and self.loss != "gamma" and self.shape == "tall"
        if self.twist == "huge claim":
            return self.loss in ("gamma", "tweedie")
        if self.twist == "outliers":  # of y; only Huber's loss promises to resist them
            return self.loss == "huber"
        return self.twist != "dominant" or self.loss in LOSSES[:2]


CELLS = [
    cell
    for cell in map(Cell._make, product(LOSSES, SHAPES, CORRELATIONS, STRENGTHS, TWISTS))
    if cell.makes_sense
]


class Planted(NamedTuple):
    X: np.ndarray
    y: np.ndarray
    weights: np.ndarray | None
    X_test: np.ndarray
    y_test: np.ndarray
    true: np.ndarray
    settings: dict


def _draw_target(cell, scores, exposure, rng):
    if cell.loss == "poisson":
        return rng.poisson(exposure * np.exp(scores[:, 0] / 2)) / exposure
    if cell.loss in POWERS:
        zeros = 0.95 if cell.twist == "rare" else 0.3
        return draw_amounts(rng, np.exp(scores[:, 0] / 2), POWERS[cell.loss], zeros, exposure)
    if cell.is_number:
        return scores[:, 0] + rng.standard_normal(len(scores)) / np.sqrt(exposure)
    if cell.loss == "binary":
        return (rng.random(len(scores)) < expit(scores[:, 0])).astype(int)
    return (softmax(scores, axis=1).cumsum(axis=1) < rng.random((len(scores), 1))).sum(axis=1)


def plant(cell, seed):
    rng = np.random.default_rng([seed, CELLS.index(cell)])
    n_rows, n_columns, n_true = SHAPES[cell.shape]
    X = rng.standard_normal((n_columns, n_rows + N_TEST))
    for j in range(1, n_columns):
        X[j] = cell.correlation * X[j - 1] + (1 - cell.correlation**2) ** 0.5 * X[j]
    X, true, settings = X.T.copy(), rng.choice(n_columns, n_true, replace=False), {}
    shape = n_true, 3 if cell.loss == "multiclass" else 1
    scores = X[:, true] @ (rng.choice([-1, 1], shape) * rng.uniform(0.5, 1.5, shape))
    scores *= STRENGTHS[cell.strength] / scores.std()
    exposure, weights = np.ones(len(X)), None

    if cell.twist == "rare":
        scores[:, 0] -= 7 if cell.loss == "poisson" else 3 + STRENGTHS[cell.strength]
    elif cell.twist == "dominant":
        scores += 1000 * X[:, true[:1]]
    elif cell.twist == "weights":  # precisions or exposures; for classes, a survey's
        weights = rng.lognormal(0, 0.7, n_rows)
        exposure[:n_rows], weights = weights, weights * (1 if cell.loss == "poisson" else 500)
    elif cell.twist == "groups":  # a category that matters, and one that does not
        levels = rng.integers(N_LEVELS, size=(len(X), 2))
        scores += (
            0.5 * STRENGTHS[cell.strength] * rng.standard_normal((N_LEVELS, shape[1]))[levels[:, 0]]
        )
        X = np.hstack([X, np.eye(N_LEVELS)[levels].reshape(len(X), -1)])
        true = np.append(true, n_columns + np.arange(N_LEVELS))
        groups = np.append(np.arange(n_columns), n_columns + np.arange(2 * N_LEVELS) // N_LEVELS)
        settings = {"feature_groups": groups}
    elif cell.twist == "factors":
        settings = {
            "penalty_factor": dict(zip(rng.permutation(n_columns), [0, 1e-6, 0.5], strict=False))
        }
    elif cell.twist == "scales":
        X = X * 10 ** rng.uniform(-3, 3, n_columns) + 100
    y = _draw_target(cell, scores, exposure, rng)
    if cell.twist == "outliers":
        y[: n_rows // 20] += 10 ** rng.uniform(1, 6, n_rows // 20)
    elif cell.twist == "huge claim":  # new rows bear their share of such claims
        total, y[0] = y[:n_rows].sum(), 1000 * y[:n_rows].mean()
        y[n_rows:] *= y[:n_rows].sum() / total
    return Planted(X[:n_rows], y[:n_rows], weights, X[n_rows:], y[n_rows:], true, settings)


def held_out_loss(cell, model, data):
    scores, y = model.scores(data.X_test), data.y_test
    if cell.loss in POWERS:
        return 2 * half_deviances(scores, y, POWERS[cell.loss]).mean()
    return np.mean((scores[:, 0] - y) ** 2 if cell.is_number else log_losses(scores, y))


def _scaled_fit(estimator, X, data):
    scaler = StandardScaler().fit(X)
    weights = None if data.weights is None else data.weights / data.weights.mean()
    return Linear.of(estimator.fit(scaler.transform(X), data.y, weights)).unscaled(scaler)


def oracle(cell, data):
    """A fit on the true columns alone."""
    estimator = {
        "squared_error": LinearRegression(),
        "huber": HuberRegressor(max_iter=1000),
        **{
            loss: TweedieRegressor(power=power, alpha=1 / len(data.y), solver="newton-cholesky")
            for loss, power in POWERS.items()
        },
    }.get(cell.loss, LogisticRegression(max_iter=1000))
    return _scaled_fit(estimator, data.X[:, data.true], data).widened(data.true, data.X.shape[1])


def peer(cell, data):
    """An L1 model, tuned by 5-fold CV on standardised columns."""
    if cell.loss in POWERS:
        return tuned_peers.tweedie_lasso(data.X, data.y, data.weights, POWERS[cell.loss])
    if cell.is_number:
        return _scaled_fit(LassoCV(cv=inner_folds(data.y)), data.X, data)
    if is_installed(glmnet_peer.DISTRIBUTION):
        path, losses = glmnet_peer.cross_validate(
            data.X, data.y, inner_folds(data.y), data.weights, min_lambda_ratio=0.01
        )
        return path.model(losses.mean(axis=0).argmin())
    return tuned_peers.scaled_l1(data.X, data.y)["scaled L1"]


def ours(cell):
    if not cell.is_number:
        return {"the one call": SparseClassifierCV()}
    single = SparseRegressor(loss=cell.loss, random_state=0)
    return {"the one call": SparseRegressorCV(loss=cell.loss), '`lam="auto"`': single}


class Measured(NamedTuple):
    over_oracle: float
    over_peer: float
    n_features: int
    has_warned: bool


def measure(cell, seed):
    """For each of our estimators."""
    data, found = plant(cell, seed), {}
    with warnings.catch_warnings():
        warnings.simplefilter("ignore")
        others = remembered(
            "scikit-learn",
            ("recovery", tuple(cell), data.y, is_installed(glmnet_peer.DISTRIBUTION)),
            lambda: [held_out_loss(cell, fit(cell, data), data) for fit in (oracle, peer)],
        )
    for label, estimator in ours(cell).items():
        with warnings.catch_warnings(record=True) as caught:
            warnings.simplefilter("always")
            model = Linear.of(
                estimator.set_params(**data.settings).fit(data.X, data.y, data.weights)
            )
        ratios = held_out_loss(cell, model, data) / np.array(others)
        found[label] = Measured(*ratios, len(model.support), bool(caught))
    return found


def cells(report, options):
    report.say(
        f"Held-out loss on {N_TEST:,} new rows, over that of a fit on the true columns and of a "
        f"tuned L1 peer, as geometric means over the seeds (there are {options.seeds}). The peer "
        "is glmnet for classes, `LassoCV` for numbers, and a lasso of the same deviance for "
        "counts and amounts. "
        f"Target: no cell over {WORST} of the peer without a warning."
    )
    shapes = ", ".join(f"{name} {sizes}" for name, sizes in SHAPES.items())
    report.say(
        f"The shapes, as rows, columns and true columns: {shapes}. A twist is one complication. "
        "Under `dominant`, one weight is about 1,000 times the others. The peer's path then ends "
        "early, which would flatter a mean, so the summary takes the median. Under `rare`, 95% of "
        "Tweedie's targets are 0. A `huge claim` is 1,000 times the mean, and the new rows' "
        "amounts are raised by the share that it adds to the total."
    )
    report.table(
        *Cell._fields, "estimator", "over the oracle", "over the peer", "features", "warned"
    )
    ratios, silent = defaultdict(dict), defaultdict(list)
    chosen, seeds = [cell for cell in CELLS if cell.loss in options.data], range(options.seeds)
    pool = ProcessPoolExecutor()  # nothing here is timed
    measured = pool.map(measure, *zip(*product(chosen, seeds), strict=True))
    for cell in chosen:
        runs = [next(measured) for _ in seeds]
        for label in runs[0]:
            over_oracle, over_peer, sizes, warned = np.transpose([run[label] for run in runs])
            name = ", ".join(map(str, cell))
            ratio = ratios[label][name] = geometric_mean(over_peer)
            if not warned.all() and (unwarned := geometric_mean(over_peer[warned == 0])) > WORST:
                silent[label].append((name, np.sum(warned == 0), f"{unwarned:.2f}"))
            figures = f"{geometric_mean(over_oracle):.3f}", f"{ratio:.3f}", f"{sizes.mean():.1f}"
            report.row(*cell, label, *figures, int(warned.sum()))
    pool.shutdown()
    for label, by_cell in ratios.items():
        median, worst = np.median(list(by_cell.values())), max(by_cell, key=by_cell.get)
        report.say(
            f"Loss of {label} over the peer's: median **{median:.2f}** of {len(by_cell)} cells, "
            f"worst {by_cell[worst]:.2f}. Over {WORST} without a warning: {len(silent[label])}."
        )
        if silent[label]:
            report.table("cell", "seeds without a warning", "their loss over the peer's")
        for row in silent[label]:
            report.row(*row)


PARTS = [cells]

if __name__ == "__main__":
    arguments = parser(__doc__, PARTS, LOSSES)
    arguments.add_argument("--seeds", type=int, default=3)
    run("recovery", PARTS, arguments)
