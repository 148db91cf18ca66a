"""Blocks side by side, as the columns of a linear model."""

from collections.abc import Iterable, Sequence
from itertools import pairwise

import numpy as np

from .._typing import Array
from ..data._dataset import Model
from ._blocks import Block


class Design:
    """Each block once. Without any, it has one column of zeros."""

    def __init__(self, blocks: Iterable[Block]) -> None:
        self.blocks = list({block.key: block for block in blocks}.values())
        widths = [block.width for block in self.blocks]
        self.spans = [slice(*ends) for ends in pairwise(np.cumsum([0, *widths]).tolist())]
        self._widths, self.width = widths or [1], max(sum(widths), 1)
        self.owners = np.arange(len(self._widths)).repeat(self._widths)  # each column's block

    def per_column(self, per_block: Sequence[float]) -> Array:
        return np.repeat(per_block or [0], self._widths)

    def mask(self, blocks: Iterable[Block]) -> Array:
        keys = {block.key for block in blocks}
        return self.per_column([block.key in keys for block in self.blocks]).astype(bool)

    def matrix(self, positions: Array) -> Array:
        """``positions`` has a row for each of the table's columns."""
        out = np.zeros((positions.shape[1], self.width))
        for block, span in zip(self.blocks, self.spans, strict=True):
            out[:, span] = block.design([positions[j] for j in block.columns])
        return out

    def used(self, model: Model) -> list[Block]:
        return [self.blocks[k] for k in np.unique(self.owners[model.columns])]

    def columns(self, model: Model) -> list[int]:
        """Those of the table that the model uses."""
        return sorted({j for block in self.used(model) for j in block.columns})

    def tables(self, model: Model) -> dict[tuple[int, ...], Array]:
        """The function of each column and each pair in use."""
        weights, tables = np.zeros((self.width, len(model.intercept))), {}  # type: ignore[var-annotated]
        weights[model.columns] = model.coef
        for k in np.unique(self.owners[model.columns]):
            block = self.blocks[k]
            tables[block.columns] = tables.get(block.columns, 0) + block.table(
                weights[self.spans[k]]
            )
        return tables
