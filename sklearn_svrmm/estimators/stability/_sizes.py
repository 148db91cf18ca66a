"""Lets a fit select fewer than ``n_features_to_select``, wherever an estimator holds that.

Part of the rows may allow fewer features than all of them do: a rare column can be constant there.
"""

from dataclasses import dataclass
from numbers import Integral
from typing import Any

import numpy as np
from sklearn.base import BaseEstimator, clone

from ...search._sizes import AtMost


@dataclass
class _DrawAtMost:
    """A random search's distribution of sizes."""

    distribution: Any

    def rvs(self, **arguments: Any) -> AtMost:
        return AtMost(self.distribution.rvs(**arguments))


def with_sizes_as_limits(estimator: Any) -> Any:
    """A copy whose sizes may fall short; the estimator itself if it has no size."""
    has_size = False

    def relax(value: Any, path: str) -> Any:
        nonlocal has_size
        is_size = path.endswith("n_features_to_select")
        if is_size and (isinstance(value, Integral) or hasattr(value, "rvs")):
            has_size = True
            return _DrawAtMost(value) if hasattr(value, "rvs") else AtMost(value)
        if isinstance(value, BaseEstimator):
            return value.set_params(**relax(value.get_params(deep=False), path))
        # A pipeline's steps and a search's grids.
        if type(value) is dict:
            return {key: relax(item, str(key)) for key, item in value.items()}
        if type(value) in (list, tuple):
            return type(value)(relax(item, path) for item in value)
        return relax(list(value), path) if is_size and np.ndim(value) else value

    relaxed = relax(clone(estimator), "")
    return relaxed if has_size else estimator
