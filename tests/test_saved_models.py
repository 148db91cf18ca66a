"""Models saved by each release must open in every later one.

At a release, ``python -m tests.test_saved_models`` adds its file. Never rewrite an old one.
"""

import copy
import importlib
import pickle
import zipfile
from functools import partial
from pathlib import Path

import joblib
import numpy as np
import pandas as pd
import pytest
import skops.io
from numpy.testing import assert_allclose, assert_equal
from sklearn.base import BaseEstimator, clone

import sklearn_svrmm

from .reference import make_data
from .terms.tables import customers

FOLDER = Path(__file__).parent / "saved_models"
PUBLIC = [getattr(sklearn_svrmm, name) for name in sklearn_svrmm.__all__]
ESTIMATORS = [item for item in PUBLIC if isinstance(item, type) and issubclass(item, BaseEstimator)]


def load_skops(path):
    trusted = skops.io.get_untrusted_types(file=path)
    assert all(name.startswith("sklearn_svrmm.") for name in trusted)
    return skops.io.load(path, trusted=trusted)


def output_of(model, X, **given):
    method = next(
        name for name in ("predict_proba", "predict", "transform") if hasattr(model, name)
    )
    return getattr(model, method)(X, **given)


@pytest.mark.filterwarnings("error")
@pytest.mark.parametrize("path", sorted(FOLDER.glob("*.*.*.*")), ids=lambda path: path.name)
def test_saved_models_predict_the_same(path):
    saved = joblib.load(path) if path.suffix == ".joblib" else load_skops(path)
    for model, output in saved["models"]:
        assert_allclose(output_of(model, saved["X"]), output, rtol=1e-10)
        assert repr(clone(model).get_params()) == repr(model.get_params())
        assert model.get_support().any()
    for model, columns, given, output, terms in saved.get("on_tables", ()):
        assert_allclose(output_of(model, pd.DataFrame(columns), **given), output, rtol=1e-10)
        assert_equal(dict(model.summary()), terms)


def test_this_release_saved_every_estimator_under_its_public_path():
    path = FOLDER / f"{sklearn_svrmm.__version__}.joblib"
    assert [type(model) for model, _ in joblib.load(path)["models"]] == ESTIMATORS
    assert b"sklearn_svrmm." not in path.read_bytes()


def test_models_of_the_first_release_gain_what_was_added_since():
    for model, _ in joblib.load(FOLDER / "0.1.0.joblib")["models"]:
        if hasattr(model, "coefs_"):
            assert_allclose(model.feature_importances_**2, (model.coefs_[0] ** 2).sum(axis=1))
            continue
        assert_allclose(model.l2_, np.nan if hasattr(model, "lams") else 0.01 / 60)
        summary, norms = model.summary(), np.linalg.norm(model.coef_, axis=0)
        assert list(summary["feature"]) == [f"x{j}" for j in np.argsort(-norms) if norms[j]]
        assert np.isnan(list(summary.values())[-1]).all()


@pytest.mark.parametrize(
    ("module", "name"),
    [("_displays", "SparsityScoreDisplay"), ("_stability_display", "StabilityDisplay")],
)
def test_a_display_is_found_where_skops_files_name_it(module, name):
    found = getattr(importlib.import_module(f"sklearn_svrmm.estimators.{module}"), name)
    assert found is getattr(sklearn_svrmm, name)


class Subclass(sklearn_svrmm.SparseBinaryClassifier):
    def __init__(self, colour="red", tol=0.5):
        super().__init__(tol=tol)
        self.colour = colour


def test_a_parameter_that_a_pickle_lacks_gets_its_default():
    model = Subclass("blue").fit(*make_data())
    model.l2 = 0.25
    del model.penalty, model.tol, model.l2_
    model = pickle.loads(pickle.dumps(model))
    assert type(model) is Subclass
    assert (model.colour, model.penalty, model.tol, model.l2_) == ("blue", "exp", 0.5, 0.25)


