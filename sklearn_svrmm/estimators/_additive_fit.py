"""The ``fit`` that the additive estimators share."""

from collections.abc import Mapping
from dataclasses import replace
from numbers import Integral
from typing import Any, TypeVar

import numpy as np
from sklearn.utils.metadata_routing import MetadataRouter

from .._jit import check_jit_enabled
from .._parallel import ThreadPool, blas_limit
from .._sklearn_private import Interval, StrOptions
from .._typing import Array
from .._warn import warn_unconverged
from ..data._memory import MemoryDataset
from ..inputs._column_labels import note_columns
from ..inputs._columns import names_of
from ..inputs._intake import Given, take_targets
from ..inputs._offsets import warn_of_unlogged_exposure
from ..inputs._settings import Settings
from ..inputs._vectors import require_target
from ..inputs._weights import weigh
from ..search._additive import Request, TermSearch
from ..search._additive_stage import PENALTY
from ..search._monitor import N_TICKS, Monitor
from ..search._splits import Split, balanced_folds, splits_among
from ..solvers.methods._methods import MM_VR_SOLVERS
from ..terms._encoding import Encoding, declared_categories, monotone_signs
from ..terms._table import Table
from ._additive_model import AdditiveModel
from ._callbacks import CallbackMixin, observed, with_callbacks
from ._empty_model import warn_empty
from ._fitting import all_or_nothing
from ._parameters import check_own_parameters, fit_settings
from ._routing import route, search_router
from ._splitters import fold_count, is_fold_count, splitter_splits

Self = TypeVar("Self", bound="SparseAdditive")
_COUNT = Interval(Integral, 0, None, closed="left")
# Of the target's spread. Curves can fit a few rows exactly, which says little of the noise, and
# under too small a threshold Huber's loss has hardly any curvature.
_LEAST_HUBER_NOISE = 0.1


class SparseAdditive(CallbackMixin, AdditiveModel):
    """Chooses terms by cross-validation, and fits them to all rows."""

    max_features: int | None
    max_pairs: int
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
            max_pairs=[_COUNT],
            curves=["boolean"],
            categorical_features=["array-like", StrOptions({"from_dtype"}), None],
            monotonic_cst=["array-like", Mapping, None],
            cv=["cv_object"],
            solver=[StrOptions({"auto", "newton", *MM_VR_SOLVERS})],
        )
        check_jit_enabled()
        require_target(self, y)
        table = Table(X, type(self).__name__)
        note_columns(self, table.source)
        given, params = Given(X, y, sample_weight, offset).collected(type(self).__name__, **params)
        given, split_params, _ = route(self, given, params)
        with blas_limit().hold(), observed(self, given, N_TICKS, None) as observer:
            request, rows = self._request(table.shape[0], given, split_params)
            encoding = self._encoding(table, rows, request)
            monitor = Monitor(self.verbose, lambda: observer and observer(dict), N_TICKS)
            shapes, intercept, has_converged = TermSearch(encoding, request, monitor).run()
            monitor.finish()
            self._take_on(table.labels, encoding.slots, shapes, intercept, request.classes)
            self._has_offset_ = given.offset is not None
        for j in self._points_:
            encoding.warn_of_pooled_levels(j, table.name(j))
        if not has_converged:
            warn_unconverged(
                "Some fits did not converge, so the model may be inexact. Look for extreme values "
                "in y, the weights or the offset, or try another solver."
            )
        if not shapes and self.max_features != 0:
            warn_empty(
                "No term scored clearly better than none on held-out rows.", self._has_offset_
            )
        return self

    def _settings(self) -> Settings:
        settings = fit_settings(
            self, penalty=PENALTY, standardize=False, l2=0.0, fit_intercept=True, tol=1e-4,
            max_iter=1000, continuation=False, random_state=self.random_state or 0,
        )  # fmt: skip
        is_huber = getattr(self, "loss", None) == "huber"
        options = replace(settings.options, is_greedy=True)
        return settings._replace(
            options=options,
            needs_noise=True,
            noise_is_rough=True,
            least_noise=is_huber * _LEAST_HUBER_NOISE,
            is_path=False,
        )

    def _request(self, n_rows: int, given: Given, params: dict[str, Any]) -> tuple[Request, Array]:
        """It has only the rows with weight, whose places come second."""
        targets, loss, classes = take_targets(self, n_rows, given)
        settings, nothing = self._settings(), np.zeros((n_rows, 1))
        weighed: Any = weigh(
            MemoryDataset(nothing, targets, loss, ThreadPool()), classes, settings.class_weight
        )
        rows = weighed.data.matrix.all_rows
        own = targets.copy_rows(rows)
        if given.offset is not None:
            warn_of_unlogged_exposure(weighed.data)

        def make_splits(places: Array) -> list[Split]:
            if is_fold_count(self.cv):
                n_folds = fold_count(self.cv, len(places), params)
                return balanced_folds(
                    own.values[places], n_folds, settings.options.seed, classes is None
                )
            splits = splitter_splits(self, given[:2], (nothing, targets.given(classes)), params)
            return splits_among(splits, rows[places], n_rows)

        counts = own.weights if weighed.are_repeats else np.ones(len(rows))
        limits = self.max_features, self.max_pairs, self.n_jobs
        return Request(own, counts, loss, classes, make_splits, settings, *limits), rows

    def _encoding(self, table: Table, rows: Array, request: Request) -> Encoding:
        names = names_of(self)
        signs = monotone_signs(self.monotonic_cst, names, table.shape[1])
        if signs.any() and request.loss.n_outputs > 1:
            raise ValueError("monotonic_cst needs one score, but y holds more than two classes.")
        is_category = declared_categories(self.categorical_features, table, names)
        return Encoding(
            table, is_category, signs, rows, request.targets.weights, request.counts, self.curves
        )

    def get_metadata_routing(self) -> MetadataRouter:
        """Return how ``fit`` routes metadata to the splitter."""
        return search_router(self)
