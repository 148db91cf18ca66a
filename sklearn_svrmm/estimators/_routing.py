"""Who gets which of the arguments of a search's ``fit``."""

import inspect
from typing import Any, NamedTuple

from sklearn import get_config
from sklearn.base import BaseEstimator
from sklearn.exceptions import UnsetMetadataPassedError
from sklearn.metrics import get_scorer
from sklearn.model_selection import check_cv
from sklearn.utils.metadata_routing import MetadataRouter, MethodMapping, process_routing

from .._sklearn_private import metric_of
from .._warn import warn
from ..inputs._intake import Given

_OWN = "sample_weight", "offset"


class Routed(NamedTuple):
    fit: Given
    split_params: dict[str, Any]
    score_params: dict[str, Any]


def _makes_requests(scoring: Any) -> bool:
    """A name or a plain function cannot, so it gets the weights whenever it takes them."""
    return hasattr(scoring, "get_metadata_routing")


def _takes_weights(scoring: Any) -> bool:
    if scoring is None:
        return True
    # A scorer from ``make_scorer`` always takes them; what counts is whether its metric does.
    parameters = inspect.signature(metric_of(get_scorer(scoring))).parameters
    return "sample_weight" in parameters or any(
        p.kind is p.VAR_KEYWORD for p in parameters.values()
    )


def _check_weights_are_settled(scorer: Any) -> None:
    """scikit-learn 1.6 would silently drop the weights of a scorer without any request."""
    request = getattr(scorer.get_metadata_routing(), "score", None)
    if request is not None and not request.requests:
        raise UnsetMetadataPassedError(
            message="sample_weight is passed, but the scorer does not say whether it wants it. "
            "Call its set_score_request(sample_weight=True), or False.",
            unrequested_params={"sample_weight": None},
            routed_params={},
        )


def search_router(search: Any) -> MetadataRouter:
    scoring = getattr(search, "scoring", None)
    router = MetadataRouter(owner=type(search).__name__).add_self_request(search)
    splitter = search.cv if hasattr(search.cv, "split") else check_cv()
    router.add(splitter=splitter, method_mapping=MethodMapping().add(caller="fit", callee="split"))
    if _makes_requests(scoring):
        mapping = MethodMapping().add(caller="fit", callee="score")
        router.add(scorer=scoring, method_mapping=mapping)
    return router


def route(search: Any, given: Given, params: dict[str, Any]) -> Routed:
    """Share out the arguments of a search's ``fit``."""
    scoring, weights = getattr(search, "scoring", None), given.sample_weight
    gets_weights = weights is not None and _takes_weights(scoring)
    score_params = {"sample_weight": weights} if gets_weights else {}
    is_routed = get_config()["enable_metadata_routing"]
    if weights is not None and not gets_weights and not (is_routed and _makes_requests(scoring)):
        warn(
            f"The scoring {scoring!r} does not support sample_weight, so the fits are "
            "weighted and the scores are not."
        )
    if not is_routed:
        if unknown := sorted(params.keys() - {"groups"}):
            raise ValueError(
                f"fit got {unknown}, which needs sklearn.set_config(enable_metadata_routing=True)."
            )
        return Routed(given, params, score_params)
    own = {name: value for name in _OWN if (value := getattr(given, name)) is not None}
    # Without metadata this answers to any key, so it must not be searched with ``in``.
    routed = process_routing(search, "fit", **params, **own)
    if _makes_requests(scoring):
        if gets_weights:
            _check_weights_are_settled(scoring)
        score_params = dict(routed["scorer"]["score"])
    # A pipeline also hands over what only the scorer asked for.
    requests = BaseEstimator.get_metadata_routing(search).fit.requests
    declined = {name: None for name in _OWN if requests.get(name) is False}
    return Routed(given._replace(**declined), dict(routed["splitter"]["split"]), score_params)
