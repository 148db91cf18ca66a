"""Held-out log-loss, accuracy and size of ``SparseClassifierCV`` on raw tables, beside its peers.

To try other settings against the cached peers::

    compare({"ours": SparseClassifierCV(), "1se": SparseClassifierCV(rule="1se")})
"""

from functools import partial
from typing import NamedTuple

import numpy as np
from scipy.special import expit
from sklearn.metrics import roc_auc_score

import sklearn_svrmm

from .helpers import models, nested
from .helpers.datasets import BUNDLED, TABLES, load_indexed
from .helpers.report import geometric_mean, is_installed, parser, run, subplots
from .helpers.timing import timed
from .peers import glmnet_peer, tuned_peers
from .peers.tuned_peers import ABESS_SIZES, BUDGET

MAIN = [*TABLES, "leukemia", "dna"]
EXTRA = list(BUNDLED)
PEERS = {
    tuned_peers.glmnet: glmnet_peer.DISTRIBUTION,
    tuned_peers.scaled_l1: "scikit-learn",
    tuned_peers.abess: "abess",
}
SMALL_PEERS = {tuned_peers.glmnet: glmnet_peer.DISTRIBUTION, tuned_peers.small_abess: "abess"}
SMALL_GLMNET = f"glmnet ≤{BUDGET}"

load_table = partial(load_indexed, dense=True)


class Score(NamedTuple):
    log_loss: float
    accuracy: float
    n_features: float

    @classmethod
    def of(cls, fold_models, X, y):
        return cls(*nested.held_out(fold_models, X, y, [models.log_loss, models.accuracy]))

    def __str__(self):
        return f"{self.log_loss:.3f} / {self.accuracy:.3f} / {self.n_features:.1f}"


def own_score(estimator, X, y):
    return Score.of(nested.estimator_models(estimator, X, y), X, y)


def peer_scores(X, y, peers=PEERS):
    """By label, from the cache if it is there."""
    return {
        label: Score.of(fold_models, X, y)
        for fit, distribution in peers.items()
        if is_installed(distribution)
        for label, fold_models in nested.peer_models(fit, distribution, X, y).items()
    }


def ratios(scores, label, peer, field):
    """By table; ``scores`` maps a table to its scores by label."""
    # A mean of under one feature counts as one, so that an empty model divides nothing by zero.
    least = 1 if field == "n_features" else 0
    return {
        name: max(getattr(row[label], field), least) / max(getattr(row[peer], field), least)
        for name, row in scores.items()
    }


def standing(scores, label, peer):
    """Log-loss ratio, its worst, accuracy difference and feature ratio, as cells."""
    losses, sizes = (ratios(scores, label, peer, field) for field in ("log_loss", "n_features"))
    worst = max(losses, key=losses.get)
    points = 100 * np.mean([row[label].accuracy - row[peer].accuracy for row in scores.values()])
    return (
        f"{geometric_mean(list(losses.values())):.3f}",
        f"{losses[worst]:.2f} ({worst})",
        f"{points:+.1f}",
        f"{geometric_mean(list(sizes.values())):.2f}",
    )


def compare(estimators, names=MAIN, peer="glmnet"):
    """Print how each labelled estimator does against one of glmnet's models; return the scores."""
    scores = {}
    for name in names:
        X, y = load_table(name)
        row = scores[name] = peer_scores(X, y, {tuned_peers.glmnet: glmnet_peer.DISTRIBUTION})
        row |= {label: own_score(estimator, X, y) for label, estimator in estimators.items()}
        print(name, *(f"{label}: {row[label]}" for label in [peer, *estimators]), sep=" | ")
    print(f"against {peer} | log-loss | worst | accuracy, points | features")
    for label in estimators:
        print(label, *standing(scores, label, peer), sep=" | ", flush=True)
    return scores


def _nested_tables(report, options, names, estimator, peers, labels):
    """Score, print and sum up; the first of ``labels`` is the peer that the ratios are to."""
    report.table("data", "ours", *labels, "log-loss ratio", "feature ratio")
    scores = {}
    for name, (X, y) in report.each(names, options, load_table):
        row = scores[name] = peer_scores(X, y, peers) | {"ours": own_score(estimator, X, y)}
        shares = [ratios(scores, "ours", labels[0], f)[name] for f in ("log_loss", "n_features")]
        cells = (row.get(label, "skipped") for label in ["ours", *labels])
        report.row(name, *cells, *(f"{share:.2f}" for share in shares))
    if scores:
        report.table(
            "ours against", "log-loss", "worst", "accuracy, points", "features",
            "the peer's log-loss is lower on",
        )  # fmt: skip
        for peer in (label for label in labels if label in row):
            shares = ratios(scores, "ours", peer, "log_loss")
            lost = [name for name, share in shares.items() if round(share, 2) > 1]
            report.row(peer, *standing(scores, "ours", peer), ", ".join(lost) or "none")
    return scores


def _picture(scores):
    names = sorted(scores, key=lambda name: scores[name]["glmnet"].n_features)
    figure, axes = subplots(1, 2, figsize=(9, 1.3 + 0.27 * len(names)), sharey=True)
    titles = {"log_loss": "Held-out log-loss", "n_features": "Features used"}
    for ax, (field, title) in zip(axes, titles.items(), strict=True):
        theirs, own = (
            [getattr(scores[name][label], field) for name in names] for label in ("glmnet", "ours")
        )
        ax.hlines(names, theirs, own, color="0.75", zorder=1)
        ax.plot(
            theirs, names, "o", color="0.35", mfc="white", ms=8, label="glmnet, cross-validated"
        )
        ax.plot(own, names, "o", color="C0", ms=5.5, label="SparseClassifierCV")
        ax.set_title(f"{title} (lower is better)", fontsize=11)
        ax.grid(axis="x", alpha=0.3)
        ax.spines[["top", "right"]].set_visible(False)
    axes[0].set_xlim(left=0)
    axes[1].set_xscale("log")
    axes[1].set_xlim(left=min(1, axes[1].get_xlim()[0]))
    axes[1].xaxis.set_major_formatter("{x:g}")
    figure.legend(*axes[0].get_legend_handles_labels(), loc="outside lower center", ncols=2)
    return figure


