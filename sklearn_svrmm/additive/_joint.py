"""The terms' joint posterior, for what backfitting cannot see one term at a time.

It gives a Newton step that collinear columns do not slow, each term's evidence when the others
may make up for it, and the standard errors.
"""

from collections.abc import Sequence
from itertools import pairwise
from typing import NamedTuple

import numpy as np
from scipy.linalg import cho_factor, cho_solve

from .._typing import Array
from ._bases import FLAT, Matrix
from ._rows import Chunk, Rows
from ._term import Term

_LEAST_FREEDOM = 0.02  # of a weight; one that is shrunk further hardly moves with the others
_FEWEST_ROWS = 5000  # in a sample
_ENTRIES_AT_ONCE = 1 << 19
_JITTER = 1e-13  # of the diagonal, for columns that repeat each other


class Member(NamedTuple):
    """Some of a term's weights, with their prior variances and present values."""

    term: Term
    matrix: Array  # (cells, weights), centred
    variances: Array
    values: Array  # (scores, weights)
    places: Array  # among the term's weights


def member(term: Term, places: Array, variances: Array | None = None) -> Member:
    matrix = term.basis.expand(np.eye(len(term.variances))[places]).T
    matrix = matrix - term.shares @ matrix
    if variances is None:
        return Member(term, matrix, term.variances[places], term.coefficients[:, places], places)
    return Member(term, matrix, variances, np.zeros((len(term.table), len(places))), places)


def determined_weights(terms: Sequence[Term], most: int) -> list[Array]:
    """Return the places of each term's weights that the data determine best, up to so many in all.

    Those of a kept main effect are all in. A term with a copy of its basis per level has none.
    """
    freedom = [term.freedom[:, 1:].max(axis=0, initial=0) * term.has_constant for term in terms]
    least = max(_LEAST_FREEDOM, np.sort(np.concatenate([*freedom, np.zeros(most + 1)]))[-most - 1])
    return [
        1 + np.flatnonzero(own > (0 if term.is_kept and len(term.columns) == 1 else least))
        for term, own in zip(terms, freedom, strict=True)
    ]


def members_of(terms: Sequence[Term], most: int) -> list[Member]:
    places = determined_weights(terms, most)
    return [member(term, own) for term, own in zip(terms, places, strict=True) if len(own)]


def _leverages(own: Member) -> Array:
    """Return each cell's leverage per unit of curvature, as if the weights were uncorrelated."""
    squares = np.square(own.matrix)
    return np.asarray(squares @ (1 / (own.term.weights @ squares + 1e-300)))


def _sampled_rows(chunk: Chunk, members: Sequence[Member], share: float) -> tuple[Array, Array]:
    """Return about that share of the rows, with their weights. Rare levels are all but sure."""
    if share >= 1:
        return np.arange(chunk.n_rows), np.ones(chunk.n_rows)
    leverages = sum(chunk.read(own.term.grid, _leverages(own)[None])[0] for own in members)
    chances = leverages * chunk.per_row[1].sum(axis=0)
    chances = np.minimum(chances * (share / (chances.mean() + 1e-300)), 1)
    rows = np.flatnonzero(np.diff(np.floor(chances.cumsum() + 0.5), prepend=0))
    return rows, 1 / chances[rows]


def _gram(chunk: Chunk, members: Sequence[Member], share: float) -> Array:
    size = 1 + sum(own.matrix.shape[1] for own in members)
    gram, tables = np.zeros((chunk.n_scores, size, size)), [own.matrix.T.copy() for own in members]
    rows, weights = _sampled_rows(chunk, members, share)
    step = max(_ENTRIES_AT_ONCE // size, 1024)
    for start in range(0, len(rows), step):
        some = rows[start : start + step]
        parts = (
            chunk.read(own.term.grid, table, some)
            for own, table in zip(members, tables, strict=True)
        )
        design = np.vstack([np.ones(len(some)), *parts])
        for own, curvatures in zip(gram, chunk.per_row[1], strict=True):
            scaled = design * np.sqrt(curvatures[some] * weights[start : start + step])
            own += scaled @ scaled.T
    return gram


class JointPosterior:
    """That of the members' weights and the intercept, for each score by itself."""

    def __init__(
        self, rows: Rows, members: list[Member], dispersion: float, rows_per_weight: float
    ) -> None:
        self.members = members
        ends = np.cumsum([1] + [len(own.places) for own in members])
        self.spans = [np.arange(*own) for own in pairwise(ends)]
        size, n_scores = ends[-1], rows.loss.n_outputs
        share = max(_FEWEST_ROWS, rows_per_weight * size) / rows.n_rows
        gram = rows.total(lambda chunk: _gram(chunk, members, share)) / dispersion
        self.variances = np.concatenate([[FLAT], *(own.variances for own in members)])
        self.start = np.hstack([np.zeros((n_scores, 1)), *(own.values for own in members)])

        sums = [rows.sums(own.term.grid)[0] for own in members]
        projected = (total @ own.matrix for total, own in zip(sums, members, strict=True))
        scores = np.hstack([sums[0].sum(axis=1, keepdims=True), *projected]) / dispersion
        scores -= self.start / self.variances
        identity = np.eye(size)
        gram += identity * (_JITTER * gram + 1 / self.variances)
        self.covariance = np.array([cho_solve(cho_factor(own), identity) for own in gram])
        step = (self.covariance @ scores[:, :, None])[:, :, 0]
        self.mean, self.decrement = self.start + step, float(np.vdot(step, scores)) / 2

    def gain(self, k: int) -> float:
        """Return a member's gain if the others adapt to its absence (the Savage–Dickey ratio)."""
        span = self.spans[k]
        covariance, mean = self.covariance[:, span[:, None], span], self.mean[:, span]
        ratio = np.vdot(mean, np.linalg.solve(covariance, mean[:, :, None]))
        shrinkage = np.linalg.slogdet(covariance / self.variances[span])[1].sum()
        return (
            float(self.members[k].term.trust[:, self.members[k].places].mean() * ratio + shrinkage)
            / 2
        )

    def remove(self, k: int) -> None:
        """Hold a member's weights at zero."""
        span = self.spans[k]
        cross = self.covariance[:, span]
        regression = np.linalg.solve(cross[:, :, span], cross).swapaxes(1, 2)
        self.mean -= (regression @ self.mean[:, span, None])[:, :, 0]
        self.covariance -= regression @ cross

    def change(self, k: int) -> Array:
        """Return the change in a member's table that the Newton step makes."""
        return np.asarray((self.mean - self.start)[:, self.spans[k]] @ self.members[k].matrix.T)

    def extra_variances(self, k: int) -> Array:
        """Return what the other members' uncertainty adds to the variance of a member's cells."""
        span, own = self.spans[k], self.members[k]
        alone = own.term.covariance[:, own.places[:, None], own.places]
        extra = self.covariance[:, span[:, None], span] - alone
        return Matrix(own.matrix).cell_variances(extra)
