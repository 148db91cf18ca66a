"""The search for an additive model: the columns' own terms, then pairs, then fewer columns."""

from collections.abc import Callable, Sequence
from itertools import islice
from typing import Any, NamedTuple

from .._parallel import ThreadPool
from .._typing import Array
from ..data._dataset import Model
from ..data._memory import MemoryDataset
from ..inputs._memory_limit import check_memory
from ..inputs._settings import Settings
from ..inputs._task import Inputs, make_task
from ..objective._losses import Loss
from ..objective._targets import Targets
from ..terms._blocks import Block
from ..terms._dataset import TermDataset
from ..terms._design import Design
from ..terms._encoding import Encoding
from ..terms._screens import Pairs, best_curves, best_partners
from ..terms._shapes import Term, fitted_shapes
from ._additive_stage import Stage, additive_track, block_settings
from ._fits import convergence_message
from ._monitor import Monitor
from ._plan import Plan
from ._row_sample import RowSample
from ._scoring import RowMeanScoring
from ._search import search
from ._splits import Split

_MOST_CURVES = 200  # a wider table gets lines first, and curves only where a screen finds some
_SCREENED_CURVES = 30
_ALL_PAIRED_UP_TO = (
    40  # columns; of more, only the chosen ones and those that a screen finds may pair
)
_MOST_PAIRED = 100  # the screen's time grows with their square
_PAIR_MARGIN = 0.01  # of the held-out loss, which pairs must gain
_RELAXED_MARGIN = 0.005  # likewise for a model of fewer blocks, which shrinks them less
# What dropping the least useful columns may cost: a part of the loss, and one over the rows.
_SPARED, _SPARED_PER_ROW = 0.003, 1


class Request(NamedTuple):
    """All rows have weight, under ``class_weight`` too."""

    targets: Targets
    counts: Array  # of the rows that each stands for
    loss: Loss
    classes: Array | None
    make_splits: Callable[[Array], Sequence[Split]]  # among the rows at these places
    settings: Settings
    max_features: int | None
    max_pairs: int
    n_jobs: int | None


class AdditiveFit(NamedTuple):
    shapes: list[Term]
    intercept: Array
    has_converged: bool


