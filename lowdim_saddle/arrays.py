"""Operations on long vectors and wide matrices that spare the caches and the allocator."""

from collections.abc import Callable
from typing import Any

import numpy as np
from scipy import sparse
from scipy.linalg.blas import dasum, daxpy

from lowdim_saddle.validate import Matrix, Vector

FEW_ENTRIES = 4099
"""So many entries stand for all of a longer vector. It is a prime, and so unlike any size of block."""

_UNTHREADED = 10_000  # entries: for more, SciPy's BLAS may wake its own threads, which then fight NumPy's
_STEP_VECTORS = 24  # about as many as a step and the caller's functions make and free
_LARGEST_ROOM = 4_000_000  # entries: glibc learns nothing from a block above 32 MiB


def make_room(size: int) -> None:
    """Spare a run on vectors of this size the page faults of taking its memory anew at each step.

    glibc hands freed memory back to the system, unless it has seen a larger block come and go (see
    M_MMAP_THRESHOLD in mallopt(3)). This shows it one. The block is never touched, and under another
    allocator it does nothing.
    """
    np.empty(min(_STEP_VECTORS * size, _LARGEST_ROOM))


def tiled(draw: Callable[[int], Vector], size: int) -> Vector:
    """Return ``draw(size)``, or a shorter draw that is repeated up to that size."""
    return np.resize(draw(min(size, FEW_ENTRIES)), size)


def l1_norm(vector: Vector) -> float:
    """Return the sum of the entries' sizes. BLAS finds it several times faster than NumPy."""
    return float(sum(dasum(vector[i : i + _UNTHREADED]) for i in range(0, vector.size, _UNTHREADED)))


def add_multiple(total: Vector, weight: float, vector: Vector) -> None:
    """Add ``weight * vector`` to a contiguous float64 vector, in place."""
    for start in range(0, total.size, _UNTHREADED):
        daxpy(vector[start : start + _UNTHREADED], total[start : start + _UNTHREADED], a=weight)


def sum_of_rows(matrix: Matrix, weights: Vector) -> Vector:
    """Return ``weights @ matrix`` for a dense matrix, without reading the rows that have no weight."""
    total = np.zeros(matrix.shape[1])
    for i in weights.nonzero()[0]:
        add_multiple(total, weights[i], matrix[i])
    return total


def row_lengths(matrix: Any) -> Vector:
    """Return the length of each row of a dense or sparse matrix."""
    if sparse.issparse(matrix):
        squares = matrix.multiply(matrix).sum(axis=1)
    else:  # one dot product for each row
        squares = (matrix[:, None, :] @ matrix[:, :, None])[:, 0, 0]
    lengths: Vector = np.sqrt(squares)
    return lengths


def sensitivities(matrix: Any, x: Vector) -> Vector:
    """Return ``abs(matrix) @ abs(x)``."""
    sizes = np.abs(x)
    if isinstance(matrix, np.ndarray) and x.size > FEW_ENTRIES:
        scratch = np.empty(x.size)
        return np.array([np.abs(row, out=scratch) @ sizes for row in matrix])
    found: Vector = abs(matrix) @ sizes
    return found
