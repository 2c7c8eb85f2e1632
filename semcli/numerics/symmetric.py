"""A large symmetric matrix in half the memory, as the tiles on and below its diagonal."""

from __future__ import annotations

from collections.abc import Iterable
from itertools import pairwise
from typing import NamedTuple

import numpy as np

from semcli.arrays import Floats

_TILE_ORDER = 600  # at most; smaller tiles make matrix products slower


class Tile(NamedTuple):
    rows: slice
    columns: slice
    values: Floats

    @property
    def is_diagonal(self) -> bool:
        return self.rows == self.columns

    @property
    def copies(self) -> int:
        """How often its values occur in the whole matrix."""
        return 1 if self.is_diagonal else 2


class Symmetric(NamedTuple):
    tiles: list[Tile]  # row by row

    @classmethod
    def of(cls, matrix: Floats) -> Symmetric:
        everything = slice(0, len(matrix))
        return cls([Tile(everything, everything, matrix)])

    @classmethod
    def of_products(cls, order: int, blocks: Iterable[Floats]) -> Symmetric:
        """Σ FF' over the blocks F, which need never be held together."""
        count = -(-order // _TILE_ORDER)
        spans = [slice(*ends) for ends in pairwise(order * edge // count for edge in range(count + 1))]
        tiles = [
            Tile(rows, columns, np.zeros((rows.stop - rows.start, columns.stop - columns.start)))
            for position, rows in enumerate(spans)
            for columns in spans[: position + 1]
        ]
        for block in blocks:
            for rows, columns, values in tiles:
                values += block[rows] @ block[columns].T
        return cls(tiles)

    def whole(self) -> Floats:
        if len(self.tiles) == 1:
            return self.tiles[0].values
        matrix = np.empty((self.tiles[-1].rows.stop,) * 2)
        for rows, columns, values in self.tiles:
            matrix[rows, columns], matrix[columns, rows] = values, values.T
        return matrix

    def diagonal(self) -> Floats:
        return np.concatenate([tile.values.diagonal() for tile in self.tiles if tile.is_diagonal])

    def trailing(self, start: int) -> Symmetric:
        """The rows and columns from this one on, with no copy."""

        def shifted(span: slice) -> slice:
            return slice(max(span.start - start, 0), span.stop - start)

        tiles = []
        for rows, columns, values in self.tiles:
            if columns.stop > start:
                kept = values[max(start - rows.start, 0) :, max(start - columns.start, 0) :]
                tiles.append(Tile(shifted(rows), shifted(columns), kept))
        return Symmetric(tiles) if tiles else Symmetric.of(np.zeros((0, 0)))

    def times(self, matrix: Floats) -> Floats:
        """Each tile skips the columns that are 0 in its rows, as most of a Jacobian's are."""
        product = np.zeros(matrix.shape[::-1])  # transposed, so that picking columns picks whole rows
        nonzero = {}
        for tile in self.tiles:
            if tile.is_diagonal:
                used = np.flatnonzero(matrix[tile.rows].any(axis=0))
                nonzero[tile.rows.start] = used, matrix[tile.rows].T[used]
        for tile in self.tiles:
            used, part = nonzero[tile.rows.start]
            product[used, tile.columns] += part @ tile.values
            if not tile.is_diagonal:
                used, part = nonzero[tile.columns.start]
                product[used, tile.rows] += part @ tile.values.T
        return product.T

    def weighted_square(self, weights: Floats) -> float:
        """tr((VS)²), for this matrix S and a diagonal V."""
        return float(
            sum(tile.copies * weights[tile.rows] @ tile.values**2 @ weights[tile.columns] for tile in self.tiles)
        )
