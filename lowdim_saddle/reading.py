"""A function's outputs at one point or two, and what they tell of its arithmetic without further calls."""

import math
from dataclasses import dataclass
from functools import cached_property
from typing import Any

import numpy as np
from scipy import sparse

from lowdim_saddle.arrays import FEW_ENTRIES, row_lengths, sensitivities
from lowdim_saddle.audit import Chord
from lowdim_saddle.precision import BLUR, CANCELLATION, HALF, ROUNDOFF, SINGLE, float64_miss
from lowdim_saddle.validate import Vector

NARROW = 100 * SINGLE
"""The most by which float32 makes a quadratic miss the trapezoid rule, as a share of its terms."""

_STILL = 0.01  # a part in float32 that stands still should show, if it has this share of the slope

TELLING = CANCELLATION / _STILL
"""A value must move by this share of its terms to tell of them."""

_LONG = 1e-3  # from this share of the terms on, a rise shows the rounding of a float32 gradient


@dataclass(frozen=True)
class Reading:
    """The values of a function's rows at a point, and the matrix of their gradients."""

    x: Vector
    values: Vector
    matrix: Any

    @cached_property
    def sensitivity(self) -> Vector:
        """The most that each value changes if every coordinate changes by its own size."""
        return sensitivities(self.matrix, self.x)

    @property
    def size(self) -> Vector:
        """The size of the terms in each value, as far as they show."""
        size: Vector = np.abs(self.values) + self.sensitivity
        return size

    @property
    def terms(self) -> float:
        """The largest `size`, or more where few digits at an ordinary point are what larger terms left."""
        left = 0.0 if unit_of(self.x) else _last_place(self.values) * float(np.abs(self.values).max())
        return max(float(self.size.max()), left / SINGLE)

    @cached_property
    def slopes(self) -> Vector:
        """The lengths of the gradients."""
        return row_lengths(self.matrix)


class Stride:
    """A step between two readings, and how each row keeps the trapezoid rule along it.

    Attributes
    ----------
    miss, leeway : ndarray
        By how much the rise differs from the mean of the end slopes, and by how much convexity lets it.
    size : ndarray
        The size of the terms in each value.
    length : float
        That of the step.
    """

    def __init__(self, old: Reading, new: Reading) -> None:
        self._old, self._new, step = old, new, new.x - old.x
        start = old.matrix @ step
        end = start if new.matrix is old.matrix else new.matrix @ step
        chord = Chord(new.values - old.values, start, end, float(step @ step), 0.0)
        self.miss, self.leeway, self.length = chord.miss, np.abs(end - start) / 2, math.sqrt(chord.square)
        self.size, self._slopes = np.maximum(old.size, new.size), np.abs(start) + np.abs(end)

    @property
    def narrow(self) -> bool:
        """Whether the rule is missed by no more than float32 would explain."""
        return bool((self.miss < NARROW * self._old.size).all())

    @property
    def excess(self) -> Vector:
        """By how much the rise is outside the range of the slopes."""
        excess: Vector = np.maximum(self.miss - self.leeway, 0.0)
        return excess

    @property
    def curvature(self) -> Vector:
        """The mean curvature along the step, without its sign."""
        curvature: Vector = 2 * self.leeway / (self.length or math.inf) / (self.length or math.inf)
        return curvature

    @property
    def rounding(self) -> Vector:
        """The most by which float64 misses the rule, if the step is short."""
        most: Vector = float64_miss(self.size, self.curvature, float(np.linalg.norm(self._old.x)))
        return most

    def shows_float64(self) -> bool:
        """Say whether the rule is kept as only float64 does, on a step that is long enough to tell."""
        allowed = np.clip(_STILL * self._slopes, ROUNDOFF * self.size, CANCELLATION * self.size)
        # At a point that float32 holds exactly, its arithmetic may be exact too.
        if (self.miss > allowed).any() or unit_of(self._new.x):
            return False
        # A gradient with the digits of float32 may be exact data, or rounded.
        least = _LONG if unit_of(self._new.matrix) == SINGLE else CANCELLATION
        return bool((self._slopes > least * self.size).any())

    def betrays_rounding(self) -> bool:
        """Say whether the rule is narrowly missed where the shape is a line or a parabola, which keep it."""
        shapely = (NARROW * self.leeway < self.miss) & (self.miss < self.leeway + BLUR * self.size)
        return self.narrow and bool(((self.miss > BLUR * self.size) & ~shapely).any())


def is_steady(old: Reading, new: Reading) -> bool:
    """Say whether two readings have the same gradients."""
    return new.matrix is old.matrix or not abs(new.matrix - old.matrix).max()


def unit_of(numbers: Any) -> float:
    """Return the spacing of the coarsest format that has digits enough for the numbers, or 0 for float64."""
    last = _last_place(numbers)
    return next((unit for unit in (HALF, SINGLE) if last >= unit), 0.0)


def _last_place(numbers: Any) -> float:
    """Return the last binary place that any of the numbers uses, relative to its first."""
    flat = np.ravel(numbers.data if sparse.issparse(numbers) else numbers)
    sample = flat[:: max(flat.size // FEW_ENTRIES, 1)]
    digits = np.ldexp(np.frexp(np.abs(sample if sample.any() else flat))[0], 53).astype(np.int64)
    union = int(np.bitwise_or.reduce(digits, initial=0))
    return math.ldexp(union & -union, -52) if union else 1.0
