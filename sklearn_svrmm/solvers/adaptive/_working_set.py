"""Chooses the columns that may move, and makes a compact copy of them."""

from functools import cached_property

import numpy as np
from scipy import sparse

from ..._parallel import ThreadPool
from ..._typing import Array, Matrix
from ...data._dataset import CopyRequest, Sample
from ...data._layout import SMALL
from ...data._working_matrix import WorkingMatrix
from ...data.kernels._products import Rows
from ...objective._regularizer import Regularizer
from .._problem import Problem
from . import _tuning as tuning


def choose_columns(
    problem: Problem, used: Array, violations: Array, regularizer: Regularizer, old: Array | None
) -> tuple[Array, float]:
    """The used features and the worst violators, or ``old`` if that will do.

    Also returns the largest violation that is left out.
    """
    if problem.data.shape[1] <= tuning.FEW_FEATURES:
        return np.flatnonzero(problem.unit), 0.0
    used, thresholds = regularizer.whole_blocks(used), regularizer.thresholds_at_zero()
    violations = np.where(problem.unit > 0, violations[:-1], -np.inf)
    violations[used] = -np.inf
    spare = problem.data.shape[0] / tuning.ROWS_PER_SPARE_COLUMN
    room = int(max(tuning.FEW_FEATURES, min(spare, tuning.MOST_SPARE_COLUMNS), len(used)))
    candidates = np.flatnonzero(violations > -tuning.NEAR_THRESHOLD * thresholds[:-1])
    left_out = 0.0
    if len(candidates) > room:
        order = np.argpartition(-violations[candidates], room)
        left_out = max(violations[candidates[order[room]]], 0)
        candidates = candidates[order[:room]]
    candidates = regularizer.whole_blocks(candidates)
    costs = (
        problem.density + tuning.SWEEP_DENSITY if problem.is_sparse else np.ones(len(violations))
    )
    if costs[used].sum() + costs[candidates].sum() > tuning.NEARLY_ALL * costs @ (problem.unit > 0):
        return np.flatnonzero(problem.unit), 0.0
    largest_to_keep = tuning.OVERSIZE * (len(used) + len(candidates)) + min(spare, 100)
    if old is not None and len(old) <= largest_to_keep:
        outside = np.ones(len(violations), bool)
        outside[old] = False
        missed = violations[outside].max(initial=0.0)
        if missed <= left_out and not outside[used].any():
            return old, missed
    return np.sort(np.concatenate([used, candidates])), left_out


def plan_copy(problem: Problem, columns: Array, sample_growth: float) -> tuple[CopyRequest, int]:
    """The copy's form, and its rows: all, unless far fewer describe the curvature well."""
    (request, per_row), data = problem.copy_request(columns, tuning.DENSE_FROM), problem.data
    n_rows, off_centre = data.shape[0], np.abs(request.mean - request.shift) * request.unit
    if n_rows * len(columns) > SMALL and off_centre.max() <= tuning.LARGEST_FLOAT32_MEAN:
        request = request._replace(dtype=np.dtype(np.float32))

    n_weights = len(columns) * data.loss.n_outputs
    enough = int(
        sample_growth * max(tuning.LEAST_SAMPLE, tuning.SAMPLE_ROWS_PER_WEIGHT * n_weights)
    )
    budget = data.row_budget(request.bytes_per_row(per_row, problem.null.weights.shape[1]))
    n_sample = min(enough if n_rows > tuning.WORTH_SAMPLING * enough else n_rows, budget)
    return request, n_sample


class WorkingSet:
    """A copy of some columns in standard units, which never changes.

    The design matrix is ``matrix - centre``. Its last column is all ones, for the intercept;
    a sparse matrix leaves it empty, with centre -1.
    """

    def __init__(
        self, problem: Problem, request: CopyRequest, sample: Sample, pool: ThreadPool
    ) -> None:
        rows, (self.targets, self.sample_weight) = sample.rows, sample.targets[:2]
        self.columns, self.loss, self.dtype = request.columns, problem.data.loss, request.dtype
        self.fit_intercept = problem.fit_intercept
        self.noise = 1e-15 * max(30 * problem.curvature, 1)  # rounding, in the loss
        shape = len(self.targets), len(self.columns) + 1
        size = rows.values.size if request.dense else int((rows.stops - rows.starts).sum())
        self.matrix = WorkingMatrix(rows, shape, size, pool)
        self.density = np.append(problem.density[self.columns], 0)
        self.centre = np.zeros(shape[1])
        self.is_shifted = self.fit_intercept and not request.dense
        if self.is_shifted:
            self.centre[:] = np.append((request.mean - request.shift) * request.unit, -1)
        elif self.fit_intercept:
            rows.values[:, -1] = 1
        self._shards: dict[int, tuple[list[Rows], Array]] = {}

    def shards(self, count: int) -> tuple[list[Rows], Array]:
        """Ranges of columns that take about equally long, and their bounds."""
        if count not in self._shards:
            per_column = self.density + tuning.SWEEP_DENSITY if self.matrix.is_sparse else 1
            reach, n_columns = np.cumsum(per_column * np.ones(len(self.centre))), len(self.centre)
            inner = np.searchsorted(reach, reach[-1] * np.arange(1, count) / count)
            # On whole cache lines.
            cuts = np.minimum([0, *(inner + 8) & -16, n_columns], n_columns).astype(np.uint64)
            self._shards[count] = self.matrix.shards(cuts), cuts
        return self._shards[count]

    @cached_property
    def features(self) -> Matrix:
        """The copy without its last column, as a float64 array or CSR matrix for NumPy's steps."""
        rows, (n_rows, n_columns) = self.matrix.rows, self.matrix.shape
        if not self.matrix.is_sparse:
            return np.array(rows.values[:, :-1], np.float64)
        lengths = (rows.stops - rows.starts).astype(np.intp)
        pointers = np.append(0, lengths.cumsum())
        # The threads that made the copy have left unused entries between their parts.
        unused = rows.starts.astype(np.intp) - pointers[:-1]
        places = np.arange(pointers[-1]) + unused.repeat(lengths)
        entries = rows.values[places].astype(np.float64), rows.indices[places].astype(np.int32)
        return sparse.csr_array((*entries, pointers), shape=(n_rows, n_columns - 1))

    @cached_property
    def leverage(self) -> Array:
        """Each row's sample weight times its squared norm."""
        ones = np.ones(len(self.centre))
        return self.sample_weight * self.matrix.squared_distances(self.centre, ones)

    def gram(self, row_ids: Array, weights: Array, columns: Array) -> Array:
        """``Σ_k weights_k a a'`` over the rows ``a`` in ``row_ids``, for some columns."""
        centre = self.centre[columns] if self.is_shifted else None
        return self.matrix.gram(row_ids, weights, columns, centre)
