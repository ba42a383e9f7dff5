"""Recognise linear rows that come as callables, so that their Jacobian need not be fetched again.

A convex function lies above each of its tangent planes. Wherever it touches one, that plane's slope is a
subgradient, and every bound that rests on it holds. So the values alone tell when an old Jacobian will do.
"""

import math

import numpy as np

from lowdim_saddle.constrained.jacobian import Block
from lowdim_saddle.precision import ROUNDOFF
from lowdim_saddle.validate import Vector


class Plane:
    """The tangent plane of some rows, at a point where they have these `values` and this `block`."""

    def __init__(self, x: Vector, values: Vector, block: Block) -> None:
        self.block, self._x, self._heights = block, x, values

    def touches(self, x: Vector, values: Vector) -> bool:
        """Say whether the values at the next point lie on the plane, to within the rounding of a bound."""
        # Step by step, since the audit and the model need the slopes along each step too.
        self._x, self._heights = x, self._heights + self.block.times(x - self._x)
        size = np.abs(values) + self.block.sums * math.sqrt(x @ x / x.size)
        return bool((np.abs(values - self._heights) <= ROUNDOFF * size).all())
