"""The estimators that take a raw table, and give each of a few columns a shape."""

from typing import Any

from ._additive_fit import SparseAdditive
from ._targets import MulticlassTarget, RealTarget


class SparseAdditiveClassifier(SparseAdditive, MulticlassTarget):
    """A readable model of two or more classes, from a few columns of a raw table.

    This is a generalized additive model (GAM) with interactions. Each column is left out, or has a
    main effect: a line, a curve or a value per level. It takes text, categories, dates and missing
    values as they are, and has nothing to tune. Settings name a column by its name or position.

    Parameters
    ----------
    max_features : int, default=None
        The most columns of ``X`` that the model may use, those in pairs included.
    max_pairs : int or None, default=10
        The most pairs of columns that may interact. None is as many as the data supports.
    curves : bool, default=True
        Whether a number's effect may bend. ``curves=False, max_pairs=0`` is a linear model.
    categorical_features : "from_dtype", array-like or None, default="from_dtype"
        The columns whose numbers are the codes of a category: by a categorical dtype, as a mask,
        or as positions or names. Text is a category in any case.
    monotonic_cst : array-like of shape (n_features,) or dict, default=None
        For each number or ordered category: 1 if the score may only rise with it, -1 if it may only
        fall, and 0 if it is free. Such a column is in no pair. It is not for more than two classes.
    keep : list or "all", default=None
        The columns that always have a main effect. Their lines, and up to 50 levels of each, are
        not shrunk. ``keep="all", curves=False, max_pairs=0`` is the ordinary GLM.
    pairs : list of tuple, default=None
        Exactly these interactions, in place of the search for them.
    interaction_cst : list of list, "pairwise" or "no_interactions", default=None
        Groups of columns. Two columns may interact only if they share a group, and those in no
        group form one more.
    special_values : dict, default=None
        For some numbers, a list of values that are codes and not amounts. Each has an effect of its
        own, outside the curve and its monotony.
    bins : dict, default=None
        For some numbers, a step function in place of a curve: a list of edges, or the most bins
        that the fit may choose. A bin holds its left edge.
    handle_unknown : {"average", "warn", "error"}, default="average"
        What a level that training did not see does when predicting. It scores as the average, with
        a warning only if it looks like a slip; it does so with a warning; or it is an error.
    cv : int, splitter or iterable, default=None
        Give a splitter if the rows are in groups or in time order. Its folds then choose how much
        to discount the evidence, at several times the cost. A number means shuffled folds. None
        needs no folds: it takes the rows for independent, except for copies.
    class_weight : dict or "balanced", default=None
        Factors on the sample weights. "balanced" gives each class the same total.
    solver : {"auto", "newton", "saga", "svrg", "sarah"}, default="auto"
        "auto" fits by backfitting alone. A named solver then fits the chosen terms again, from
        zero and under the same priors, which gives much the same model later.
    random_state : int, RandomState or Generator, default=None
        Seeds the folds and the solver. None is 0, so that a fit is repeatable.
    n_jobs : int, default=None
        The threads that share the rows of a large table. The model does not depend on it.
    verbose : int, default=0
        1 shows a progress line: the step, the columns in use, the training score and the time.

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
    """A readable model of a number, a count or an amount, from a few columns of a raw table.

    This is a generalized additive model (GAM) with interactions. Each column is left out, or has a
    main effect: a line, a curve or a value per level. It takes text, categories, dates and missing
    values as they are, and has nothing to tune. Settings name a column by its name or position.

    Parameters
    ----------
    loss : {"squared_error", "huber", "poisson", "gamma", "tweedie"}, default="squared_error"
        Half the squared error; the same up to a threshold and linear beyond, which resists
        outliers in ``y``; or half a deviance, with a log link: Poisson's for counts, Gamma's for
        positive amounts, and Tweedie's for amounts that are often 0.
    power : float, default=1.5
        Tweedie's, from 1 to 2. The variance grows with the mean to this power.
    max_features : int, default=None
        The most columns of ``X`` that the model may use, those in pairs included.
    max_pairs : int or None, default=10
        The most pairs of columns that may interact. None is as many as the data supports.
    curves : bool, default=True
        Whether a number's effect may bend. ``curves=False, max_pairs=0`` is a linear model.
    categorical_features : "from_dtype", array-like or None, default="from_dtype"
        The columns whose numbers are the codes of a category: by a categorical dtype, as a mask,
        or as positions or names. Text is a category in any case.
    monotonic_cst : array-like of shape (n_features,) or dict, default=None
        For each number or ordered category: 1 if the score may only rise with it, -1 if it may only
        fall, and 0 if it is free. Such a column is in no pair. It is not for more than two classes.
    keep : list or "all", default=None
        The columns that always have a main effect. Their lines, and up to 50 levels of each, are
        not shrunk. ``keep="all", curves=False, max_pairs=0`` is the ordinary GLM.
    pairs : list of tuple, default=None
        Exactly these interactions, in place of the search for them.
    interaction_cst : list of list, "pairwise" or "no_interactions", default=None
        Groups of columns. Two columns may interact only if they share a group, and those in no
        group form one more.
    special_values : dict, default=None
        For some numbers, a list of values that are codes and not amounts. Each has an effect of its
        own, outside the curve and its monotony.
    bins : dict, default=None
        For some numbers, a step function in place of a curve: a list of edges, or the most bins
        that the fit may choose. A bin holds its left edge.
    handle_unknown : {"average", "warn", "error"}, default="average"
        What a level that training did not see does when predicting. It scores as the average, with
        a warning only if it looks like a slip; it does so with a warning; or it is an error.
    cv : int, splitter or iterable, default=None
        Give a splitter if the rows are in groups or in time order. Its folds then choose how much
        to discount the evidence, at several times the cost. A number means shuffled folds. None
        needs no folds: it takes the rows for independent, except for copies.
    solver : {"auto", "newton", "saga", "svrg", "sarah"}, default="auto"
        "auto" fits by backfitting alone. A named solver then fits the chosen terms again, from
        zero and under the same priors, which gives much the same model later.
    random_state : int, RandomState or Generator, default=None
        Seeds the folds and the solver. None is 0, so that a fit is repeatable.
    n_jobs : int, default=None
        The threads that share the rows of a large table. The model does not depend on it.
    verbose : int, default=0
        1 shows a progress line: the step, the columns in use, the training score and the time.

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
