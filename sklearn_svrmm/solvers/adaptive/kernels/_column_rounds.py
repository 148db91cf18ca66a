"""Newton rounds on a copy by columns: the whole of a stage in one call."""

from ...._jit import kernel, routine, scalar_routine
from ...._jit._intrinsics import by_reference
from ...._typing import Array
from ....data.kernels._columns import PANEL, add_column, column_moments, panel_dots, put_in_panel
from ....objective._losses import CURVATURE_FLOOR, curvatures, evaluate_loss
from .. import _tuning as tuning
from . import _records as at
from ._active_set import (
    admit,
    export,
    forget,
    largest_violation,
    load,
    prune,
    scan,
    update_gradient,
)
from ._quadratic import minimize_quadratic, penalty_terms, reweight
from ._records import Design, Pool, Quadratic, Start

START, BEGIN, RESUME, FINISH = range(4)  # a fit, then a stage; to finish is to scan in any case


@routine
def _measure_rows(quadratic: Quadratic, design: Design) -> None:
    """Each row's curvature, times its sample weight."""
    state, rows = quadratic.state[0], design.rows
    sample_weight = rows[at.SAMPLE_WEIGHT, 0]
    targets = rows[at.TARGETS, 0]
    values = rows[at.VALUES, 0]
    at_target = rows[at.CURVATURE_AT_TARGET, 0]
    code, power, caution, mass = state.loss_code, state.loss_power, state.caution, 0.0
    for k in range(state.width):
        derivatives = rows[at.DERIVATIVES, k]
        out = rows[at.CURVATURE, k]
        probability = rows[at.PROBABILITY, k]
        if state.width > 1:
            for i in range(len(out)):
                probability[i] = p = (1 - CURVATURE_FLOOR) * derivatives[i] + (targets[i] == k)
                out[i] = sample_weight[i] * p * (1 - p)
        else:
            for i in range(len(out)):
                exact, safe = curvatures(code, power, values[i], derivatives[i], at_target[i])
                out[i] = sample_weight[i] * (exact + caution * (safe - exact))
                mass += out[i]
    state.mass = max(mass, tuning.LEAST_CURVATURE)


@scalar_routine
def _measure_entries(quadratic: Quadratic, design: Design) -> None:
    """The centre and curvature of the entries that the Gram matrix lacks.

    For one score, centring by the curvature parts the intercept from the rest. A feature's
    several scores share their largest curvature, which keeps the sum of their weights at 0.
    """
    state, entries = quadratic.state[0], quadratic.entries
    for first in range(state.gram_size, state.n_entries, state.width):
        entry, largest, mean = entries[first], 0.0, 0.0
        for k in range(state.width):
            sums, squares = column_moments(
                design.columns, entry.column, design.rows[at.CURVATURE, k]
            )
            mean = sums / state.mass if state.n_eliminated else 0.0
            largest = max(largest, max(squares - mean * sums, tuning.ROUNDING * abs(squares)))
        for k in range(state.width):
            entries[first + k].centre = mean - entry.offset
            entries[first + k].curvature = largest + tuning.LEAST_CURVATURE


@routine
def _pair_weights(design: Design, output: int, other: int) -> None:
    """Fill SPARE with the rows' weights for a pair of classes."""
    rows = design.rows
    p, q, out = rows[at.PROBABILITY, output], rows[at.PROBABILITY, other], rows[at.SPARE, 0]
    for i in range(len(out)):
        out[i] = rows[at.SAMPLE_WEIGHT, 0, i] * p[i] * q[i]


@scalar_routine
def _add_panel(quadratic: Quadratic, design: Design, count: int) -> None:
    """Add the products of the pending columns with all earlier ones to the Gram matrix."""
    state, entries, gram = quadratic.state[0], quadratic.entries, quadratic.gram
    width, stride, last = state.width, state.gram_stride, design.pending[count - 1].first
    for b in range(0, last + 1, width):
        row = b // width % 2
        if row == 0:
            second = entries[min(b + width, last)].column
            panel_dots(
                design.columns, entries[b].column, second, design.panel, count, design.products
            )
        mass = state.mass * (entries[b].offset + entries[b].centre)
        for place in range(count):
            pending = design.pending[place]
            a, k, other = pending.first, pending.output, pending.other
            if a < b:
                continue
            value = design.products[row, place] - mass * (entries[a].offset + entries[a].centre)
            if width == 1:
                gram[a * stride + b] = value
                continue
            gram[(a + k) * stride + b + k] += value
            gram[(a + other) * stride + b + other] += value
            gram[(a + k) * stride + b + other] = gram[(a + other) * stride + b + k] = -value


