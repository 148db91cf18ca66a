"""scikit-learn estimators that select few features with nonconvex penalties.

The names in ``__all__`` are the public API. Every submodule is private.
"""

import sys as _sys
from typing import Any as _Any

from .estimators._additive import SparseAdditiveClassifier, SparseAdditiveRegressor
from .estimators._additive_reading import TermTable as _TermTable
from .estimators._grid_search import SparseBinaryClassifierCV, SparseMulticlassLogisticCV
from .estimators._linear import SparseBinaryClassifier, SparseMulticlassLogistic
from .estimators._minimize import minimize
from .estimators._network import SparseMLPClassifier
from .estimators._one_call import SparseClassifierCV, SparseRegressorCV
from .estimators._path import regularization_path
from .estimators._regressor import SparseRegressor
from .estimators._selectors import SparseSelector
from .estimators._stability import StabilitySelector
from .estimators._summary import Summary as _Summary
from .export._registration import register_with_skl2onnx as _register_with_skl2onnx
from .export._to_onnx import to_onnx
from .export._to_sql import to_sql
from .objective._penalties import Penalty
from .objective._surrogates import (
    CompositeSurrogate,
    DCSurrogate,
    LipschitzSurrogate,
    ProximalSurrogate,
)
from .plots._coefficient_path import CoefficientPathDisplay
from .plots._convergence import ConvergenceDisplay
from .plots._sparsity_score import SparsityScoreDisplay
from .plots._stability import StabilityDisplay
from .plots._terms import TermDisplay

__version__ = "0.3.0"

__all__ = [
    "CoefficientPathDisplay",
    "CompositeSurrogate",
    "ConvergenceDisplay",
    "DCSurrogate",
    "LipschitzSurrogate",
    "Penalty",
    "ProximalSurrogate",
    "SparseAdditiveClassifier",
    "SparseAdditiveRegressor",
    "SparseBinaryClassifier",
    "SparseBinaryClassifierCV",
    "SparseClassifierCV",
    "SparseMLPClassifier",
    "SparseMulticlassLogistic",
    "SparseMulticlassLogisticCV",
    "SparseRegressor",
    "SparseRegressorCV",
    "SparseSelector",
    "SparsityScoreDisplay",
    "StabilityDisplay",
    "StabilitySelector",
    "TermDisplay",
    "minimize",
    "regularization_path",
    "to_onnx",
    "to_sql",
]

# Pickle would name a class by its private module, which may move. Saved objects name this module
# and their class's bare name instead, so neither ``_restore`` nor a name here may ever change.
_SAVED: dict[str, _Any] = {
    item.__name__: item
    for item in [*map(globals().get, __all__), _Summary, _TermTable]
    if isinstance(item, type) and item is not Penalty
}


def _restore(name: str) -> _Any:
    if name not in _SAVED:
        raise AttributeError(f"{__name__} {__version__} has no {name}; a later release saved it.")
    return _SAVED[name].__new__(_SAVED[name])


def _reduce(self: _Any, protocol: int) -> _Any:
    name = type(self).__name__
    if _SAVED.get(name) is not type(self):  # a user's subclass
        return object.__reduce_ex__(self, protocol)
    return _restore, (name,), *object.__reduce_ex__(self, max(protocol, 2))[2:]


# skops names a class by its module, so a module that a release had must still offer its classes.
for _former in "_displays", "_stability_display":
    _sys.modules[f"{__name__}.estimators.{_former}"] = _sys.modules[__name__]

for _class in _SAVED.values():
    _class.__reduce_ex__ = _reduce
_register_with_skl2onnx(_SAVED.values())
