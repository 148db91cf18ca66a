"""Steps on all terms at once, for columns that are correlated."""

from collections.abc import Sequence

import numpy as np

from .._typing import Array
from . import _tuning as tuning
from ._backfitting import Backfitter
from ._evidence import own_gain
from ._interactions import SmoothPair
from ._joint import JointPosterior, Member, member, members_of
from ._main_effects import NumberEffect
from ._rows import Chunk
from ._term import Effort, Term

_ROWS_FOR_CORRELATIONS = 2000
_ROWS_PER_LINE = 5  # with fewer, unshrunk lines would fit the noise
_MOST_LINES = 100
_CORRELATED = 0.6  # below this, backfitting sees most of what a column adds
_MOST_WEIGHTS = 300
_ROWS_PER_WEIGHT = 12  # in a sample for the Gram matrix; the gradient is exact
_VAGUE = np.array([1e8])  # the prior variance of a line that is to show what it can do


def _members(fit: Backfitter) -> list[Member]:
    return members_of([own for own in fit.active if not getattr(own, "sign", 0)], _MOST_WEIGHTS)


def _posterior(fit: Backfitter, members: list[Member]) -> JointPosterior:
    fit.linearise()
    is_exact = all(own.term.is_kept for own in members)
    rows_per_weight = np.inf if is_exact else _ROWS_PER_WEIGHT
    return JointPosterior(fit.rows, members, fit.noise.dispersion, rows_per_weight)


def _take_step(fit: Backfitter, joint: JointPosterior) -> bool:
    """Move to the posterior mean, or as far towards it as is safe. Return whether it moved."""
    changes = [(own.term, joint.change(k)) for k, own in enumerate(joint.members)]
    if length := fit.best_length(changes, joint.mean[:, 0]):
        for term, change in changes:
            fit.move(term, length * change)
        fit.shift(length * joint.mean[:, 0])
    return bool(length)


def joint_step(fit: Backfitter, prunes: bool = False) -> float:
    """Take a Newton step on the weights of all terms, and return about what it gained in nats.

    If it ``prunes``, it drops the columns that the others can make up for.
    """
    members = _members(fit)
    if len(members) < (1 if all(own.term.is_kept for own in members) else 2) or not members:
        return 0.0
    joint, redundant = _posterior(fit, members), []

    def surplus(k: int) -> float:
        # Correlated columns that each add a little predict better together than one alone.
        term = members[k].term
        return joint.gain(k) - min(
            fit.price(term), fit.prices.strictness + tuning.REDUNDANT * term.gain
        )

    def is_optional(term: Term) -> bool:
        is_alone = len(term.columns) == 1 and fit.uses[min(term.columns)] == 1
        return is_alone and not term.is_kept and term.cells.variances is None

    doubtful = [k for k, own in enumerate(members) if prunes and is_optional(own.term)]
    # Removing a member seldom lowers another's gain, so only the doubtful ones are judged again.
    while surpluses := {k: own for k in doubtful if (own := surplus(k)) < 0}:
        worst, *doubtful = sorted(surpluses, key=lambda k: (round(surpluses[k], 6), -k))
        joint.remove(worst)
        redundant.append(members[worst].term)
    if not _take_step(fit, joint):
        return 0.0
    for term in redundant:
        fit.drop(term)
    return joint.decrement


def free_products(fit: Backfitter) -> None:
    """Take a joint step in which no product of two lines, nor those lines, is shrunk.

    Where a product is most of the signal, the main effects have bent to imitate it before it
    entered. This step lets it take that back all at once.
    """
    pairs = [own for own in fit.active if isinstance(own, SmoothPair) and own.has_product]
    mains = dict.fromkeys(side.main for pair in pairs for side in pair.sides if side.main.is_active)
    members = [member(pair, np.array([1]), _VAGUE) for pair in pairs]
    members += [
        member(own, np.array([own.line_place]), _VAGUE)
        for own in mains
        if isinstance(own, NumberEffect) and own.line_place
    ]
    if members := members + _members(fit):
        _take_step(fit, _posterior(fit, members))


def _correlated(fit: Backfitter, numbers: Sequence[NumberEffect]) -> list[NumberEffect]:
    """Return those whose lines are closest to another's."""
    step = max(fit.rows.n_rows // _ROWS_FOR_CORRELATIONS, 1)

    def lines(chunk: Chunk) -> Array:
        rows = np.arange(0, chunk.n_rows, step)
        values = [chunk.read(own.grid, own.line[None], rows)[0] for own in numbers]
        return np.asarray(values * np.sqrt(chunk.targets.weights[rows]))

    values = np.hstack(fit.rows.each(lines))
    values /= np.linalg.norm(values, axis=1, keepdims=True) + 1e-300
    closest = np.abs(values @ values.T - np.eye(len(values))).max(axis=1)
    room = int(min(fit.n_observations / _ROWS_PER_LINE, _MOST_LINES))
    chosen = np.argsort(-closest.round(6), kind="stable")[:room]
    return [numbers[k] for k in chosen if closest[k] > _CORRELATED]


def admit_differences(fit: Backfitter) -> bool:
    """Admit the columns that help only beside another, as where a difference matters.

    Return whether there were any. Alone, neither column has evidence for a large weight.
    """
    numbers = [
        own
        for own in fit.terms
        if isinstance(own, NumberEffect) and own.line_place and not own.sign
    ]
    if len(numbers) < 2 or all(term.is_active for term in numbers):
        return False
    numbers = _correlated(fit, numbers)
    if all(term.is_active for term in numbers):
        return False
    members = [member(term, np.array([term.line_place]), _VAGUE) for term in numbers]
    joint = _posterior(fit, members + _members(fit))

    def ratio(k: int) -> float:
        term, (place,) = numbers[k], joint.spans[k]
        ratios = joint.mean[:, place] ** 2 / joint.covariance[:, place, place]
        return float(ratios @ term.trust[:, term.line_place])

    # Backward elimination, first of the unused lines and then of the extra freedom of the others.
    least = fit.prices.column(len(fit.uses)) + tuning.DIFFERENCE_PRICE
    left = list(range(len(numbers)))
    while any(not numbers[k].is_active for k in left):
        ratios = np.array(list(map(ratio, left)))
        is_weak = own_gain(ratios, len(joint.mean)) < least
        if not is_weak.any():
            break
        keys = [
            (not weak, numbers[k].is_active, own)
            for weak, k, own in zip(is_weak, left, ratios, strict=True)
        ]
        joint.remove(left.pop(keys.index(min(keys))))
    if all(numbers[k].is_active for k in left) or not _take_step(fit, joint):
        return False
    fit.linearise()
    for k in left:
        if not numbers[k].is_active:
            fit.activate(numbers[k])
        fit.judge(numbers[k], Effort.PRIOR)
    return True