@scalar_routine
def _extend_gram(quadratic: Quadratic, design: Design) -> None:
    """Add the missing rows. Softmax's is summed over pairs of classes, so that nothing cancels."""
    state, entries, gram = quadratic.state[0], quadratic.entries, quadratic.gram
    width, stride, count = state.width, state.gram_stride, 0
    weights = design.rows[at.SPARE if width > 1 else at.CURVATURE, 0]
    for a in range(state.gram_size, state.n_entries, width):
        for k in range(width):
            if width > 1:
                for b in range(a + width):
                    gram[(a + k) * stride + b] = 0.0
            for other in range(k if width > 1 else 1):
                if count == PANEL:
                    _add_panel(quadratic, design, count)
                    count = 0
                if width > 1:
                    _pair_weights(design, k, other)
                put_in_panel(design.columns, entries[a].column, weights, design.panel, count)
                pending, count = design.pending[count], count + 1
                pending.first, pending.output, pending.other = a, k, other
    if count:
        _add_panel(quadratic, design, count)
    for a in range(state.gram_size, state.n_entries):
        for b in range(a):
            gram[b * stride + a] = gram[a * stride + b]
        # The floors cover rounding, and directions in which the loss is flat.
        gram[a * stride + a] += tuning.ROUNDING * entries[a].curvature + tuning.LEAST_CURVATURE
    state.gram_size = state.n_entries


@scalar_routine
def _gram_cost(quadratic: Quadratic, design: Design) -> float:
    """After how many visits a Gram matrix would have paid for itself."""
    state, starts, n_stored = quadratic.state[0], design.columns.starts, 0
    size, width = state.n_entries, state.width
    for a in range(size):
        n_stored += starts[quadratic.entries[a].column + 1] - starts[quadratic.entries[a].column]
    column = n_stored / size * (tuning.WORK_PER_INDEXED if len(design.columns.indices) else 1.0)
    column = tuning.WORK_OF_FEW_ROWS if state.has_few_rows else column
    products = tuning.GRAM_PRODUCT * (1.0 if width == 1 else (width - 1) / (3 * width))
    visit = column + tuning.WORK_PER_VISIT
    saved = max(visit - size, tuning.LEAST_SAVED * visit)
    return size * size * (products * column + tuning.WORK_PER_GRAM_ELEMENT) / saved


@scalar_routine
def _propose(quadratic: Quadratic, design: Design, tolerance: float, most_sweeps: int) -> float:
    """Move the weights to the quadratic's minimiser. Returns the Gram matrix's cost, in visits.

    Sweeps on the columns earn credit, and the Gram matrix is built once that pays for it.
    """
    state, entries, size = quadratic.state[0], quadratic.entries, quadratic.state[0].n_entries
    cost = _gram_cost(quadratic, design)
    largest_gram = state.collinear_gram if state.is_collinear else state.largest_gram
    may_build = size <= largest_gram
    if not state.gram_size:
        _measure_rows(quadratic, design)
        state.gram_stride, state.waste = min(2 * size + 32, largest_gram), 0.0
    _measure_entries(quadratic, design)
    if state.gram_size or (may_build and state.credit + tuning.FEWEST_SWEEPS * size >= cost):
        state.credit = state.credit if state.gram_size else max(state.credit - cost, 0.0)
        _extend_gram(quadratic, design)
    elif may_build:
        most_sweeps = min(most_sweeps, tuning.FEWEST_SWEEPS + int((cost - state.credit) / size))

    state.total = intercept_gradient = entries[0].gradient if state.n_eliminated else 0.0
    for a in range(size):
        entries[a].start = entries[a].weight
        quadratic.vectors[at.GRADIENT, a] = (
            entries[a].gradient - entries[a].centre * intercept_gradient
        )
    model = design.flat_rows[at.MODEL_DERIVATIVES]
    derivatives = design.flat_rows[at.WEIGHTED_DERIVATIVES]
    if not state.gram_size:
        for i in range(len(model)):
            model[i] = derivatives[i]
    state.visits = 0.0
    n_surrogates = 1 if state.is_frozen else tuning.MOST_SURROGATES
    minimize_quadratic(quadratic, design, tolerance, n_surrogates, most_sweeps)
    state.credit = min(state.credit + state.visits, 2 * cost)
    if state.n_eliminated:
        entries[0].weight -= intercept_gradient / state.mass
        for a in range(1, size):
            entries[0].weight -= entries[a].centre * (entries[a].weight - entries[a].start)
    return cost


