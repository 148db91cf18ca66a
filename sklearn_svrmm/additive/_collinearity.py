"""Steps on all main effects at once, for columns that are correlated."""

from collections.abc import Sequence

import numpy as np

from .._typing import Array
from . import _tuning as tuning
from ._backfitting import Backfitter
from ._evidence import own_gain
from ._joint import JointPosterior, Member, member, members_of
from ._main_effects import NumberEffect
from ._rows import Chunk
from ._term import Term

_ROWS_FOR_CORRELATIONS = 2000
_ROWS_PER_CANDIDATE = 5  # with fewer, the candidates would fit the noise
_MOST_CANDIDATES = 100
_MOST_COMPARED = 2000  # lines that are each compared with all others
_CORRELATED = 0.6  # below this, backfitting sees most of what a column adds
_VAGUE = 1e6  # a candidate's prior variance


def _line_place(term: NumberEffect) -> Array:
    return np.array([1])


def _candidates(fit: Backfitter, mains: Sequence[Term]) -> list[Member]:
    """Return the lines of unused columns that are correlated with another column's."""
    numbers = [
        own for own in mains if isinstance(own, NumberEffect) and own.n_knots > 1 and not own.sign
    ]
    is_unused = np.array([not term.is_active for term in numbers])
    if not is_unused.any() or len(numbers) < 2:
        return []
    step = max(fit.rows.n_rows // _ROWS_FOR_CORRELATIONS, 1)

    def lines(chunk: Chunk) -> Array:
        rows = np.arange(0, chunk.n_rows, step)
        values = [chunk.read(own.grid, own.basis.matrix[:, 1][None], rows)[0] for own in numbers]
        return np.asarray(values * np.sqrt(chunk.targets.weights[rows]), np.float32)

    values = np.hstack(fit.rows.each(lines))
    values /= np.linalg.norm(values, axis=1, keepdims=True) + 1e-30
    others = np.flatnonzero(~is_unused | (len(numbers) <= _MOST_COMPARED))
    correlations = np.abs(values @ values[others].T)
    correlations[others, np.arange(len(others))] = 0
    closest = correlations.max(axis=1, initial=0) * is_unused
    room = int(min(fit.n_observations / _ROWS_PER_CANDIDATE - (~is_unused).sum(), _MOST_CANDIDATES))
    chosen = np.argsort(-closest.round(4), kind="stable")[: max(room, 0)]
    vague = np.array([_VAGUE])
    return [
        member(numbers[k], _line_place(numbers[k]), vague)
        for k in chosen
        if closest[k] > _CORRELATED
    ]


def joint_step(fit: Backfitter, mains: Sequence[Term], selects: bool) -> None:
    """Take a Newton step on the main effects.

    If it ``selects``, it also drops the columns that the others can make up for, and admits those
    that help only beside another, as where a difference matters.
    """
    free = [term for term in mains if term.is_active and not getattr(term, "sign", 0)]
    members = members_of(free) + (_candidates(fit, mains) if selects else [])
    if len(members) < 2:
        return
    fit.linearise()
    is_exact = all(own.term.is_kept for own in members)
    joint = JointPosterior(fit.rows, members, fit.noise.dispersion, is_exact)
    left = set(range(len(members)))
    removed = _prune(fit, joint, left) if selects else []
    changes = [(members[k].term, joint.change(k)) for k in left]
    changes += [(term, -term.table) for term in removed]
    length = fit.best_length(changes, joint.mean[:, 0])
    if not length:
        return
    for term, change in changes:
        fit.move(term, length * change)
    fit.shift(length * joint.mean[:, 0])
    for term in removed:
        fit.drop(term)
    for k in left:
        if not members[k].term.is_active:
            fit.activate(members[k].term)


def _prune(fit: Backfitter, joint: JointPosterior, left: set[int]) -> list[Term]:
    """Remove the member that is least worth its price, while there is one. Return those in use."""
    members, removed = joint.members, []

    def surplus(k: int) -> float:
        term, (place, *_) = members[k].term, joint.spans[k]
        if term.is_active:
            # Correlated columns that each add a little predict better together than one alone.
            return joint.gain(k) - min(
                fit.price(term), fit.prices.strictness + tuning.REDUNDANT * term.gain
            )
        ratio = np.sum(joint.mean[:, place] ** 2 / joint.covariance[:, place, place])
        # It has had two chances to look good. The tiny term orders those without any gain.
        return (
            float(own_gain(ratio * term.trust[:, 1].mean(), len(joint.mean)) + 1e-6 * ratio)
            - fit.price(term)
            - tuning.CANDIDATE_PRICE
        )

    def is_optional(term: Term) -> bool:
        if not term.is_active:
            return True
        return not term.is_kept and term.cell_variances is None and fit.uses[min(term.columns)] == 1

    optional = {k for k in left if is_optional(members[k].term)}
    # Removing a member seldom lowers another's gain, so only the doubtful ones are judged again.
    while surpluses := {k: own for k in sorted(optional) if (own := surplus(k)) < 0}:
        worst = min(surpluses, key=lambda k: (members[k].term.is_active, surpluses[k]))
        joint.remove(worst)
        left.remove(worst)
        optional.remove(worst)
        removed += [members[worst].term] * members[worst].term.is_active
    return removed
