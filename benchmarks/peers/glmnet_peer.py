"""glmnet's Fortran, through python-glmnet, with the defaults and the CV of its R package."""

import numpy as np

from ..helpers.models import Path, log_losses

DISTRIBUTION = "python-glmnet"


def estimator(X, family="LogitNet", **settings):
    import glmnet

    defaults = {"n_splits": 0, "min_lambda_ratio": 0.01 if X.shape[0] < X.shape[1] else 1e-4}
    return getattr(glmnet, family)(**defaults | settings)


def path(X, y, family="LogitNet", weights=None, **settings):
    model = estimator(X, family, **settings).fit(X, y, weights)
    n_lams = len(model.lambda_path_)
    coefs = model.coef_path_.reshape(-1, X.shape[1], n_lams)
    return Path(model.lambda_path_, coefs, model.intercept_path_.reshape(-1, n_lams))


def cross_validate(X, y, folds, weights=None, **settings):
    """The path on all rows, and each fold's held-out log-loss at its values of lambda.

    As in ``cv.glmnet``, a fold has a path of its own, which may stop early, and is interpolated.
    The Python package does the same, but scores one lambda at a time, which is slow.
    """
    weights = np.ones(len(y)) if weights is None else weights
    whole, losses = path(X, y, weights=weights, **settings), []
    for train, test in folds:
        fold = path(X[train], y[train], weights=weights[train], **settings)
        last = len(fold.lams) - 1
        place = np.interp(-whole.lams, -fold.lams, np.arange(last + 1))
        left, share = place.astype(int), place % 1
        scores = fold.scores(X[test])
        scores = (1 - share) * scores[..., left] + share * scores[..., np.minimum(left + 1, last)]
        losses.append(np.average(log_losses(scores, y[test]), 0, weights[test]))
    return whole, np.array(losses)
