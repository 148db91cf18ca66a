"""A quick estimate of the gain of every candidate interaction."""

from collections.abc import Callable, Iterator, Sequence
from functools import partial

import numpy as np

from .._jit import kernel
from .._typing import Array
from . import _tuning as tuning
from ._evidence import best_variances
from ._interactions import Side
from ._row_kernels import add_to_histograms
from ._rows import Chunk, Rows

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
        assert side.axes is not None and side.spectrum is not None
        scaled = (side.axes * np.sqrt(side.spectrum))[:, :_SCREENED_AXES]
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
        self.rows = rows
        self.smooth = [side for side in sides if side.axes is not None]
        self.levels = [side for side in sides if side.axes is None]
        if self.smooth:
            self._axes = _padded_axes(self.smooth)
            bins = rows.each(partial(_nearest_bins, sides=self.smooth))
            self._bins = dict(zip(rows.chunks, bins, strict=True))

    def _with_smooth(self, side: Side, start: int, place: int | None, dispersion: float) -> Array:
        """Return the gains of ``side`` with the smooth sides from ``start`` on."""
        axes = self._axes[start:]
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
                    first, bins[start:], chunk.per_row[0, k], chunk.per_row[1, k], own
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

    def gains(
        self, dispersion: float, is_allowed: Callable[[Side, Side], bool]
    ) -> Iterator[tuple[float, Side, Side]]:
        for place, side in enumerate(self.smooth[:-1]):
            gains = self._with_smooth(side, place + 1, place, dispersion)
            for gain, other in zip(gains.tolist(), self.smooth[place + 1 :], strict=True):
                if gain and is_allowed(side, other):
                    yield gain, side, other
        for place, side in enumerate(self.levels):
            others = self.levels[place + 1 :]
            if side.variable.size > tuning.MOST_SIDE_LEVELS:
                others = others + [other for other in self.smooth if not other.variable.shift]
            elif self.smooth:
                gains = self._with_smooth(side, 0, None, dispersion)
                for gain, other in zip(gains.tolist(), self.smooth, strict=True):
                    if gain and is_allowed(side, other):
                        yield gain, side, other
            for other in others:
                if is_allowed(side, other):
                    yield self._cell_gain(side, other, dispersion), side, other
