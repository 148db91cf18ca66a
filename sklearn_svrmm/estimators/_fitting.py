"""What every ``fit`` does around its work."""

from collections.abc import Callable
from functools import wraps
from typing import Any, TypeVar, cast

import numpy as np

Fit = TypeVar("Fit", bound=Callable[..., Any])


def all_or_nothing(fit: Fit) -> Fit:
    """Put the fitted attributes back as they were if ``fit`` fails or is interrupted."""

    def fitted(estimator: Any) -> dict[str, Any]:
        return {name: value for name, value in vars(estimator).items() if name.endswith("_")}

    @wraps(fit)
    def guarded(estimator: Any, *args: Any, **kwargs: Any) -> Any:
        before = fitted(estimator)
        try:
            return fit(estimator, *args, **kwargs)
        except BaseException:
            added = fitted(estimator).keys() - before.keys()
            kept = {name: value for name, value in vars(estimator).items() if name not in added}
            estimator.__dict__ = kept | before
            raise

    return cast(Fit, guarded)


def draw_seed(random_state: Any) -> int:
    """A seed for the fit's own generator; NumPy's global state is never used."""
    if isinstance(random_state, np.random.RandomState):
        return int(random_state.randint(2**31 - 1))
    if isinstance(random_state, int | np.integer):
        return int(random_state)
    return int(np.random.default_rng(random_state).integers(2**31 - 1))
