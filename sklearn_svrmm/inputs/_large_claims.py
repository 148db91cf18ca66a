"""Amounts so large that each would decide a fit alone, and their capping.

The deviance of Gamma or Tweedie grows in proportion to an amount. Columns that happen to be extreme
in the row of a huge claim then gain more than true ones do, so that no ``lam`` selects the truth.
As in insurance pricing, such a claim is capped, and its excess is spread over all rows.
"""

from collections.abc import Callable
from dataclasses import dataclass
from functools import partial
from typing import Any, NamedTuple

import numpy as np

from .._typing import Array
from ..data._dataset import Model
from ..data._memory import Block
from ..objective._targets import Targets
from ._target_units import TargetUnits, target_units
from ._weights import Weighed

_MOST_CAPPED = 100  # rows
_MOST_SHARE = 0.05  # of the positive amounts; more are a part of the distribution
_DOMINANT = 0.25  # of all lesser rows' squared residuals; from here on, one row can buy a feature
_IMPROBABLE = 20.0  # in log-likelihood; no row among millions gets so far by chance
_LEAST_RATIO = 10.0  # to its prediction; with hardly any noise, even a small error is improbable
_SETTLED = 2.0  # caps that move by less than this factor are final
_MOST_PILOTS = 6  # each lets a cap rise severalfold, as it explains more of the amount


def _row_numbers(y: Targets) -> Array:
    """Return numbers that tell the rows of all blocks apart, in every view of them."""
    own = np.arange(len(y.values)) if y.row_ids is None else y.row_ids.astype(np.int64)
    return (y.block << 32) + own


class Caps(NamedTuple):
    """New targets for some rows, and a factor on all targets."""

    rows: Array  # sorted, as from ``_row_numbers``
    values: Array
    loading: float = 1.0

    def applied(self, y: Targets) -> Targets:
        numbers, values = _row_numbers(y), y.values.copy()
        is_capped = np.isin(numbers, self.rows)
        values[is_capped] = self.values[self.rows.searchsorted(numbers[is_capped])]
        return y._replace(values=self.loading * values)

    def are_near(self, other: "Caps") -> bool:
        return np.array_equal(self.rows, other.rows) and bool(
            np.abs(np.log(self.values / other.values)).max() < np.log(_SETTLED)
        )

    def message(self) -> str:
        count = len(self.rows)
        subject = "One value of y is" if count == 1 else f"{count} values of y are"
        return (
            f"{subject} so far above the prediction as to outweigh the other rows. So that this "
            "does not choose the features, the fit and its scores use y with a cap there, and "
            f"times {self.loading:.4g} to keep its total. Check the largest values of y. To fit "
            "them as they are, set lam or lams yourself."
        )


_FIELDS = "square", "repeats", "loss", "y", "prediction", "number"
_ROW = np.dtype([(name, float) for name in _FIELDS])


@dataclass(frozen=True)
class _Tail:
    """The rows that are furthest above a model's predictions. Those of blocks add up.

    A row's ``square``, of Pearson's residual, and its ``loss`` are weighted, for one repeat.
    """

    rows: Array  # of _ROW, by falling square
    others: float  # the sum of all other rows' squares

    @classmethod
    def of(cls, rows: Array, others: float) -> "_Tail":
        kept, rest = np.split(rows[np.argsort(-rows["square"], kind="stable")], [_MOST_CAPPED + 1])
        return cls(kept, others + rest["square"] @ rest["repeats"])

    def __add__(self, other: "_Tail") -> "_Tail":
        return self.of(np.append(self.rows, other.rows), self.others + other.others)


