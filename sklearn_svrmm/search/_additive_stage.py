"""One search among blocks of an additive model, in which each fold may have its own."""

from collections.abc import Iterator, Sequence
from dataclasses import dataclass
from functools import cached_property
from itertools import takewhile
from typing import Any

import numpy as np

from .._typing import Array
from ..data._dataset import Model
from ..data._layout import ABSENT_CLASS
from ..data._memory import MemoryDataset
from ..inputs._feature_settings import FeatureSettings
from ..inputs._task import Task
from ..objective._losses import Poisson
from ..solvers._counts import typical_curvature
from ..terms._blocks import LINE, Block
from ..terms._design import Design
from ..terms._elimination import eliminate
from ..terms._screens import Residuals
from ._search import Outcome
from ._splits import Split
from ._tracks import Track, largest_lam

# Under the log penalty, a block is shrunk as by a ridge that falls with the block's size. So one
# path both selects and smooths. Its price is its degrees of freedom, and its threshold is in
# proportion to the gradient that noise gives it.
PENALTY = "log"
_COUNTED_VARIANCE = 0.1  # an axis with this part of the leading one's is half a degree of freedom
_NOISE_MARGIN = 1.5  # standard deviations, beyond the norm that noise is expected to have
_LINE_DISCOUNT = 0.85  # or a curve would take over straight effects, and add its wiggles
# alpha per standard error of a weight, and the ridge for a score's prior variance of 1. A number's
# prior variance is a part of its own.
_STEEPNESS, _RIDGE = 0.07, 0.25
_PRIOR_SHARE = 0.25
_LOSS_PER_CURVATURE = 2.8  # of two even classes; it tells the curvature of uneven ones
_SURE = 1.5  # the log-likelihood that a block of noise seldom gains, once it is shrunk
_ROUNDING = 1e-10  # of the curvature
_KEPT_SHRINKAGE = 0.2  # of the penalty's, as the other columns make up for one that leaves


def _discount(block: Block) -> float:
    return _LINE_DISCOUNT if block.kind == LINE else 1.0


def _price(block: Block) -> float:
    degrees = block.spectrum / (block.spectrum + _COUNTED_VARIANCE)
    return (1 + _COUNTED_VARIANCE) * float(degrees.sum()) * _discount(block)


def _threshold(block: Block) -> float:
    return (
        float(block.spectrum.sum() ** 0.5 + _NOISE_MARGIN) / (1 + _NOISE_MARGIN) * _discount(block)
    )


def block_settings(design: Design, allowed: Array) -> FeatureSettings:
    signs, prices, thresholds, widths = (
        design.per_column(list(map(measure, design.blocks)))
        for measure in (lambda block: block.sign, _price, _threshold, lambda block: block.width)
    )
    bounds = np.where(np.column_stack([signs > 0, signs < 0]), 0, [-np.inf, np.inf])
    steepness = thresholds / prices / np.sqrt(widths) if design.blocks else 1.0
    return FeatureSettings(
        1.0 * prices, allowed, bounds if signs.any() else None, design.owners, None, steepness
    )


def additive_track(task: Task) -> Track:
    problem, prior = task.problem, 1.0
    if task.noise:
        noise, curvature = task.noise.dispersion / task.noise.n_rows, typical_curvature(problem)
        prior = _PRIOR_SHARE * (1 if isinstance(problem.data.loss, Poisson) else task.spread**2)
    else:
        noise = 1 / task.n_effective
        curvature = min(problem.curvature, problem.null.loss / _LOSS_PER_CURVATURE)
    alpha, l2 = _STEEPNESS * (curvature / noise) ** 0.5, _RIDGE * noise / prior
    return Track(alpha, l2, [largest_lam(task, alpha, l2)], is_open=True)


