"""One candidate's fit, and what is wrong with it in words."""

from typing import NamedTuple

from ..inputs._task import Task
from ..solvers._problem import Iterate
from ..solvers._progress import Progress
from ..solvers._result import Result, Stop
from ._sizes import exact_models


class Candidate(NamedTuple):
    """In the caller's units. With a ``size``, ``lam`` is 0 and ``alpha`` has no effect."""

    lam: float
    alpha: float
    l2: float
    size: int | None = None


def fit_candidate(
    task: Task, candidate: Candidate, progress: Progress, start: Iterate | None = None
) -> Result:
    lam, alpha, l2, size = candidate
    if size is None:
        return task.solver.solve(task.regularizer(lam, alpha, l2), progress, start)
    progress.record(task.problem.null.loss, 0)
    (result,) = exact_models(task, [size], "n_features_to_select", l2)
    progress.advance("exchange", result.n_epochs)
    progress.record(result.objective, len(result.model.columns), lambda: result.model)
    return result


def convergence_message(task: Task, result: Result) -> str | None:
    if result.stop is Stop.CONVERGED:
        return None
    options, reached = task.solver.options, result.stationarity
    if result.stop is Stop.UNBOUNDED:
        return (
            "With l2=0 the objective has no finite minimiser on this data: some weights grow "
            "without bound, and their size is set by tol alone. Use l2='auto' or l2 > 0."
        )
    if result.stop is Stop.DIVERGED:
        return (
            f"solver={options.solver!r} diverged; the best model seen is returned, with a "
            f"residual of {reached:.2e}. Use a smaller step_size or a larger batch_size."
        )
    if result.stop is not Stop.OUT_OF_EPOCHS or options.tol == 0:
        return None
    advice = ["raise max_iter or tol"]
    if task.l2 == 0:
        advice.append("use l2='auto' in case weights grow without bound")
    if not options.is_adaptive:  # the adaptive schedule scales the columns itself
        advice.append("scale the features")
    if options.starts_stochastic or not options.is_adaptive:
        advice.append("use solver='auto' with schedule='auto', which converges far sooner")
    return (
        f"The fit did not converge in max_iter={options.max_iter} epochs: the stationarity "
        f"residual is {reached:.2e}, above tol={options.tol:g}. Try to {', or '.join(advice)}."
    )


def summarise(messages: list[str | None]) -> str | None:
    """One message for the fits of a path or a search."""
    found = [message for message in messages if message]
    return f"In {len(found)} of {len(messages)} fits: {found[-1]}" if found else None
