"""SparseSelector, and what it shares with StabilitySelector."""

import pickle
from functools import partial

import dask
import dask.array as da
import dask.dataframe as dd
import numpy as np
import pandas as pd
import polars as pl
import pytest
from numpy.testing import assert_array_equal
from scipy import sparse
from sklearn import config_context
from sklearn.compose import make_column_transformer
from sklearn.decomposition import PCA
from sklearn.exceptions import NotFittedError, UnsetMetadataPassedError
from sklearn.linear_model import Lasso
from sklearn.model_selection import GridSearchCV
from sklearn.neighbors import KNeighborsClassifier
from sklearn.pipeline import make_pipeline
from sklearn.preprocessing import FunctionTransformer, StandardScaler
from sklearn.utils import estimator_checks
from sklearn.utils.estimator_checks import parametrize_with_checks

from sklearn_svrmm import (
    SparseBinaryClassifier,
    SparseBinaryClassifierCV,
    SparseMLPClassifier,
    SparseMulticlassLogistic,
    SparseSelector,
    StabilitySelector,
)

X = np.random.default_rng(0).normal(size=(200, 6))
y = (X[:, 1] - X[:, 4] > 0).astype(int)
FRAME = pd.DataFrame(X, columns=list("abcdef"), index=np.arange(200)[::-1])
Model = partial(SparseBinaryClassifier, lam=0.02, random_state=0)
Stable = partial(StabilitySelector, n_resamples=4, random_state=0)


@pytest.fixture(params=[SparseSelector, Stable], ids=["sparse", "stability"])
def Selector(request):
    return request.param


@pytest.mark.filterwarnings("ignore:No features were selected", "ignore:The model uses no feature")
@parametrize_with_checks(
    [
        Selector(estimator)
        for Selector in (SparseSelector, partial(Stable, n_resamples=2))
        for estimator in (SparseMulticlassLogistic(random_state=0), Lasso(0.01))
    ]
    + [SparseSelector(Model())]
)
def test_estimator_checks(estimator, check):
    check(estimator)


@pytest.mark.filterwarnings("ignore:X (has|does not have valid) feature names")
@pytest.mark.parametrize(
    "check",
    [
        "check_dataframe_column_names_consistency",
        "check_transformer_get_feature_names_out",
        "check_transformer_get_feature_names_out_pandas",
        "check_set_output_transform_pandas",
        "check_global_output_transform_pandas",
        "check_set_output_transform_polars",
    ],
)
def test_checks_of_names_and_output(Selector, check):
    selector = Selector(SparseMulticlassLogistic(lam=1e-4, random_state=0))
    getattr(estimator_checks, check)(type(selector).__name__, selector)


def test_a_tiny_weight_keeps_its_column():
    selector = SparseSelector(Lasso(0.1)).fit(X * [1, 1, 1, 1, 1e7, 1], X[:, 1] + X[:, 4])
    assert 0 < selector.estimator_.coef_[4] < 1e-6
    assert selector.get_support(indices=True).tolist() == [1, 4]


@pytest.mark.filterwarnings("ignore::sklearn.exceptions.ConvergenceWarning")
def test_the_network_is_asked_for_its_support():
    network = SparseMLPClassifier(lam=0.01, max_iter=30, random_state=0)
    assert_array_equal(SparseSelector(network).fit(X, y).support_, network.fit(X, y).get_support())


@pytest.mark.parametrize(
    "estimator",
    [
        SparseBinaryClassifierCV(lams=[0.03, 0.02], cv=2, random_state=0),
        GridSearchCV(Model(), {"lam": [0.02, 10]}, cv=2),
        make_pipeline(StandardScaler(), "passthrough", FunctionTransformer(np.arcsinh), Model()),
        make_pipeline(make_column_transformer((StandardScaler(), list("abcdef"))), Model()),
        Lasso(0.1),
    ],
    ids=["cv", "search", "pipeline", "columns", "lasso"],
)
def test_other_estimators_and_names(Selector, estimator):
    selector = pickle.loads(pickle.dumps(Selector(estimator).fit(FRAME, y)))
    kept = selector.set_output(transform="pandas").transform(FRAME)
    pd.testing.assert_frame_equal(kept, FRAME[["b", "e"]])
    assert not hasattr(estimator, "n_features_in_")


@pytest.mark.parametrize("frame", [FRAME, pl.DataFrame(X, schema=list("abcdef"))], ids=["pd", "pl"])
def test_column_names_reach_the_estimator(Selector, frame):
    class ByName(Lasso):
        def get_support(self):
            return self.feature_names_in_ == "c"

    if not hasattr(StandardScaler().fit(frame), "feature_names_in_"):
        pytest.skip("this scikit-learn cannot read the names of this kind of frame")
    assert Selector(ByName()).fit(frame, y).get_feature_names_out().tolist() == ["c"]


@pytest.mark.parametrize(
    ("step", "message"),
    [
        (PCA(), "'pca' changes the columns"),
        (make_column_transformer(("passthrough", [5, 4, 3, 2, 1, 0])), "or their order"),
        (FunctionTransformer(lambda X: X[:, :3]), "X has 6 columns, but .* among 3"),
    ],
)
def test_a_pipeline_must_keep_the_columns(Selector, step, message):
    with pytest.raises(ValueError, match=message):
        Selector(make_pipeline(step, Model())).fit(X, y)


@pytest.mark.parametrize("convert", [sparse.csr_array, sparse.csc_matrix, sparse.coo_array])
def test_sparse_input(Selector, convert):
    kept = Selector(Model()).fit_transform(convert(X), y)
    assert_array_equal(kept.toarray(), X[:, [1, 4]])


