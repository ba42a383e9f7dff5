"""One group of variables, seen as minimising its own cost against the other. The swap (4.2) is then free."""

import math
from collections.abc import Callable
from dataclasses import dataclass, replace

import numpy as np

from lowdim_saddle.highdim.problem import Composite
from lowdim_saddle.sets import Box, ConvexSet
from lowdim_saddle.terms import Quadratic, Term
from lowdim_saddle.validate import Vector


@dataclass(frozen=True)
class Group:
    """A group that minimises ``cost(own, other) + term(own)``: the cost is F for x, and -F for y.

    Attributes
    ----------
    name, term_name : str
        "x" and "r", or "y" and "h".
    cost, gradient, pieces : callable
        The cost, its gradient in the group's own variables, and cost plus term split by coordinates.
        Each takes (own, other); the last two may be None.
    curvature, smoothness : float
        The cost's modulus and, if known, its smoothness in the group's own variables.
    """

    name: str
    term_name: str
    start: Vector
    domain: ConvexSet
    term: Term
    cost: Callable[[Vector, Vector], float]
    gradient: Callable[[Vector, Vector], Vector] | None
    pieces: Callable[[Vector, Vector], Vector] | None
    curvature: float
    smoothness: float | None

    @property
    def modulus(self) -> float:
        """The modulus of cost plus term."""
        return self.curvature + self.term.strong_convexity

    def slope(self, own: Vector, other: Vector) -> Vector:
        """Return the cost's gradient, which the caller has made sure is given."""
        assert self.gradient is not None
        return self.gradient(own, other)

    def against(self, other: Vector) -> Composite:
        """Return the group's problem (2.3) while the other group stands still."""
        return Composite(
            lambda own: self.cost(own, other),
            lambda own: self.slope(own, other),
            self.term,
            self.domain,
            self.modulus,
            self.smoothness,
        )

    def regularised(self, weight: float) -> "Group":
        """Return the group with ``weight / 2 * |. - start|**2`` added to its term."""
        return replace(self, term=self.term + Quadratic(weight, self.start))

    def fall(self, point: Vector, slope: Vector) -> float:
        """Bound how far cost plus term can fall below their value at a point, from the cost's gradient there."""
        term, mu = self.term, self.modulus
        prox = term.prox_on(self.domain) if mu and term.smoothness is None else None
        if prox is None:
            assert term.gradient is not None
            return self.domain.descent(point, slope + term.gradient(point), mu)
        # At a kink an arbitrary subgradient proves little. A prox step finds one that does.
        step = prox(point - slope / mu, 1 / mu) - point
        drop = (
            term.value(point) - term.value(point + step) - float(step @ (slope + self.curvature / 2 * step))
        )
        return max(drop, 0.0) + self.domain.descent(point + step, (self.curvature - mu) * step, mu)


def localised(domain: ConvexSet, point: Vector, gap: float, strong_convexity: float) -> ConvexSet:
    """Return the part of a box that can hold the minimiser, given a point's gap. Other sets stay whole."""
    if not (isinstance(domain, Box) and strong_convexity):
        return domain
    # Twice the proved distance, and never a width that rounding would close.
    radius = 2 * math.sqrt(2 * gap / strong_convexity) + 1e-12 * float(np.abs(point).max())
    return Box(np.maximum(domain.lower, point - radius), np.minimum(domain.upper, point + radius))
