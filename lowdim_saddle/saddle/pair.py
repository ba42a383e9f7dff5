"""The best pair (x, y) of a saddle problem, and the proof of its duality gap."""

import math
from dataclasses import replace
from typing import Any

from lowdim_saddle.audit import contradiction
from lowdim_saddle.driver import Incumbent, allowed_gap
from lowdim_saddle.guarantees.oracles import distance_from_gap
from lowdim_saddle.lowdim.certificate import Certificate
from lowdim_saddle.precision import NOISE, ROUNDOFF
from lowdim_saddle.saddle.groups import Group
from lowdim_saddle.scheme.bracket import Bracket
from lowdim_saddle.start import finite_start
from lowdim_saddle.validate import EPS, Vector

FINEST = 45 * EPS
"""The share of the values' size to which a problem can still be solved."""


class Pair(Incumbent):
    """The caller's view of a run: x and y in their own places, and bounds on the problem as it was stated.

    Each group keeps the point with the least worst case: a proved bound on what the group pays there,
    whatever the other does. That of x is `fun`, that of y is ``-lower_bound``, and their sum is the duality
    gap.

    Attributes
    ----------
    certificate : Bracket, Certificate or None
        What Algorithm 1 has proved about its outer problem, which may be regularised.
    outer_bias, inner_bias : float
        The most by which regularising each group has moved the values in `certificate`.
    scale : float
        The size of the problem's values.
    """

    fun_is_bound = True

    def __init__(self, outer: Group, inner: Group, tol: float) -> None:
        super().__init__(outer.start)
        self.outer, self.inner, self.tol = outer, inner, tol
        self.certificate: Certificate | Bracket | None = None
        self.outer_bias = self.inner_bias = self.scale = 0.0
        self._best = {group.name: (math.inf, group.start) for group in (outer, inner)}
        self._margins = {"x": 0.0, "y": 0.0}  # what noise adds to each worst case

    def improve(
        self, group: Group, worst_case: float, mixture: list[tuple[float, Vector]], gap: float = 0.0
    ) -> None:
        """Keep a weighted average of a group's points, if its worst case is the least so far.

        The margin for noise is added here. It grows with the `gap` by which the rival's reply was bounded.
        """
        rival = self.inner if group.name == self.outer.name else self.outer
        margin = max(rival.margin(self.point(rival), gap), group.meter.noise.value)
        if worst_case + margin < self._best[group.name][0]:
            self._best[group.name] = worst_case + margin, group.mean(mixture)
            self._margins[group.name] = margin
            self.noise = sum(self._margins.values())
            self.fun, self.lower_bound = self._best["x"][0], -self._best["y"][0]

    def offer(self, x: Vector, y: Vector) -> tuple[float, list[float]]:
        """Try an outer and an inner point, for one gradient of each group that has one.

        Returns the largest part of the value, and how far each of those groups may be from its best reply.
        """
        parts = self.outer.term.value(x), self.outer.cost(x, y), -self.inner.term.value(y)
        gaps, size = [], max(map(abs, parts))
        if self.scale:  # the start is recorded whatever the budget
            self.outer.observe(x, y)
            self.inner.observe(y, x)
        for group, rival, own, other, value in (
            (self.outer, self.inner, x, y, sum(parts)),
            (self.inner, self.outer, y, x, -sum(parts)),
        ):
            if group.gradient is not None:
                gaps.append(group.gap(own, group.slope(own, other)))
                self.improve(rival, gaps[-1] - value + ROUNDOFF * size, [(1.0, other)], gaps[-1])
        return size, gaps

    def begin(self) -> None:
        """Try the starting points, and take the problem's scale from them."""
        outer, inner = self.outer, self.inner
        x, y, (size, gaps) = finite_start(
            lambda x, y: (x, y, self.offer(x, y)), [outer.start, inner.start], [outer.domain, inner.domain]
        )
        self.outer, self.inner = replace(outer, start=x), replace(inner, start=y)
        self.scale = (size if size >= 1 else min(max(size, *gaps), 1.0)) or 1.0

    def distrust(self) -> None:
        """Forget both worst cases."""
        self._best = {name: (math.inf, point) for name, (_, point) in self._best.items()}
        self.fun, self.lower_bound = math.inf, -math.inf
        if self.certificate is not None:
            self.certificate.distrust()

    def refresh(self) -> None:
        """Read the bounds from the certificate, whose weights on the inner solutions give the inner point."""
        if (proof := self.certificate) is not None:
            # The best answer may be older than what is known of the noise in its inner gap.
            gap = 0.0 if proof.answer is None else proof.answer.error
            self.improve(self.outer, proof.fun + self.inner_bias, [(1.0, proof.x)], gap)
            self.improve(self.inner, self.outer_bias - proof.lower_bound, proof.mixture)

    def point(self, group: Group) -> Vector:
        """Return a group's best point."""
        return self._best[group.name][1]

    def allowed(self) -> float:
        """Return the absolute gap at which the problem is solved."""
        return allowed_gap(self.tol, self.fun, self.scale)

    def solved(self) -> bool:
        """Say whether the proved duality gap meets the tolerance."""
        return abs(self.gap) <= self.allowed()

    def at_rounding_level(self) -> bool:
        """Say whether the gap is as small as the rounding of the values."""
        return abs(self.gap) <= FINEST * max(abs(self.fun), self.scale) < math.inf

    def audit(self) -> None:
        """End the run if the bounds cross or, before a success, if values contradict the gradients."""
        x, y = self.point(self.outer), self.point(self.inner)
        if (excess := -self.gap) > self._negligible():
            if not (self.outer.excuse(y)(excess, x, x) or self.inner.excuse(x)(excess, y, y)):
                raise contradiction("A value lies beyond the bound that the gradients prove")
            self.distrust()
        if self.solved():
            # A part of the value that depends on one group alone shows its noise to that group alone.
            for group, rival, own, other in ((self.outer, self.inner, x, y), (self.inner, self.outer, y, x)):
                if not group.meter.quiet:
                    idle = group.gradient is None or not group.slope(own, other).any()
                    group.observe(own, other, insist=not (idle and rival.meter.quiet))
            if self.fun == math.inf:  # noise has come to light
                self.offer(x, y)
        if self.solved():
            self.examine()

    def examine(self) -> None:
        """End the run if values near the best pair contradict the gradients."""
        x, y = self.point(self.outer), self.point(self.inner)
        self.outer.audit(x, y, noise := self._negligible())
        self.inner.audit(y, x, noise)

    def _negligible(self) -> float:
        size = max(self.scale, abs(self.fun) if self.fun < math.inf else 0.0)
        return max(self.allowed(), NOISE * size)

    def settle(self) -> None:
        """Use the last answers too."""
        if self.certificate is not None:
            self.certificate.settle()
        self.refresh()

    def fields(self) -> dict[str, Any]:
        """Add y, and the distances of Definition 1: each ``mu / 2 * distance**2`` is within the gap."""
        fields = super().fields() | {name: self._best[name][1].copy() for name in "xy"}
        gap = abs(self.gap) + 2 * ROUNDOFF * max(abs(self.fun), self.scale)
        for group in sorted((self.outer, self.inner), key=lambda group: group.name):
            known = group.modulus > 0 and gap < math.inf
            fields[f"distance_{group.name}"] = distance_from_gap(gap, group.modulus) if known else math.inf
        return fields
