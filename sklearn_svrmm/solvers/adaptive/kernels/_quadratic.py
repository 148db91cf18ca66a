"""Minimise a quadratic plus the penalty, by coordinate descent on a series of weighted norms.

With a Gram matrix, the model's gradient is kept for every entry. Without one, its derivatives
are kept for every row of the ``design``, and an entry's gradient is a product with its column.
"""

import math
from typing import Any

from ...._jit import helper, kernel, scalar_routine
from ...._jit._intrinsics import (
    add_product,
    add_scaled,
    by_reference,
    call_back,
    load,
    multiply,
    store,
    zeros,
)
from ...._typing import Array
from ....data.kernels._columns import STRIP, add_column, column_dot
from ....objective._penalties import penalty_derivative, penalty_value
from ....objective._proximal import proximal_block
from .. import _tuning as tuning
from ._records import (
    ARGUMENT,
    CURVATURE,
    CUSTOM_PENALTY,
    GRADIENT,
    MODEL_DERIVATIVES,
    PROBABILITY,
    SAMPLE_WEIGHT,
    SLOPE,
    STEP,
    VALUE,
    Design,
    Quadratic,
)
from ._support import add_gram_row, solve_on_support

_STRIP = (0,) * STRIP


@scalar_routine
def penalty_terms(quadratic: Quadratic, steepness: float, reweights: bool) -> tuple[float, float]:
    """The value of the penalty and the ridge, and the largest change in a threshold.

    If it ``reweights``, the thresholds then touch the penalty at the weights.
    """
    state, blocks, entries = quadratic.state[0], quadratic.blocks, quadratic.entries
    vectors = quadratic.vectors
    total = change = 0.0
    for b in range(state.n_blocks):
        block, squares = blocks[b], 0.0
        for a in range(block.first, block.stop):
            squares += entries[a].weight * entries[a].weight
        total += 0.5 * entries[block.first].ridge * squares
        block.norm = math.sqrt(squares)
        vectors[ARGUMENT, b] = steepness * block.rate * block.norm
    if state.penalty_code == CUSTOM_PENALTY:
        call_back(state.callback, state.n_blocks)
    for b in range(state.n_blocks):
        block, value, slope = blocks[b], 0.0, state.slope_at_zero
        if state.penalty_code == CUSTOM_PENALTY:
            value, slope = vectors[VALUE, b], vectors[SLOPE, b]
        elif block.norm != 0:
            value = penalty_value(state.penalty_code, vectors[ARGUMENT, b])
            slope = penalty_derivative(state.penalty_code, vectors[ARGUMENT, b])
        threshold = state.lam * block.price * steepness * block.rate * slope
        change = max(change, abs(threshold - block.threshold))
        block.threshold = threshold if reweights else block.threshold
        total += state.lam * block.price * value
    return total, change


@helper
def reweight(quadratic: Quadratic) -> tuple[float, float]:
    return penalty_terms(quadratic, quadratic.state[0].steepness, True)


@scalar_routine
def _move_several_scores(design: Design, column: int, step: Array, first: int) -> None:
    """Softmax's Hessian in a row is ``diag(p) - p p'``. Such columns are always dense."""
    rows, values, start = design.rows, design.columns.values, design.columns.starts[column]
    probability, out = rows[PROBABILITY], rows[MODEL_DERIVATIVES]
    width, n_rows = out.shape
    for i in range(0, n_rows, STRIP):
        x = multiply(load(values, start + i, _STRIP), load(rows[SAMPLE_WEIGHT], i, _STRIP))
        less_mean = zeros(values, _STRIP)
        for k in range(width):
            p = load(probability, k * n_rows + i, _STRIP)
            less_mean = add_scaled(less_mean, -step[first + k], p)
        less_mean = multiply(less_mean, x)
        for k in range(width):
            change, at = add_scaled(less_mean, step[first + k], x), k * n_rows + i
            store(
                out, at, add_product(load(out, at, _STRIP), load(probability, at, _STRIP), change)
            )


@helper
def _model_gradient(quadratic: Quadratic, design: Design | None, a: int) -> float:
    state, entry = quadratic.state[0], quadratic.entries[a]
    if design is not None and not state.gram_size:
        derivatives = design.rows[MODEL_DERIVATIVES, entry.output]
        product = column_dot(design.columns, entry.column, derivatives)
        quadratic.vectors[GRADIENT, a] = product - (entry.offset + entry.centre) * state.total
    return quadratic.vectors[GRADIENT, a]


@helper
def _update_model(quadratic: Quadratic, design: Design | None, a: int, step: float) -> None:
    """After an entry's step. Several scores without a Gram matrix need their STEP too."""
    state, entry = quadratic.state[0], quadratic.entries[a]
    if state.gram_size:
        add_gram_row(quadratic, a, step, quadratic.vectors[GRADIENT])
    elif design is not None and state.width == 1:
        curvature, out = design.rows[CURVATURE, 0], design.rows[MODEL_DERIVATIVES, 0]
        add_column(design.columns, entry.column, step, curvature, out)
        state.total += step * (entry.offset + entry.centre) * state.mass
    elif design is not None and entry.output == 0:
        _move_several_scores(design, entry.column, quadratic.vectors[STEP], a)