def tables(report, options):
    if report.lacks(glmnet_peer.DISTRIBUTION):
        return
    report.say(
        "Nested CV from raw columns: log-loss / accuracy / features. Ratios are geometric means. "
        f"abess tries {len(ABESS_SIZES)} sizes at most, up to {ABESS_SIZES[-1]}; scaled L1 tries "
        "20 values, with at most 100 iterations each. Targets against glmnet: log-loss at most 1, "
        "worst 1.25, accuracy within 0.5 points, features at most 0.7."
    )
    estimator = sklearn_svrmm.SparseClassifierCV(random_state=0)
    labels = ["glmnet", "glmnet 1se", "scaled L1", "abess"]
    if scores := _nested_tables(report, options, MAIN, estimator, PEERS, labels):
        report.save(_picture(scores))
        for field, what in ("log_loss", "Log-loss"), ("n_features", "Features"):
            shares = ratios(scores, "ours", "glmnet", field)
            report.summary(f"{what} over glmnet's", shares, better="lower")
        rest = {name: row for name, row in scores.items() if name != "leukemia"}
        shares = ratios(rest, "ours", "glmnet", "log_loss")
        report.summary("Log-loss without leukemia", shares, better="lower", loss=None)
        shares = ratios(scores, "ours", "scaled L1", "log_loss")
        size = geometric_mean(list(ratios(scores, "ours", "scaled L1", "n_features").values()))
        label = f"Log-loss over scikit-learn's tuned L1, from {size:.2f} of its features"
        report.summary(label, shares, better="lower")
    report.say("scikit-learn's own tables.")
    scores = _nested_tables(report, options, EXTRA, estimator, PEERS, labels)
    shares = ratios(scores, "ours", "scaled L1", "log_loss")
    report.summary("Over that L1 on scikit-learn's own tables", shares, better="lower")


def budget(report, options):
    if report.lacks(glmnet_peer.DISTRIBUTION):
        return
    report.say(
        f"At most {BUDGET} features: log-loss / accuracy / features. Targets: log-loss at most "
        "0.85 of glmnet's, and at most 1 of the others'."
    )
    estimator = sklearn_svrmm.SparseClassifierCV(max_features=BUDGET, random_state=0)
    labels = [SMALL_GLMNET, f"{SMALL_GLMNET} refitted", f"abess ≤{BUDGET}"]
    scores = _nested_tables(report, options, MAIN, estimator, SMALL_PEERS, labels)
    for peer, what in zip(labels, ["glmnet's", "that of glmnet's features refitted"], strict=False):
        shares = ratios(scores, "ours", peer, "log_loss")
        report.summary(
            f"With {BUDGET} features at most, log-loss over {what}", shares, better="lower"
        )
    report.say("scikit-learn's own tables.")
    _nested_tables(report, options, EXTRA, estimator, SMALL_PEERS, labels)


def text(report, options):
    def load_both(name):
        return load_indexed(name), load_indexed(name, test=True)

    report.say("`max_features=180`, on the test split. Target: an accuracy of at least 0.855.")
    report.table("data", "accuracy", "words", "seconds")
    for name, (train, test) in report.each(["imdb"], options, load_both):
        model = sklearn_svrmm.SparseClassifierCV(max_features=180, random_state=0)
        seconds, _ = timed(partial(model.fit, *train))
        report.row(name, f"{model.score(*test):.4f}", model.get_support().sum(), f"{seconds:.1f}")


def _rare_positives(n_rows, rng):
    """Three of 30 columns matter, and the intercept makes 1% of the rows positive."""
    X = rng.standard_normal((n_rows, 30))
    scores = X[:, :3] @ [1.0, -0.8, 0.6] - 5.55
    return X, (rng.random(n_rows) < expit(scores)).astype(int), scores


def rare(report, options):
    report.say(
        "1% positives in 3,000 rows: AUC on 50,000 new rows, over 10 seeds. "
        "Target: above 0.75 on every seed."
    )
    results = {}
    for seed in range(10):
        rng = np.random.default_rng(seed)
        X, y, _ = _rare_positives(3000, rng)
        X_test, y_test, true_scores = _rare_positives(50_000, rng)
        found = {}
        for label, weight in ("ours", None), ('ours, `class_weight="balanced"`', "balanced"):
            model = sklearn_svrmm.SparseClassifierCV(class_weight=weight, random_state=0)
            found[label] = models.Linear.of(model.fit(X, y))
        if is_installed(glmnet_peer.DISTRIBUTION):
            found["glmnet"] = tuned_peers.glmnet(X, y)["glmnet"]
        for label, model in found.items():
            auc = roc_auc_score(y_test, model.scores(X_test))
            results.setdefault(label, []).append((auc, len(model.support)))
        results.setdefault("the true model", []).append((roc_auc_score(y_test, true_scores), 3))
    report.table("model", "mean AUC", "least AUC", "mean features")
    for label, pairs in results.items():
        aucs, sizes = np.transpose(pairs)
        report.row(label, f"{aucs.mean():.3f}", f"{aucs.min():.3f}", f"{sizes.mean():.1f}")


PARTS = [tables, budget, text, rare]

if __name__ == "__main__":
    run("accuracy", PARTS, parser(__doc__, PARTS, [*MAIN, *EXTRA, "imdb"]))
