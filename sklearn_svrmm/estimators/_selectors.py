"""Transformers that keep the columns that another estimator uses."""

from contextlib import nullcontext
from typing import Any, ClassVar

import numpy as np
from scipy import sparse
from sklearn import get_config
from sklearn.base import BaseEstimator, MetaEstimatorMixin, clone
from sklearn.feature_selection import SelectorMixin
from sklearn.utils import ClassifierTags, get_tags
from sklearn.utils.metadata_routing import MetadataRouter, MethodMapping, process_routing
from sklearn.utils.validation import check_is_fitted

from .._sklearn_private import HasMethods, check_parameters
from .._typing import Array
from ..inputs._column_labels import has_fitted_labels, names_already_checked, note_columns
from ..inputs._lazy import header, is_dask, is_dask_frame
from ..inputs._raw_columns import warn_of_lost_categories
from ._fitting import all_or_nothing
from ._lazy_columns import example_row, take_columns, with_whole_rows
from ._lazy_rows import for_estimator
from ._saved_models import SavedModelMixin
from ._wrapped_model import read_selection


class EstimatorSelector(
    SavedModelMixin,
    MetaEstimatorMixin,
    SelectorMixin,
    BaseEstimator,
    auto_wrap_output_keys=None,  # type: ignore[call-arg]
):
    """Keeps the columns in ``support_``, which a subclass finds by fitting ``estimator``.

    scikit-learn does not wrap this class's methods for ``set_output``, as that would collect Dask
    input. The subclasses still have ``set_output``, and ``SelectorMixin.transform`` obeys it.
    """

    _constraints: ClassVar[dict[str, Any]] = {"estimator": [HasMethods(["fit", "get_params"])]}
    estimator: Any
    support_: Array
    n_features_in_: int

    def __sklearn_tags__(self) -> Any:
        tags, inner = super().__sklearn_tags__(), get_tags(self.estimator)
        tags.input_tags.sparse = inner.input_tags.sparse
        tags.input_tags.allow_nan = inner.input_tags.allow_nan
        tags.input_tags.positive_only = inner.input_tags.positive_only
        tags.target_tags.required = inner.target_tags.required
        tags.target_tags.positive_only = inner.target_tags.positive_only
        tags.transformer_tags.preserves_dtype = ["float64", "float32"]
        if inner.classifier_tags and not inner.classifier_tags.multi_class:
            tags.classifier_tags = ClassifierTags(multi_class=False)
        return tags

    def _get_support_mask(self) -> Array:
        check_is_fitted(self, "support_")
        return self.support_.copy()

    def _note_columns(self, X: Any) -> int | None:
        """Record the columns, and return their number if it is known.

        The values are left to the estimator, which needs a DataFrame as it is, with its names.
        """
        self.__dict__.pop("n_features_in_", None)
        note_columns(self, header(X))
        n_features = getattr(self, "n_features_in_", np.nan)
        return None if np.isnan(n_features) else int(n_features)

    def _route(self, params: dict[str, Any]) -> dict[str, Any]:
        """The keyword arguments of the estimator's ``fit``."""
        if get_config()["enable_metadata_routing"]:
            return dict(process_routing(self, "fit", **params)["estimator"]["fit"])
        return params

    def get_metadata_routing(self) -> MetadataRouter:
        """Return how ``fit`` routes metadata to the estimator.

        Returns
        -------
        MetadataRouter
            Sends the estimator whatever its ``fit`` requests.
        """
        mapping = MethodMapping().add(caller="fit", callee="fit")
        mapping.add(caller="fit_transform", callee="fit")  # which is what a Pipeline calls
        router = MetadataRouter(owner=type(self).__name__)
        return router.add(estimator=self.estimator, method_mapping=mapping)

    def transform(self, X: Any) -> Any:
        """Reduce ``X`` to the selected columns. Warns if there are none.

        Parameters
        ----------
        X : {array-like, sparse matrix, Dask array or DataFrame} of shape (n_samples, n_features)
            Data with the columns seen in ``fit``.

        Returns
        -------
        {ndarray, sparse matrix, Dask array or DataFrame} of shape (n_samples, n_selected)
            The selected columns, in their order in ``X``. Dask input stays lazy: where
            ``set_output`` asks for pandas or polars, it becomes a Dask DataFrame.
        """
        is_checked = has_fitted_labels(self, header(X))
        if not is_dask(X):
            with names_already_checked() if is_checked else nullcontext():
                return self._transform_in_memory(X)
        X = X if is_dask_frame(X) else with_whole_rows(X)
        # One row in memory gets scikit-learn's checks and warnings, and shows the kind of output.
        wants_frame = hasattr(super().transform(example_row(X)), "columns")
        kept = take_columns(X, self.get_support(indices=True))
        if not wants_frame:
            return kept
        names = self.get_feature_names_out().tolist()
        if is_dask_frame(kept):
            return kept.rename(columns=dict(zip(kept.columns, names, strict=True)))
        return kept.to_dask_dataframe(columns=names)

    def _transform_in_memory(self, X: Any) -> Any:
        try:
            kept = super().transform(X)
        except TypeError:
            if not hasattr(X, "iloc"):
                raise
            kept = super().transform(X.astype(object))  # no other array holds dates and numbers
        if not hasattr(kept, "columns"):
            warn_of_lost_categories(X, self.support_)
        return kept

    def fit_transform(self, X: Any, y: Any = None, **params: Any) -> Any:
        """Call :meth:`fit` with these arguments, and return :meth:`transform` of ``X``."""
        return self.fit(X, y, **params).transform(X)

    def inverse_transform(self, X: Any) -> Any:
        """Put columns of zeros where ``transform`` removed columns.

        Parameters
        ----------
        X : {array-like, sparse matrix} of shape (n_samples, n_selected)
            The selected columns.

        Returns
        -------
        {ndarray, sparse matrix} of shape (n_samples, n_features)
            Data with the columns seen in ``fit``.
        """
        support = self.get_support()
        if not support.any() and not sparse.issparse(X) and np.shape(X)[1:] == (0,):
            # scikit-learn refuses an array without columns.
            return np.zeros((len(X), len(support)), dtype=np.asarray(X).dtype)
        return super().inverse_transform(X)