@scalar_routine
def _step_block(quadratic: Quadratic, design: Design | None, block: Any, bar: float) -> float:
    """The proximal step in a block of several entries. Returns its length, as ``_sweep`` does.

    A block of zeros enters only if its gradient is ``bar`` above its threshold.
    """
    entries, first, stop = quadratic.entries, block.first, block.stop
    gradient, step = quadratic.vectors[GRADIENT], quadratic.vectors[STEP]
    squares = slope = bend = longest = 0.0
    for a in range(first, stop):
        entry = entries[a]
        stiffness = block.stiffness * entry.curvature
        entry.trial = stiffness * entry.weight - _model_gradient(quadratic, design, a)
        entry.metric, squares = stiffness + entry.ridge, squares + entry.trial * entry.trial
    if block.norm == 0 and squares <= (block.threshold + bar) * (block.threshold + bar):
        return 0.0
    proximal_block(entries, first, stop, block.threshold)
    block.norm = 0.0
    for a in range(first, stop):
        entry = entries[a]
        step[a], entry.weight = entry.trial - entry.weight, entry.trial
        block.norm += abs(entry.weight)
        slope -= step[a] * gradient[a]
        bend += step[a] * step[a] * entry.curvature
        longest = max(longest, abs(step[a]) * entry.metric)
    if not bend:
        return longest
    for a in range(first, stop):
        _update_model(quadratic, design, a, step[a])
    # A group's columns may be correlated, so its step is checked against the gradient after it.
    if stop - first > quadratic.state[0].width:
        for a in range(first, stop):
            slope += step[a] * _model_gradient(quadratic, design, a)
        if slope > tuning.TOO_SUPPLE * block.stiffness * bend:
            block.stiffness = slope / bend
    return longest


@scalar_routine
def _sweep(quadratic: Quadratic, design: Design | None, skips_zeros: bool) -> float:
    """One proximal step in each block. Returns the longest, in units of the gradient.

    Until the next reweighting, a block's ``norm`` only tells whether it is 0.
    """
    state, blocks, entries = quadratic.state[0], quadratic.blocks, quadratic.entries
    longest, visits = 0.0, 0
    for b in range(state.n_eliminated, state.n_blocks):
        block = blocks[b]
        if skips_zeros and block.norm == 0:
            continue
        visits += block.stop - block.first
        # Collinear blocks would all enter at once, and cost a linear solve each to leave again.
        bar = longest if state.is_collinear and state.gram_size else 0.0
        if block.stop - block.first > 1:
            longest = max(longest, _step_block(quadratic, design, block, bar))
            continue
        entry = entries[block.first]
        metric = entry.curvature + entry.ridge
        trial = entry.curvature * entry.weight - _model_gradient(quadratic, design, block.first)
        shrunk = trial - min(max(trial, -block.threshold), block.threshold)
        if abs(shrunk) <= bar and entry.weight == 0:
            continue
        weight = min(max(shrunk * (1 / metric), entry.lower), entry.upper)
        step, entry.weight, block.norm = weight - entry.weight, weight, abs(weight)
        longest = max(longest, abs(step) * metric)
        if step:
            _update_model(quadratic, design, block.first, step)
    state.visits += visits
    return longest


@scalar_routine
def minimize_quadratic(
    quadratic: Quadratic,
    design: Design | None,
    tolerance: float,
    n_surrogates: int,
    most_sweeps: int,
) -> None:
    """Move the entries' weights, starting with the thresholds that the blocks have."""
    state = quadratic.state[0]
    skips_zeros, since_solve, n_solves, first_step = False, 0, 0, 0.0
    n_in_a_row = tuning.SOLVES_IN_A_ROW
    affordable = int(tuning.MOST_SOLVE_WORK / (1 + state.gram_size) ** 3)
    most_solves = max(min(affordable, tuning.MOST_SMALL_SOLVES), tuning.MOST_SOLVES)
    for sweep in range(most_sweeps):
        longest = _sweep(quadratic, design, skips_zeros)
        first_step = first_step if sweep else longest
        if not longest <= tuning.DIVERGING * first_step:  # the model is not convex
            return
        if longest > tolerance:
            skips_zeros, since_solve = not state.gram_size, since_solve + 1
            is_due = (
                since_solve > tuning.SWEEPS_PER_SOLVE + tuning.SWEEPS_PER_ENTRY * state.gram_size
            )
            if state.gram_size and (is_due or state.is_collinear):
                # A sweep would bring back what has just stopped at zero, so go on without one.
                last, is_cut_short = min(n_solves + n_in_a_row, most_solves), True
                while is_cut_short and n_solves < last:
                    n_solves, is_cut_short = n_solves + 1, solve_on_support(quadratic)
                if n_solves == most_solves:
                    return
                n_in_a_row *= 2 if is_cut_short else 1
                if n_in_a_row > 2 * tuning.SOLVES_IN_A_ROW:  # two series were too short
                    state.is_collinear = 1
                state.visits += tuning.SWEEPS_SAVED_BY_SOLVE * state.gram_size
                since_solve = 0
        elif skips_zeros:
            skips_zeros = False
        else:
            n_surrogates, since_solve = n_surrogates - 1, 0
            if n_surrogates == 0 or reweight(quadratic)[1] <= tolerance:
                return
    if most_sweeps == tuning.MOST_SWEEPS:  # and they were too few
        state.is_collinear = 1


@kernel
def minimize_on_gram(
    quadratic: Quadratic, tolerance: float, n_surrogates: int, most_sweeps: int
) -> None:
    """``minimize_quadratic`` for a Hessian that the caller has filled in."""
    quadratic = by_reference(quadratic)
    reweight(quadratic)
    minimize_quadratic(quadratic, None, tolerance, n_surrogates, most_sweeps)
