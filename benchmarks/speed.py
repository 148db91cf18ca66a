"""Time whole fits against the fastest peers. Parts: convex, mcp, and those of ``scaling``."""

import warnings
from functools import partial

import numpy as np

from sklearn_svrmm import SparseBinaryClassifier, SparseMulticlassLogistic

from . import peers, scaling
from .common import (
    Report,
    correlated_table,
    geometric_mean,
    interleaved,
    is_installed,
    lam_max,
    logistic_loss,
    parser,
    subplots,
    timed,
)
from .datasets import MissingData, load
from .ladder import times_to_targets

BINARY = ["a9a", "w8a", "imdb", "leukemia", "mnist odd/even", "table"]
MULTICLASS = ["dna", "connect-4", "20news", "mnist"]
GAPS = 1e-4, 1e-6


def problem(name, rule):
    if name == "table":
        X, y, _ = correlated_table(20_000, 30, 10)
    else:
        X, y = load(name.split()[0], unit_rows=name != "leukemia")
    y = y % 2 if "odd" in name else np.unique(y, return_inverse=True)[1]
    return X, y, 1 / len(y) if rule == "1/n" else lam_max(X, y) / int(rule.split("/")[1])


def available(names, report):
    for name in names:
        try:
            problem(name, "1/n")
            yield name
        except MissingData as error:
            report.row(name, f"skipped: {error}")


def convex_objective(X, y, lam):
    return lambda W: logistic_loss(X, y, W) + lam * np.linalg.norm(W, axis=1).sum()


def convex_setup(solver, name, rule, targets):
    X, y, lam = problem(name, rule)
    return *peers.CONVEX[solver](X, y, lam), convex_objective(X, y, lam), targets


def race(name, rule, solvers, longest):
    """Each solver's seconds to each gap; negative for the cap at which it was stopped."""
    X, y, lam = problem(name, rule)
    exact = SparseMulticlassLogistic(
        lam, penalty="l1", l2=0, fit_intercept=False, tol=1e-7, n_jobs=-1
    )
    lowest = convex_objective(X, y, lam)(exact.fit(X, y).coef_.T)
    times, cap = {}, longest
    for solver in solvers:
        found = times_to_targets(
            convex_setup, (solver, name, rule, [lowest * (1 + g) for g in GAPS]), cap
        )
        assert all(value > lowest * (1 - 1e-8) for _, value in found), (
            "the reference is not optimal"
        )
        times[solver] = [seconds for seconds, _ in found] + [-cap] * (len(GAPS) - len(found))
        if solver != "ours" and len(found) == len(GAPS):
            cap = min(cap, max(1.5 * found[-1][0], 0.5))  # a slower peer changes no ratio
    return times


def milliseconds(seconds):
    return f"{'>' * (seconds < 0)}{abs(seconds) * 1e3:,.{int(abs(seconds) < 0.01)}f}"


def convex(report, options):
    installed = [s for s in peers.CONVEX if is_installed(peers.DISTRIBUTIONS.get(s, "numpy"))]
    report.say("Convex problems: milliseconds to a relative gap of 1e-4 / 1e-6.")
    report.table("data", "lam", *peers.CONVEX, "speed-up")
    ratios = {}
    for name in available([n for n in BINARY + MULTICLASS if n in options.data], report):
        for rule in ["1/n", "max/30"] if name in BINARY else ["max/100"]:
            entrants = list(peers.CONVEX) if name in BINARY else ["ours", "Cyanure"]
            times = race(name, rule, [s for s in entrants if s in installed], options.cap)
            cells = [
                " / ".join(map(milliseconds, times[s]))
                if s in times
                else "skipped"
                if s in entrants
                else ""
                for s in peers.CONVEX
            ]
            own, verdict = np.array(times.pop("ours")), ""
            if times:
                fastest = np.array(
                    [min(column, key=abs) for column in zip(*times.values(), strict=True)]
                )
                ratio = ratios[f"{name}, {rule}"] = np.abs(fastest / own)
                verdict = " / ".join(
                    f"{'>' * int(f < 0)}{r:.1f}" for f, r in zip(fastest, ratio, strict=True)
                )
            report.row(name, rule, *cells, verdict)
    if not ratios:
        return
    table = np.array(list(ratios.values()))
    figure, ax = subplots(figsize=(7, 5.5))
    for column, gap, marker in zip(table.T, GAPS, "ox", strict=True):
        report.say(
            f"At {gap:.0e}: geometric mean {geometric_mean(column):.1f}, least {column.min():.2f}."
        )
        ax.plot(column, list(ratios), marker, label=f"gap {gap:.0e}")
    ax.axvline(1, color="black")
    ax.set(xscale="log", xlabel="times faster than the fastest peer")
    ax.set_xticks([0.5, 1, 2, 4, 10, 30], ["0.5", "1", "2", "4", "10", "30"])
    ax.invert_yaxis()
    ax.grid(alpha=0.3)
    ax.legend()
    report.save(figure)


