"""The scale of the noise: the dispersion, and a robust loss's threshold."""

import numpy as np

from .._typing import Array
from ._rows import Chunk, Rows

_THRESHOLD_PER_MEDIAN = 1.345 / 0.6745  # of the absolute errors: 95% efficient on normal noise
_LEAST_THRESHOLD = 0.1  # of their 90% quantile; most errors may be 0, where the loss has a kink
_OCTAVES = -40, 24  # of the errors' histogram, around the targets' spread
_BINS_PER_OCTAVE = 8


def _error_histogram(chunk: Chunk) -> Array:
    errors = np.abs(chunk.scores[0] - chunk.targets.values) + 2.0 ** _OCTAVES[0]
    size = (_OCTAVES[1] - _OCTAVES[0]) * _BINS_PER_OCTAVE
    places = np.minimum((np.log2(errors) - _OCTAVES[0]) * _BINS_PER_OCTAVE, size - 1)
    return np.bincount(places.astype(np.intp), chunk.targets.weights, size)


def robust_threshold(rows: Rows, freedom: float) -> float:
    """Return Huber's threshold for the present errors, which have that share of the freedom."""
    reach = np.append(0, rows.total(_error_histogram).cumsum())
    places = np.interp(reach[-1] * np.array([0.5, 0.9]), reach, np.arange(len(reach)))
    median, high = 2 ** (places / _BINS_PER_OCTAVE + _OCTAVES[0])
    return float(max(_THRESHOLD_PER_MEDIAN * median, _LEAST_THRESHOLD * high) / np.sqrt(freedom))


def pearson_sum(rows: Rows) -> float:
    """Return Pearson's χ² statistic."""

    def total(chunk: Chunk) -> float:
        residuals, curvatures, _ = chunk.per_row
        return float(np.sum(residuals**2 / (curvatures + 1e-300)))

    return float(rows.total(total))
