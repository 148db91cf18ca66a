"""
A linear model in one call
==========================

Diagnose breast tumours from some of their 30 measurements, whose units differ by a factor of many
thousands. :class:`~sklearn_svrmm.SparseClassifierCV` scales the columns and chooses the penalty and
the ridge by cross-validation. The scores are from rows that it has not seen.
"""

from importlib.util import find_spec

from sklearn.datasets import load_breast_cancer
from sklearn.metrics import log_loss
from sklearn.model_selection import train_test_split

from sklearn_svrmm import SparseClassifierCV, SparsityScoreDisplay

data = load_breast_cancer()
X, X_test, y, y_test = train_test_split(data.data, data.target, random_state=0)

clf = SparseClassifierCV().fit(X, y)

print(f"Held-out accuracy: {clf.score(X_test, y_test):.3f}")
print(f"Held-out log-loss: {log_loss(y_test, clf.predict_proba(X_test)):.3f}")
print(f"It uses {clf.get_support().sum()} of {X.shape[1]} features:\n")
print(clf.summary(data.feature_names))  # a DataFrame would bring its own names

# %%
# Each curve is one kind of penalty, from the empty model to where more features no longer help.
if find_spec("matplotlib"):
    SparsityScoreDisplay.from_estimator(clf).figure_.savefig("quick_start.png")
    print("The candidates are plotted in quick_start.png")