def mcp_problem(name):
    """λ = lam_max / 30, and a γ that scales with the columns, as γ = 30 does for standardised."""
    X, y, strength = problem(name, "max/30")
    squares = np.asarray((X.multiply(X) if hasattr(X, "multiply") else X * X).mean(axis=0)).ravel()
    gamma = 30 / np.median(squares[np.argsort(-np.abs(X.T @ (y - 0.5)))[:20]])

    def objective(W):
        size = np.minimum(np.abs(W), gamma * strength)
        return logistic_loss(X, y, W) + np.sum(strength * size - size**2 / (2 * gamma))

    return X, y, (strength, gamma), objective


def mcp_setup(solver, name, target):
    X, y, penalty, objective = mcp_problem(name)
    if solver == "ours":
        model = peers.our_mcp(*penalty, continuation=False, n_jobs=-1)
        return (
            peers.TOLERANCES,
            lambda tol: model.set_params(tol=tol).fit(X, y).coef_.T,
            objective,
            [target],
        )
    X = peers.by_column(X)

    peers.skglm_mcp(*penalty, solver, max_iter=2).fit(X, 2 * y - 1)  # compiles

    def fit(tol):
        return peers.skglm_mcp(*penalty, solver, tol=tol).fit(X, 2 * y - 1).coef_.reshape(-1, 1)

    return peers.TOLERANCES, fit, objective, [target]


def mcp(report, options):
    if not is_installed("skglm"):
        report.say("MCP: skipped, as skglm is not installed.")
        return
    report.say("Logistic MCP: milliseconds to come within 1% of skglm's default objective.")
    report.table("data", "ours", "skglm", "speed-up", "skglm's F", "our F", "with continuation")
    ratios = []
    for name in available([n for n in BINARY if n in options.data], report):
        X, y, penalty, objective = mcp_problem(name)
        peer = peers.skglm_mcp(*penalty, "AndersonCD").fit(peers.by_column(X), 2 * y - 1)
        theirs = objective(peer.coef_.reshape(-1, 1))
        plain, staged = (
            objective(peers.our_mcp(*penalty, continuation=c).fit(X, y).coef_.T)
            for c in (False, True)
        )
        own, *others = (
            (
                times_to_targets(mcp_setup, (solver, name, 1.01 * theirs), options.cap)
                or [(np.inf,)]
            )[0][0]
            for solver in ("ours", "AndersonCD", "ProxNewton")
        )
        best = min(*others, options.cap)
        ratios += [best / own] if np.isfinite(own) else []
        cells = milliseconds(own) if np.isfinite(own) else "not reached", milliseconds(best)
        report.row(
            name, *cells, f"{best / own:.1f}", *(f"{f:.4f}" for f in (theirs, plain, staged))
        )
    report.say(f"Geometric mean, where the objective was reached: {geometric_mean(ratios):.1f}.")


def defaults(report, options):
    report.say("Default settings on both sides, one thread, in seconds.")
    report.table("data", "intercept", "ours (nonconvex)", "liblinear (L1, C=1)", "our objective")
    for name in available(["a9a", "imdb"], report):
        X, y, _ = problem(name, "1/n")
        for intercept in True, False:
            models = [SparseBinaryClassifier(random_state=0), peers.l1_logistic()]
            models = [model.set_params(fit_intercept=intercept) for model in models]
            times = interleaved([partial(model.fit, X, y) for model in models], 3)
            report.row(name, intercept, *(f"{t:.2f}" for t in times), f"{models[0].objective_:.4f}")


def solvers(report, options):
    report.say("The three solvers' default fits, in seconds.")
    report.table("data", "saga", "svrg", "sarah")
    for name in available(["imdb", "20news", "mnist odd/even"], report):
        X, y, _ = problem(name, "1/n")
        models = [
            SparseMulticlassLogistic(solver=s, random_state=0) for s in ("saga", "svrg", "sarah")
        ]
        models[0].fit(X, y)
        report.row(name, *(f"{timed(lambda: m.fit(X, y))[0]:.2f}" for m in models))  # noqa: B023


PARTS = {part.__name__: part for part in [convex, mcp, defaults, solvers, *scaling.PARTS]}

if __name__ == "__main__":
    arguments = parser(__doc__)
    arguments.add_argument("--parts", nargs="+", choices=PARTS, default=list(PARTS))
    arguments.add_argument(
        "--data", nargs="+", choices=BINARY + MULTICLASS, default=BINARY + MULTICLASS
    )
    arguments.add_argument("--cap", type=float, default=15, help="the most seconds for one fit")
    options = arguments.parse_args()
    warnings.simplefilter("ignore")
    report = Report(options.out, "speed")
    for part in options.parts:
        PARTS[part](report, options)
