"""A linear solve in the nonzero blocks of a quadratic, for when coordinate descent crawls."""

import math

from ...._jit import helper, scalar_routine
from ...._jit._intrinsics import add_scaled, load, solve_positive_definite, store
from ...._typing import Array
from ....data.kernels._columns import PANEL
from ._records import ARGUMENT, GRADIENT, SHIFT, STEP, VALUE, Quadratic

_LANES = (0,) * PANEL


@helper
def add_gram_row(quadratic: Quadratic, a: int, scalar: float, out: Array) -> None:
    """In whole vectors, so up to PANEL further entries of ``out`` change."""
    state, gram = quadratic.state[0], quadratic.gram
    start = a * state.gram_stride
    for k in range(0, state.gram_size, PANEL):
        store(out, k, add_scaled(load(out, k, _LANES), scalar, load(gram, start + k, _LANES)))


@scalar_routine
def _newton_step(quadratic: Quadratic) -> bool:
    """Fill STEP for the entries that are neither in a block of zeros nor at a bound."""
    state, blocks, entries = quadratic.state[0], quadratic.blocks, quadratic.entries
    vectors = quadratic.vectors
    gram = quadratic.gram
    system = quadratic.system
    support = quadratic.support
    count, solution = 0, vectors[VALUE]
    for b in range(state.n_eliminated, state.n_blocks):
        block, squares = blocks[b], 0.0
        for a in range(block.first, block.stop):
            squares += entries[a].weight * entries[a].weight
        block.norm = math.sqrt(squares)
        for a in range(block.first, block.stop):
            vectors[STEP, a], support[count] = 0.0, a
            if squares > 0 and entries[a].lower < entries[a].weight < entries[a].upper:
                count += 1
    row = 0
    for b in range(state.n_eliminated, state.n_blocks):
        block, first_row = blocks[b], row
        while row < count and support[row] < block.stop:
            a, bend = support[row], block.threshold / block.norm
            entry, out, source = entries[a], row * count, a * state.gram_stride
            for k in range(row + 1):
                system[out + k] = gram[source + support[k]]
            system[out + row] += entry.ridge
            # A norm bends across its own direction, and not along it.
            if block.stop - block.first > 1:
                for k in range(first_row, row + 1):
                    along = entry.weight * entries[support[k]].weight / (block.norm * block.norm)
                    system[out + k] += bend * ((k == row) - along)
            solution[row] = -vectors[GRADIENT, a] - (entry.ridge + bend) * entry.weight
            row += 1
    if count == 0 or solve_positive_definite(system, solution, count):
        return False
    for k in range(count):
        vectors[STEP, support[k]] = solution[k]
    return True


@scalar_routine
def solve_on_support(quadratic: Quadratic) -> bool:
    """A block stops at zero, and an entry at its bound. Try the whole step, then fewer stops.

    Returns whether a step was taken and cut short, so that another would go further.
    """
    if not _newton_step(quadratic):
        return False
    state, blocks, entries = quadratic.state[0], quadratic.blocks, quadratic.entries
    vectors = quadratic.vectors
    step = vectors[STEP]
    shift = vectors[SHIFT]
    gradient = vectors[GRADIENT]
    reach = vectors[ARGUMENT]
    first_stop = 1.0
    for b in range(state.n_eliminated, state.n_blocks):
        block, inward = blocks[b], 0.0
        for a in range(block.first, block.stop):
            entry = entries[a]
            inward -= step[a] * entry.weight
            if step[a] != 0:
                room = (entry.upper if step[a] > 0 else entry.lower) - entry.weight
                first_stop = min(first_stop, room / step[a])
        reach[b] = block.norm * block.norm / inward if inward * block.threshold > 0 else math.inf
        first_stop = min(first_stop, reach[b])

    for length in 1.0, math.sqrt(first_stop), first_stop, first_stop / 4:
        change = 0.0
        for a in range(state.gram_size):
            shift[a] = 0.0
        for b in range(state.n_eliminated, state.n_blocks):
            block, squares = blocks[b], 0.0
            for a in range(block.first, block.stop):
                entry = entries[a]
                free = 0.0 if reach[b] <= length else entry.weight + length * step[a]
                entry.trial = min(max(free, entry.lower), entry.upper)
                move, squares = entry.trial - entry.weight, squares + entry.trial * entry.trial
                change += move * (gradient[a] + entry.ridge * (entry.weight + 0.5 * move))
                if move != 0:
                    add_gram_row(quadratic, a, move, shift)
            change += block.threshold * (math.sqrt(squares) - block.norm)
        for a in range(state.n_eliminated, state.gram_size):
            change += 0.5 * (entries[a].trial - entries[a].weight) * shift[a]
        if change < 0:
            for a in range(state.n_eliminated, state.gram_size):
                entries[a].weight = entries[a].trial
                gradient[a] += shift[a]
            return first_stop <= length < 1
    return False
