"""The checks on an exact number of features."""

from collections.abc import Iterator, Sequence
from contextlib import suppress

from ..inputs._task import Task
from ..solvers._result import Result
from ..solvers.subsets._search import NoSuchSubset, SubsetPath, possible_sizes

_ALPHA = 1.0  # any will do: the search does not use the penalty


class AtMost(int):
    """A size that may fall short, where the data or the bounds allow no more.

    As a parameter's value, it survives cloning and reaches the workers of a search.
    """


def sizes_of(task: Task) -> range:
    """The sizes that a model may be asked for."""
    is_served = task.solver.options.is_adaptive
    return possible_sizes(task.problem, task.regularizer(1.0, _ALPHA)) if is_served else range(0)


def _largest_model(task: Task, sizes: range, l2: float | None) -> Result:
    base = task.regularizer(1.0, _ALPHA, l2)
    with suppress(NoSuchSubset):
        return SubsetPath(task.solver, base).solve(sizes[-1])
    rising = map(SubsetPath(task.solver, base).solve, sizes)
    largest = next(rising)
    with suppress(NoSuchSubset):
        for result in rising:
            largest = result
    return largest


def exact_models(
    task: Task, sizes: Sequence[int], what: str, l2: float | None = None
) -> Iterator[Result]:
    """For each of the rising sizes. ``what`` names the setting in an error."""
    if not task.solver.options.is_adaptive:
        raise ValueError(
            f"{what} needs schedule='adaptive'; the paper's schedule minimises a penalty, and "
            "cannot hold to a number of features."
        )
    possible, kind = sizes_of(task), "features" if task.features.groups is None else "groups"
    if isinstance(sizes[-1], AtMost) and sizes[-1] >= possible.start:
        return iter([_largest_model(task, possible[: sizes[-1] - possible.start + 1], l2)])
    if sizes[-1] >= possible.stop:
        raise ValueError(
            f"{what} asks for {sizes[-1]} {kind}, but X has only {possible.stop - 1} usable ones "
            f"(n_features={task.problem.data.shape[1]}). Constant or excluded columns are not."
        )
    if sizes[0] < possible.start:
        raise ValueError(
            f"{what} asks for {sizes[0]} {kind}, but {possible.start} have a penalty_factor of 0. "
            "Those are always selected, and count."
        )
    return map(SubsetPath(task.solver, task.regularizer(1.0, _ALPHA, l2)).solve, sizes)
