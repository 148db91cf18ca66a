"""What the compiled Newton rounds work on. Record arrays keep the kernels' arguments few.

An *entry* is one weight: a feature's, for one score. The entries of a *block* are consecutive,
by feature and then by score.
"""

from typing import NamedTuple

import numpy as np

from ...._typing import Array
from ....data.kernels._columns import Columns
from ....objective._proximal import ENTRY_FIELDS


def _record(integers: str, floats: str, *more: tuple[str, type]) -> np.dtype:
    fields = [(name, np.int64) for name in integers.split()]
    return np.dtype([*fields, *((name, np.float64) for name in floats.split()), *more])


# ``start`` and ``gradient`` are the weight and the loss's gradient where the round began.
# The column is ``stored - offset``, and the quadratic sees it less its weighted mean, ``centre``.
ENTRY = _record(
    "column output", "weight start gradient ridge curvature offset centre", *ENTRY_FIELDS
)
# ``stiffness`` times the entries' curvatures majorizes the block's Hessian.
BLOCK = _record("first stop candidate", "price rate threshold stiffness norm violation")
CANDIDATE = _record("first stop place", "price rate")  # any block; ``place`` is -1 while inactive
FEATURE = _record("index candidate", "ridge offset lower upper")  # one for each stored column
STATE = _record(
    """width loss_code penalty_code callback
    n_blocks n_entries has_intercept n_eliminated gram_size gram_stride largest_gram
    collinear_gram has_few_rows is_frozen stage_rounds is_collinear n_features""",
    """lam steepness slope_at_zero noise loss objective violation scan_below
    loss_power mass total visits credit debt_factor waste caution caution_decay""",
)
PENDING = _record("first output other", "")  # a feature's first entry, and a pair of scores
CUSTOM_PENALTY = -1  # the code for which ``callback`` fills the VALUE and SLOPE vectors

GRADIENT, STEP, SHIFT, ARGUMENT, VALUE, SLOPE = VECTORS = range(6)


class Quadratic(NamedTuple):
    """A quadratic model of the loss in the active blocks, with their penalty and ridge."""

    state: Array  # one STATE
    blocks: Array
    entries: Array
    vectors: Array  # (VECTORS, entries + PANEL); GRADIENT is the model's, at the entries' weights
    gram: Array  # the model's Hessian, flat and PANEL longer, if ``gram_size`` is not 0
    system: Array  # room for a part of it
    support: Array  # and for that part's entries


(
    TARGETS, SAMPLE_WEIGHT, VALUES, SPARE, OFFSETS,
    SCORES, DIRECTION, TRIAL, DERIVATIVES, SCANNED_DERIVATIVES, SCORES_BY_ROW, DERIVATIVES_BY_ROW,
    WEIGHTED_DERIVATIVES, MODEL_DERIVATIVES, CURVATURE, PROBABILITY,
) = ROW_FIELDS = range(16)  # fmt: skip
CURVATURE_AT_TARGET = SPARE  # for one score; several use that field for pairs of classes


class Design(NamedTuple):
    """The data by columns, and what is known of each row."""

    columns: Columns
    rows: Array  # (ROW_FIELDS, width, n); the first four fields use one score only
    flat_rows: Array  # the same memory, as (ROW_FIELDS, width * n)
    panel: Array  # (PANEL * n,) for ``put_in_panel``
    products: Array  # (2, PANEL) from ``panel_dots``
    pending: Array  # (PANEL,) the PENDING elements of the Gram matrix that those belong to


class Start(NamedTuple):
    """The weights from which a fit starts, as an ``Iterate`` has them."""

    columns: Array
    weights: Array
    earlier_columns: Array
    earlier_weights: Array
    ahead: float  # go so many times the change from the earlier weights further, but not through 0
    is_fresh: bool  # whether to forget every earlier fit


# A candidate's threshold is PRICE_RATE times a common factor. Its gradient's norm is about NORM and
# at most BOUND, which are -inf while it is active. It changes by at most REACH times the norm of
# the change in the rows' derivatives.
PRICE_RATE, REACH, NULL_NORM, NORM, BOUND = SCREEN_FIELDS = range(5)


class Pool(NamedTuple):
    """All of the problem's blocks, from which the active ones are taken."""

    candidates: Array
    screen: Array  # (SCREEN_FIELDS, candidates)
    features: Array
    places: Array  # of the problem's features among these
    shortlist: Array
