"""The converters that let skl2onnx take a whole ``Pipeline``."""

from collections.abc import Iterable
from typing import Any

from onnx import numpy_helper
from skl2onnx import get_model_alias, update_registered_converter
from skl2onnx.common import data_types
from sklearn.base import ClassifierMixin, is_classifier
from sklearn.utils.validation import check_is_fitted

from ..estimators._selectors import EstimatorSelector
from ..inputs._columns import names_of
from ._graph import BOOL, DOUBLE, FLOAT, INT64, ML_OPSET, OPSET, STRING, Columns, Graph, Input
from ._models import CONVERTIBLE, add_outputs, labels_of
from ._selected import add_selected, selected_outputs

TENSOR_TYPES = {
    FLOAT: data_types.FloatTensorType,
    DOUBLE: data_types.DoubleTensorType,
    INT64: data_types.Int64TensorType,
    STRING: data_types.StringTensorType,
}
_CLASSIFIER_OPTIONS = {
    "zipmap": [True, False, "columns"],
    "output_class_labels": [False, True],
    "nocl": [False],
    "raw_scores": [False, True],
}


def _inputs(operator: Any) -> list[Input]:
    """Return the operator's inputs, in the model's order if they are its columns by name."""
    model, variables = operator.raw_operator, list(operator.inputs)
    by_name, names = {own.raw_name: own for own in variables}, names_of(model)
    if names is not None and len(names) and by_name.keys() >= set(names):
        variables = [by_name[name] for name in names]
    widths = [own.type.shape[1] if len(own.type.shape) == 2 else 0 for own in variables]
    widths = [model.n_features_in_] if widths == [None] else widths
    if not all(widths) or sum(widths) != model.n_features_in_:
        raise ValueError(
            f"{type(model).__name__} takes {model.n_features_in_} columns, but gets inputs of the "
            f"shapes {[own.type.shape for own in variables]}."
        )
    return [
        Input(own.full_name, own.type.to_onnx_type().tensor_type.elem_type, width)
        for own, width in zip(variables, widths, strict=True)
    ]


def _float_kind(operator: Any) -> int:
    """Return the type of a model's last output: that of its input, but ZipMap takes only floats."""
    if any(own.type == "SklearnZipMap" for own in operator.outputs[-1].operators_inputs_):
        return FLOAT
    return DOUBLE if isinstance(operator.inputs[0].type, TENSOR_TYPES[DOUBLE]) else FLOAT


def _label_kind(model: Any) -> int:
    """skl2onnx has only these two."""
    return STRING if labels_of(model)[1] == STRING else INT64


def _calculate_shapes(operator: Any) -> None:
    model = operator.raw_operator
    check_is_fitted(model)
    if getattr(model, "_has_offset_", False):
        raise ValueError(
            f"This {type(model).__name__} was fitted with an offset, for which skl2onnx has no "
            "input. Convert it alone, with sklearn_svrmm.to_onnx."
        )
    width = 1
    if is_classifier(model):
        operator.outputs[0].type, width = (
            TENSOR_TYPES[_label_kind(model)]([None]),
            len(model.classes_),
        )
    operator.outputs[-1].type = TENSOR_TYPES[_float_kind(operator)]([None, width])


def _add_to(container: Any, scope: Any, graph: Graph) -> None:
    if container.target_opset < OPSET:
        raise ValueError(f"sklearn-svrmm's models need target_opset={OPSET} or later.")
    for name, array in graph.constants.items():
        tensor = numpy_helper.from_array(array, name)
        # It would lose the strings of a finished tensor.
        container.add_initializer(
            name, tensor.data_type, array.shape, list(tensor.string_data) or tensor
        )
    for node in graph.nodes:
        container.add_node(
            node.operator, node.inputs, node.output, op_domain=node.domain,
            op_version=ML_OPSET if node.domain else OPSET,
            name=scope.get_unique_operator_name(node.operator), **node.attributes,
        )  # fmt: skip


def _convert(scope: Any, operator: Any, container: Any) -> None:
    model, graph = operator.raw_operator, Graph(scope.get_unique_variable_name)
    names = [own.full_name for own in operator.outputs]
    if is_cast := is_classifier(model) and labels_of(model)[1] in (BOOL, DOUBLE):
        label, names[0] = names[0], scope.get_unique_variable_name("own_label")
    # A calibrator asks for these.
    is_raw = (
        is_classifier(model) and container.get_options(model, {"raw_scores": False})["raw_scores"]
    )
    add_outputs(
        model, Columns(graph, _inputs(operator)), names, _float_kind(operator), None, is_raw
    )
    if is_cast:
        graph("Cast", names[0], to=INT64, output=label)
    _add_to(container, scope, graph)


def _selected(operator: Any) -> list[Input]:
    return selected_outputs(operator.raw_operator, Columns(Graph(), _inputs(operator)))


def _parse_selector(scope: Any, model: Any, inputs: list[Any], custom_parsers: Any = None) -> Any:
    """Declare the outputs, of which there are several if the selector keeps text."""
    check_is_fitted(model)
    operator = scope.declare_local_operator(get_model_alias(type(model)), model)
    operator.inputs = inputs
    # Only text decides their number, and the shapes of an earlier step's numbers are still unknown.
    if any(isinstance(own.type, TENSOR_TYPES[STRING]) for own in inputs):
        types = [(name, TENSOR_TYPES[kind]([None, n])) for name, kind, n in _selected(operator)]
    else:
        types = [("variable", data_types.guess_tensor_type(inputs[0].type))]
    for name, tensor in types:
        operator.outputs.append(scope.declare_local_variable(name, tensor))
    return operator.outputs


def _calculate_selector_shapes(operator: Any) -> None:
    for output, (_, kind, width) in zip(operator.outputs, _selected(operator), strict=True):
        output.type = TENSOR_TYPES[kind]([None, width])


def _convert_selector(scope: Any, operator: Any, container: Any) -> None:
    columns = Columns(Graph(scope.get_unique_variable_name), _inputs(operator))
    add_selected(operator.raw_operator, columns, [own.full_name for own in operator.outputs])
    _add_to(container, scope, columns.graph)


def register(classes: Iterable[Any]) -> None:
    for own in classes:
        alias = f"Svrmm{own.__name__}"
        if issubclass(own, EstimatorSelector):
            update_registered_converter(
                own, alias, _calculate_selector_shapes, _convert_selector, parser=_parse_selector
            )
        elif issubclass(own, CONVERTIBLE):
            options = _CLASSIFIER_OPTIONS if issubclass(own, ClassifierMixin) else None
            update_registered_converter(own, alias, _calculate_shapes, _convert, options=options)
