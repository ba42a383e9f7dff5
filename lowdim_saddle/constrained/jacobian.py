"""The gradients of all rows at one point, kept in the blocks in which the callables return them."""

from collections.abc import Iterator, Sequence
from functools import cached_property
from typing import Any

import numpy as np
from scipy import sparse

from lowdim_saddle.arrays import l1_norm, row_lengths, sum_of_rows
from lowdim_saddle.validate import Vector

CACHED = 1 << 16
"""The entries of a piece of a matrix that stays in a core's cache while it is worked on."""

CHEAP_ROWS = 8
"""The products with so many rows cost no more than the rest of a step."""

_SPARSE_COST = 4  # a stored entry of a sparse matrix costs about as much as so many of a dense one
_SPARSE_OVERHEAD = 10_000  # and each call on it, as much as so many
_ROW_COST, _ROW_OVERHEAD = 1.5, 4000  # the same for a dense row that is taken by itself


class Block:
    """Some rows of a Jacobian: a dense or CSR matrix that no caller holds.

    A callable that returns the same numbers again gets the same block, so that what was computed from
    it can be kept.

    Attributes
    ----------
    sums : ndarray
        The l1 norm of each row. It is not finite if an entry is not.
    uncached, large : bool
        Whether it overflows a core's cache, and whether a pass over it also outweighs a few over a vector.
    """

    def __init__(self, matrix: Any) -> None:
        self.matrix = matrix
        self.dense = isinstance(matrix, np.ndarray)
        sums = [l1_norm(row) for row in matrix] if self.dense else abs(matrix).sum(axis=1)
        self.sums: Vector = np.asarray(sums, dtype=np.float64)
        self._combined: tuple[Vector, Vector] | None = None  # the last weights, and their sum of the rows
        self._slopes: tuple[Vector, Vector] | None = None  # the last vector, and the rows' slopes along it
        self.uncached = matrix.size > CACHED
        self.large = self.uncached and self.dense and len(matrix) > CHEAP_ROWS

    @classmethod
    def copy_of(cls, matrix: Any, last: "Block | None" = None) -> "Block":
        """Return a private copy of a two-dimensional matrix, or `last` if that is one already."""
        if sparse.issparse(matrix):
            entries = matrix.shape[0] * matrix.shape[1]
            small = entries <= max(_SPARSE_COST * matrix.nnz, _SPARSE_OVERHEAD)
            matrix = matrix.toarray() if small else sparse.csr_array(matrix)
        if last is not None and last.equals(matrix):
            return last
        if sparse.issparse(matrix):
            return cls(matrix.astype(np.float64, copy=True))
        return cls(np.array(matrix, dtype=np.float64, order="C"))

    def equals(self, matrix: Any) -> bool:
        """Say whether a matrix has the same form and entries."""
        if self.dense == sparse.issparse(matrix):
            return False
        if not self.dense:
            parts = ("data", "indices", "indptr")
            return all(np.array_equal(getattr(self.matrix, name), getattr(matrix, name)) for name in parts)
        if not matrix.flags.c_contiguous:
            return np.array_equal(self.matrix, matrix)
        old, new = self.matrix.ravel(), matrix.ravel()  # in pieces, so that a changed matrix is seen at once
        return all((old[i : i + CACHED] == new[i : i + CACHED]).all() for i in range(0, old.size, CACHED))

    def times(self, vector: Vector) -> Vector:
        """Return each row's slope along a vector. The audit and the model ask for those of the same step."""
        if self._slopes is not None and np.array_equal(self._slopes[0], vector):
            return self._slopes[1]
        slopes: Vector = self.matrix @ vector
        if self.large:
            self._slopes = vector.copy(), slopes
        return slopes

    def combine(self, weights: Vector) -> Vector:
        """Return the weighted sum of the rows, which the caller must not change.

        A line search asks for the same sum at each trial, and most rows have no weight.
        """
        if self.dense and weights.size == 1:
            row: Vector = self.matrix[0] if weights[0] == 1 else weights[0] * self.matrix[0]
            return row
        if self._combined is None or (self._combined[0] != weights).any():
            used, size = np.count_nonzero(weights), self.matrix.shape[1]
            if self.dense and _ROW_COST * used * (size + _ROW_OVERHEAD) < weights.size * size:
                total = sum_of_rows(self.matrix, weights)
            else:
                total = weights @ self.matrix
            self._combined = weights.copy(), total
        return self._combined[1]

    @cached_property
    def norms(self) -> Vector:
        """The length of each row."""
        return row_lengths(self.matrix)


class Jacobian:
    """Blocks, stacked."""

    def __init__(self, blocks: Sequence[Block]) -> None:
        self.blocks = tuple(blocks)

    def __iter__(self) -> Iterator[tuple[slice, Block]]:
        start = 0
        for block in self.blocks:
            yield slice(start, start := start + block.sums.size), block

    @cached_property
    def sums(self) -> Vector:
        """The l1 norm of each row."""
        return np.concatenate([block.sums for block in self.blocks])

    @cached_property
    def norms(self) -> Vector:
        """The length of each row."""
        return np.concatenate([block.norms for block in self.blocks])

    def shares(self) -> Vector:
        """Return each variable's part in the rows: the l1 norm of its column, once each row has length 1."""
        weights = np.divide(1.0, self.norms, out=np.zeros_like(self.norms), where=self.norms > 0)
        total: Vector = np.sum([weights[rows] @ abs(block.matrix) for rows, block in self], axis=0)
        return total

    def times(self, step: Vector) -> Vector:
        """Return each row's slope along a step."""
        return np.concatenate([block.matrix @ step for block in self.blocks])

    def combine(self, weights: Vector) -> Vector:
        """Return the weighted sum of the rows, as a new array."""
        parts = (block.combine(w) for rows, block in self if (w := weights[rows]).any())
        if (first := next(parts, None)) is None:
            return np.zeros(self.blocks[0].matrix.shape[1])
        total: Vector = first + next(parts, 0.0)
        for part in parts:
            total += part
        return total