class TermSearch:
    """Each fold screens and drops columns by its own rows, so that its scores stay honest."""

    def __init__(self, encoding: Encoding, request: Request, monitor: Monitor) -> None:
        self.encoding, self.request, self.monitor = encoding, request, monitor
        self.settings, self.all_columns = request.settings, list(range(len(encoding.slots)))
        n_curves = sum(len(own.points) > 2 and not own.is_category for own in encoding.slots)
        self.is_wide = n_curves > _MOST_CURVES and encoding.n_axes > 0
        self.first_blocks = encoding.blocks(self.all_columns, has_curves=not self.is_wide)
        width = sum(block.width for block in self.first_blocks)
        seed, has_classes = self.settings.options.seed, request.classes is not None
        self.sample = RowSample(request.targets, has_classes, width, seed)
        self.positions = encoding.positions[:, self.sample.rows]
        self.counts = request.counts[self.sample.rows]
        self.splits = request.make_splits(self.sample.rows)

    def _stage(self, offers: Sequence[Sequence[Block]]) -> Stage:
        """``offers`` has the blocks of each view, or one list for them all."""
        request, design = self.request, Design(block for offer in offers for block in offer)
        *own, allowed = map(design.mask, offers)
        splits = [
            split._replace(allowed=mask) for split, mask in zip(self.splits, own, strict=False)
        ]
        check_memory(24 * design.width * len(self.counts), f"{design.width:,} weights")
        matrix = design.matrix(self.positions)
        data = MemoryDataset(matrix, self.sample.targets, request.loss, ThreadPool())
        inputs = Inputs(data, request.classes, block_settings(design, allowed), self.settings)
        task = make_task(inputs, ThreadPool())
        # Scores are comparable only under one threshold.
        self.settings = self.settings._replace(huber_threshold=task.units.scale)
        name = None if task.classes is None else "neg_log_loss"
        scoring, tracks = RowMeanScoring(task, task.inputs.data, name), [additive_track(task)]
        splits = splits or list(self.splits)
        plan = Plan(tracks, splits, scoring, "margin", None, False, request.n_jobs, 0, True)
        outcome = search(task, plan, self.monitor)
        return Stage(design, matrix, task, self.splits, self.counts, outcome)

    def _own_terms(self) -> Stage:
        first = self._stage([self.first_blocks])
        if not self.is_wide:
            return first
        curved = best_curves(self.encoding.slots, self.positions, first.residuals, _SCREENED_CURVES)
        chosen = [sorted({*a, *b}) for a, b in zip(first.columns, curved, strict=True)]
        second = self._stage(list(map(self.encoding.blocks, chosen)))
        return second if second.beats(first, 0) else first

    def _with_pairs(self, stage: Stage, allowed: Sequence[Sequence[int]]) -> Stage:
        """Of the columns that each view is ``allowed``. A pair could break a monotone shape."""
        encoding, count = self.encoding, self.request.max_pairs
        if not count:
            return stage
        free = [j for j in sorted(set().union(*allowed)) if not encoding.signs[j]]
        own_terms = stage.design.tables(stage.models[-1])
        pairs = Pairs(list(map(encoding.basis, free)), own_terms, self.positions)
        if not (final := pairs.best(allowed[-1], stage.residuals[-1], count)):
            return stage
        found = [pairs.best(some, stage.residuals[k], count) for k, some in enumerate(allowed[:-1])]
        offers = [
            encoding.blocks(sorted({*columns, *(j for pair in own for j in pair.columns)})) + own
            for columns, own in zip(stage.columns, [*found, final], strict=True)
        ]
        paired = self._stage(offers)
        return paired if paired.beats(stage, _PAIR_MARGIN) else stage

    def _relaxed(self, stage: Stage) -> Stage:
        """Where few blocks matter, they need not be shrunk so much as to keep the others out."""
        offers = list(map(stage.sure_blocks, range(len(stage.models))))
        if not offers[-1]:
            return stage
        relaxed = self._stage(offers)
        return relaxed if relaxed.beats(stage, _RELAXED_MARGIN) else stage

    def _strongest(self, stage: Stage, count: int) -> list[list[int]]:
        """Up to so many of each view's columns."""
        return [
            sorted(
                {*columns}
                - {j for j, _ in islice(stage.dispensable(k), max(len(columns) - count, 0))}
            )
            for k, columns in enumerate(stage.columns)
        ]

    def _worth_keeping(self, stage: Stage) -> set[int]:
        budget, kept = _SPARED + _SPARED_PER_ROW / stage.task.n_effective, set(stage.columns[-1])
        for column, cost in stage.dispensable(-1):
            if (budget := budget - cost) < 0:
                break
            kept.remove(column)
        return kept

    def _refit(self, stage: Stage, kept: set[int]) -> AdditiveFit:
        """On all rows, in the blocks that the stage's model has in these columns."""
        request, (columns, coef, intercept) = self.request, stage.models[-1]
        design = Design(block for block in stage.blocks(-1) if kept.issuperset(block.columns))
        is_kept = stage.design.mask(design.blocks)
        stays = is_kept[columns]
        start = Model(is_kept.cumsum()[columns[stays]] - 1, coef[stays], intercept)
        data: Any
        if self.sample.is_whole or not design.blocks:
            matrix = design.matrix(self.encoding.positions)
            data = MemoryDataset(matrix, request.targets, request.loss, ThreadPool())
        else:
            data = TermDataset(design, self.encoding.positions, request.targets, request.loss)
        features = block_settings(design, design.mask(design.blocks))
        settings = self.settings._replace(needs_noise=False)
        task = make_task(Inputs(data, request.classes, features, settings), ThreadPool())
        (lam, alpha, l2, _), noise = stage.outcome.candidate, self.sample.noise_ratio
        regularizer = task.regularizer(lam * noise, alpha / noise**0.5, l2 * noise)
        result = task.solver.solve(regularizer, task.solver.unwatched(), task.start_from(start))
        model = task.in_callers_units(result.model)
        shapes = fitted_shapes(self.encoding, design.tables(model), model.intercept)
        return AdditiveFit(
            *shapes, not (convergence_message(task, result) or stage.outcome.message)
        )

    def _may_pair(self, stage: Stage) -> list[list[int]]:
        """Each view's columns."""
        if len(self.all_columns) <= _ALL_PAIRED_UP_TO:
            return [self.all_columns] * len(stage.models)
        screened = best_partners(
            self.encoding.slots, self.positions, stage.residuals, self.request.max_pairs
        )
        chosen = self._strongest(stage, _MOST_PAIRED)
        return [sorted({*a, *b}) for a, b in zip(chosen, screened, strict=True)]

    def _within(self, allowed: list[list[int]]) -> Stage:
        return self._with_pairs(self._stage(list(map(self.encoding.blocks, allowed))), allowed)

    def _limited(self, alone: Stage, paired: Stage, most: int) -> Stage:
        """A pair's columns are the last to go, but may be worth less than others once it is cut."""
        allowed = self._strongest(paired, most)
        first, others = self._within(allowed), self._strongest(alone, most)
        if others[-1] == allowed[-1]:
            return first
        second = self._within(others)
        return second if second.beats(first, 0) else first

    def run(self) -> AdditiveFit:
        alone, most = self._own_terms(), self.request.max_features
        stage = self._with_pairs(alone, self._may_pair(alone)) if self.request.max_pairs else alone
        if most is not None and len(self._worth_keeping(stage)) > most:
            stage = self._limited(alone, stage, most)
        del alone
        kept = self._worth_keeping(relaxed := self._relaxed(stage))
        if most is not None and len(kept) > most:
            return self._refit(stage, self._worth_keeping(stage))
        return self._refit(relaxed, kept)
