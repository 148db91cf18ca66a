"""Time single fits against the fastest peers, one thread each."""

from functools import cache, partial

import numpy as np

from sklearn_svrmm import SparseBinaryClassifier, SparseMulticlassLogistic

from .helpers.datasets import load_indexed
from .helpers.generated import correlated_table, lam_max, linear_for
from .helpers.ladder import Time, peer_objective, race, speed_up
from .helpers.models import log_losses, mcp_penalty
from .helpers.report import is_installed, parser, run, subplots
from .helpers.timing import median_time, timed
from .peers import single_peers

BINARY = ["a9a", "w8a", "imdb", "leukemia", "mnist odd/even", "table"]
MULTICLASS = ["dna", "connect-4", "20news", "mnist"]
INTERCEPTS = {"no": False, "yes": True}
# On standardised columns. skglm's default of 3 is for least squares, whose curvature is at least
# four times the logistic loss's; 30 keeps each coordinate's problem convex for most weights.
MCP_GAMMA = 30


@cache
def problem(name):
    if name == "table":
        return correlated_table(20_000, 30, 10)[:2]
    X, y = load_indexed(name.split()[0], unit_rows=name != "leukemia")
    return X, y % 2 if "odd" in name else y


@cache
def peers_copy(name):
    return single_peers.sparse_if_mostly_zero(problem(name)[0])


def _convex_race(name, rule, intercept, entrants, options):
    X, y = problem(name)
    lam = 1 / len(y) if rule == "1/n" else lam_max(X, y) / int(rule.split("/")[1])

    def objective(model):
        loss = log_losses(model.scores(peers_copy(name)), y).mean()
        return loss + lam * np.linalg.norm(model.coef, axis=0).sum()

    solvers = {"ours": single_peers.ours(X, y, lam, intercept)}
    for label in entrants:
        prepare, distribution = single_peers.CONVEX[label]
        if is_installed(distribution):
            solvers[label] = prepare(peers_copy(name), y, lam, intercept)
    target = objective(solvers["ours"].fit(options.gap / 100)) * (1 + options.gap)
    return race(solvers, objective, target, ("L1", name, X.shape, lam, intercept), options.cap)


def _convex_table(report, options, names, rules, entrants):
    report.table("data", "lam", "intercept", "ours", *entrants, "speed-up")
    ratios = {word: {} for word in INTERCEPTS}
    for name, _ in report.each(names, options, problem):
        for rule in rules:
            for word, intercept in INTERCEPTS.items():
                times = _convex_race(name, rule, intercept, entrants, options)
                ratios[word][f"{name} at {rule}"], text = speed_up(times)
                cells = (times.get(solver, "skipped") for solver in ["ours", *entrants])
                report.row(name, rule, word, *cells, text)
    return ratios


def _sum_up(report, label, ratios, target=None):
    cases = ratios["no"] | {f"{case} with an intercept": r for case, r in ratios["yes"].items()}
    report.summary(label, cases, better="higher", target=target)


def binary(report, options):
    report.say(
        f"L1 logistic regression: milliseconds to a relative gap of {options.gap:g}. In `lam`, max "
        "is the least that selects nothing. `table` is generated, 20,000 × 30."
    )
    ratios = _convex_table(report, options, BINARY, ["1/n", "max/30"], single_peers.CONVEX)
    _sum_up(report, "Binary L1, over the fastest of five peers", ratios, "3, and at worst 1")
    if not ratios["no"]:
        return
    figure, ax = subplots(figsize=(7, 4.5))
    for word, marker, label in ("no", "o", "no intercept"), ("yes", "x", "intercept"):
        ax.plot(list(ratios[word].values()), list(ratios[word]), marker, label=label)
    ax.axvline(1, color="black")
    ax.set(xscale="log", xlabel="times faster than the fastest peer")
    ax.set_xticks([0.5, 1, 2, 4, 10, 30], ["0.5", "1", "2", "4", "10", "30"])
    ax.invert_yaxis()
    ax.grid(alpha=0.3)
    ax.legend()
    report.save(figure)


