import subprocess
import sys

import numpy as np
import onnx
import onnxruntime
import pandas as pd
import pytest
import skl2onnx
from numpy.testing import assert_allclose, assert_array_equal
from skl2onnx.common.data_types import FloatTensorType, StringTensorType
from sklearn.base import clone, is_classifier
from sklearn.calibration import CalibratedClassifierCV
from sklearn.compose import make_column_transformer
from sklearn.exceptions import NotFittedError
from sklearn.linear_model import LinearRegression
from sklearn.model_selection import GridSearchCV
from sklearn.pipeline import make_pipeline
from sklearn.preprocessing import OneHotEncoder, StandardScaler

import sklearn_svrmm as svrmm
from sklearn_svrmm import to_onnx

from ..terms import by_hand

RNG = np.random.default_rng(0)
X = (RNG.normal(size=(300, 6)) + np.array([0, 1000, 0, 0, 0, 0])).astype(np.float32).astype(float)
SIGNAL = X[:, 1] - 1000 + np.abs(X[:, 4]) + RNG.normal(size=300) / 2
TWO, THREE = SIGNAL > 1, np.array(["low", "mid", "top"])[np.digitize(SIGNAL, [0, 1.5])]
COUNTS = RNG.poisson(np.exp(SIGNAL / 2))
CASES = [
    (svrmm.SparseBinaryClassifier(), TWO),
    (svrmm.SparseBinaryClassifier(lam=100.0), 3.0 * TWO),
    (svrmm.SparseMulticlassLogistic(), THREE),
    (svrmm.SparseMulticlassLogistic(lam=100.0), THREE.astype(object)),
    (svrmm.SparseBinaryClassifierCV(3, cv=2), TWO.astype(np.uint8)),
    (svrmm.SparseMulticlassLogisticCV(3, cv=2), THREE),
    (svrmm.SparseClassifierCV(), 5 - 7 * TWO),
    (svrmm.SparseRegressor(loss="poisson"), COUNTS),
    (svrmm.SparseRegressorCV(loss="huber"), SIGNAL),
    (svrmm.SparseAdditiveClassifier(), THREE),
    (svrmm.SparseAdditiveRegressor(loss="poisson"), COUNTS),
    (svrmm.SparseAdditiveRegressor(max_features=0), SIGNAL),
]


def run(proto, **inputs):
    onnx.checker.check_model(proto, full_check=True)
    return onnxruntime.InferenceSession(proto.SerializeToString()).run(None, inputs)


def assert_predicts_the_same(model, X, outputs, tol=1e-5, **offset):
    if is_classifier(model):
        assert_array_equal(outputs[0], model.predict(X, **offset))
        assert_allclose(outputs[-1], model.predict_proba(X, **offset), atol=tol)
    else:
        assert_allclose(outputs[-1].ravel(), model.predict(X, **offset), rtol=tol, atol=tol)


@pytest.mark.filterwarnings("error:.*float32")
@pytest.mark.parametrize(("model", "y"), CASES, ids=lambda case: type(case).__name__)
def test_every_estimator_predicts_the_same_alone_and_in_a_pipeline(model, y):
    model.fit(X, y)
    assert_predicts_the_same(model, X, run(to_onnx(model), X=X.astype("f4")))
    kept = X[:, model.get_support()]
    assert_predicts_the_same(model, X, run(to_onnx(model.compact()), X=kept.astype("f4")))
    pipeline = make_pipeline(StandardScaler(), model).fit(X, y)
    assert_predicts_the_same(pipeline, X, run(to_onnx(pipeline), X=X.astype("f4")), 1e-3)


@pytest.mark.parametrize("Selector", [svrmm.SparseSelector, svrmm.StabilitySelector])
def test_selectors(Selector):
    selector = Selector(svrmm.SparseRegressor(n_features_to_select=1)).fit(X, SIGNAL)
    assert_array_equal(run(to_onnx(selector), X=X.astype("f4"))[0], X[:, [1]])
    pipeline = make_pipeline(selector, LinearRegression()).fit(X, SIGNAL)
    assert_predicts_the_same(pipeline, X, run(skl2onnx.to_onnx(pipeline, X[:1]), X=X))