@pytest.mark.parametrize("protocol", [0, 2, 5, "cloudpickle"])
def test_pickles_name_no_private_module(protocol):
    is_cloud = protocol == "cloudpickle"
    dumps = (
        pytest.importorskip(protocol).dumps
        if is_cloud
        else partial(pickle.dumps, protocol=protocol)
    )
    X, y = make_data(60, 5)
    search = sklearn_svrmm.SparseBinaryClassifierCV([0.01], cv=2)
    selector = sklearn_svrmm.SparseSelector(search).fit(X, y)
    things = [
        selector,
        *(
            item.__new__(item)
            for item in PUBLIC
            if item.__name__.endswith(("Display", "Surrogate"))
        ),
    ]
    things += [item.__new__(item) for item in ESTIMATORS]
    assert b"sklearn_svrmm." not in dumps(things)
    for copies in pickle.loads(dumps(things)), copy.deepcopy(things), list(map(copy.copy, things)):
        assert list(map(type, copies)) == list(map(type, things))
        assert_allclose(copies[0].estimator_.predict_proba(X), selector.estimator_.predict_proba(X))


def example_of(Estimator):
    """An estimator with its less usual settings, and its target."""
    X, y = make_data(60, 5, 3)
    name, labels = Estimator.__name__, np.array(["a", "b", "c"])
    if "Selector" in name:
        inner = sklearn_svrmm.SparseMulticlassLogistic(n_features_to_select=2, random_state=0)
        settings = {"threshold": 0.6, "random_state": 0} if "Stability" in name else {}
        return Estimator(inner, **settings), labels[y]
    model = Estimator(random_state=0)
    if "Additive" in name:
        return model.set_params(max_features=3), X[:, 1] ** 2 if "Regressor" in name else labels[y]
    if "MLP" in name:
        return model.set_params(hidden_layer_sizes=(4,), tol=0, max_iter=20), labels[y]
    model.set_params(standardize=True, bounds=(-3, None), feature_groups={"pair": [0, 4]})
    model.set_params(**{"max_features": 3} if "CV" in name else {})
    if "Regressor" in name:
        return model.set_params(loss="poisson" if "CV" in name else "huber"), np.exp(X[:, 1]) + y
    return model, labels[y % 2 if "Binary" in name else y]


def examples_on_tables():
    """Text, dates, gaps, pairs, offsets and compact copies. Tables are kept as plain arrays."""
    X, score, rng = customers()
    offset, numbers = rng.normal(size=len(X)), X[["visits", "is_member", "noise"]]
    counts = rng.poisson(np.exp(score / 3 + offset))
    labels = np.array(["a", "b", "c"])[np.digitize(score + rng.logistic(size=len(X)), [0, 2])]
    for model, table, y, offsets in [
        (sklearn_svrmm.SparseAdditiveClassifier(), X, labels, {}),
        (sklearn_svrmm.SparseAdditiveRegressor(monotonic_cst={"visits": 1}), X, score + offset, {}),
        (sklearn_svrmm.SparseAdditiveRegressor(loss="poisson"), X, counts, {"offset": offset}),
        (sklearn_svrmm.SparseRegressorCV(loss="poisson"), numbers, counts, {"offset": offset}),
    ]:
        model.fit(table, y, **offsets)
        columns = {name: table[name][:30].to_numpy() for name in table}
        given = {name: values[:30] for name, values in offsets.items()}
        for own in model, model.compact():
            yield own, columns, given, output_of(own, table[:30], **given), dict(own.summary())


if __name__ == "__main__":
    X, _ = make_data(60, 5, 3)
    fitted = [model.fit(X, y) for model, y in map(example_of, ESTIMATORS)]
    saved = {"X": X[:10], "models": [(model, output_of(model, X[:10])) for model in fitted]}
    saved["on_tables"] = list(examples_on_tables())
    with (FOLDER / f"{sklearn_svrmm.__version__}.joblib").open("xb") as file:
        joblib.dump(saved, file)
    with (FOLDER / f"{sklearn_svrmm.__version__}.skops").open("xb") as file:
        skops.io.dump(saved, file, compression=zipfile.ZIP_DEFLATED)
