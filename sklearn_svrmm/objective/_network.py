"""A ReLU network with a softmax output, as a finite sum over one flat vector."""

from collections.abc import Iterator, Sequence
from itertools import pairwise

import numpy as np

from .._typing import Array, Matrix
from ._finite_sums import Batch, FiniteSum
from ._losses import Softmax

_ROWS_AT_A_TIME = 2048  # bounds the memory for activations in a full pass


def activations(X: Matrix, coefs: Sequence[Array], intercepts: Sequence[Array]) -> list[Matrix]:
    """The input, each hidden layer's output, and the scores."""
    layers = [X]
    for coef, intercept in zip(coefs, intercepts, strict=True):
        if len(layers) > 1:
            np.maximum(layers[-1], 0, out=layers[-1])
        layers.append(layers[-1] @ coef + intercept)
    return layers


class Layout:
    """Where each layer lies in the flat vector: all weights first, then all biases."""

    def __init__(self, widths: Sequence[int]) -> None:
        self.shapes = list(pairwise(widths))
        sizes = [rows * columns for rows, columns in self.shapes] + list(widths[1:])
        spans = [slice(*ends) for ends in pairwise(np.cumsum([0, *sizes]).tolist())]
        self.coef_spans, self.bias_spans = spans[: len(self.shapes)], spans[len(self.shapes) :]
        self.size = sum(sizes)

    def unpack(self, x: Array) -> tuple[list[Array], list[Array]]:
        """Views of the weight matrices and the bias vectors."""
        coefs = [x[s].reshape(shape) for s, shape in zip(self.coef_spans, self.shapes, strict=True)]
        return coefs, [x[span] for span in self.bias_spans]

    def glorot(self, rng: np.random.Generator, dtype: np.dtype) -> Array:
        """Uniform weights of Glorot and Bengio's width, and zero biases."""
        x = np.zeros(self.size, dtype)
        for coef in self.unpack(x)[0]:
            bound = np.sqrt(6 / sum(coef.shape))
            coef[:] = rng.uniform(-bound, bound, coef.shape)
        return x


class NetworkSum(FiniteSum):
    """The network's weighted cross-entropy, in the precision of ``X``."""

    def __init__(self, X: Matrix, labels: Array, shares: Array, layout: Layout) -> None:
        self.X, self.labels, self.layout = X, labels, layout
        self.n_rows = X.shape[0]
        self.weights = shares * self.n_rows
        self.loss = Softmax(layout.shapes[-1][1])

    def _spans(self) -> Iterator[slice]:
        return (slice(at, at + _ROWS_AT_A_TIME) for at in range(0, self.n_rows, _ROWS_AT_A_TIME))

    def value(self, x: Array) -> float:
        total = 0.0
        for span in self._spans():
            scores = activations(self.X[span], *self.layout.unpack(x))[-1]
            total += self.weights[span] @ self.loss.evaluate(scores, self.labels[span])[0]
        return float(total / self.n_rows)

    def gradient(self, x: Array, batch: Batch = None) -> Array:
        if batch is not None:
            return self._backpropagate(self.X[batch], batch, len(batch), [(x, 1)])
        parts = (self._backpropagate(self.X[s], s, self.n_rows, [(x, 1)]) for s in self._spans())
        return sum(parts, np.zeros_like(x))

    def gradient_change(self, new: Array, old: Array, batch: Array) -> Array:
        return self._backpropagate(self.X[batch], batch, len(batch), [(new, 1), (old, -1)])

    def _backpropagate(
        self, rows: Matrix, which: Array | slice, count: int, terms: list[tuple[Array, int]]
    ) -> Array:
        """A signed sum of gradients. They share the input, so the widest product is done once."""
        gradient = np.zeros_like(terms[0][0])
        coef_gradients, bias_gradients = self.layout.unpack(gradient)
        first_errors = []
        for x, sign in terms:
            coefs, intercepts = self.layout.unpack(x)
            layers = activations(rows, coefs, intercepts)
            slopes = self.loss.evaluate(layers[-1], self.labels[which])[1]
            errors = (slopes * (self.weights[which, None] * (sign / count))).astype(x.dtype)
            for k in range(len(coefs) - 1, 0, -1):
                coef_gradients[k] += layers[k].T @ errors
                bias_gradients[k] += errors.sum(axis=0)
                errors = errors @ coefs[k].T
                errors *= layers[k] > 0
            first_errors.append(errors)
        errors = sum(first_errors[1:], first_errors[0])
        coef_gradients[0][:] = rows.T @ errors
        bias_gradients[0][:] = errors.sum(axis=0)
        return gradient
