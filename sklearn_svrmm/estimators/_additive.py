"""The estimators that take a raw table, and give each of a few columns a shape."""

from typing import Any

from ._additive_fit import SparseAdditive
from ._targets import MulticlassTarget, RealTarget


class SparseAdditiveClassifier(SparseAdditive, MulticlassTarget):
    """A readable model of two or more classes, from a few columns of a raw table.

    Each column is left out, or adds a line, a curve or a value per level to the score, and a few
    pairs of columns may interact. It takes text, categories, dates and gaps as they are, and has
    nothing to tune.

    Parameters
    ----------
    max_features : int, default=None
        The most columns of ``X`` that the model may use, those in pairs included.
    max_pairs : int, default=10
        The most pairs of columns that may interact.
    curves : bool, default=True
        Whether a number's effect may bend. ``curves=False, max_pairs=0`` is a linear model.
    categorical_features : "from_dtype", array-like or None, default="from_dtype"
        The columns whose numbers are the codes of a category: by a categorical dtype, as a mask,
        or as positions or names. Text is a category in any case.
    monotonic_cst : array-like of shape (n_features,) or dict, default=None
        For each column, or by name: 1 if the score may only rise with it, -1 if it may only fall,
        and 0 if it is free. Such a column is in no pair. It is not for more than two classes.
    handle_unknown : {"average", "warn", "error"}, default="average"
        What a level that training did not see does when predicting. It scores as the average, with
        a warning only if it looks like a slip; it does so with a warning; or it is an error.
    cv : int, splitter or iterable, default=None
        A number of shuffled folds that are balanced in ``y``, 5 if None; or as in
        ``GridSearchCV``. Give a splitter if the rows are in groups or in time order.
    class_weight : dict or "balanced", default=None
        Factors on the sample weights. "balanced" gives each class the same total.
    solver : {"auto", "newton", "saga", "svrg", "sarah"}, default="auto"
        As for the single estimators. "auto" takes whichever rounds are fastest.
    random_state : int, RandomState or Generator, default=None
        Seeds the folds and the solver. None is 0, so that a fit is repeatable.
    n_jobs : int, default=None
        The threads that share the folds. The model does not depend on it.
    verbose : int, default=0
        1 shows a progress line: the step, the size of the model, the best score and the time.

    Attributes
    ----------
    terms_ : list of tuple of str
        The columns of each term, the strongest first: ``("age",)`` or ``("age", "region")``.
        Column 3 of an array is "x3".
    intercept_ : ndarray of shape (1,) or (n_classes,)
        The mean score of the training rows.
    classes_ : ndarray of shape (n_classes,)
    n_features_in_ : int
    feature_names_in_ : ndarray of shape (n_features,)
        Only if ``X`` had string column names.

    See Also
    --------
    TermDisplay : Draws the terms.

    Examples
    --------
    >>> import numpy as np
    >>> import pandas as pd
    >>> from sklearn_svrmm import SparseAdditiveClassifier
    >>> rng = np.random.default_rng(0)
    >>> X = pd.DataFrame({"age": rng.uniform(18, 80, 1000), "height": rng.normal(170, 9, 1000)})
    >>> X["plan"] = rng.choice(["basic", "plus", "pro"], 1000)
    >>> y = ((X["age"] - 45) / 15) ** 2 - 2 * (X["plan"] == "pro") + rng.logistic(size=1000) > 1
    >>> SparseAdditiveClassifier().fit(X, y).terms_
    [('age',), ('plan',)]
    """

    def __init__(
        self,
        *,
        max_features: int | None = None,
        max_pairs: int | None = 10,
        curves: bool = True,
        categorical_features: Any = "from_dtype",
        monotonic_cst: Any = None,
        keep: Any = None,
        pairs: Any = None,
        interaction_cst: Any = None,
        special_values: Any = None,
        bins: Any = None,
        handle_unknown: str = "average",
        cv: Any = None,
        class_weight: Any = None,
        solver: str = "auto",
        random_state: Any = None,
        n_jobs: int | None = None,
        verbose: int = 0,
    ) -> None:
        self.max_features = max_features
        self.max_pairs = max_pairs
        self.curves = curves
        self.categorical_features = categorical_features
        self.monotonic_cst = monotonic_cst
        self.keep = keep
        self.pairs = pairs
        self.interaction_cst = interaction_cst
        self.special_values = special_values
        self.bins = bins
        self.handle_unknown = handle_unknown
        self.cv = cv
        self.class_weight = class_weight
        self.solver = solver
        self.random_state = random_state
        self.n_jobs = n_jobs
        self.verbose = verbose