def _tail_of(units: TargetUnits, model: Model, one_repeat: float | None, block: Block) -> Any:
    """Return a block's ``_Tail``. Weights are precisions, unless ``one_repeat`` has a weight."""
    loss, (y, weights, *_) = block.loss, block.targets
    scores, scaled = units.scores(block.scores(model)), units.values(y)
    losses, derivatives = loss.evaluate(scores, scaled)
    repeats = np.rint(weights / one_repeat) if one_repeat else np.ones(len(y))
    weights = weights / repeats
    squares = weights * derivatives[:, 0] ** 2
    squares /= loss.fisher_weights(scores, derivatives, scaled) + 1e-100
    top = np.flatnonzero(derivatives[:, 0] < 0)
    if len(top) > _MOST_CAPPED:
        top = top[np.argpartition(-squares[top], _MOST_CAPPED)[: _MOST_CAPPED + 1]]
    predictions = units.size * loss.inverse_link(scores[:, 0])
    fields = squares, repeats, weights * losses, y, predictions, _row_numbers(block.targets)
    rows = np.rec.fromarrays([field[top] for field in fields], _ROW)
    return _Tail.of(rows, np.delete(squares * repeats, top).sum())


def _caps_around(weighed: Weighed, units: TargetUnits, model: Model, is_rough: bool) -> Caps | None:
    """Return caps for the rows that dominate the residuals, and that are improbable, if any are.

    A capped row is as far above its prediction as the furthest other one. If the model
    ``is_rough``, the cap is an ordinary large amount instead.
    """
    data, one_repeat = weighed.data, 1 / weighed.total if weighed.are_repeats else None
    tail = np.asarray(data.sum_blocks(partial(_tail_of, units, model, one_repeat))).item()
    rows = np.append(tail.rows, np.array((0, 0, 0, 1, 1, -1), _ROW))  # ends with an exact one
    squares, y, predictions = rows["square"], rows["y"], rows["prediction"]
    n_rows, n_positive = (
        weighed.total * data.sum_targets(lambda y: y.weights @ np.c_[y.values >= 0, y.values > 0])
        if one_repeat
        else data.sum_targets(lambda y: np.array([len(y.values), np.count_nonzero(y.values)]))
    )
    is_few = np.cumsum(rows["repeats"]) <= min(round(_MOST_SHARE * n_positive), _MOST_CAPPED)
    lesser = tail.others + np.append(np.cumsum((squares * rows["repeats"])[:0:-1])[::-1], 0)
    is_gross = (squares > _DOMINANT * lesser) & (rows["loss"] > _IMPROBABLE * lesser / n_rows)
    is_gross &= is_few & (y > _LEAST_RATIO * predictions)
    if not is_gross.any():
        return None
    count = np.flatnonzero(is_gross)[-1] + 1
    if is_rough:
        values = np.minimum(y, predictions * np.min((y / predictions)[: is_few.sum() + 1]))
    else:
        values = predictions + (y - predictions) * np.sqrt(squares[count] / (squares + 1e-300))
    order = np.argsort(rows["number"][:count])
    return Caps(rows["number"][order].astype(np.int64), values[order])


def _suspects(weighed: Weighed, units: TargetUnits) -> Caps | None:
    """Return caps for the amounts that stand out from the mean of all the others."""
    others, caps = weighed.data, None
    while True:
        intercept = others.loss.null_intercept(others.sum_targets)
        null = Model(np.empty(0, np.intp), np.empty((0, 1)), intercept)
        found = _caps_around(weighed, units, null, is_rough=True)
        if not found or (caps and len(found.rows) <= len(caps.rows)):
            return found or caps
        # The largest amounts have raised the mean, which may hide further ones.
        caps, others = found, weighed.data.with_values(Caps(found.rows, 0 * found.values).applied)


def find_caps(weighed: Weighed, pilot: Callable[[Caps], Model]) -> Caps | None:
    """Return the caps for the amounts that stand out from all others, and that no model explains.

    ``pilot`` fits a sparse model to the capped targets, in the caller's units.
    """
    data, units = weighed.data, target_units(weighed.data, fit_intercept=True)
    caps = _suspects(weighed, units)
    for _ in range(_MOST_PILOTS):
        if not caps:
            break
        earlier, caps = caps, _caps_around(weighed, units, pilot(caps), is_rough=False)
        if caps and caps.are_near(earlier):
            break
    if not caps:
        return None
    total, capped = (
        own.sum_targets(lambda y: y.weights @ y.values)
        for own in (data, data.with_values(caps.applied))
    )
    return caps._replace(loading=float(total / capped))
