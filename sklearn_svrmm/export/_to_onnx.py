"""A fitted model as an ONNX model of its own."""

from collections.abc import Iterator
from importlib import import_module
from typing import Any

import numpy as np
from sklearn.base import is_classifier
from sklearn.pipeline import Pipeline, make_pipeline
from sklearn.utils.validation import check_is_fitted

from ..estimators._selectors import EstimatorSelector
from ..estimators._wrapped_model import unwrap
from ..inputs._columns import column_name, names_of
from ..terms._table import DATES, TEXT
from ._graph import DOUBLE, FLOAT, ML_DOMAIN, ML_OPSET, OPSET, STRING, Columns, Graph, Input
from ._models import CONVERTIBLE, add_outputs, labels_of
from ._selected import add_selected, keeps_text, selected_outputs

_IR_VERSION = 7  # that of the opset
_KINDS = {TEXT: STRING} | dict.fromkeys(DATES, DOUBLE)  # float32 would round one to two minutes


def _require(name: str) -> Any:
    try:
        return import_module(name)
    except ImportError as error:
        raise ImportError(f"to_onnx needs {name}: install sklearn-svrmm's extra 'onnx'.") from error


def _inputs(model: Any) -> list[Input]:
    inner = unwrap(model.estimator_)[1] if hasattr(model, "estimator_") else model
    kinds = [_KINDS.get(kind, FLOAT) for kind in getattr(inner, "_kinds_", ())]
    if set(kinds) <= {FLOAT}:
        return [Input("X", FLOAT, model.n_features_in_)]
    return [Input(column_name(names_of(model), j), kind, 1) for j, kind in enumerate(kinds)]


def _outputs(model: Any, columns: Columns) -> list[tuple[str, int, list[int]]]:
    """Each one's name, type, and shape after the rows."""
    if isinstance(model, EstimatorSelector):
        prefix = "selected_" if keeps_text(model, columns) else ""
        outputs = selected_outputs(model, columns)
        return [(prefix + name, kind, [width]) for name, kind, width in outputs]
    if not is_classifier(model):
        return [("prediction", FLOAT, [])]
    return [("label", labels_of(model)[1], []), ("probabilities", FLOAT, [len(model.classes_)])]


def _free_name(name: str, inputs: list[Input]) -> str:
    return _free_name(f"{name}_", inputs) if any(own.name == name for own in inputs) else name


def _convert(model: Any) -> Any:
    onnx, graph, inputs = _require("onnx"), Graph(), _inputs(model)
    columns, offset, helper = Columns(graph, inputs), None, onnx.helper
    if getattr(model, "_has_offset_", False):
        offset = _free_name("offset", inputs)
        inputs = [*inputs, Input(offset, FLOAT, np.size(model.intercept_))]
    outputs = [
        (_free_name(name, inputs), kind, shape) for name, kind, shape in _outputs(model, columns)
    ]
    names = [name for name, *_ in outputs]
    if isinstance(model, EstimatorSelector):
        add_selected(model, columns, names)
    elif is_classifier(model):
        add_outputs(model, columns, names, FLOAT, offset)
    else:
        add_outputs(model, columns, ["svrmm/column"], FLOAT, offset)
        graph("Squeeze", "svrmm/column", [1], output=names[0])
    proto = helper.make_graph(
        [
            helper.make_node(
                node.operator, node.inputs, [node.output], domain=node.domain, **node.attributes
            )
            for node in graph.nodes
        ],
        type(model).__name__,
        [helper.make_tensor_value_info(name, kind, [None, width]) for name, kind, width in inputs],
        [
            helper.make_tensor_value_info(name, kind, [None, *shape])
            for name, kind, shape in outputs
        ],
        [onnx.numpy_helper.from_array(array, name) for name, array in graph.constants.items()],
    )
    opsets = [helper.make_opsetid("", OPSET), helper.make_opsetid(ML_DOMAIN, ML_OPSET)]
    return helper.make_model(
        proto, opset_imports=opsets, ir_version=_IR_VERSION, producer_name="sklearn-svrmm"
    )


def _active_steps(pipeline: Pipeline) -> Iterator[Any]:
    """Yield the steps of a pipeline and of those within it, but no "passthrough" or None."""
    for _, step in pipeline.steps:
        if isinstance(step, Pipeline):
            yield from _active_steps(step)
        elif not isinstance(step, str | None):
            yield step


def _pipeline_inputs(first: Any) -> list[Input]:
    """Return one matrix, unless the first step is of this package and uses a column of text."""
    if isinstance(first, CONVERTIBLE) and keeps_text(first, Columns(Graph(), _inputs(first))):
        return _inputs(first)
    return [Input("X", FLOAT, first.n_features_in_)]


def _convert_pipeline(pipeline: Pipeline) -> Any:
    skl2onnx = _require("skl2onnx")
    from ._skl2onnx import TENSOR_TYPES

    if not (steps := list(_active_steps(pipeline))):
        raise ValueError("This Pipeline has only 'passthrough' steps, so it holds no model.")
    check_is_fitted(pipeline := make_pipeline(*steps))
    options = {"zipmap": False} if is_classifier(pipeline) else None
    try:
        inputs = _pipeline_inputs(steps[0])
        types = [(name, TENSOR_TYPES[kind]([None, width])) for name, kind, width in inputs]
        return skl2onnx.to_onnx(pipeline, initial_types=types, options=options)
    except Exception as error:
        raise ValueError(
            "skl2onnx cannot convert this Pipeline for one float32 matrix. If it takes text, or "
            f"columns by name, call skl2onnx.to_onnx(pipeline, X[:1]) with your table. {error}"
        ) from error


def to_onnx(model: Any) -> Any:
    """Convert a fitted model to ONNX. It needs the extra ``onnx``.

    The input is one float32 matrix, ``X``. An additive model with text or dates has instead one
    input of shape (n_samples, 1) for each column, under its name: a string for text, float64
    seconds since 1970 for a date, and otherwise float32. So has a selector around one.
    A missing value is NaN, or in text an empty string. A model fitted with an offset has a further
    float32 input, ``offset``, with a column per score.

    Parameters
    ----------
    model : estimator
        A linear, cross-validated or additive estimator, or a selector. Or a ``Pipeline`` of
        numbers, which skl2onnx converts, or a search such as ``GridSearchCV`` around any of these.

    Returns
    -------
    onnx.ModelProto
        Its last output is the predictions, the probabilities, or the selected columns. A
        classifier's first output is the labels. A selector that keeps text has an output for each
        kept column, ``selected_`` and its name.

    Examples
    --------
    >>> from sklearn.datasets import load_iris
    >>> from sklearn_svrmm import SparseClassifierCV, to_onnx
    >>> model = SparseClassifierCV().fit(*load_iris(return_X_y=True))
    >>> [output.name for output in to_onnx(model).graph.output]
    ['label', 'probabilities']
    """
    model = getattr(model, "best_estimator_", model)
    if not isinstance(model, (*CONVERTIBLE, Pipeline)):
        raise TypeError(
            f"to_onnx cannot convert a {type(model).__name__}. It takes this package's linear, CV "
            "and additive estimators and its selectors, alone or in a Pipeline or a fitted search."
        )
    if isinstance(model, Pipeline):
        return _convert_pipeline(model)
    check_is_fitted(model)
    return _convert(model)
