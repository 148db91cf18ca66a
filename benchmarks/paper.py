"""Rerun the paper's comparison: relative loss residual and test accuracy after 20 epochs."""

import warnings

import numpy as np
from joblib import Parallel, delayed
from scipy.stats import gmean
from sklearn.model_selection import train_test_split
from sklearn.preprocessing import scale

from sklearn_svrmm import SparseMLPClassifier

from .helpers.datasets import BUNDLED, MissingData, load
from .helpers.generated import linear_for
from .helpers.report import parser, run, subplots
from .helpers.timing import median_time

LINEAR = ["w7a", "a9a", "w8a", "rcv1", "real-sim", "epsilon", "url"]
LINEAR += ["dna", "shuttle", "sensorless", "connect-4"]
NETWORK = ["mnist", "fashion-mnist"]
DEFAULT_DATA = ["breast-cancer", "wine", "digits", "a9a", "dna"]
ALL_SOLVERS = ["saga", "svrg", "sarah", "mm", "dca", "miso", "sdca", "dca-saga", "dca-svrg"]
N_SPLITS = 3
METHODS = {
    "SDCA": "sdca",
    "DCA-SAGA": "dca-saga",
    "DCA-SVRG": "dca-svrg",
    "MM-SAGA": "saga",
    "MM-SVRG": "svrg",
    "MM-SARAH": "sarah",
    "MM-SARAH, m = √n": "sarah",
}
# The paper's figures, in the order of the methods.
PUBLISHED = {
    "w7a": {
        "residual": (0.962, 0.584, 1.58, 0.208, 0.276, 0.047),
        "accuracy": (0.893, 0.893, 0.895, 0.893, 0.895, 0.894),
    },
    "a9a": {
        "residual": (0.366, 0.591, 0.5, 0.078, 0.12, 0.008),
        "accuracy": (0.779, 0.782, 0.758, 0.833, 0.834, 0.845),
    },
    "w8a": {
        "residual": (1.048, 0.513, 1.742, 0.207, 0.273, 0.022),
        "accuracy": (0.895, 0.895, 0.89, 0.896, 0.89, 0.892),
    },
    "dna": {
        "residual": (1.471, 1.68, 1.56, 0.923, 1.056, 0.042),
        "accuracy": (0.514, 0.514, 0.491, 0.719, 0.631, 0.928),
    },
    "shuttle": {
        "residual": (2.942, 3.451, 3.775, 0.655, 1.162, 0.009),
        "accuracy": (0.802, 0.802, 0.797, 0.902, 0.856, 0.949),
    },
    "connect-4": {
        "residual": (0.299, 0.334, 0.314, 0.168, 0.214, 0.005),
        "accuracy": (0.659, 0.659, 0.663, 0.679, 0.664, 0.742),
    },
}


def one_split(name, X, y, seed, epochs):
    """Each method's objective by epoch and its test accuracy, on one 90/10 split."""
    X, X_test, y, y_test = train_test_split(X, y, test_size=0.1, random_state=seed)
    results = {}
    for label, solver in METHODS.items():
        settings = {"solver": solver, "max_iter": epochs, "tol": 0, "random_state": seed}
        if name in NETWORK:
            if label not in ("DCA-SVRG", "MM-SVRG", "MM-SARAH"):
                continue
            model = SparseMLPClassifier(**settings)
        else:
            model = linear_for(y, schedule="paper", l2=0, fit_intercept=False, **settings)
        if "√n" in label:
            # As the authors ran it: a longer period with μ = L, which breaks the condition.
            n_classes = len(np.unique(y))
            smoothness = (39 + 55 * 33**0.5) / 2304 if n_classes == 2 else 1 - 1 / n_classes
            model.set_params(restart_period=len(y) ** 0.5, step_size=1 / smoothness)
        with warnings.catch_warnings():
            warnings.filterwarnings("ignore", ".*convergence condition")
            history = model.fit(X, y).history_
        curve = np.interp(range(epochs + 1), history["epoch"], history["objective"])
        results[label] = curve, model.score(X_test, y_test)
    return results


