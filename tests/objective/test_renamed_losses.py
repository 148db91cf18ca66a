"""A copy of a loss under another name gives the same models: no caller asks which loss it has."""

import numpy as np
import pytest
from numpy.testing import assert_allclose, assert_array_equal
from sklearn.base import is_classifier
from sklearn.utils import get_tags

from sklearn_svrmm import (
    SparseBinaryClassifier,
    SparseBinaryClassifierCV,
    SparseRegressor,
    SparseRegressorCV,
    to_onnx,
)
from sklearn_svrmm.objective._losses import BINARY_LOSSES, REGRESSION_LOSSES, Loss

from ..amounts import make_amounts

X, AMOUNTS = make_amounts(300, 6, power=2)
COUNTS = np.ceil(AMOUNTS / 100) + 300 * (np.arange(300) == 0)  # with an outlier
OFFSET = X[:, 0] / 4
CASES = [
    *(
        (Model, name)
        for Model in (SparseRegressor, SparseRegressorCV)
        for name in REGRESSION_LOSSES
    ),
    *(
        (Model, name)
        for Model in (SparseBinaryClassifier, SparseBinaryClassifierCV)
        for name in BINARY_LOSSES
    ),
]
pytestmark = [
    pytest.mark.parametrize(("Model", "name"), CASES),
    pytest.mark.filterwarnings("ignore:One value of y"),
]


def renamed(family):
    """Return a class that does all that ``family`` does, and shares no base with it but Loss."""
    bases = family.__mro__[: family.__mro__.index(Loss)]

    def initialise(self, **parameters):
        vars(self).update(vars(family(**parameters)))

    members = {name: member for base in bases[::-1] for name, member in vars(base).items()}
    members = {name: member for name, member in members.items() if not name.startswith("__")}
    return type("Copy", (Loss,), members | {"name": "copy", "__init__": initialise})


@pytest.fixture
def fit(Model, name, monkeypatch):
    """Fits with the loss of a name, on some form of X. The loss "copy" is known meanwhile."""
    monkeypatch.setitem(Model._losses, "copy", renamed(Model._losses[name]))
    y = COUNTS > 3 if is_classifier(Model()) else COUNTS
    return lambda loss, X=X: Model(loss=loss, random_state=0).fit(X, y, offset=OFFSET)


def test_in_memory(fit, name):
    original, copy = fit(name), fit("copy")
    assert original.get_support().any()
    assert_array_equal(copy.predict(X, offset=OFFSET), original.predict(X, offset=OFFSET))
    assert (copy.lam_, copy.objective_) == (original.lam_, original.objective_)
    assert get_tags(copy) == get_tags(original)


def test_on_dask(fit, name, Model):
    if Model is SparseBinaryClassifierCV:
        pytest.skip("it takes no Dask array")
    dask, da = pytest.importorskip("dask"), pytest.importorskip("dask.array")
    with dask.config.set(scheduler="synchronous"):
        original, copy = (fit(loss, da.from_array(X, chunks=(150, -1))) for loss in (name, "copy"))
    assert_array_equal(copy.coef_, original.coef_)


def test_through_onnx(fit):
    runtime, model = pytest.importorskip("onnxruntime"), fit("copy")
    session = runtime.InferenceSession(to_onnx(model).SerializeToString())
    found = session.run(None, {"X": X.astype("f4"), "offset": OFFSET[:, None].astype("f4")})[-1]
    predict = model.predict_proba if is_classifier(model) else model.predict
    assert_allclose(found.squeeze(), predict(X, offset=OFFSET), rtol=1e-5, atol=1e-6)
