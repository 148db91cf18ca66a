"""What a search is asked to do, and what it has scored."""

from collections.abc import Sequence
from typing import NamedTuple

import numpy as np

from ..inputs._task import Task
from ._fits import Candidate
from ._folds import Point
from ._ranking import Rule
from ._scoring import Scoring
from ._splits import Split
from ._tracks import Track
from ._walk import Ending

_FEATURES_PER_ROW, _MANY_FEATURES = 2, 1000  # a model beyond both has stopped selecting


class Plan(NamedTuple):
    """What to try, and how to choose."""

    tracks: list[Track]
    splits: Sequence[Split]
    scoring: Scoring
    rule: str
    max_features: int | None
    is_exhaustive: bool  # whether every candidate is scored on every fold
    n_jobs: int | None
    verbose: int
    keeps_models: bool = False  # whether the outcome has each fold's
    may_add_sizes: bool = False
    may_weaken_ridge: bool = False

    @property
    def has_open_lams(self) -> bool:
        return any(track.is_open and track.lams for track in self.tracks)

    def checks_groups(self, task: Task) -> bool:
        """Whether the search is free to add exact sizes for the sake of a group."""
        is_free = self.may_add_sizes and self.has_open_lams and self.max_features is None
        return is_free and task.problem.groups is not None and not task.regularizer(1, 1).is_convex

    def limit(self, task: Task) -> float:
        """On the size of the model."""
        if self.max_features is not None:
            return self.max_features
        if self.rule != "margin" or not self.has_open_lams:
            return np.inf
        n_free = np.count_nonzero(task.features.factors == 0)
        return n_free + max(_FEATURES_PER_ROW * task.n_effective, _MANY_FEATURES)

    def rule_for(self, task: Task) -> Rule:
        share = min(sum(split.held_out_share for split in self.splits), 1)
        return Rule(self.rule, self.scoring, task.n_effective, share * task.n_effective)

    def ending(self, task: Task) -> Ending:
        n_usable = task.problem.n_usable_blocks
        return Ending(
            n_usable, self.limit(task), task.n_effective if self.rule == "margin" else None
        )


class Scored(NamedTuple):
    """The candidates, and each fold's point for each."""

    candidates: list[Candidate]
    folds: list[list[Point]]