class SparseAdditiveRegressor(SparseAdditive, RealTarget):
    """A readable model of a number or a count, from a few columns of a raw table.

    Each column is left out, or adds a line, a curve or a value per level to the score, and a few
    pairs of columns may interact. It takes text, categories, dates and gaps as they are, and has
    nothing to tune.

    Parameters
    ----------
    loss : {"squared_error", "huber", "poisson"}, default="squared_error"
        Half the squared error; the same up to a threshold and linear beyond, which resists
        outliers in ``y``; or half the Poisson deviance, with a log link, for counts.
    max_features : int, default=None
        The most columns of ``X`` that the model may use, those in pairs included.
    max_pairs : int, default=10
        The most pairs of columns that may interact.
    curves : bool, default=True
        Whether a number's effect may bend. ``curves=False, max_pairs=0`` is a linear model.
    categorical_features : "from_dtype", array-like or None, default="from_dtype"
        The columns whose numbers are the codes of a category: by a categorical dtype, as a mask,
        or as positions or names. Text is a category in any case.
    monotonic_cst : array-like of shape (n_features,) or dict, default=None
        For each column, or by name: 1 if the score may only rise with it, -1 if it may only fall,
        and 0 if it is free. Such a column is in no pair. It is not for more than two classes.
    handle_unknown : {"average", "warn", "error"}, default="average"
        What a level that training did not see does when predicting. It scores as the average, with
        a warning only if it looks like a slip; it does so with a warning; or it is an error.
    cv : int, splitter or iterable, default=None
        A number of shuffled folds that are balanced in ``y``, 5 if None; or as in
        ``GridSearchCV``. Give a splitter if the rows are in groups or in time order.
    solver : {"auto", "newton", "saga", "svrg", "sarah"}, default="auto"
        As for the single estimators. "auto" takes whichever rounds are fastest.
    random_state : int, RandomState or Generator, default=None
        Seeds the folds and the solver. None is 0, so that a fit is repeatable.
    n_jobs : int, default=None
        The threads that share the folds. The model does not depend on it.
    verbose : int, default=0
        1 shows a progress line: the step, the size of the model, the best score and the time.

    Attributes
    ----------
    terms_ : list of tuple of str
        The columns of each term, the strongest first: ``("age",)`` or ``("age", "region")``.
        Column 3 of an array is "x3".
    intercept_ : float
        The mean score of the training rows.
    n_features_in_ : int
    feature_names_in_ : ndarray of shape (n_features,)
        Only if ``X`` had string column names.

    See Also
    --------
    TermDisplay : Draws the terms.

    Examples
    --------
    >>> import numpy as np
    >>> from sklearn_svrmm import SparseAdditiveRegressor
    >>> rng = np.random.default_rng(0)
    >>> X = rng.normal(size=(1000, 8))
    >>> y = 2 * np.cos(2 * X[:, 0]) + X[:, 1] + rng.normal(size=1000) / 2
    >>> SparseAdditiveRegressor().fit(X, y).summary()["term"].tolist()
    ['x0', 'x1']
    """

    def __init__(
        self,
        *,
        loss: str = "squared_error",
        power: float = 1.5,
        max_features: int | None = None,
        max_pairs: int | None = 10,
        curves: bool = True,
        categorical_features: Any = "from_dtype",
        monotonic_cst: Any = None,
        keep: Any = None,
        pairs: Any = None,
        interaction_cst: Any = None,
        special_values: Any = None,
        bins: Any = None,
        handle_unknown: str = "average",
        cv: Any = None,
        solver: str = "auto",
        random_state: Any = None,
        n_jobs: int | None = None,
        verbose: int = 0,
    ) -> None:
        self.loss = loss
        self.power = power
        self.max_features = max_features
        self.max_pairs = max_pairs
        self.curves = curves
        self.categorical_features = categorical_features
        self.monotonic_cst = monotonic_cst
        self.keep = keep
        self.pairs = pairs
        self.interaction_cst = interaction_cst
        self.special_values = special_values
        self.bins = bins
        self.handle_unknown = handle_unknown
        self.cv = cv
        self.solver = solver
        self.random_state = random_state
        self.n_jobs = n_jobs
        self.verbose = verbose
