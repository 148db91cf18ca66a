"""Which blocks may move: those in use, and those whose gradient is near their threshold."""

import math

from ...._jit import routine, scalar_routine
from ...._typing import Array
from ....data.kernels._columns import column_dot
from .. import _tuning as tuning
from ._records import (
    BOUND,
    DERIVATIVES,
    NORM,
    NULL_NORM,
    PRICE_RATE,
    REACH,
    SAMPLE_WEIGHT,
    SCANNED_DERIVATIVES,
    WEIGHTED_DERIVATIVES,
    Design,
    Pool,
    Quadratic,
)


@scalar_routine
def _activate(quadratic: Quadratic, pool: Pool, index: int) -> None:
    """Append a candidate to the active blocks, with weights of zero."""
    state, candidate = quadratic.state[0], pool.candidates[index]
    block, candidate.place = quadratic.blocks[state.n_blocks], state.n_blocks
    pool.screen[NORM, index] = pool.screen[BOUND, index] = -math.inf
    block.first, block.candidate, block.norm = state.n_entries, index, 0.0
    block.price, block.rate = candidate.price, candidate.rate
    block.threshold = state.lam * state.steepness * state.slope_at_zero * block.price * block.rate
    block.stiffness = tuning.SOFTMAX_STIFFNESS if state.width > 1 else 1.0
    for column in range(candidate.first, candidate.stop):
        feature = pool.features[column]
        for output in range(state.width):
            entry = quadratic.entries[state.n_entries]
            entry.column, entry.output, entry.weight, entry.start = column, output, 0.0, 0.0
            entry.ridge, entry.offset = feature.ridge, feature.offset
            entry.lower, entry.upper = feature.lower, feature.upper
            state.n_entries += 1
    block.stop = state.n_entries
    state.n_blocks += 1


@routine
def forget(quadratic: Quadratic, pool: Pool) -> None:
    """Leave no trace of earlier fits."""
    state, screen = quadratic.state[0], pool.screen
    for b in range(state.n_blocks):
        pool.candidates[quadratic.blocks[b].candidate].place = -1
    state.n_blocks = state.n_entries = state.gram_size = 0
    state.credit, state.is_collinear = 0.0, 0
    for index in range(screen.shape[1]):
        screen[NORM, index], screen[BOUND, index] = screen[NULL_NORM, index], math.inf


@scalar_routine
def load(quadratic: Quadratic, pool: Pool, columns: Array, weights: Array, ahead: float) -> None:
    """Take these weights, and go ``ahead`` as a ``Start`` says."""
    state, entries = quadratic.state[0], quadratic.entries
    for a in range(state.n_entries):
        entries[a].start, entries[a].weight = entries[a].weight, 0.0
    # The intercept is the last row, and comes first.
    for row in range(-state.has_intercept, len(columns)):
        column = pool.places[columns[row]] if row >= 0 else len(pool.features) - 1
        index = pool.features[column].candidate
        candidate = pool.candidates[index]
        if candidate.place < 0:
            _activate(quadratic, pool, index)
        first = quadratic.blocks[candidate.place].first + (column - candidate.first) * state.width
        for output in range(state.width):
            entry = entries[first + output]
            weight = weights[row if row >= 0 else len(columns), output]
            further = weight + ahead * (weight - entry.start) if ahead else weight
            is_through_zero = (
                row >= 0
                and further * weight <= 0
                and candidate.stop - candidate.first == state.width == 1
            )
            entry.weight = 0.0 if is_through_zero else min(max(further, entry.lower), entry.upper)


@scalar_routine
def export(quadratic: Quadratic, pool: Pool, columns: Array, weights: Array) -> None:
    """Write the features in use and their weights, and then the intercept's."""
    state, entries, count = quadratic.state[0], quadratic.entries, 0
    for first in range(state.has_intercept * state.width, state.n_entries, state.width):
        columns[count], is_used = pool.features[entries[first].column].index, False
        for output in range(state.width):
            weights[count, output] = entries[first + output].weight
            is_used |= weights[count, output] != 0
        count += is_used
    for output in range(state.width):
        weights[count, output] = entries[output].weight if state.has_intercept else 0.0
    state.n_features = count


@scalar_routine
def update_gradient(quadratic: Quadratic, design: Design, first: int) -> None:
    """The loss's gradient in the entries from ``first`` on. Only an intercept brings offsets."""
    entries = quadratic.entries
    for a in range(first, quadratic.state[0].n_entries):
        entry = entries[a]
        product = column_dot(
            design.columns, entry.column, design.rows[WEIGHTED_DERIVATIVES, entry.output]
        )
        entry.gradient = product - entry.offset * entries[0].gradient if entry.offset else product


@scalar_routine
def largest_violation(quadratic: Quadratic) -> float:
    """As ``Regularizer.violations``, over the active blocks."""
    largest = 0.0
    for b in range(quadratic.state[0].n_blocks):
        block = quadratic.blocks[b]
        bend, squares = block.threshold / block.norm if block.norm else 0.0, 0.0
        for a in range(block.first, block.stop):
            entry = quadratic.entries[a]
            total = entry.gradient + (entry.ridge + bend) * entry.weight
            if entry.weight > entry.lower if total > 0 else entry.weight < entry.upper:
                squares += total * total
        block.violation = math.sqrt(squares) - (0.0 if block.norm else block.threshold)
        largest = max(largest, block.violation)
    return largest


