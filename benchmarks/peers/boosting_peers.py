"""Gradient boosting on a ``Job``. Each fit returns a ``Fitted``, whose ``predict`` takes a job."""

import numpy as np
from scipy.special import expit, softmax
from sklearn.model_selection import train_test_split

from ..helpers.tall_tables import TWEEDIE_POWER
from .table_peers import Fitted

_STOPPING_SHARE = 1 / 7  # of the training rows


def _predictions(raw, job):
    """Return the mean, or the probabilities of the classes, from a model's raw scores."""
    if job.loss == "classes":
        return softmax(raw, axis=1) if raw.ndim == 2 else expit(np.outer(raw, [-1, 1]))
    raw = raw if job.offset is None else raw + job.offset
    return raw if job.loss == "squared_error" else np.exp(raw)


def _start(job):
    """Return the score of the mean rate. Given offsets, neither library finds it by itself."""
    return 0 if job.offset is None else np.log(job.y.sum() / np.exp(job.offset).sum())


def lightgbm(job, n_threads=1):
    """At a rate of 0.05, with native categories, and stopped early on a seventh of the rows."""
    import lightgbm as lgb

    settings = {"objective": job.loss, "tweedie_variance_power": TWEEDIE_POWER}
    if job.loss == "classes":
        settings = {"objective": "binary"}
        if job.y.max() > 1:
            settings = {"objective": "multiclass", "num_class": job.y.max() + 1}
    settings["objective"] = settings["objective"].replace("squared_error", "l2")
    settings |= {"learning_rate": 0.05, "feature_fraction": 0.7, "lambda_l2": 1}
    settings |= {"num_threads": n_threads, "verbose": -1, "seed": 0}
    start = _start(job)

    def dataset(part):
        scores = None if part.offset is None else part.offset + start
        return lgb.Dataset(part.X, part.y, weight=part.weights, init_score=scores)

    places = train_test_split(np.arange(len(job.y)), test_size=_STOPPING_SHARE, random_state=0)
    train, stop = (dataset(job.rows(own)) for own in places)
    stopping = lgb.early_stopping(50, verbose=False)
    model = lgb.train(settings, train, 5000, valid_sets=[stop], callbacks=[stopping])
    return Fitted(
        lambda new: _predictions(model.predict(new.X, raw_score=True) + start, new),
        np.count_nonzero(model.feature_importance()),
    )


def catboost(job):
    """With its defaults, on one thread."""
    from catboost import CatBoost, Pool

    loss = {"squared_error": "RMSE", "poisson": "Poisson"}.get(job.loss)
    loss = loss or ("Logloss" if job.y.max() == 1 else "MultiClass")
    names = [name for name in job.X if job.X[name].dtype == "category"]
    start = _start(job)

    def as_text(X):
        return X.assign(**{name: X[name].astype(object).fillna("").astype(str) for name in names})

    baseline = None if job.offset is None else job.offset + start
    model = CatBoost({"loss_function": loss, "thread_count": 1, "allow_writing_files": False})
    model.fit(Pool(as_text(job.X), job.y, names, baseline=baseline), verbose=False)
    return Fitted(
        lambda new: _predictions(model.predict(as_text(new.X)) + start, new),
        np.count_nonzero(model.get_feature_importance(type="PredictionValuesChange")),
    )
