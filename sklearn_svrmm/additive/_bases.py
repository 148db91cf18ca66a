"""The functions of a term's cells that its weights multiply, and the priors open to those."""

from dataclasses import dataclass
from functools import cached_property
from typing import NamedTuple

import numpy as np

from .._typing import Array
from ._evidence import FIXED

FLAT = 1e10  # a variance that shrinks nothing, since scores are of the order of 1


class Matrix:
    """A basis as a matrix of (cells, weights). Each method works on a stack of copies."""

    def __init__(self, matrix: Array) -> None:
        self.matrix = matrix

    @property
    def n_cells(self) -> int:
        return len(self.matrix)

    def project(self, sums: Array) -> Array:
        return sums @ self.matrix

    def diagonal(self, masses: Array) -> Array:
        """Return the diagonal of ``gram``."""
        return masses @ np.square(self.matrix)

    def gram(self, masses: Array) -> Array:
        return (self.matrix.T * masses[:, None]) @ self.matrix

    def expand(self, weights: Array) -> Array:
        return weights @ self.matrix.T

    def cell_variances(self, covariance: Array) -> Array:
        return np.asarray(np.einsum("kcw,cw->kc", self.matrix @ covariance, self.matrix))


class Product:
    """The products of the columns ``left`` of one matrix with the columns ``right`` of another.

    It has the methods of ``Matrix`` for the cells of a grid, and never forms that matrix.
    """

    def __init__(self, first: Array, second: Array, left: Array, right: Array) -> None:
        self.first, self.second = first[:, : left.max() + 1], second[:, : right.max() + 1]
        self.left, self.right = left, right
        self.n_cells = len(first) * len(second)

    def _sandwich(self, first: Array, values: Array, second: Array) -> Array:
        return first.T @ values.reshape(len(values), len(first), len(second)) @ second

    def project(self, sums: Array) -> Array:
        return self._sandwich(self.first, sums, self.second)[:, self.left, self.right]

    def diagonal(self, masses: Array) -> Array:
        return self._sandwich(self.first**2, masses, self.second**2)[:, self.left, self.right]

    @cached_property
    def _outer(self) -> tuple[Array, Array, Array]:
        """Each side's products of two columns, and where an entry of the Gram matrix is in both."""
        sides = []
        for matrix, used in (self.first, self.left), (self.second, self.right):
            rows, columns = np.triu_indices(matrix.shape[1])
            index = np.empty((matrix.shape[1],) * 2, np.intp)
            index[rows, columns] = index[columns, rows] = np.arange(len(rows))
            sides.append((matrix[:, rows] * matrix[:, columns], index[np.ix_(used, used)]))
        (first, left), (second, right) = sides
        return first, second, left * second.shape[1] + right

    def gram(self, masses: Array) -> Array:
        first, second, places = self._outer
        return self._sandwich(first, masses, second).reshape(len(masses), -1).take(places, axis=1)

    def expand(self, weights: Array) -> Array:
        square = np.zeros((len(weights), self.first.shape[1], self.second.shape[1]))
        square[:, self.left, self.right] = weights
        return (self.first @ square @ self.second.T).reshape(len(weights), -1)

    def cell_variances(self, covariance: Array) -> Array:
        first, second, places = self._outer
        size = first.shape[1] * second.shape[1]
        sums = np.array([np.bincount(places.ravel(), own.ravel(), size) for own in covariance])
        return self._sandwich(first.T, sums, second.T).reshape(len(covariance), -1)


class Block(NamedTuple):
    """Weights that share a prior: one of the ``spectra``, which are relative variances, scaled.

    Each spectrum has a price in nats. A block with the price ``FIXED`` has its spectrum unscaled.
    """

    spectra: Array
    prices: tuple[float, ...]

    @classmethod
    def single(cls, price: float, size: int = 1) -> "Block":
        return cls(np.ones((1, size)), (price,))

    @classmethod
    def fixed(cls, variance: float, size: int = 1) -> "Block":
        return cls(np.full((1, size), variance), (FIXED,))


@dataclass
class Prior:
    """Some blocks, laid out for ``fit_variances``."""

    starts: Array
    spectra: Array
    prices: Array
    initial: Array  # the variances before any data

    @classmethod
    def of(cls, blocks: list[Block]) -> "Prior":
        starts = np.cumsum([0] + [block.spectra.shape[1] for block in blocks])
        depth = max(len(block.prices) for block in blocks)
        spectra, prices = np.zeros((depth, starts[-1])), np.zeros((depth, len(blocks)))
        initial = np.zeros(starts[-1])
        for b, block in enumerate(blocks):
            span, count = slice(starts[b], starts[b + 1]), len(block.prices)
            spectra[:count, span], prices[:count, b] = block.spectra, block.prices
            prices[count:, b] = np.inf
            if block.prices[0] == FIXED:
                initial[span] = block.spectra[0]
        return cls(starts, spectra, prices, initial)
