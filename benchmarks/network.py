"""The 784-100-10 network: the cost of an epoch, and accuracy against the share of zero weights."""

from functools import partial

import numpy as np
from sklearn.neural_network import MLPClassifier

from sklearn_svrmm import SparseMLPClassifier

from .helpers.datasets import MissingData, load
from .helpers.report import parser, run
from .helpers.timing import interleaved


def sparsity(report, options):
    report.say(
        "20 epochs of MM-SARAH on pixels in [0, 1] in float32, scored on the official test sets."
    )
    report.table("data", "lam", "select_features", "zero weights", "features", "test accuracy")
    X, accuracies = None, []
    for name in "mnist", "fashion-mnist":
        try:
            (X, y), test = load(name), load(name, test=True)
        except MissingData as error:
            report.row(name, f"skipped: {error}")
            continue
        X = X.astype(np.float32)
        for lam, by_feature in ("auto", False), (1e-2, False), (5e-2, False), (0.15, True):
            model = SparseMLPClassifier(lam=lam, select_features=by_feature)
            model.set_params(max_iter=20, tol=0, random_state=0).fit(X, y)
            zeros = np.mean(np.concatenate([coef.ravel() for coef in model.coefs_]) == 0)
            cells = f"{zeros:.1%}", model.get_support().sum(), f"{model.score(*test):.3f}"
            report.row(name, lam, by_feature, *cells)
            if lam == "auto":
                accuracies.append(f"**{cells[-1]}** on {name}")
    report.say(f"Test accuracy: {', '.join(accuracies)}.")
    if X is not None:
        shared = {"batch_size": int(len(y) ** 0.5), "max_iter": 5, "tol": 0, "random_state": 0}
        models = SparseMLPClassifier(**shared), MLPClassifier(**shared)
        ours, theirs = interleaved([partial(model.fit, X, y) for model in models], 2) / 5
        report.say(f"An epoch takes **{ours / theirs:.2f}** times as long as `MLPClassifier`'s.")


if __name__ == "__main__":
    run("network", [sparsity], parser(__doc__, [sparsity]))