@dataclass(frozen=True)
class Stage:
    """A finished search. Its *views* are each fold's training rows, and then all rows."""

    design: Design
    matrix: Array
    task: Task
    splits: Sequence[Split]
    counts: Array  # of the rows that each stands for
    outcome: Outcome

    @cached_property
    def models(self) -> list[Model]:
        """Each view's, in the caller's units."""
        final = self.task.in_callers_units(self.outcome.result.model)
        return [*(point.model or final for point in self.outcome.points), final]

    @cached_property
    def columns(self) -> list[list[int]]:
        """Those of the table that each view uses."""
        return list(map(self.design.columns, self.models))

    def beats(self, other: "Stage", margin: float) -> bool:
        """By this part of the held-out loss, leaving out what far outliers cost both."""
        table = np.array([[p[:2] for p in stage.outcome.points] for stage in (self, other)])
        own, others = -np.nanmean(table[:, :, 0] + table[:, :, 1].min(axis=0), axis=1)
        return bool(own < (1 - margin) * others)

    @cached_property
    def residuals(self) -> list[Residuals]:
        """Each view's, in the solver's units, with weights that sum to 1."""
        return list(map(self._residuals, range(len(self.models))))

    def _residuals(self, view: int) -> Residuals:
        task, model, data = self.task, self.models[view], self.task.problem.data
        assert isinstance(data, MemoryDataset)
        (y, weights), size = data.targets[:2], data.loss.n_outputs
        if view < len(self.splits):
            everyone: Any = task.inputs.data
            rows: Any = self.splits[view].train(everyone.targets).row_ids
            weights = weights * np.bincount(rows, minlength=len(y))
        weights = weights / (weights.sum() or 1)
        scores = np.full((len(y), task.problem.null.weights.shape[1]), ABSENT_CLASS)
        scores[:, :size] = self.matrix[:, model.columns] @ model.coef + model.intercept
        scores = data.targets.with_offsets((scores - task.units.centre) / task.units.scale)
        derivatives = data.loss.evaluate(scores, y)[1]
        curvatures = weights * (data.loss.curvature_bound(scores, derivatives, y) + 1e-100)
        squares = weights * np.square(derivatives).sum(axis=1)
        if task.classes is not None:  # the bound is loose, and this is the mean curvature
            curvatures *= (squares.sum() / size + 1e-100) / (curvatures.sum() or 1)
        gradients, variances = weights[:, None] * derivatives[:, :size], squares * weights
        return Residuals(gradients, variances / self.counts, curvatures, task.n_effective)

    def blocks(self, view: int) -> list[Block]:
        return self.design.used(self.models[view])

    def _eliminated(self, view: int, needs: Sequence[Sequence[int]]) -> Iterator[tuple[int, float]]:
        """``needs`` is by block."""
        task, (columns, coef, _) = self.task, self.models[view]
        if not len(columns):
            return iter(())
        weights, curvatures = coef / task.units.scale, self.residuals[view].curvatures
        own = task.regularizer(*self.outcome.candidate[:3]).take(columns)
        ridge = own.ridge + _KEPT_SHRINKAGE * own.thresholds(weights) / own.norms(weights)
        ridge += _ROUNDING * curvatures.sum()
        by_column = [needs[k] for k in self.design.owners[columns]]
        return eliminate(self.matrix[:, columns], curvatures, ridge, weights, by_column)

    def dispensable(self, view: int) -> Iterator[tuple[int, float]]:
        """A view's columns, the least useful first, and the part of the loss that each gains."""
        loss = self.task.problem.unexplained(self.outcome.result.loss)
        needs = [block.columns for block in self.design.blocks]
        return ((column, cost / loss) for column, cost in self._eliminated(view, needs))

    def sure_blocks(self, view: int) -> list[Block]:
        """Those of a view's blocks that gain more than noise would."""
        left, blocks = self.residuals[view], self.design.blocks
        noise = left.variances.sum() / left.curvatures.sum() / left.gradients.shape[1]
        order = self._eliminated(view, [[k] for k in range(len(blocks))])
        weak = {blocks[k].key for k, _ in takewhile(lambda item: item[1] < _SURE * noise, order)}
        return [block for block in self.blocks(view) if block.key not in weak]