def test_skl2onnx_gives_its_usual_dictionaries_of_probabilities():
    search = GridSearchCV(svrmm.SparseMulticlassLogistic(), {"lam": [0.1, 0.01]}).fit(X, THREE)
    _, rows = run(skl2onnx.to_onnx(search.best_estimator_, X[:1].astype("f4")), X=X.astype("f4"))
    assert_allclose(pd.DataFrame(rows)[search.classes_], search.predict_proba(X), atol=1e-6)
    assert_predicts_the_same(search, X, run(to_onnx(search), X=X.astype("f4")))


@pytest.mark.parametrize("y", [1 * TWO, THREE])
def test_a_calibrator_gets_the_scores(y):
    model = CalibratedClassifierCV(svrmm.SparseClassifierCV(), cv=2).fit(X, y)
    proto = skl2onnx.to_onnx(model, X[:1].astype("f4"), options={"zipmap": False})
    session = onnxruntime.InferenceSession(proto.SerializeToString())
    assert_predicts_the_same(model, X, session.run(None, {"X": X.astype("f4")}))


@pytest.mark.parametrize("Model", [svrmm.SparseRegressorCV, svrmm.SparseAdditiveRegressor])
def test_a_column_that_float32_cannot_resolve_warns(Model):
    with pytest.warns(UserWarning, match="too little beside its size for float32"):
        to_onnx(Model().fit(1.7e9 + 100 * X, SIGNAL))


def raw_table(seed, levels):
    rng = np.random.default_rng(seed)
    table = pd.DataFrame(
        {
            "age": rng.normal(size=1500).astype("f4") * (1 + seed),
            "label": rng.choice(np.array([*levels, None], object), 1500),
            "code": pd.Categorical(rng.choice([3, 7, 11, 12 + seed, np.nan], 1500)),
            "day": pd.to_datetime(1.7e9 + rng.integers(3600, size=1500), unit="s"),
            "flag": np.where(rng.random(1500) < 0.3, np.nan, 1),
        }
    )
    score = np.sin(2 * table.age) * (1 + 2 * (table.label == "b")) + table.label.isna()
    score += (table.code == 7) - 1.0 * table.code.isna() + table.day.dt.minute / 20
    table.loc[::9, "age"] = np.nan
    return table, score + table.flag.isna() + rng.normal(size=1500) / 3


def as_inputs(table):
    inputs = {name: table[[name]].to_numpy("f4") for name in ("age", "code", "flag")}
    seconds = (table[["day"]] - pd.Timestamp(0)) / pd.Timedelta(seconds=1)
    return inputs | {"label": table[["label"]].to_numpy(object), "day": seconds.to_numpy()}


@pytest.mark.parametrize("n_classes", [0, 2, 3])
def test_a_raw_table_with_gaps_pairs_and_unseen_levels(n_classes):
    table, y = raw_table(0, ["a", "b", "ß"])
    model = svrmm.SparseAdditiveClassifier() if n_classes else svrmm.SparseAdditiveRegressor()
    model.fit(table, pd.qcut(y, n_classes, labels=False) if n_classes else y)
    assert model.get_support().all() and ("age", "label") in model.terms_
    new, _ = raw_table(1, ["a", "b", "ß", "unseen"])
    assert_predicts_the_same(model, new, run(to_onnx(model), **as_inputs(new)))


def column_inputs(table):
    def tensor(column):
        if column.dtype.kind == "M":
            column = column - pd.Timestamp(0, tz=column.dt.tz)
            return column.dt.total_seconds().to_numpy()
        if column.dtype.kind == "m":
            return column.dt.total_seconds().to_numpy("f4")
        return column.to_numpy("f4" if column.dtype.kind in "bf" else object)

    return {name: tensor(table[name])[:, None] for name in table}


@pytest.mark.filterwarnings("error")
@pytest.mark.parametrize("n_classes", [0, 2, 3])
def test_codes_steps_seasons_and_sparse_pairs(n_classes):
    model, table = by_hand.everything(n_classes), by_hand.rows()
    assert_predicts_the_same(model, table, run(to_onnx(model), **column_inputs(table)))
    inputs = column_inputs(table.drop(columns="unused"))
    assert_predicts_the_same(model, table, run(to_onnx(model.compact()), **inputs))