@scalar_routine
def _transpose(source: Array, out: Array, n_rows: int, n_columns: int) -> None:
    for i in range(n_rows):
        for j in range(n_columns):
            out[j * n_rows + i] = source[i * n_columns + j]


@routine
def _evaluate(quadratic: Quadratic, design: Design, length: float) -> None:
    """The loss and its derivatives at the TRIAL scores, ``length`` along the DIRECTION."""
    state, flat, n_rows = quadratic.state[0], design.flat_rows, design.rows.shape[2]
    trial, scores, direction = flat[at.TRIAL], flat[at.SCORES], flat[at.DIRECTION]
    for i in range(len(trial)):
        trial[i] = scores[i] + length * direction[i]
    width, values, sample_weight = state.width, flat[at.VALUES], flat[at.SAMPLE_WEIGHT]
    scores = flat[at.SCORES_BY_ROW if width > 1 else at.TRIAL]
    derivatives = flat[at.DERIVATIVES_BY_ROW if width > 1 else at.DERIVATIVES]
    if width > 1:
        _transpose(trial, scores, width, n_rows)
    code, power = state.loss_code, state.loss_power
    evaluate_loss(code, power, n_rows, width, scores, flat[at.TARGETS], values, derivatives, True)
    if width > 1:
        _transpose(derivatives, flat[at.DERIVATIVES], n_rows, width)
    total = 0.0
    for i in range(n_rows):
        total += sample_weight[i] * values[i]
    state.loss = total


@routine
def _line_search(quadratic: Quadratic, design: Design, is_start: bool) -> float:
    """Go from ``start`` towards the weights as far as the objective falls; return how far.

    At the start of a fit, go all the way from zero.
    """
    state = quadratic.state[0]
    entries = quadratic.entries
    rows = design.rows
    flat = design.flat_rows
    scores, direction, trial = flat[at.SCORES], flat[at.DIRECTION], flat[at.TRIAL]
    shift = longest = largest = 0.0
    no_factors = trial[:0]
    for a in range(state.n_entries):
        entry = entries[a]
        entry.start, entry.trial = 0.0 if is_start else entry.start, entry.weight
        shift -= entry.offset * (entry.weight - entry.start)
        longest = max(longest, abs(entry.weight - entry.start))
        largest = max(largest, abs(entry.start))
    for i in range(len(direction)):
        direction[i] = shift
    if is_start:
        offsets = flat[at.OFFSETS]
        for i in range(len(scores)):
            scores[i] = offsets[i]
    for a in range(state.n_entries):
        entry = entries[a]
        if entry.weight != entry.start:
            move, out = entry.weight - entry.start, rows[at.DIRECTION, entry.output]
            add_column(design.columns, entry.column, move, no_factors, out)

    # Only a single surrogate is sure to point downhill, so the others get fewer tries.
    length, n_tries = 1.0, tuning.MOST_TRIES if state.is_frozen else tuning.FEW_TRIES
    while True:
        _evaluate(quadratic, design, length)
        objective = state.loss + reweight(quadratic)[0]
        if is_start or length == 0 or objective <= state.objective * (1 + 1e-13) + state.noise:
            break
        n_tries -= 1
        length = min(
            0.5 if length == 1 else length / 3, tuning.LONGEST_MOVE * (1 + largest) / longest
        )
        length = length if n_tries else 0.0
        for a in range(state.n_entries):
            entry = entries[a]
            entry.weight = entry.start + (length * (entry.trial - entry.start) if length else 0.0)
        if not length:
            for i in range(len(direction)):
                direction[i] = 0.0  # it may not be finite

    for i in range(len(scores)):
        scores[i] = trial[i]
    for k in range(state.width):
        sample_weight = rows[at.SAMPLE_WEIGHT, 0]
        derivatives = rows[at.DERIVATIVES, k]
        out = rows[at.WEIGHTED_DERIVATIVES, k]
        for i in range(len(out)):
            out[i] = sample_weight[i] * derivatives[i]
    update_gradient(quadratic, design, 0)
    state.objective = objective
    return length