def comparison(report, options):
    curves, skipped = {}, []
    report.say(f"Means of {options.repeats} repeats, with the published figures in brackets.")
    report.table("data", "", *METHODS)
    for name in options.data:
        try:
            X, y = load(name, unit_rows=name not in NETWORK, fetch=not options.offline)
        except MissingData as error:
            skipped.append(f"{name} ({error})")
            continue
        X = X.astype(np.float32) if name in NETWORK else X
        jobs = (
            delayed(one_split)(name, X, y, seed, options.epochs) for seed in range(options.repeats)
        )
        repeats = Parallel(options.jobs)(jobs)
        objectives = {m: np.array([repeat[m][0] for repeat in repeats]) for m in repeats[0]}
        lowest = min(objectives[m].min() for m in objectives if "√n" not in m)
        residuals = {m: values / lowest - 1 for m, values in objectives.items() if "√n" not in m}
        curves[name] = {m: values.mean(axis=0) for m, values in residuals.items()}
        for label, digits, values in [
            ("objective", 4, {m: values[:, -1] for m, values in objectives.items()}),
            ("residual", 3, {m: values[:, -1] for m, values in residuals.items()}),
            ("accuracy", 3, {m: [repeat[m][1] for repeat in repeats] for m in objectives}),
        ]:
            cells = {method: f"{np.mean(own):.{digits}f}" for method, own in values.items()}
            for method, figure in zip(
                METHODS, PUBLISHED.get(name, {}).get(label, ()), strict=False
            ):
                cells[method] += f" ({figure:.{digits}f})"
            report.row(name, label, *(cells.get(method, "") for method in METHODS))
    if skipped:
        report.say(f"Skipped: {'; '.join(skipped)}.")
    if curves:
        best = [min(own, key=lambda method: own[method][-1]) for own in curves.values()]
        report.say(
            f"MM-SARAH has the lowest residual on **{best.count('MM-SARAH')}** of {len(best)} "
            f"sets: {', '.join(curves)}."
        )
        plot(curves, report)


def plot(curves, report):
    n_rows, n_columns = -(-len(curves) // 3), min(len(curves), 3)
    figure, axes = subplots(n_rows, n_columns, figsize=(3.6 * n_columns, 3 * n_rows), squeeze=False)
    for ax, (name, methods) in zip(axes.flat, curves.items(), strict=False):
        for label, curve in methods.items():
            ax.semilogy(curve, label=label, color=f"C{list(METHODS).index(label)}")
        ax.set(title=name, xlabel="epoch", ylabel="relative loss residual")
    for ax in axes.flat[len(curves) :]:
        ax.set_visible(False)
    handles, labels = axes[0, 0].get_legend_handles_labels()
    figure.legend(handles, labels, loc="outside lower center", ncols=len(labels))
    report.save(figure)


def default_schedule(report, options):
    """All nine solvers with their defaults, until they converge."""
    report.say(f"Medians of {N_SPLITS} splits at lam=0.01, with a quarter of the rows held out.")
    report.table("data", "", *ALL_SOLVERS)
    over_saga = []
    for name in DEFAULT_DATA:
        try:
            X, y = load(name)
        except MissingData as error:
            report.say(f"Skipped: {name} ({error}).")
            continue
        X = scale(X) if name in BUNDLED else X
        splits = [train_test_split(X, y, random_state=seed) for seed in range(N_SPLITS)]
        runs = [[converge(solver, *split) for split in splits] for solver in ALL_SOLVERS]
        medians = np.median(runs, axis=1)
        labels = {"epochs": ".0f", "seconds": ".3f", "objective": ".4f", "accuracy": ".3f"}
        for (label, form), values in zip(labels.items(), medians.T, strict=True):
            report.row(name, label, *(format(value, form) for value in values))
        over_saga.append(medians[3:] / medians[0])
    epochs, seconds, objectives, _ = np.array(over_saga).T
    by_epochs, by_time = gmean(epochs, axis=1), gmean(seconds, axis=1)
    report.say(
        f"Over {len(over_saga)} data sets, the six baselines take **{by_epochs.min():.1f} to "
        f"{by_epochs.max():.1f}** times MM-SAGA's epochs and **{by_time.min():.0f} to "
        f"{by_time.max():.0f}** times its time. Their objectives are {objectives.min():.2f} to "
        f"{objectives.max():.2f} of its."
    )


def converge(solver, X, X_test, y, y_test):
    model = linear_for(y, lam=0.01, solver=solver, random_state=0)
    seconds = median_time(lambda: model.fit(X, y), compiles=solver in ALL_SOLVERS[:3])
    return model.n_iter_, seconds, model.objective_, model.score(X_test, y_test)


if __name__ == "__main__":
    arguments = parser(__doc__, [comparison, default_schedule])
    arguments.add_argument("--data", nargs="+", choices=LINEAR + NETWORK, default=LINEAR + NETWORK)
    arguments.add_argument("--repeats", type=int, default=20)
    arguments.add_argument("--epochs", type=int, default=20)
    arguments.add_argument("--jobs", type=int, default=-1, help="repeats to run at once")
    arguments.add_argument("--offline", action="store_true", help="download nothing")
    run("paper", [comparison, default_schedule], arguments)