def test_thousands_of_levels_knots_and_codes():
    model, table = by_hand.large()
    assert_predicts_the_same(model, table, run(to_onnx(model), **column_inputs(table)))


def test_an_unknown_level_that_is_an_error_gives_nan():
    table = by_hand.rows()
    (found,) = run(to_onnx(by_hand.everything(handle_unknown="error")), **column_inputs(table))
    is_unknown = (table["town"] == "Rome") | (table["shop"] == 5)
    assert_allclose(
        found, np.where(is_unknown, np.nan, by_hand.everything().predict(table)), 0, 1e-5
    )


def test_codes_that_float32_merges_warn():
    axis = by_hand.numbers([0, 1], [99999998, 99999999])
    model = by_hand.model_of({"a": axis.kind}, [("line", ["a"], [by_hand.part(RNG, 1, axis)])])
    with pytest.warns(UserWarning, match="cannot tell some codes or edges of 'a' apart"):
        to_onnx(model)


def test_skl2onnx_takes_text_for_an_encoder_and_for_an_additive_model():
    table, y = raw_table(0, ["a", "b", "c"])
    table = table[["label", "age"]].fillna({"label": "none", "age": 0})
    types = [("age", FloatTensorType([None, 1])), ("label", StringTensorType([None, 1]))]
    inputs = {"age": table[["age"]].to_numpy("f4"), "label": table[["label"]].to_numpy(object)}
    encoder = make_column_transformer((OneHotEncoder(), ["label"]), (StandardScaler(), ["age"]))
    pipeline = make_pipeline(encoder, svrmm.SparseRegressorCV())
    for model in pipeline, svrmm.SparseAdditiveRegressor():
        proto = skl2onnx.convert_sklearn(model.fit(table, y), initial_types=types)
        assert_predicts_the_same(model, table, run(proto, **inputs))
    with pytest.raises(ValueError, match=r"skl2onnx.to_onnx\(pipeline"):
        to_onnx(pipeline)


@pytest.mark.parametrize("y", [1 * TWO, THREE])
@pytest.mark.parametrize("Model", [svrmm.SparseClassifierCV, svrmm.SparseAdditiveClassifier])
def test_skl2onnx_takes_float64(Model, y):
    pipeline = make_pipeline(StandardScaler(), Model()).fit(X, y)
    labels, rows = run(skl2onnx.to_onnx(pipeline, X[:1]), X=X)
    assert_predicts_the_same(pipeline, X, [labels, pd.DataFrame(rows)[pipeline.classes_]])
    outputs = run(skl2onnx.to_onnx(pipeline, X[:1], options={"zipmap": False}), X=X)
    assert_predicts_the_same(pipeline, X, outputs, tol=1e-9)


@pytest.mark.parametrize("nothing", ["passthrough", None, make_pipeline("passthrough")], ids=str)
def test_steps_that_do_nothing(nothing):
    for steps in (nothing, StandardScaler()), (StandardScaler(), nothing):
        pipeline = make_pipeline(*steps, svrmm.SparseMulticlassLogistic()).fit(X, THREE)
        assert_predicts_the_same(pipeline, X, run(to_onnx(pipeline), X=X.astype("f4")), 1e-3)
    pipeline = make_pipeline(svrmm.SparseSelector(svrmm.SparseRegressor()), nothing).fit(X, SIGNAL)
    assert_array_equal(run(to_onnx(pipeline), X=X.astype("f4"))[0], pipeline.transform(X))


TOWNS = pd.DataFrame({"one": 1.0, "town": np.where(X[:, 0] > 0, "Oslo", "Rome"), "size": X[:, 1]})
TOWN_INPUTS = {name: TOWNS[[name]].to_numpy(object if name == "town" else "f4") for name in TOWNS}
PRICES = SIGNAL + 3 * (TOWNS["town"] == "Oslo")
ADDITIVE = svrmm.SparseAdditiveRegressor(max_pairs=0, curves=False)


