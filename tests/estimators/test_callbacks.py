import numpy as np
import pandas as pd
import pytest
from sklearn.base import clone
from sklearn.metrics import log_loss

from sklearn_svrmm import (
    SparseAdditiveClassifier,
    SparseBinaryClassifier,
    SparseBinaryClassifierCV,
    SparseClassifierCV,
    SparseMLPClassifier,
    SparseMulticlassLogistic,
)
from sklearn_svrmm.search._folds import FoldPath

from ..reference import make_data

callback = pytest.importorskip("sklearn.callback")
X, y = make_data()
MODELS = [SparseBinaryClassifier(), SparseBinaryClassifier(solver="sdca"), SparseMLPClassifier(5)]


class StopAfter:
    def __init__(self, n_epochs):
        self.n_epochs, self.scores = n_epochs, []

    def setup(self, estimator, context):
        self.is_open = True

    def teardown(self, estimator, context):
        self.is_open = False

    def on_fit_task_begin(self, estimator, context):
        assert self.is_open

    def on_fit_task_end(self, estimator, context, *, X=None, y=None, fitted_estimator=None):
        self.scores.append(fitted_estimator.score(X, y))
        return len(self.scores) >= self.n_epochs


@pytest.mark.parametrize("model", MODELS, ids=repr)
def test_early_stop_gives_a_usable_model_and_no_warning(model):
    stop = StopAfter(3)
    model = clone(model).set_params(random_state=0).set_callbacks(stop).fit(X, y)
    assert len(stop.scores) == 4  # three epochs, then the whole fit
    assert not stop.is_open
    assert stop.scores[-2] == stop.scores[-1] == model.score(X, y)


def test_scoring_monitor():
    monitor = callback.ScoringMonitor(scoring="accuracy")
    model = SparseBinaryClassifier().set_callbacks(monitor).fit(X, y)
    scores = [row["accuracy"] for row in monitor.get_logs().data]
    assert len(scores) > 5
    assert np.isclose(scores, model.score(X, y)).any()


@pytest.mark.filterwarnings("error::UserWarning")
@pytest.mark.parametrize("scoring", ["neg_log_loss", ["accuracy", "neg_log_loss"]], ids=str)
@pytest.mark.parametrize(
    "Model", [SparseMulticlassLogistic, SparseClassifierCV, SparseAdditiveClassifier]
)
def test_scoring_monitor_scores_with_the_offset_and_the_weights(Model, scoring):
    X, y = make_data(200, 5, 3)
    labels, rng = np.array(["a", "b", "c"])[y], np.random.default_rng(0)
    offset = pd.DataFrame(rng.normal(size=(200, 3)), columns=["c", "a", "b"])
    weights, monitor = rng.integers(1, 4, 200), callback.ScoringMonitor(scoring=scoring)
    model = Model().set_callbacks(monitor).fit(X, labels, weights, offset=offset)
    loss = log_loss(labels, model.predict_proba(X, offset=offset), sample_weight=weights)
    whole_fit, *steps = (row["neg_log_loss"] for row in monitor.get_logs().data)
    assert whole_fit == pytest.approx(-loss)
    assert not steps or steps[-1] == pytest.approx(-loss, rel=0.01)
    with pytest.warns(UserWarning, match="predicts without one"):
        model.predict(X)


def test_scoring_monitor_still_passes_the_offset_to_a_function():
    def scoring(model, X, y, offset):
        return {"score": model.score(X, y, offset=offset)}

    monitor = callback.ScoringMonitor(scoring=scoring)
    model = SparseBinaryClassifier().set_callbacks(monitor).fit(X, y, offset=X[:, 5])
    assert monitor.get_logs().data[0]["score"] == model.score(X, y, offset=X[:, 5])


def test_the_one_call_reports_while_it_searches(monkeypatch):
    n_fits, seen = [0], []

    def step(*arguments, step=FoldPath.step):
        n_fits[0] += 1
        return step(*arguments)

    class Watcher(StopAfter):
        def on_fit_task_end(self, estimator, context):
            seen.append(n_fits[0])

    monkeypatch.setattr(FoldPath, "step", step)
    SparseClassifierCV().set_callbacks(Watcher(0)).fit(X, y)
    assert len(set(seen)) >= 8
    assert seen[0] < n_fits[0] / 4


@pytest.mark.parametrize(
    "model", [MODELS[0], SparseBinaryClassifierCV(3), SparseClassifierCV()], ids=repr
)
def test_progress_bar(model, capsys):
    clone(model).set_callbacks(callback.ProgressBar()).fit(X, y)
    assert "100%" in capsys.readouterr().out