class SparseSelector(EstimatorSelector):
    """A transformer that keeps exactly the features that a sparse model uses.

    Unlike :class:`~sklearn.feature_selection.SelectFromModel` it has no threshold: a small weight
    keeps its column, and a model without features keeps none.

    Parameters
    ----------
    estimator : estimator
        Any estimator of this package, or another that has ``get_support`` or a sparse ``coef_``
        once fitted. It may be inside a parameter search, or end a pipeline whose other steps
        keep the columns and their order. A clone is fitted.

    Attributes
    ----------
    estimator_ : estimator
        The fitted clone.
    support_ : ndarray of bool of shape (n_features,)
        The columns that are kept.
    n_features_in_ : int
        The number of columns seen in ``fit``.
    feature_names_in_ : ndarray of shape (n_features,)
        Their names, if ``X`` had names that are all strings.

    See Also
    --------
    StabilitySelector : Keeps the features that most half-samples agree on.

    References
    ----------
    I. Guyon and A. Elisseeff (2003). An introduction to variable and feature selection.
    Journal of Machine Learning Research 3, 1157-1182. This is an "embedded method" in its terms.

    Examples
    --------
    >>> import numpy as np
    >>> from sklearn_svrmm import SparseBinaryClassifier, SparseSelector
    >>> X = np.random.default_rng(0).normal(size=(200, 20))
    >>> y = X[:, 3] - X[:, 7] > 0
    >>> selector = SparseSelector(SparseBinaryClassifier(lam=0.02, random_state=0)).fit(X, y)
    >>> selector.get_feature_names_out().tolist()
    ['x3', 'x7']
    >>> selector.transform(X).shape
    (200, 2)
    """

    def __init__(self, estimator: Any) -> None:
        self.estimator = estimator

    @all_or_nothing
    def fit(self, X: Any, y: Any = None, **params: Any) -> "SparseSelector":
        """Fit a clone of the estimator. If this fails, the selector stays as it was.

        Parameters
        ----------
        X : {array-like, sparse matrix, Dask array or DataFrame} of shape (n_samples, n_features)
            Reaches the estimator as it is. For one from another library, the rows of a shuffled
            Dask collection are first put in a fixed order.
        y : array-like of shape (n_samples,), default=None
            The target.
        **params : dict
            For the estimator's ``fit``, such as ``sample_weight``. With metadata routing
            enabled, the estimator must request them.

        Returns
        -------
        self
            The fitted selector.
        """
        check_parameters(self._constraints, self.__dict__, type(self).__name__)
        params, n_features = self._route(params), self._note_columns(X)
        self.estimator_ = clone(self.estimator)
        X, y, params = for_estimator(self.estimator, X, y, params)
        self.estimator_.fit(X, y, **params)
        self.support_, _ = read_selection(self.estimator_, n_features)
        self.n_features_in_ = len(self.support_)
        return self
