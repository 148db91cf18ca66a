"""Models saved by each release must open in every later one.

At a release, ``python -m tests.test_saved_models`` adds its file. Never rewrite an old one.
"""

from pathlib import Path

import joblib
import numpy as np
import pytest
from numpy.testing import assert_allclose
from sklearn.base import BaseEstimator, clone

import sklearn_svrmm

from .reference import make_data

FOLDER = Path(__file__).parent / "saved_models"
PUBLIC = [getattr(sklearn_svrmm, name) for name in sklearn_svrmm.__all__]
ESTIMATORS = [item for item in PUBLIC if isinstance(item, type) and issubclass(item, BaseEstimator)]


@pytest.mark.filterwarnings("error")
@pytest.mark.parametrize("path", sorted(FOLDER.glob("*.joblib")), ids=lambda path: path.stem)
def test_saved_models_predict_the_same(path):
    saved = joblib.load(path)
    for model, probabilities in saved["models"]:
        assert_allclose(model.predict_proba(saved["X"]), probabilities, rtol=1e-10)
        assert clone(model).get_params() == model.get_params()
        assert model.get_support().any()


def test_this_release_saved_every_estimator_under_its_public_path():
    path = FOLDER / f"{sklearn_svrmm.__version__}.joblib"
    assert [type(model) for model, _ in joblib.load(path)["models"]] == ESTIMATORS
    assert b"sklearn_svrmm." not in path.read_bytes()


if __name__ == "__main__":
    X, y = make_data(60, 5, 3)
    models = []
    for Estimator in ESTIMATORS:
        model = Estimator(random_state=0)
        if "MLP" in Estimator.__name__:
            model.set_params(hidden_layer_sizes=(4,), tol=0, max_iter=20)
        model.fit(X, np.array(["a", "b", "c"])[y % 2 if "Binary" in Estimator.__name__ else y])
        models.append((model, model.predict_proba(X[:10])))
    with (FOLDER / f"{sklearn_svrmm.__version__}.joblib").open("xb") as file:
        joblib.dump({"X": X[:10], "models": models}, file)
