"""The best pair (x, y) of a saddle problem, and the proof of its duality gap."""

import math
from typing import Any

from lowdim_saddle.driver import Incumbent, allowed_gap
from lowdim_saddle.guarantees.oracles import distance_from_gap
from lowdim_saddle.oracles import Answer
from lowdim_saddle.saddle.groups import Group
from lowdim_saddle.validate import EPS, Vector


class Bracket(Incumbent):
    """The best outer point and the best lower bound, each from one answer: a certificate for any dimension.

    Attributes
    ----------
    mixture : list of (float, ndarray)
        The inner point behind `lower_bound`, with weight 1, as a `Certificate` would give it.
    """

    def __init__(self, start: Vector) -> None:
        super().__init__(start)
        self.mixture: list[tuple[float, Any]] = []

    def solved(self) -> bool:
        """Leave the decision to the `Pair`."""
        return False

    def offer(self, x: Vector, answer: Answer, fall: float) -> None:
        """Take in an answer, below whose value the outer group can gain at most `fall` against its witness."""
        if answer.value < self.fun:
            self.x, self.fun = x, answer.value
        if (bound := answer.value - answer.error - fall) > self.lower_bound:
            self.lower_bound, self.mixture = bound, [(1.0, answer.witness)]


class Pair(Incumbent):
    """The caller's view of a run: x and y in their own places, and bounds on the problem as it was stated.

    The outer point is the best one that was tried. The inner point is the average of inner solutions
    with the certificate's weights, against which no outer point does better than the bound. So
    `fun` is at least the maximum over y at x, and `lower_bound` at most the minimum over x at y.

    Attributes
    ----------
    proof : Bracket or Certificate or None
        What is proved about the outer problem, which may be regularised.
    outer_bias, inner_bias : float
        The most by which regularising each group has moved the values.
    scale : float
        The size of the problem's values.
    """

    def __init__(self, outer: Group, inner: Group, tol: float) -> None:
        super().__init__(outer.start)
        self.outer, self.inner, self.tol = outer, inner, tol
        self.proof: Any = Bracket(outer.start)
        self.outer_bias = self.inner_bias = self.scale = 0.0

    def refresh(self) -> None:
        """Read the bounds from the proof."""
        upper, lower = self.proof.fun + self.inner_bias, self.proof.lower_bound - self.outer_bias
        self.fun, self.lower_bound = (upper, lower) if self.outer.name == "x" else (-lower, -upper)

    def allowed(self) -> float:
        """Return the absolute gap at which the problem is solved."""
        return allowed_gap(self.tol, self.fun, self.scale)

    def solved(self) -> bool:
        """Say whether the proved duality gap meets the tolerance."""
        return abs(self.gap) <= self.allowed()

    def settle(self) -> None:
        """Use the last answers too."""
        self.proof.settle()
        self.refresh()

    def fields(self) -> dict[str, Any]:
        """Add y, and the distances of Definition 1: each group's ``mu / 2 * distance**2`` is within the gap."""
        mixed = sum(weight * point for weight, point in self.proof.mixture) if self.proof.mixture else None
        inner = self.inner.start if mixed is None else self.inner.domain.project(mixed)
        fields = super().fields()
        for group, point in ((self.outer, self.proof.x), (self.inner, inner)):
            fields[group.name] = point.copy()
        gap = abs(self.gap) + 8 * EPS * max(abs(self.fun), self.scale)
        for group in sorted((self.outer, self.inner), key=lambda group: group.name):
            known = group.modulus > 0 and gap < math.inf
            fields[f"distance_{group.name}"] = distance_from_gap(gap, group.modulus) if known else math.inf
        return fields
