"""Find 8 true features among 300, beside L1. Saves two plots; needs matplotlib."""

import numpy as np

from sklearn_svrmm import (
    CoefficientPathDisplay,
    SparseBinaryClassifier,
    SparseBinaryClassifierCV,
    SparsityScoreDisplay,
)

rng = np.random.default_rng(0)
X = rng.standard_normal((6000, 300))
y = X[:, :8] @ [2, -2, 1.5, -1.5, 1, -1, 1, -1] + rng.logistic(size=6000) > 0
X, X_test, y, y_test = X[:1000], X[1000:], y[:1000], y[1000:]

for penalty in "l1", "exp":
    search = SparseBinaryClassifierCV(penalty=penalty, loss="logistic", scoring="neg_log_loss")
    support = search.set_params(random_state=0).fit(X, y).get_support()
    print(
        f"{penalty:>3}: accuracy {search.score(X_test, y_test):.3f} with "
        f"{support[:8].sum()} true and {support[8:].sum()} false features"
    )

SparsityScoreDisplay.from_estimator(search).figure_.savefig("score.png")
path = CoefficientPathDisplay.from_estimator(SparseBinaryClassifier(), X, y, max_labels=8)
path.figure_.savefig("path.png")
