"""What the rounds need of a copy that the solver owns: second-order products, and shards."""

from functools import cached_property
from itertools import pairwise

import numpy as np

from .._parallel import Spans
from .._typing import Array
from ._layout import SMALL
from ._matrix import RowMatrix, read_only, total
from .kernels import _copies, _statistics
from .kernels._products import DenseRows, Rows, SparseRows


class WorkingMatrix(RowMatrix):
    def normal_product(self, row_ids: Array, weights: Array, centre: Array, vector: Array) -> Array:
        """``A' (weights * (A @ vector))`` for ``A = X[row_ids] - centre``."""
        column, shift, derivatives = vector[:, None], centre @ vector, np.empty(len(row_ids))

        def task(spans: Spans) -> Array:
            out = np.zeros((len(vector), 1))
            for span in spans:
                some = self.rows, row_ids[span], weights[span]
                _statistics.normal_product(*some, column, shift, derivatives[span], out)
            return out

        return total(self._over(row_ids, task, 2))[:, 0] - centre * derivatives.sum()

    @cached_property
    def gram_cost(self) -> float:
        """The time for the Gram matrix of all rows, in the units of ``cost``."""
        n_rows, n_columns = self.shape
        if not self.is_sparse:
            return n_rows * n_columns * (12 + n_columns / 10)
        lengths = (self.rows.stops - self.rows.starts).astype(np.float64)
        return float(1.5 * lengths @ lengths + 3 * self.cost)

    def gram(
        self, row_ids: Array, weights: Array, columns: Array, centre: Array | None = None
    ) -> Array:
        """``Σ_k weights_k x x'`` over the rows ``x`` of ``row_ids``, for some columns.

        A sparse matrix cannot be centred beforehand, so it may be given the columns' ``centre``.
        """
        n_columns, values = self.shape[1], self.rows.values
        if not self.is_sparse and self.entries <= SMALL:
            some = values.take(columns, axis=1).take(row_ids, axis=0)
            return (some.T * weights) @ some

        def sparse_task(spans: Spans) -> Array:
            mass, sums, half = 0.0, np.zeros(n_columns), np.zeros((n_columns, n_columns))
            for span in spans:
                mass += weights[span].sum()
                _statistics.half_gram_sparse(self.rows, row_ids[span], weights[span], sums, half)
            half.flat[:: n_columns + 1] /= 2
            half = half.take(columns, axis=0).take(columns, axis=1)
            if centre is not None:
                half += np.outer(centre, 0.5 * mass * centre - sums[columns])
            return half + half.T

        def dense_task(spans: Spans) -> Array:
            out, stride = np.zeros((len(columns),) * 2), max(SMALL // n_columns, n_columns)
            for span in spans:
                for start in range(span.start, span.stop, stride):
                    some = slice(start, min(start + stride, span.stop))
                    roots = np.sqrt(np.abs(weights[some]))[:, None]
                    rows = values.take(row_ids[some], axis=0).take(columns, axis=1) * roots
                    negative = rows[weights[some] < 0]
                    out += rows.T @ rows
                    if len(negative):
                        out -= 2 * (negative.T @ negative)
            return out

        task = sparse_task if self.is_sparse else dense_task
        return total(self._over(row_ids, task, self.gram_cost / self.cost))

    def shards(self, cuts: Array) -> list[Rows]:
        """The columns between each two ``cuts``. Reorders the entries within a sparse row."""
        if not self.is_sparse:
            return [DenseRows(self.rows.values, first, last) for first, last in pairwise(cuts)]
        values, indices, starts, stops = self._writable
        bounds = [starts]
        for column in cuts[1:-1]:
            splits = np.empty_like(starts)

            def task(spans: Spans, column: int = int(column), splits: Array = splits) -> None:
                for span in spans:
                    rest = SparseRows(values, indices, bounds[-1][span], stops[span])
                    _copies.split_rows(rest, column, splits[span])

            self._over(self.all_rows, task)
            bounds.append(splits)
        ranges = pairwise(map(read_only, [*bounds, stops]))
        return [self.rows._replace(starts=first, stops=last) for first, last in ranges]
