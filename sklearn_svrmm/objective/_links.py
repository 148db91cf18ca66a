"""The links between a model's scores and its predictions."""

from collections.abc import Callable
from typing import NamedTuple

import numpy as np
from scipy.special import expit, softmax

from .._typing import Array

LARGEST_EXPONENT = 300.0  # under a log link; the loss there is finite, and far too high to accept


class Link(NamedTuple):
    """A link function, by its name and its inverse, which turns scores into predictions."""

    name: str
    inverse: Callable[[Array], Array]


def _unchanged(scores: Array) -> Array:
    return scores


def _exponential(scores: Array) -> Array:
    return np.exp(np.minimum(scores, LARGEST_EXPONENT, dtype=np.float64))


def _sigmoid(scores: Array) -> Array:
    return expit(scores)


def _softmax(scores: Array) -> Array:
    return softmax(scores, axis=1)


IDENTITY = Link("identity", _unchanged)
LOG = Link("log", _exponential)
LOGIT = Link("logit", _sigmoid)
SOFTMAX = Link("softmax", _softmax)
