"""The bound on false selections, where noise features need not all have the same chance.

A feature that one fit selects with chance ``c`` is kept with chance at most
``c² / (2 threshold - 1)``. Among ``p`` peers, of which a fit selects ``q``, ``c`` is at most
``q / p``. So the usual bound holds within each set of peers, and these bounds add up.
"""

import warnings
from typing import Any

import numpy as np
from sklearn.base import clone
from sklearn.pipeline import make_pipeline

from ..._typing import Array
from ...inputs._feature_settings import feature_settings
from .._predictor import LinearModel
from .._wrapped_model import unwrap
from ._profile import Profile, profile_columns
from ._rows import Rows, as_table

# How far peers may differ. Chances then differ by less than the bound's own slack.
_SCALE_RATIO, _PRICE_RATIO, _BREADTH_RATIO, _REDUNDANCY_RATIO = 1.3, 1.1, 2.0, 8.0
_ROOT_SIZE_GAP = 0.5  # a group's score on noise is about the root of its size, give or take 0.7
_SCALE_NOISE = 4.0  # over √rows; sampling alone keeps the log of a spread within this
# A column with this breadth, or this much times the rows, scores on noise as a normal one does.
_BROAD, _BROAD_ROWS = 0.25, 200
_TINY = 1e-300  # 0 and infinity need a logarithm too


def _log(values: Array, base: float) -> Array:
    return np.log(np.clip(values, _TINY, 1 / _TINY)) / np.log(base)


def _traits(model: Any, profile: Profile, n_rows: float) -> tuple[Array, Array]:
    """Which columns can be selected, and a row of traits for each, in units of what matters."""
    is_usable = profile.spread > 0
    scale_ratio = max(_SCALE_RATIO, np.exp(_SCALE_NOISE / np.sqrt(n_rows)))
    traits = [
        _log(np.minimum(profile.breadth, min(_BROAD, _BROAD_ROWS / n_rows)), _BREADTH_RATIO),
        _log(profile.redundancy, _REDUNDANCY_RATIO),
        1.0 * ~profile.is_copy,  # the first of several copies may win every tie
    ]
    ignores_scale = False
    if isinstance(model, LinearModel):
        settings, own = feature_settings(model), vars(model)
        ignores_scale = own["fit_intercept"] and own.get("standardize_", own["standardize"])
        is_usable &= settings.allowed
        traits.append(_log(settings.factors, _PRICE_RATIO))
        if settings.bounds is not None:
            reach = np.abs(settings.bounds.T) * np.where(is_usable, profile.spread, 1)
            traits += list(_log(reach, scale_ratio))
    if not ignores_scale:
        traits.append(_log(profile.spread, scale_ratio))
    return is_usable, np.transpose(traits)


def _number_peers(is_usable: Array, traits: Array, group_of: Array) -> Array:
    """A number for each group. Those within one unit of the median in every trait share theirs."""
    sizes = np.bincount(group_of, is_usable)
    strongest = np.full((len(sizes), traits.shape[1]), -np.inf)
    np.maximum.at(strongest, group_of[is_usable], traits[is_usable])
    traits = np.column_stack([strongest, np.sqrt(sizes) / _ROOT_SIZE_GAP])[sizes > 0]
    peers = np.zeros(len(sizes), np.intp)
    if len(traits):
        bins = np.trunc(traits - np.quantile(traits, 0.5, axis=0, method="lower")).astype(np.intp)
        peers[sizes > 0] = 1 + np.unique(bins, axis=0, return_inverse=True)[1].ravel()
    return peers


def _as_the_model_sees(steps: list[Any], data: Rows, rows: Array) -> Any:
    X, y, _ = data.take(rows)
    with warnings.catch_warnings():
        warnings.simplefilter("ignore")  # the half-sample fits have given them
        return as_table(clone(make_pipeline(*steps, "passthrough")).fit_transform(X, y))


def false_selection_bound(
    fitted: Any, data: Rows, group_of: Array, frequencies: Array, threshold: float
) -> float:
    """``fitted`` is the estimator of any half, and ``frequencies`` has one entry per group."""
    if threshold <= 0.5:
        return np.inf
    (steps, model), weights = unwrap(fitted), data.weights()
    X, rows = data.X, np.flatnonzero(weights)
    try:
        if steps:
            X, weights = _as_the_model_sees(steps, data, rows), weights[rows]
        profile = profile_columns(X, weights, bool(getattr(model, "fit_intercept", True)))
    except (TypeError, ValueError):  # text, gaps, or a step that needs more than X and y
        return np.inf
    n_rows = weights.sum() ** 2 / (weights @ weights)
    peers = _number_peers(*_traits(model, profile, n_rows), group_of)
    selected, sizes = np.bincount(peers, frequencies), np.maximum(np.bincount(peers), 1)
    return float(np.sum(selected**2 / sizes) / (2 * threshold - 1))
