"""The ``fit`` that the cross-validated estimators share."""

import inspect
from numbers import Integral
from typing import Any, ClassVar, TypeVar

import numpy as np
from sklearn.metrics import get_scorer_names
from sklearn.utils.metadata_routing import MetadataRouter

from .._sklearn_private import Interval, StrOptions
from .._warn import warn, warn_unconverged
from ..inputs._columns import column_name, names_of
from ..inputs._intake import Given
from ..inputs._settings import Settings
from ..inputs._task import Task, open_task
from ..search._monitor import Monitor
from ..search._plan import Plan
from ..search._ranking import RULES
from ..search._search import Outcome, n_ticks, search
from ..search._splits import Split
from ..search._tracks import Track
from ._attributes import fitted_attributes
from ._callbacks import CallbackMixin, observed, with_callbacks
from ._empty_model import warn_empty_search
from ._fitting import all_or_nothing
from ._parameters import check_own_parameters, fit_settings
from ._predictor import LinearModel
from ._routing import route, search_router
from ._scorers import make_scoring
from ._single_fit import SparseLinear
from ._splitters import splitter_splits

Self = TypeVar("Self", bound="SparseLinearCV")


class SparseLinearCV(CallbackMixin, LinearModel):
    """Scores candidates with one path per fold and track, then refits the chosen one."""

    _single: type[SparseLinear]
    _grid_constraints: ClassVar[dict[str, Any]]
    _is_exhaustive: ClassVar[bool]
    lams: Any
    alphas: Any
    l2s: Any
    cv: Any
    scoring: Any
    rule: str
    max_features: int | None
    n_jobs: int | None
    random_state: Any
    verbose: int

    @all_or_nothing
    @with_callbacks
    def fit(
        self: Self, X: Any, y: Any, sample_weight: Any = None, *, offset: Any = None, **params: Any
    ) -> Self:
        """Choose a model by cross-validation, then fit it to all of the data.

        Parameters
        ----------
        X : {array-like, sparse matrix} of shape (n_samples, n_features)
            For ``SparseClassifierCV`` and ``SparseRegressorCV``, also a Dask array or DataFrame.
        y : array-like of shape (n_samples,)
        sample_weight : array-like of shape (n_samples,), default=None
            Used in the fits and in the scores. With metadata routing enabled, a scorer object
            gets them only on request, and ``set_fit_request(sample_weight=False)`` keeps them
            out of the fits.
        offset : float or array-like of shape (n_samples,) or (n_samples, n_classes), default=None
            A known part of each row's score, such as the logarithm of an exposure or a base
            model's log-odds. It has a column per class if there are more than two.
        **params
            ``groups`` for the splitter. With metadata routing enabled, whatever the splitter
            and the scorer request.

        Returns
        -------
        self
        """
        check_own_parameters(
            self,
            cv=["cv_object"],
            scoring=[StrOptions(set(get_scorer_names())), callable, None],
            rule=[StrOptions(set(RULES))],
            max_features=[Interval(Integral, 0, None, closed="left"), None],
            **self._grid_constraints,
        )
        given = Given(X, y, sample_weight, offset)
        if who := self._needs_memory():
            given, params = given.collected(who, **params)
        own, split_params, score_params = route(self, given, params)
        settings = self._settings()._replace(is_path=False)  # all rows get only the refit
        with open_task(self, own, settings, n_jobs=None) as task:
            if not task.features.allowed.any():
                raise ValueError("bounds holds every feature at 0, which excludes them all.")
            splits = self._splits(task, own.X, own.y, split_params)
            scoring = make_scoring(self, task, own, score_params)
            plan = Plan(
                self._tracks(task), splits, scoring, self.rule, self.max_features,
                self._is_exhaustive, self.n_jobs, self.verbose, may_add_sizes=True,
                may_weaken_ridge=isinstance(self.l2s, str),
            )  # fmt: skip
            with observed(self, given, n_ticks(plan), None) as observer:
                monitor = Monitor(self.verbose, lambda: observer and observer(dict), n_ticks(plan))
                outcome = search(task, plan, monitor)
                monitor.finish()
                self._take_on(task, outcome)
        warn_unconverged(outcome.message)
        chose_lam = len(self.lams_) > 1 or isinstance(self.lams, Integral | str)
        if outcome.missed_pair is not None:
            first, second = (column_name(names_of(self), j) for j in outcome.missed_pair.tolist())
            warn(
                f"The model lacks the difference of {first} and {second}, which seems to matter. "
                "They are too collinear for the search to reach: add their difference as a column, "
                "or make them one of feature_groups."
            )
        if chose_lam and self.max_features != 0 and not self.get_support().any():
            warn_empty_search(self, task)
        elif outcome.is_fallback and self.get_support().any():
            warn(
                "The model uses only the features that penalty_factor favours: no other candidate "
                "leads it by more than luck could. To take the best one anyway, set rule='best'."
            )
        return self

    def _needs_memory(self) -> str | None:
        """If the search cannot work lazily, the subject of a sentence that says so."""
        return type(self).__name__

    def _settings(self) -> Settings:
        return fit_settings(self)

    def _tracks(self, task: Task) -> list[Track]:
        raise NotImplementedError

    def _splits(self, task: Task, X: Any, y: Any, params: dict[str, Any]) -> list[Split]:
        return splitter_splits(self, (X, y), task.inputs.arrays(), params)

    def _take_on(self, task: Task, outcome: Outcome) -> None:
        results, index, candidate, result, history, *_ = outcome
        self.__dict__.update(fitted_attributes(task, candidate, result), history_=history)
        self.alpha_, self.n_features_to_select_ = float(candidate.alpha), candidate.size
        is_penalised = [size is None for size in results["param_n_features_to_select"]]
        self.lams_ = np.unique(results["param_lam"][is_penalised])[::-1].copy()
        self.cv_results_, self.best_index_ = results, index
        self.best_score_ = float(results["mean_test_score"][index])

    def _single_estimator(self, task: Task) -> SparseLinear:
        """One with this search's settings, on which a scorer is shown a fold's model."""
        shared = inspect.signature(self._single).parameters.keys() & vars(self).keys()
        single = self._single(**{name: getattr(self, name) for name in shared})
        single.__dict__.update(
            standardize=task.problem.standardize, n_features_in_=task.problem.data.shape[1]
        )
        return single

    def get_metadata_routing(self) -> MetadataRouter:
        """Return how ``fit`` routes metadata to the splitter and the scorer."""
        return search_router(self)
