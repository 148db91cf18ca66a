"""A quick estimate of the gain of every candidate interaction."""

from collections import defaultdict
from collections.abc import Iterable, Sequence
from functools import partial

import numpy as np

from .._jit import kernel
from .._typing import Array
from ._evidence import best_variances
from ._interactions import Pair, is_by_cells
from ._row_kernels import add_to_histograms
from ._rows import Chunk, Rows
from ._sides import Side

_SCREENED_AXES = 6
_BUCKETS_PER_ROW = 2


def _nearest_bins(chunk: Chunk, sides: Sequence[Side]) -> Array:
    bins = np.empty((len(sides), chunk.n_rows), np.uint8)
    for own, side in zip(bins, sides, strict=True):
        shift = side.variable.shift
        own[:] = (chunk.positions_in(side.variable) + np.uint32((1 << shift) >> 1)) >> shift
    return bins


def _padded_axes(sides: Sequence[Side]) -> Array:
    """Return the sides' leading axes, scaled by their prior, as (sides, bins, axes)."""
    axes = np.zeros((len(sides), max(side.variable.size for side in sides), _SCREENED_AXES))
    for own, side in zip(axes, sides, strict=True):
        scaled = (side.axes.smooth * np.sqrt(side.axes.spectrum))[:, :_SCREENED_AXES]
        own[: len(scaled), : scaled.shape[1]] = scaled
    return axes


@kernel
def _add_cross_products(
    first: Array,
    second: Array,
    width: int,
    residuals: Array,
    curvatures: Array,
    sums: Array,
    out: Array,
) -> None:
    """Sum the products of the residuals of two rows in one cell, and those of their curvatures.

    Cells may share one of the buckets in ``sums``, whose number is a power of 2.
    """
    mask, products, expected = len(sums) // 2 - 1, 0.0, 0.0
    for i in range(len(first)):
        bucket = 2 * ((np.int64(first[i]) * width + second[i]) & mask)
        products += sums[bucket] * residuals[i]
        expected += sums[bucket + 1] * curvatures[i]
        sums[bucket] += residuals[i]
        sums[bucket + 1] += curvatures[i]
    out[0] += products
    out[1] += expected


class Screen:
    """Ranks pairs of sides by their gain, as if their weights were uncorrelated."""

    def __init__(self, rows: Rows, sides: Sequence[Side]) -> None:
        self.rows, smooth = rows, [side for side in sides if side.is_smooth]
        self._places = {side: k for k, side in enumerate(smooth)}
        if smooth:
            self._axes = _padded_axes(smooth)
            bins = rows.each(partial(_nearest_bins, sides=smooth))
            self._bins = dict(zip(rows.chunks, bins, strict=True))

    def _with_smooth(self, side: Side, others: Sequence[Side], dispersion: float) -> Array:
        """Return the gains of one side with each of some smooth ones."""
        place, places = self._places.get(side), np.array([self._places[own] for own in others])
        axes = self._axes[places]
        n_bins = axes.shape[1] if place is not None else side.variable.size

        def histograms(chunk: Chunk) -> Array:
            bins = self._bins[chunk]
            first = (
                chunk.positions_in(side.variable)
                if place is None
                else bins[place].astype(np.uint32)
            )
            out = np.zeros((chunk.n_scores, len(axes), n_bins, axes.shape[1], 2))
            for k, own in enumerate(out):
                add_to_histograms(
                    first, bins, places, chunk.per_row[0, k], chunk.per_row[1, k], own
                )
            return out

        sums = self.rows.total(histograms)
        scores, precisions = (
            np.ascontiguousarray(sums[..., 0]) @ axes,
            np.ascontiguousarray(sums[..., 1]) @ axes**2,
        )
        if place is not None:
            scores, precisions = self._axes[place].T @ scores, self._axes[place].T ** 2 @ precisions
        flat = (
            own.swapaxes(0, 1).reshape(len(axes), -1)
            for own in (precisions, scores**2 / dispersion)
        )
        return best_variances(*flat)[0]

    def _cell_gain(self, first: Side, second: Side, dispersion: float) -> float:
        """Return the gain of a random effect per cell, by the score test."""
        width = second.variable.size | 1
        n_buckets = (
            1 << min(first.variable.size * width, _BUCKETS_PER_ROW * self.rows.n_rows).bit_length()
        )
        out = np.zeros(2)
        for k in range(self.rows.loss.n_outputs):
            sums = np.zeros(2 * n_buckets)
            for chunk in self.rows.chunks:
                both = (chunk.positions_in(side.variable) for side in (first, second))
                _add_cross_products(
                    *both, width, chunk.per_row[0, k], chunk.per_row[1, k], sums, out
                )
        if out[0] <= 0:
            return 0.0
        # That test overrates a strong effect. This is the exact gain for equal cells.
        n_cells = min(first.variable.size * second.variable.size, self.rows.n_rows / 4)
        excess = out[0] / dispersion * np.sqrt(2 / (out[1] * n_cells))
        return float(n_cells * (excess - np.log1p(excess)) / 2)

    def gains(self, pairs: Iterable[Pair], dispersion: float) -> dict[Pair, float]:
        """Return the gain of each pair, which ``in_order`` has ordered."""
        gains, partners = {}, defaultdict(list)
        for first, second in pairs:
            if is_by_cells(first, second):
                gains[first, second] = self._cell_gain(first, second, dispersion)
            else:
                partners[first].append(second)
        for first, others in partners.items():
            found = self._with_smooth(first, others, dispersion).tolist()
            gains |= {(first, other): gain for other, gain in zip(others, found, strict=True)}
        return gains
