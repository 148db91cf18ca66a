"""Which rows each half-sample gets."""

from collections.abc import Iterator

import numpy as np

from ..._typing import Array
from ..._warn import warn


def stratify(rows: Array, labels: Array | None) -> list[Array]:
    """The sets of rows to halve: one per class, or a single one without labels."""
    if len(rows) < 2:
        raise ValueError(f"Half-samples need at least 2 rows with weight; got {len(rows)} sample.")
    if labels is None:
        return [rows]
    classes, codes, sizes = np.unique(labels[rows], return_inverse=True, return_counts=True)
    if len(classes) == 1:
        raise ValueError(
            "At least 2 classes are needed, but the rows with weight hold only one class: "
            f"{classes.tolist()[0]!r}."
        )
    if (sizes == 1).any():
        lone = np.array2string(classes[sizes == 1], threshold=10, separator=", ")
        problem = f"The classes {lone} have 1 sample each, which two half-samples cannot share"
        if np.count_nonzero(sizes > 1) < 2:
            raise ValueError(f"{problem}. At least 2 classes need 2 or more rows with weight.")
        warn(f"{problem}. They are left out.")
    return np.split(rows[np.argsort(codes, kind="stable")], np.cumsum(sizes)[:-1])


def half_samples(strata: list[Array], n_pairs: int, rng: np.random.Generator) -> Iterator[Array]:
    """Pairs of disjoint sets of rows, each with half of every stratum, rounded down."""
    for _ in range(n_pairs):
        halves = [rng.permutation(rows)[len(rows) % 2 :].reshape(2, -1) for rows in strata]
        yield from np.sort(np.hstack(halves), axis=1)