@scalar_routine
def prune(quadratic: Quadratic, pool: Pool) -> None:
    """Drop the blocks of zeros that are well within their threshold."""
    state, blocks, entries = quadratic.state[0], quadratic.blocks, quadratic.entries
    n_blocks, state.n_blocks, state.n_entries = state.n_blocks, 0, 0
    for b in range(n_blocks):
        block = blocks[b]
        candidate = pool.candidates[block.candidate]
        first = block.first
        size = block.stop - block.first
        if block.norm == 0 and block.violation < (tuning.STAYS_ACTIVE - 1) * block.threshold:
            candidate.place, pool.screen[BOUND, block.candidate] = -1, math.inf
            pool.screen[NORM, block.candidate] = block.violation + block.threshold
            continue
        if state.n_blocks < b:
            block.first, block.stop = state.n_entries, state.n_entries + size
            blocks[state.n_blocks], candidate.place = block, state.n_blocks
            for k in range(size):
                entries[state.n_entries + k] = entries[first + k]
        state.n_blocks, state.n_entries = state.n_blocks + 1, state.n_entries + size


@routine
def _widen_bounds(quadratic: Quadratic, pool: Pool, design: Design) -> None:
    """Allow for the change in the rows' derivatives since the last scan.

    Much of it is a common factor, which applies to every gradient alike.
    """
    width, rows, screen = quadratic.state[0].width, design.rows, pool.screen
    sample_weight, old_squares, inner, new_squares = rows[SAMPLE_WEIGHT, 0], 0.0, 0.0, 0.0
    for output in range(width):
        new, old = rows[DERIVATIVES, output], rows[SCANNED_DERIVATIVES, output]
        for i in range(len(new)):
            old_squares += sample_weight[i] * old[i] * old[i]
            inner += sample_weight[i] * old[i] * new[i]
            new_squares += sample_weight[i] * new[i] * new[i]
            old[i] = new[i]
    factor = inner / old_squares if inner > 1e-100 else 1.0
    rest = new_squares + factor * (factor * old_squares - 2 * inner)
    distance = math.sqrt(max(rest, 0.0) + tuning.ROUNDING * new_squares)
    norms, bounds, reach = screen[NORM], screen[BOUND], screen[REACH]
    for index in range(len(norms)):
        norms[index] *= factor
        bounds[index] = factor * bounds[index] + distance * reach[index]


@scalar_routine
def _shortlist(pool: Pool, field: int, scale: float) -> int:
    """List the features' candidates whose ``field`` is over their threshold, and count them."""
    values = pool.screen[field]
    price_rates = pool.screen[PRICE_RATE]
    shortlist = pool.shortlist
    count = 0
    for index in range(len(values) - 1):
        shortlist[count] = index
        count += values[index] > scale * price_rates[index]
    return count


@scalar_routine
def scan(quadratic: Quadratic, pool: Pool, design: Design) -> None:
    """Renew the gradient of each inactive block that may have passed its threshold."""
    state, rows = quadratic.state[0], design.rows
    _widen_bounds(quadratic, pool, design)
    total = quadratic.entries[0].gradient if state.has_intercept else 0.0
    for k in range(_shortlist(pool, BOUND, state.lam * state.steepness * state.slope_at_zero)):
        index, squares = pool.shortlist[k], 0.0
        for column in range(pool.candidates[index].first, pool.candidates[index].stop):
            feature = pool.features[column]
            for output in range(state.width):
                gradient = column_dot(design.columns, column, rows[WEIGHTED_DERIVATIVES, output])
                gradient -= feature.offset * total
                is_free = ((gradient > 0) & (feature.lower < 0)) | (
                    (gradient < 0) & (feature.upper > 0)
                )
                squares += gradient * gradient * is_free
        pool.screen[NORM, index] = pool.screen[BOUND, index] = math.sqrt(squares)


@scalar_routine
def admit(quadratic: Quadratic, pool: Pool, nearness: float) -> float:
    """Activate the worst of the blocks whose last gradient is near their threshold or above it.

    Returns a bound on the violation of those that are left out.
    """
    state, screen, shortlist = quadratic.state[0], pool.screen, pool.shortlist
    scale = state.lam * state.steepness * state.slope_at_zero
    count = _shortlist(pool, NORM, nearness * scale)
    n_used = state.has_intercept  # it starts at 0 for a scaled target, but for rounding
    for b in range(state.has_intercept, state.n_blocks):
        n_used += quadratic.blocks[b].norm != 0
    # Keeping those above the mean, again and again, finds the worst without a sort.
    cutoff = -math.inf
    while True:
        kept, total = 0, 0.0
        for k in range(count):
            index = shortlist[k]
            violation = screen[NORM, index] - scale * screen[PRICE_RATE, index]
            if violation > cutoff:
                shortlist[kept], kept, total = index, kept + 1, total + violation
        is_stuck = kept == 0 or (kept == count and cutoff > -math.inf)  # on equal violations
        count = kept if kept else count
        if is_stuck or count <= tuning.MOST_ADMITTED + tuning.ADMITTED_PER_USED * n_used:
            break
        cutoff = total / count
    for k in range(count):
        _activate(quadratic, pool, shortlist[k])
    return cutoff
