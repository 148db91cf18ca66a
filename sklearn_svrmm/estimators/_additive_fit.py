"""The ``fit`` that the additive estimators share."""

from collections.abc import Mapping
from functools import partial
from numbers import Integral
from typing import Any, TypeVar

import numpy as np
from sklearn.utils.metadata_routing import MetadataRouter

from .._jit import check_jit_enabled
from .._parallel import ThreadPool, blas_limit
from .._sklearn_private import Interval, StrOptions
from .._typing import Array
from .._warn import warn_unconverged
from ..additive._backfitting import Backfitter
from ..additive._fit import fit_additive
from ..additive._training_rows import TrainingRows, training_rows
from ..inputs._column_labels import note_columns
from ..inputs._intake import Given, take_targets
from ..inputs._vectors import require_target
from ..search._monitor import N_TICKS, Monitor
from ..search._splits import balanced_folds, splits_among
from ..solvers._progress import Options
from ..solvers.methods._methods import MM_VR_SOLVERS
from ..terms._table import Table
from ._additive_columns import TrainingColumns
from ._additive_model import AdditiveModel
from ._callbacks import CallbackMixin, observed, with_callbacks
from ._empty_model import warn_empty
from ._fitting import all_or_nothing, draw_seed
from ._parameters import check_own_parameters, fit_settings
from ._routing import route, search_router
from ._splitters import fold_count, is_fold_count, splitter_splits

Self = TypeVar("Self", bound="SparseAdditive")
_COUNT = Interval(Integral, 0, None, closed="left")
_CONSTRAINTS: dict[str, Any] = {
    "max_features": [_COUNT, None],
    "max_pairs": [_COUNT, None],
    "curves": ["boolean"],
    "categorical_features": ["array-like", StrOptions({"from_dtype"}), None],
    "monotonic_cst": ["array-like", Mapping, None],
    "keep": ["array-like", set, frozenset, StrOptions({"all"}), None],
    "pairs": ["array-like", set, frozenset, None],
    "interaction_cst": ["array-like", StrOptions({"pairwise", "no_interactions"}), None],
    "special_values": [Mapping, None],
    "bins": [Mapping, None],
    "handle_unknown": [StrOptions({"average", "warn", "error"})],
    "cv": ["cv_object"],
    "solver": [StrOptions({"auto", "newton", *MM_VR_SOLVERS})],
}
_SOLVER_TOL = 1e-5  # a weak effect beside a strong one has a small share of the gradient


def _note(monitor: Monitor, fit: Backfitter) -> None:
    monitor.note_model(len(fit.uses), -fit.totals.loss / fit.total_weight)


class SparseAdditive(CallbackMixin, AdditiveModel):
    """Chooses terms by their evidence, and fits them by backfitting."""

    max_features: int | None
    max_pairs: int | None
    curves: bool
    categorical_features: Any
    monotonic_cst: Any
    cv: Any
    solver: str
    random_state: Any
    n_jobs: int | None
    verbose: int

    @all_or_nothing
    @with_callbacks
    def fit(
        self: Self, X: Any, y: Any, sample_weight: Any = None, *, offset: Any = None, **params: Any
    ) -> Self:
        """Choose the terms and fit them.

        Parameters
        ----------
        X : {DataFrame, Arrow table, array-like} of shape (n_samples, n_features)
            Numbers, booleans, text, categories, dates and durations, with missing values anywhere.
        y : array-like of shape (n_samples,)
        sample_weight : array-like of shape (n_samples,), default=None
            A weight of 2 counts as the row twice.
        offset : float or array-like of shape (n_samples,) or (n_samples, n_classes), default=None
            A known part of each row's score, such as the logarithm of an exposure or a base
            model's log-odds. It has a column per class if there are more than two.
        **params
            ``groups`` for the splitter. With metadata routing enabled, whatever it requests.

        Returns
        -------
        self
        """
        check_own_parameters(self, **_CONSTRAINTS)
        check_jit_enabled()
        require_target(self, y)
        table = Table(X, type(self).__name__)
        note_columns(self, table.source)
        given, params = Given(X, y, sample_weight, offset).collected(type(self).__name__, **params)
        given, split_params, _ = route(self, given, params)
        targets, loss, classes = take_targets(self, table.shape[0], given)
        columns = TrainingColumns(self, table, loss.n_outputs)
        with (
            ThreadPool(self.n_jobs) as pool,
            blas_limit().hold(),
            observed(self, given, N_TICKS, None) as observer,
        ):
            class_weight, request = getattr(self, "class_weight", None), columns.request
            data = training_rows(
                columns.read, table.shape[1], targets, loss, classes, class_weight, request, pool
            )
            columns.report({variable.column for variable in data.variables})
            splits = self._splits(data, given, targets.given(classes), split_params)
            monitor = Monitor(self.verbose, lambda: observer and observer(dict), N_TICKS)
            with monitor.line():
                fitted = fit_additive(
                    data, request, splits, self._solver(), partial(_note, monitor)
                )
            monitor.finish()
            self._take_on(table.labels, data.kinds, fitted.shapes, fitted.intercept, classes)
            self._has_offset_ = given.offset is not None
            self._total_weight_ = float(data.rows.total(lambda chunk: chunk.exposures.sum()))
        if not fitted.has_converged:
            warn_unconverged(
                "The fit did not converge, so the model may be inexact. Look for extreme values "
                "in y, the weights or the offset, and for kept columns that separate the classes."
            )
        if not fitted.shapes and self.max_features != 0:
            warn_empty("No term has more evidence than noise would.", self._has_offset_)
        return self

    def _solver(self) -> Options | None:
        """Return the options of the solver, if one is named."""
        if self.solver == "auto":
            return None
        fixed: dict[str, Any] = {
            "tol": _SOLVER_TOL,
            "max_iter": 1000,
            "continuation": False,
            "l2": 0.0,
        }
        fixed |= {"penalty": "l1", "standardize": False, "fit_intercept": True}
        return fit_settings(self, random_state=self.random_state or 0, **fixed).options

    def _splits(
        self, data: TrainingRows, given: Given, y: Array, params: dict[str, Any]
    ) -> list[tuple[Array, Array]]:
        """Return each fold's training and held-out rows, among those with weight."""
        if not is_fold_count(self.cv):
            splits = splitter_splits(self, given[:2], (np.zeros((len(y), 1)), y), params)
            splits = splits_among(splits, data.places, len(y))
            return [(own.train.positions, own.test.positions) for own in splits]  # type: ignore[attr-defined]
        n_folds = fold_count(self.cv, len(data.places), params)
        if self.cv is None:
            return []
        _, firsts, groups = np.unique(data.groups, return_index=True, return_inverse=True)
        values = np.concatenate(data.rows.each(lambda chunk: chunk.targets.values))[firsts]
        seed, is_real = draw_seed(self.random_state or 0), not data.rows.loss.is_for_classes
        folds = balanced_folds(values, n_folds, seed, is_real)
        masks = [np.isin(groups, own.test.positions) for own in folds]  # type: ignore[attr-defined]
        return [(np.flatnonzero(~own), np.flatnonzero(own)) for own in masks]

    def get_metadata_routing(self) -> MetadataRouter:
        """Return how ``fit`` routes metadata to the splitter."""
        return search_router(self)
