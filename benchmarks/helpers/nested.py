"""Nested cross-validation: the same outer folds for every method, and the peers' models cached."""

from importlib import metadata

import numpy as np
from sklearn.base import clone
from sklearn.model_selection import RepeatedKFold, RepeatedStratifiedKFold

from .datasets import memory
from .models import Linear

N_FOLDS = 5
FEW_ROWS = 250  # below this, one round of outer folds is too noisy, so there are three


def _split(y, n_repeats, seed):
    Folds = RepeatedStratifiedKFold if y.dtype.kind == "i" else RepeatedKFold
    return list(Folds(n_splits=N_FOLDS, n_repeats=n_repeats, random_state=seed).split(y, y))


def outer_folds(y):
    return _split(y, 3 if len(y) < FEW_ROWS else 1, seed=1)


def inner_folds(y):
    return _split(y, 1, seed=0)


def estimator_models(estimator, X, y):
    """One model for each outer fold."""
    return [Linear.of(clone(estimator).fit(X[train], y[train])) for train, _ in outer_folds(y)]


def peer_models(fit, distribution, X, y):
    """For each of the labelled models that ``fit`` returns, one for each outer fold.

    They are kept on disk under ``fit``'s name, so empty the cache after changing its code.
    """
    by_fold = _fit_folds(fit, metadata.version(distribution), X, y, outer_folds(y))
    return {label: [models[label] for models in by_fold] for label in by_fold[0]}


@memory.cache
def _fit_folds(fit, version_as_cache_key, X, y, folds):
    return [fit(X[train], y[train]) for train, _ in folds]


def held_out(models, X, y, metrics):
    """The mean over the outer folds of each metric, and then of the number of features."""
    rows = [
        [*(metric(model, X[test], y[test]) for metric in metrics), len(model.support)]
        for model, (_, test) in zip(models, outer_folds(y), strict=True)
    ]
    return np.mean(rows, axis=0).tolist()
