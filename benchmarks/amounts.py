"""L1 paths under Gamma's and Tweedie's losses against glum, on dense and one-hot columns."""

from functools import partial

import numpy as np
from scipy import sparse

from sklearn_svrmm import SparseRegressor, regularization_path

from .helpers.generated import draw_amounts
from .helpers.ladder import Solver, Time, race, speed_up
from .helpers.models import Path, half_deviances, l1_objectives
from .helpers.report import parser, run
from .helpers.timing import median_time

SHAPES = {"tall": (50_000, 50), "square": (3000, 500), "one-hot": (50_000, 20)}
POWERS = {"gamma": 2.0, "tweedie": 1.5}
N_TRUE, N_LEVELS, N_LAMS = 10, 40, 30
ZEROS = 0.9  # of Tweedie's targets
GAP = 1e-5
SHORT_PATH = 0.01  # the last lam over the first


def generated(name, power):
    """Return X, y, and for one-hot columns the codes of their categories."""
    rng, (n_rows, n_columns), codes = np.random.default_rng(0), SHAPES[name], None
    if name == "one-hot":
        shares = 1 / np.arange(1, N_LEVELS + 1)
        codes = rng.choice(N_LEVELS, (n_rows, n_columns), p=shares / shares.sum())
        X = sparse.hstack([sparse.eye(N_LEVELS, format="csr")[own] for own in codes.T], "csr")
    else:
        X = rng.standard_normal((n_rows, n_columns)) + 0.7 * rng.standard_normal((n_rows, 1))
    coef = np.zeros(X.shape[1])
    true = rng.permutation(len(coef))[: N_TRUE * (1 if codes is None else 10)]
    coef[true] = rng.standard_normal(len(true))
    scores = X @ coef
    return X, draw_amounts(rng, 1000 * np.exp(0.7 * scores / scores.std()), power, ZEROS), codes


def _own_path(X, y, power, lams, tol=1e-4):
    model = SparseRegressor(loss="tweedie", power=power, penalty="l1", l2=0, tol=tol)
    return Path.of(regularization_path(model.set_params(random_state=0), X, y, lams=lams))


def _glum_path(X, y, power, lams, tol):
    import glum

    family = glum.GammaDistribution() if power == 2 else glum.TweedieDistribution(power)
    tol *= y.mean() ** (2 - power)  # glum's is absolute, so the ladder would start too tight
    model = glum.GeneralizedLinearRegressor(
        family=family, link="log", l1_ratio=1, alpha=[*lams], alpha_search=True, gradient_tol=tol
    ).fit(X, y)
    return Path(lams, model.coef_path_.T[None], model.intercept_path_[None])


def _glum_inputs(X, codes):
    """Return each form of the columns that glum is built for."""
    import pandas as pd

    if codes is None:
        return {"glum": np.asfortranarray(X)}
    frame = pd.DataFrame(codes).add_prefix("x").astype("category")
    return {"glum, categories": frame, "glum": sparse.csc_matrix(X)}


def paths(report, options):
    if report.lacks("glum"):
        return
    shapes = ", ".join(f"{name} {shape}" for name, shape in SHAPES.items())
    report.say(
        f"L1 paths of {N_LAMS} values down to {SHORT_PATH} of the largest, in milliseconds. Each "
        f"solver runs at the loosest tolerance with no point over {GAP:g} (relative) above the "
        f"least objective. The generated tables, as rows and columns: {shapes}. A one-hot column "
        f"has {N_LEVELS} levels, which glum gets both as a sparse matrix and as categories. "
        f"Tweedie's power is 1.5, and {ZEROS:.0%} of its targets are 0."
    )
    report.table("data", "ours", "glum", "glum, categories", "speed-up", "ours, default tol")
    ratios = {}
    for name in options.data:
        for loss, power in POWERS.items():
            X, y, codes = generated(name, power)
            largest = np.abs(X.T @ (y - y.mean())).max() * y.mean() ** (1 - power) / len(y)
            lams = largest * np.geomspace(1, SHORT_PATH, N_LAMS)
            losses = partial(half_deviances, power=power)
            objectives = partial(l1_objectives, X=X, y=y, lams=lams, losses=losses)
            fit = partial(_own_path, X, y, power, lams)
            solvers = {"ours": Solver(fit)} | {
                label: Solver(partial(_glum_path, own, y, power, lams), "glum")
                for label, own in _glum_inputs(X, codes).items()
            }
            targets, case = objectives(fit(1e-9)) * (1 + GAP), f"{name}, {loss}"
            times = race(solvers, objectives, targets, ("amounts", case, y), options.cap)
            ratios[case], text = speed_up(times)
            cells = (times.get(label, "") for label in ("ours", "glum", "glum, categories"))
            report.row(case, *cells, text, Time(median_time(fit, compiles=False)))
    report.summary(
        "Gamma and Tweedie L1 paths, over glum", ratios, better="higher", target="at worst 2"
    )


PARTS = [paths]

if __name__ == "__main__":
    arguments = parser(__doc__, PARTS, SHAPES)
    arguments.add_argument("--cap", type=float, default=30, help="seconds for one path of glum")
    run("amounts", PARTS, arguments)