@scalar_routine
def _review(quadratic: Quadratic, length: float, gram_cost: float) -> None:
    """Trust the next quadratic more or less, and drop a Gram matrix that has gone stale."""
    state, entries = quadratic.state[0], quadratic.entries
    state.is_frozen = length < 1
    if length < 1:
        state.caution, state.caution_decay = 1.0, (1 + state.caution_decay) / 2
    else:
        state.caution *= state.caution_decay
    intercept_gradient = entries[0].gradient if state.n_eliminated else 0.0
    error = abs(intercept_gradient)
    for a in range(state.n_eliminated, state.gram_size):
        gradient = entries[a].gradient - entries[a].centre * intercept_gradient
        error = max(error, abs(gradient - quadratic.vectors[at.GRADIENT, a]))
    if error > tuning.FRESH_GRAM * state.violation:
        state.waste += state.n_entries + tuning.VISITS_PER_LOSS * state.width
    if length < 1 or error > tuning.STALE_GRAM * state.violation or state.waste > gram_cost:
        if state.gram_size:  # what it has not earned back delays the next one
            state.credit -= state.debt_factor * max(gram_cost - state.credit, 0.0)
        state.gram_size = 0


@kernel
def descend(
    quadratic: Quadratic,
    design: Design,
    pool: Pool,
    start: Start,
    mode: int,
    steepness: float,
    tolerance: float,
    scans: bool,
    most_rounds: int,
    most_sweeps: int,
    columns: Array,
    weights: Array,
) -> tuple[int, int, float, float, float]:
    """Take rounds until the violation is under ``tolerance``; over all blocks only if it ``scans``.

    Exports the weights. Returns the rounds, the features, the violation, the loss, and the
    objective at full steepness. Calls with fewer rounds each take the very same steps.
    """
    quadratic, design, pool = by_reference(quadratic), by_reference(design), by_reference(pool)
    state, n_rounds = quadratic.state[0], 0
    state.steepness = steepness
    if mode == START:
        if start.is_fresh:
            forget(quadratic, pool)
        if start.ahead:
            load(quadratic, pool, start.earlier_columns, start.earlier_weights, 0.0)
        load(quadratic, pool, start.columns, start.weights, start.ahead)
        _line_search(quadratic, design, True)
        mode = BEGIN
    elif mode == BEGIN:
        state.objective = state.loss + reweight(quadratic)[0]
    if mode == BEGIN:
        state.caution, state.caution_decay, state.is_frozen = 1.0, tuning.CAUTION_DECAY, 0
        state.stage_rounds = 0
    while True:
        state.violation = largest_violation(quadratic)
        is_guess = mode == BEGIN  # the last gradients tell which blocks will be needed
        if scans and (mode != RESUME or state.violation < state.scan_below):
            if not is_guess:
                scan(quadratic, pool, design)
            first = state.n_entries
            left_out = admit(
                quadratic, pool, tuning.GUESSED_ACTIVE if is_guess else tuning.TURNS_ACTIVE
            )
            update_gradient(quadratic, design, first)
            state.violation = largest_violation(quadratic)
            left_out = tuning.OF_LEFT_OUT * min(left_out, state.violation)
            state.scan_below = max(tolerance, max(tuning.SCAN_GAIN * state.violation, left_out))
            mode = RESUME
            if is_guess:
                continue
        if state.violation < tolerance or n_rounds == most_rounds:
            break
        if state.is_collinear and len(quadratic.system) < state.collinear_gram**2:
            break  # for the caller to make room
        if state.n_entries > state.gram_stride:
            state.gram_size = 0
        if not state.gram_size and (scans or state.stage_rounds):
            prune(quadratic, pool)
        target = tuning.OF_TARGET * (state.scan_below if scans else tolerance)
        accuracy = max(tuning.COLUMN_ROUND_GAIN * state.violation, target)
        # On collinear columns a sweep's short steps pass for convergence, round after round.
        if state.stage_rounds > tuning.SLOW_STAGE:
            accuracy *= tuning.SLOW_STAGE_ACCURACY
        accuracy = max(accuracy, state.noise)
        gram_cost = _propose(quadratic, design, accuracy, most_sweeps)
        _review(quadratic, _line_search(quadratic, design, False), gram_cost)
        n_rounds += 1
        state.stage_rounds += 1
    export(quadratic, pool, columns, weights)
    objective = state.objective
    if steepness != 1:
        objective = state.loss + penalty_terms(quadratic, 1.0, False)[0]
    return n_rounds, state.n_features, state.violation, state.loss, objective
