"""A linear model under the paper's schedule."""

import numpy as np

from ..._typing import Array
from ...data._dataset import Model
from ...data._memory import MemoryDataset
from ...objective._finite_sums import LinearSum
from ...objective._regularizer import Regularizer
from ...objective._surrogates import ReweightedNorms
from .._problem import Iterate, Problem
from .._progress import Options, Progress
from .._result import Result
from ._loop import Reading, choose_mu, run_paper_schedule
from ._step_search import run_step_search


def solve_as_printed(
    problem: Problem, regularizer: Regularizer, options: Options, progress: Progress, start: Iterate
) -> Result:
    """The steps are taken in the weights that the regularizer acts on, as the paper has them."""
    data, standard, scale = problem.data, problem.in_standard_units(regularizer), problem.scale
    assert isinstance(data, MemoryDataset)
    n_features, n_outputs = data.shape[1], data.loss.n_outputs
    centre, unit = problem.mean * problem.standardize, (problem.unit > 0) / scale
    total = LinearSum(data.own_rows(), data.targets, data.loss, problem.fit_intercept, centre, unit)

    def present(x: Array) -> Model:
        columns = np.flatnonzero(x[:-1].any(axis=1))
        coef = np.zeros((len(columns), start.weights.shape[1]))
        intercept = np.zeros(start.weights.shape[1])
        coef[:, :n_outputs], intercept[:n_outputs] = x[columns] * unit[columns, None], x[-1]
        return Model(columns, coef, intercept - centre[columns] @ coef)

    def read(x: Array) -> Reading:
        columns = np.flatnonzero(x[:-1].any(axis=1))
        weights = np.zeros((len(columns) + 1, start.weights.shape[1]))
        weights[:-1, :n_outputs] = x[columns] / problem.penalty_unit[columns, None]
        shift = ((problem.mean - centre) * unit)[columns] @ x[columns]
        weights[-1, :n_outputs] = x[-1] + shift
        iterate = problem.evaluate(columns, weights)
        reference = problem.reference_at(iterate.loss, options.tol)
        stationarity = problem.violations(iterate, standard).max() / reference
        return Reading(problem.objective(iterate, standard), len(columns), stationarity)

    x, model = np.zeros((n_features + 1, n_outputs)), problem.to_model(*start[:2])
    x[model.columns] = model.coef[:, :n_outputs] * scale[model.columns, None]
    x[-1] = (model.intercept + centre[model.columns] @ model.coef)[:n_outputs]
    surrogate = ReweightedNorms(regularizer.with_intercept())
    rng = np.random.default_rng(options.seed)
    if np.isfinite(data.loss.smoothness):
        squares = data.matrix.squared_distances(centre, 1 / scale**2)
        mu = choose_mu(options, total.n_rows, total.smoothness(squares))
        outcome = run_paper_schedule(total, surrogate, x, mu, options, rng, progress, read, present)
    else:
        outcome, _ = run_step_search(total, surrogate, x, options, rng, progress, read, present)
    x, (objective, _, stationarity), _, stop = outcome
    loss = objective - surrogate.value(x)
    return Result(present(x), loss, objective, stationarity, stop, progress.epoch, options.solver)