@pytest.mark.parametrize("layout", ["grid", "sparse", "unknown sizes"])
@pytest.mark.slow
def test_dask_input_stays_lazy(Selector, layout):
    class OnlyDask(SparseBinaryClassifier):
        def fit(self, X, y):
            assert isinstance(X, da.Array)
            return super().fit(X, y)

    lazy = da.from_array(X, chunks=((120, 1, 79), 4))
    if layout == "sparse":
        lazy = lazy.map_blocks(sparse.csr_matrix)
    elif layout == "unknown sizes":
        lazy = lazy[da.ones(200, chunks=lazy.chunks[:1], dtype=bool)]
    selector = Selector(OnlyDask(lam=0.02, random_state=0)).fit(lazy, da.from_array(y, chunks=70))
    kept = selector.transform(lazy)
    assert isinstance(kept, da.Array)
    assert kept.shape[1] == 2
    assert_array_equal(sparse.csr_array(kept.compute()).toarray(), X[:, [1, 4]])
    with pytest.raises(ValueError, match="X has 5 features"):
        selector.transform(da.ones((3, 5)))


LAZY = {
    "array": (da.from_array(X, chunks=(70, 4)), pd.DataFrame(X).add_prefix("x")),
    "frame": (dd.from_pandas(FRAME, npartitions=3, sort=False), FRAME),
    "numbered": (dd.from_pandas(pd.DataFrame(X), npartitions=3), pd.DataFrame(X).add_prefix("x")),
}


@pytest.mark.parametrize("kind", LAZY)
@pytest.mark.parametrize("output", ["pandas", "polars"])
@pytest.mark.parametrize("is_global", [False, True], ids=["set_output", "config"])
@pytest.mark.slow
def test_frame_output_of_dask_input_is_a_dask_frame(Selector, kind, output, is_global):
    (lazy, frame), selector = LAZY[kind], Selector(Model())
    selector.set_output(transform=None if is_global else output)
    with config_context(transform_output=output if is_global else "default"):
        results = [selector.fit_transform(lazy, y)]
        with dask.config.set(scheduler=lambda *_, **__: pytest.fail("X was computed")):
            results.append(selector.transform(lazy))
    for kept in results:
        assert isinstance(kept, dd.DataFrame)
        pd.testing.assert_frame_equal(kept.compute(), frame.iloc[:, [1, 4]])


@pytest.mark.parametrize("kind", ["array", "frame"])
def test_a_pipeline_with_frame_output_stays_lazy(Selector, kind):
    lazy, frame = LAZY[kind]
    pipeline = make_pipeline(Selector(Model()), Model()).set_output(transform="pandas").fit(lazy, y)
    assert pipeline[-1].feature_names_in_.tolist() == frame.columns[[1, 4]].tolist()
    predicted = pipeline.predict(lazy)
    assert_array_equal(predicted.compute(), Model().fit(X[:, [1, 4]], y).predict(X[:, [1, 4]]))


def test_frame_output_of_sparse_blocks_and_of_no_columns():
    selector = SparseSelector(Model()).set_output(transform="pandas").fit(X, y)
    with pytest.raises(ValueError, match="sparse"):  # as in memory
        selector.transform(da.from_array(X).map_blocks(sparse.csr_matrix))
    with pytest.warns(UserWarning, match="No features were selected"):
        kept = selector.set_params(estimator__lam=10).fit_transform(LAZY["array"][0], y)
    assert kept.compute().shape == (200, 0)


@pytest.mark.parametrize("convert", [np.asarray, sparse.csr_array, da.from_array])
def test_an_empty_model_keeps_nothing(Selector, convert):
    selector = Selector(Model(lam=10)).fit(X, y)
    with pytest.warns(UserWarning, match="No features were selected"):
        kept = np.asarray(selector.transform(convert(X)))
    assert kept.shape == (200, 0)
    assert selector.get_feature_names_out().tolist() == []
    assert_array_equal(selector.inverse_transform(kept), np.zeros_like(X))


@pytest.mark.parametrize("routing", [False, True])
def test_sample_weight_reaches_the_estimator_through_a_pipeline(Selector, routing):
    is_first = np.arange(200) < 100
    labels = np.where(is_first, X[:, 0], X[:, 5]) > 0
    with config_context(enable_metadata_routing=routing):
        model = Model().set_fit_request(sample_weight="trust") if routing else Model()
        pipeline = make_pipeline(Selector(model), KNeighborsClassifier())
        name = "trust" if routing else f"{pipeline.steps[0][0]}__sample_weight"
        for rows, column in (is_first, 0), (~is_first, 5):
            pipeline.fit(X, labels, **{name: rows + 1e-6})
            assert pipeline[0].get_support(indices=True).tolist() == [column]


def test_routing_needs_a_request(Selector):
    with config_context(enable_metadata_routing=True), pytest.raises(UnsetMetadataPassedError):
        Selector(Model()).fit(X, y, sample_weight=np.ones(200))


def test_a_failed_fit_changes_nothing(Selector):
    selector = Selector(KNeighborsClassifier())
    with pytest.raises(ValueError, match="needs get_support or coef_"):
        selector.fit(X, y)
    with pytest.raises(NotFittedError):
        selector.transform(X)
    selector.set_params(estimator=Model()).fit(FRAME, y)
    with pytest.raises(ValueError, match="NaN"):
        selector.fit(X[:, :3] * np.nan, y)
    assert selector.get_feature_names_out().tolist() == ["b", "e"]
    assert selector.n_features_in_ == 6
    assert not hasattr(selector.fit(X, y), "feature_names_in_")