def multiclass(report, options):
    report.say(
        f"Group L1 softmax regression: milliseconds to a relative gap of {options.gap:g}. Of the "
        "peers, only Cyanure offers this penalty. A stopped fit counts as its cap."
    )
    ratios = _convex_table(report, options, MULTICLASS, ["max/100"], ["Cyanure"])
    _sum_up(report, "Multiclass group L1, over Cyanure", ratios)


def _mcp_race(name, intercept, cap):
    """The times, and the objectives of skglm's default fit and of ours without and with stages."""
    X, y = problem(name)
    penalty = lam_max(X, y) / 30, single_peers.gamma_for(X, y, MCP_GAMMA)

    def objective(model):
        return log_losses(model.scores(peers_copy(name)), y).mean() + mcp_penalty(model, *penalty)

    settings = single_peers.our_mcp(*penalty) | {"loss": "logistic", "fit_intercept": intercept}
    plain, staged = (
        single_peers.by_tolerance(SparseBinaryClassifier(continuation=stages, **settings), X, y)
        for stages in (False, True)
    )
    solvers = {"ours": plain} | {
        solver: single_peers.skglm_solver(
            *single_peers.skglm_mcp(*penalty), solver, peers_copy(name), y, fit_intercept=intercept
        )
        for solver in ("ProxNewton", "AndersonCD")
    }
    key = "MCP", name, X.shape, penalty, intercept
    theirs = peer_objective(solvers["AndersonCD"], 1e-4, objective, (key, "AndersonCD"))
    own = [objective(solver.fit(1e-4)) for solver in (plain, staged)]
    return race(solvers, objective, 1.01 * theirs, key, cap), [theirs, *own]


def mcp(report, options):
    if report.lacks("skglm"):
        return
    report.say(
        f"Logistic MCP at lam_max/30, with the equal of γ = {MCP_GAMMA} on standardised columns: "
        "milliseconds to come within 1% of the objective F of skglm's default fit."
    )
    report.table(
        "data", "intercept", "ours", "skglm, Newton", "skglm, Anderson", "speed-up", "skglm's F",
        "our F", "with continuation",
    )  # fmt: skip
    ratios = {word: {} for word in INTERCEPTS}
    for name, _ in report.each(BINARY, options, problem):
        for word, intercept in INTERCEPTS.items():
            times, objectives = _mcp_race(name, intercept, options.cap)
            ratios[word][name], text = speed_up(times)
            report.row(name, word, *times.values(), text, *(f"{f:.4f}" for f in objectives))
    _sum_up(report, "Logistic MCP, over skglm", ratios, "at worst 1.5")


def defaults(report, options):
    report.say(
        "Our default nonconvex fit beside liblinear's default L1 fit (C = 1), in milliseconds. "
        "They solve different problems."
    )
    report.table("data", "ours", "liblinear", "speed-up", "our features", "its", "our objective")
    ratios = {}
    for name, (X, y) in report.each(BINARY, options, problem):
        own, peer = linear_for(y), single_peers.l1_logistic()
        times = {
            "ours": Time(median_time(partial(own.fit, X, y))),
            "liblinear": Time(median_time(partial(peer.fit, peers_copy(name), y), compiles=False)),
        }
        ratios[name], text = speed_up(times)
        sizes = (np.count_nonzero(model.coef_) for model in (own, peer))
        report.row(name, *times.values(), text, *sizes, f"{own.objective_:.4f}")
    report.summary("The default fit, over liblinear's", ratios, better="higher")


def solvers(report, options):
    report.say("The three solvers' default fits, in seconds.")
    report.table("data", "saga", "svrg", "sarah")
    for name, (X, y) in report.each(["imdb", "20news", "mnist odd/even"], options, problem):
        fits = [
            partial(SparseMulticlassLogistic(solver=solver, random_state=0).fit, X, y)
            for solver in ("saga", "svrg", "sarah")
        ]
        fits[0]()
        report.row(name, *(f"{timed(fit)[0]:.2f}" for fit in fits))


PARTS = [binary, multiclass, mcp, defaults, solvers]

if __name__ == "__main__":
    arguments = parser(__doc__, PARTS, BINARY + MULTICLASS)
    arguments.add_argument("--cap", type=float, default=4, help="seconds for one fit of a peer")
    arguments.add_argument("--gap", type=float, default=1e-4, help="for the convex problems")
    run("speed", PARTS, arguments)