@pytest.mark.parametrize(
    "selector",
    [
        svrmm.SparseSelector(ADDITIVE),
        svrmm.SparseSelector(GridSearchCV(ADDITIVE, {"max_features": [2]}, cv=2)),
        svrmm.StabilitySelector(ADDITIVE, n_resamples=4, random_state=0),
    ],
    ids=["plain", "search", "stability"],
)
def test_a_selector_that_keeps_text_has_an_output_per_column(selector):
    proto = to_onnx(selector.fit(TOWNS, PRICES))
    assert [own.name for own in proto.graph.output] == ["selected_town", "selected_size"]
    assert_array_equal(np.hstack(run(proto, **TOWN_INPUTS)), selector.transform(TOWNS))


@pytest.mark.parametrize("output", ["default", "pandas"])
def test_a_selector_passes_text_on_to_the_next_step(output):
    selector = svrmm.SparseSelector(ADDITIVE).set_output(transform=output)
    town, size = ("town", "size") if output == "pandas" else (0, 1)
    encoder = make_column_transformer((OneHotEncoder(), [town]), ("passthrough", [size]))
    for steps in [ADDITIVE], [encoder, svrmm.SparseRegressorCV()]:
        pipeline = clone(make_pipeline(selector, *steps)).fit(TOWNS, PRICES)
        example = TOWNS[:1].astype({"one": "f4", "town": object, "size": "f4"})
        for proto in to_onnx(pipeline), skl2onnx.to_onnx(pipeline, example):
            assert_predicts_the_same(pipeline, TOWNS, run(proto, **TOWN_INPUTS))


def test_a_selector_keeps_dates_to_the_second():
    seconds = np.rint(1.7e9 + 100 * X[:, :1])
    table = pd.DataFrame({"day": pd.to_datetime(seconds[:, 0], unit="s")})
    selector = svrmm.SparseSelector(ADDITIVE).fit(table, X[:, 0] + X[:, 2] / 9)
    assert_array_equal(run(to_onnx(selector), day=seconds)[0], seconds)


def test_a_level_in_another_form_is_the_same_level():
    table = pd.DataFrame({"rooms": np.array(["1", "3", "4+"])[np.digitize(SIGNAL, [0, 1])]})
    model = clone(ADDITIVE).fit(table, SIGNAL)
    outputs = run(to_onnx(model), rooms=np.array([["1.0"], ["3.0"], ["4+"]], object))
    assert_predicts_the_same(model, pd.DataFrame({"rooms": ["1", "3", "4+"]}), outputs)


def test_an_offset_is_an_input():
    offset = X[:, :1] / 2
    model = svrmm.SparseRegressor(loss="poisson").fit(X, COUNTS, offset=offset)
    outputs = run(to_onnx(model), X=X.astype("f4"), offset=offset.astype("f4"))
    assert_predicts_the_same(model, X, outputs, offset=offset)
    with pytest.raises(ValueError, match="fitted with an offset"):
        skl2onnx.to_onnx(model, X[:1])


def test_what_cannot_be_converted():
    with pytest.raises(TypeError, match="cannot convert a SparseMLPClassifier"):
        to_onnx(svrmm.SparseMLPClassifier())
    with pytest.raises(NotFittedError):
        to_onnx(svrmm.SparseRegressor())
    with pytest.raises(ValueError, match="takes 6 columns"):
        skl2onnx.to_onnx(svrmm.SparseRegressor().fit(X, SIGNAL), X[:1, :5])
    codes = pd.DataFrame({"shop": pd.Categorical(2**25 + np.digitize(SIGNAL, [0, 1]))})
    with pytest.raises(ValueError, match=r"float32 cannot tell .* 'shop'"):
        to_onnx(svrmm.SparseAdditiveRegressor().fit(codes, SIGNAL))


@pytest.mark.slow
@pytest.mark.parametrize(
    "imports",
    [
        "import skl2onnx, sklearn_svrmm",
        "import sklearn_svrmm, sys; assert 'onnx' not in sys.modules; import skl2onnx",
    ],
)
def test_the_converters_are_registered_in_either_order_of_imports(imports):
    check = "assert skl2onnx.get_model_alias(sklearn_svrmm.SparseRegressor)"
    subprocess.run([sys.executable, "-c", f"{imports}; {check}"], check=True)
