"""A penalty of your own, in a classifier and in a robust regression."""

import numpy as np
from sklearn.datasets import load_breast_cancer
from sklearn.preprocessing import scale

from sklearn_svrmm import SparseBinaryClassifier, minimize


class Tanh:
    def value(self, u):
        return np.tanh(u)

    def derivative(self, u):
        return 1 - np.tanh(u) ** 2


X, y = load_breast_cancer(return_X_y=True)
clf = SparseBinaryClassifier(lam=0.005, penalty=Tanh()).fit(scale(X), y)
print(f"Accuracy {clf.score(scale(X), y):.3f} with {clf.get_support().sum()} features")

rng = np.random.default_rng(0)
A = rng.standard_normal((2000, 20))
b = 2 * A[:, 0] - A[:, 1] + 0.3 * rng.standard_cauchy(2000)


def fun(x, rows):
    return np.mean(np.hypot(1, A[rows] @ x - b[rows]))


def grad(x, rows):
    errors = A[rows] @ x - b[rows]
    return A[rows].T @ (errors / np.hypot(1, errors)) / len(rows)


result = minimize(fun, grad, np.zeros(20), len(b), penalty=Tanh(), lam=0.01, random_state=0)
print("Nonzero weights:", {int(j): round(float(result.x[j]), 2) for j in np.flatnonzero(result.x)})
