"""The model of noise that the audit, the line searches, the finite differences and the bounds all read.

It has two parts. The levels here are what float64 explains, each as a share of the numbers involved. What a
callable loses beyond that is its `Noise`, which a `gauge.Gauge` measures during the run.
"""

import math
from typing import Any, NamedTuple

from lowdim_saddle.validate import EPS, Vector

ROUNDOFF = 4 * EPS
"""What our own few operations may lose. A proved bound is weakened by this much."""

CANCELLATION = 1e-13
"""What a callable may lose in a long sum: a few hundred units in the last place."""

BLUR = 1e-10
"""Values that are closer than this are not trusted to be in the right order."""

NOISE = 1e-9
"""How wrong a callable's output may be before that counts as evidence against it."""

HUGE = 1e100
"""The largest number that is taken as finite: a product of three still fits in float64."""

SQUARABLE = 1e150
"""The largest number whose square, and the inverse of that, fit in float64."""

TINY = 1e-300
"""Added to a divisor that may be 0."""

SINGLE, HALF = 2.0**-23, 2.0**-10
"""The spacing of float32 and of float16."""

UNJUDGED = 8 * SINGLE
"""What a callable is taken to lose if the run ends before it is judged: a few roundings of float32."""


class Noise(NamedTuple):
    """How far a function's outputs at one point may be from the truth, beyond float64's rounding.

    Attributes
    ----------
    value, gradient : float or ndarray
        The error of the value, and the length of the gradient's error; for one function or each of several.
    """

    value: Any = 0.0
    gradient: Any = 0.0

    def along(self, distance: float) -> Any:
        """Return how far the tangent may be off, at this distance from its point."""
        return self.value + self.gradient * distance

    def in_bound(self, gap: float, modulus: float, diameter: float) -> float:
        """Return by how much to weaken a bound that lies `gap` below the value: the error at a minimiser."""
        if not self.gradient:
            return float(self.value)
        if modulus:  # the distance d has modulus / 2 * d**2 <= gap + gradient * d
            diameter = min(diameter, math.sqrt(2 * max(gap, 0.0) / modulus) + 2 * self.gradient / modulus)
        return float(self.along(diameter))

    def weighted(self, weights: Vector) -> "Noise":
        """Return the noise of a weighted sum of the functions."""
        return Noise(float(abs(weights) @ self.value), float(abs(weights) @ self.gradient))


def float64_miss(size: Any, curvature: Any, length: float) -> Any:
    """Return by how much float64 may miss the trapezoid rule on a short step from a point of this `length`.

    The terms that show have this `size`. Those of a quadratic may have cancelled, and leave only a curvature.
    """
    return BLUR * size + CANCELLATION * abs(curvature) * length**2


def blurred(size: float, noise: float) -> float:
    """Return a size of numbers whose `BLUR` covers this noise too. It is what the line searches take."""
    return size + noise / BLUR
