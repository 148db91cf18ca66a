"""The neural network estimator."""

from numbers import Integral
from typing import Any

import numpy as np
from sklearn.utils.validation import check_is_fitted

from .._jit import check_jit_enabled
from .._parallel import ThreadPool
from .._sklearn_private import StrOptions
from .._typing import Array
from .._warn import warn_unconverged
from ..data._memory import MemoryDataset
from ..data._statistics import check_entries
from ..inputs._columns import names_of
from ..inputs._intake import Given, take_rows
from ..inputs._lazy import in_memory
from ..inputs._matrices import check_features
from ..inputs._memory_limit import check_memory
from ..inputs._raw_columns import naming_gaps
from ..inputs._weights import weigh
from ..objective._losses import Softmax
from ..objective._network import Layout, NetworkSum, activations
from ..solvers._progress import Options, Progress
from ..solvers.paper._network import train_network
from ._callbacks import CallbackMixin, observed, with_callbacks
from ._empty_model import warn_empty, why_empty
from ._fitting import all_or_nothing, draw_seed
from ._parameters import COUNT, check_own_parameters, unless_auto
from ._predictor import ClassifierWithoutOffset


class SparseMLPClassifier(CallbackMixin, ClassifierWithoutOffset):
    """A ReLU network with a softmax output, and a concave penalty on its weights.

    It minimises ``mean log-loss + lam Σ φ(alpha |w|)`` over all weights ``w``; the biases are
    free. The step is found automatically: it grows while the objective falls, and a stretch of
    steps that raises the objective is undone.

    Parameters
    ----------
    hidden_layer_sizes : int or sequence of int, default=(100,)
    lam : float or "auto", default="auto"
        The price of a weight. "auto" is ``1 / N``, where ``N`` is the total sample weight.
    alpha : float, default=0.05
        How fast a growing weight reaches its full price.
    penalty : str or Penalty, default="exp"
        The function φ.
    select_features : bool, default=False
        Penalise the norm of each input feature's weights, so that whole features drop out.
    class_weight : dict or "balanced", default=None
    solver : {"sarah", "svrg", "dca-svrg"}, default="sarah"
    batch_size, restart_period : number or "auto", default="auto"
        ``b`` and ``m``. "auto" is the paper's choice.
    step_size : float or "auto", default="auto"
        The first and largest step, for centred and scaled inputs.
    max_iter : int, default=200
        The most epochs.
    tol : float, default=1e-4
        Stop once the objective has fallen by less than this per restart, on average over the
        last ten that were kept. 0 runs all the epochs, without a warning.
    random_state : int, RandomState or Generator, default=None
    verbose : int, default=0

    Attributes
    ----------
    coefs_, intercepts_ : list of ndarray
        Each layer's weights, of shape (inputs, outputs), and biases. float32 if ``X`` was.
    feature_importances_ : ndarray of shape (n_features,)
        The norm of each feature's weights in the first layer; 0 if it is unused. They compare
        features only if the columns are on one scale.
    classes_ : ndarray of shape (n_classes,)
    lam_, objective_, step_size_ : float
        The ``lam`` used, the objective reached and the last step.
    n_iter_ : int
        The epochs used.
    history_ : dict of ndarray
        "epoch", "seconds", "objective" and "n_features" along the fit.
    n_features_in_ : int
    feature_names_in_ : ndarray of shape (n_features,)
        Only if ``X`` had string column names.

    Examples
    --------
    >>> from sklearn.datasets import make_moons
    >>> from sklearn_svrmm import SparseMLPClassifier
    >>> X, y = make_moons(1000, noise=0.1, random_state=0)
    >>> clf = SparseMLPClassifier(20, tol=1e-3, random_state=0).fit(X, y)
    >>> clf.score(X, y) > 0.95
    True
    """

    coefs_: list[Array]
    intercepts_: list[Array]

    def __init__(
        self,
        hidden_layer_sizes: Any = (100,),
        *,
        lam: float | str = "auto",
        alpha: float = 0.05,
        penalty: Any = "exp",
        select_features: bool = False,
        class_weight: Any = None,
        solver: str = "sarah",
        batch_size: int | str = "auto",
        restart_period: float | str = "auto",
        step_size: float | str = "auto",
        max_iter: int = 200,
        tol: float = 1e-4,
        random_state: Any = None,
        verbose: int = 0,
    ) -> None:
        self.hidden_layer_sizes = hidden_layer_sizes
        self.lam = lam
        self.alpha = alpha
        self.penalty = penalty
        self.select_features = select_features
        self.class_weight = class_weight
        self.solver = solver
        self.batch_size = batch_size
        self.restart_period = restart_period
        self.step_size = step_size
        self.max_iter = max_iter
        self.tol = tol
        self.random_state = random_state
        self.verbose = verbose

    @all_or_nothing
    @with_callbacks
    def fit(self, X: Any, y: Any, sample_weight: Any = None) -> "SparseMLPClassifier":
        """Fit the network. If this fails or is interrupted, the estimator stays as it was.

        Parameters
        ----------
        X : {array-like, sparse matrix} of shape (n_samples, n_features)
        y : array-like of shape (n_samples,)
        sample_weight : array-like of shape (n_samples,), default=None

        Returns
        -------
        self
        """
        check_own_parameters(
            self,
            hidden_layer_sizes=[COUNT, "array-like"],
            select_features=["boolean"],
            solver=[StrOptions({"sarah", "svrg", "dca-svrg"})],
        )
        given, _ = Given(X, y, sample_weight).collected(type(self).__name__)
        check_jit_enabled()
        with naming_gaps(lambda: names_of(self)):
            data, classes = take_rows(self, given, ThreadPool())
            data, total_weight, *_ = weigh(data, classes, self.class_weight)
            mean, variance, _ = data.statistics
        assert isinstance(data, MemoryDataset)
        lam = unless_auto(self.lam, 1 / total_weight)
        widths = [data.shape[1], *self._hidden_widths(), data.loss.n_outputs]
        layout = Layout(widths)
        check_memory(14 * data.X.dtype.itemsize * layout.size, f"layers of widths {widths}")
        problem = NetworkSum(data.own_rows(), *data.targets[:2], layout, mean, variance)

        def attributes(x: Array) -> dict[str, Any]:
            coefs, intercepts = problem.parameters(x.copy())
            return {"coefs_": coefs, "intercepts_": intercepts, "classes_": classes}

        with observed(self, given, self.max_iter, attributes) as observer:
            progress = Progress(self.max_iter, self.verbose, observer)
            surrogate = problem.surrogate(self.penalty, lam, self.alpha, self.select_features)
            steps = map(unless_auto, (self.batch_size, self.restart_period, self.step_size))
            options = Options(self.solver, self.tol, *steps)
            rng = np.random.default_rng(draw_seed(self.random_state))
            outcome, step = train_network(problem, surrogate, options, rng, progress)
            objective, _, recent_fall = outcome.reading
            self.__dict__.update(
                attributes(outcome.x),
                lam_=float(lam),
                objective_=objective,
                step_size_=step,
                n_iter_=progress.epoch,
                history_=progress.finish(),
            )
        if self.tol and not (recent_fall < self.tol or progress.stopped):
            warn_unconverged(
                f"The network did not converge in max_iter={self.max_iter} epochs: its objective "
                f"still fell by {recent_fall:.2e} per restart, with tol={self.tol:g}. Raise "
                "max_iter or tol."
            )
        if self.lam == "auto" and not (self._used_features().any() or progress.stopped):
            warn_empty(why_empty(lam, total_weight, data))
        return self

    @property
    def feature_importances_(self) -> Array:
        """The norm of each input feature's weights in the first layer."""
        check_is_fitted(self, "coefs_")
        return np.asarray(np.linalg.norm(self.coefs_[0].astype(np.float64), axis=1))

    def _make_loss(self, n_classes: int) -> Softmax:
        return Softmax(n_classes)

    def _hidden_widths(self) -> list[int]:
        widths = np.atleast_1d(self.hidden_layer_sizes).tolist()
        if not all(isinstance(width, Integral) and int(width) > 0 for width in widths):
            raise ValueError(f"hidden_layer_sizes must be positive integers; got {widths}.")
        return list(widths)

    def _used_features(self) -> Array:
        return np.asarray(self.coefs_[0].any(axis=1))

    def _scores(self, X: Any) -> Array:
        check_is_fitted(self, "coefs_")
        X = check_features(self, in_memory(type(self).__name__, X)[0], reset=False)
        with naming_gaps(lambda: names_of(self)):
            check_entries(X)
        scores = activations(X, self.coefs_, self.intercepts_)[-1]
        return np.asarray(scores[:, 1] - scores[:, 0] if len(self.classes_) == 2 else scores)
