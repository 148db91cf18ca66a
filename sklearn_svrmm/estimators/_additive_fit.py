"""The ``fit`` that the additive estimators share."""

from collections.abc import Mapping
from numbers import Integral
from typing import Any, TypeVar

import numpy as np
from sklearn.utils.metadata_routing import MetadataRouter

from .._jit import check_jit_enabled
from .._parallel import ThreadPool, blas_limit
from .._sklearn_private import Interval, StrOptions
from .._typing import Array
from .._warn import warn, warn_unconverged
from ..additive._fit import Request, fit_additive
from ..additive._training_rows import training_rows
from ..inputs._column_labels import note_columns
from ..inputs._columns import names_of
from ..inputs._intake import Given, take_targets
from ..inputs._vectors import require_target
from ..search._monitor import N_TICKS, Monitor
from ..solvers.methods._methods import MM_VR_SOLVERS
from ..terms._column import Column
from ..terms._column_settings import declared_categories, monotone_signs
from ..terms._quantities_as_text import reads_as_quantities
from ..terms._table import Table
from ._additive_model import AdditiveModel
from ._callbacks import CallbackMixin, observed, with_callbacks
from ._empty_model import warn_empty
from ._fitting import all_or_nothing
from ._parameters import check_own_parameters
from ._routing import route, search_router

Self = TypeVar("Self", bound="SparseAdditive")
_COUNT = Interval(Integral, 0, None, closed="left")


class SparseAdditive(CallbackMixin, AdditiveModel):
    """Chooses terms by cross-validation, and fits them to all rows."""

    max_features: int | None
    max_pairs: int | None
    curves: bool
    categorical_features: Any
    monotonic_cst: Any
    cv: Any
    random_state: Any
    n_jobs: int | None
    verbose: int

    @all_or_nothing
    @with_callbacks
    def fit(
        self: Self, X: Any, y: Any, sample_weight: Any = None, *, offset: Any = None, **params: Any
    ) -> Self:
        """Choose the terms by cross-validation, then fit them to all of the data.

        Parameters
        ----------
        X : {DataFrame, Arrow table, array-like} of shape (n_samples, n_features)
            Numbers, booleans, text, categories, dates and durations, with gaps anywhere.
        y : array-like of shape (n_samples,)
        sample_weight : array-like of shape (n_samples,), default=None
            A weight of 2 counts as the row twice, in one fold.
        offset : float or array-like of shape (n_samples,) or (n_samples, n_classes), default=None
            A known part of each row's score, such as the logarithm of an exposure or a base
            model's log-odds. It has a column per class if there are more than two.
        **params
            ``groups`` for the splitter. With metadata routing enabled, whatever it requests.

        Returns
        -------
        self
        """
        check_own_parameters(
            self,
            max_features=[_COUNT, None],
            max_pairs=[_COUNT, None],
            curves=["boolean"],
            categorical_features=["array-like", StrOptions({"from_dtype"}), None],
            monotonic_cst=["array-like", Mapping, None],
            handle_unknown=[StrOptions({"average", "warn", "error"})],
            cv=["cv_object"],
            solver=[StrOptions({"auto", "newton", *MM_VR_SOLVERS})],
        )
        check_jit_enabled()
        require_target(self, y)
        table = Table(X, type(self).__name__)
        note_columns(self, table.source)
        given, params = Given(X, y, sample_weight, offset).collected(type(self).__name__, **params)
        given, split_params, _ = route(self, given, params)
        names = names_of(self)
        signs = monotone_signs(self.monotonic_cst, names, table.shape[1])
        is_category = declared_categories(self.categorical_features, table, names)
        targets, loss, classes = take_targets(self, table.shape[0], given)
        if signs.any() and loss.n_outputs > 1:
            raise ValueError("monotonic_cst needs one score, but y holds more than two classes.")

        def read(j: int) -> Column:
            column = table.read(j, is_category[j])
            if signs[j] and column.levels is not None:
                raise ValueError(
                    f"The column {table.name(j)!r} is a category: its monotonic_cst must be 0."
                )
            if not is_category[j] and (examples := reads_as_quantities(column)):
                warn(
                    f"The column {table.name(j)!r} is text, such as {examples[0]!r}, and so is "
                    "taken as a category, but nearly all of it reads as numbers or dates. "
                    "Convert it, or name it in categorical_features."
                )
            return column

        with ThreadPool(self.n_jobs) as pool, blas_limit().hold():
            data = training_rows(
                read,
                table.shape[1],
                targets,
                loss,
                classes,
                getattr(self, "class_weight", None),
                pool,
            )
            fitted = fit_additive(
                data, Request(self.max_features, self.max_pairs, self.curves, signs)
            )
        self._take_on(table.labels, data.kinds, fitted.shapes, fitted.intercept, classes)
        self._has_offset_ = given.offset is not None
        self._total_weight_ = float(data.rows.total(lambda chunk: chunk.exposures.sum()))
        return self

    def get_metadata_routing(self) -> MetadataRouter:
        """Return how ``fit`` routes metadata to the splitter."""
        return search_router(self)
