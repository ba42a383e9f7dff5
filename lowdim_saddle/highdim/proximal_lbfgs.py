"""The L-BFGS model for a function of many variables plus a term, on any set where the term has a prox.

It models the residual of a proximal gradient step in place of the gradient. That residual is 0 in the
coordinates that a bound or an l1 term holds, and is tangent to a simplex or a sphere, so the steps stay on
the face that the prox has found. No term or set needs a case of its own.
"""

from collections.abc import Iterator
from typing import NamedTuple

import numpy as np
from scipy.linalg import solve_triangular

from lowdim_saddle.arrays import add_multiple
from lowdim_saddle.descent import Model, Probe
from lowdim_saddle.guarantees import triangles_period
from lowdim_saddle.highdim.curvature import Curvature
from lowdim_saddle.highdim.quasi_newton import MEMORY
from lowdim_saddle.precision import HUGE
from lowdim_saddle.sets import ConvexSet
from lowdim_saddle.terms import Term
from lowdim_saddle.validate import Matrix, Vector

DRIFT = 3.0
"""The factor by which the prox's step may differ from the inverse curvature. Changing it costs a prox."""

STICKINESS = 30.0
"""How much longer the prox step is that ends a move. An entry that crosses a kink then stops on it."""

LONGEST_ROUND = 200
"""A limit on the steps of a round. A kink, or a modulus far below the true one, would make them endless."""


class _Residual(NamedTuple):
    """Where a proximal gradient step from a probe lands, and the gradient that would have led there."""

    probe: Probe
    landing: Vector
    vector: Vector


class ProximalLBFGS(Model):
    """A few recent steps and a learned diagonal, which are kept from one solve to the next.

    A `lean` model keeps only the steps that fit in the cache. That suits one long descent, where further ones
    save less than their arithmetic costs. They pay where they carry over to another solve.
    """

    title = "L-BFGS"

    def __init__(self, term: Term, domain: ConvexSet, modulus: float, *, lean: bool = False) -> None:
        self.unconstrained = (
            domain.is_whole_space and term.gradient is not None and term.smoothness is not None
        )
        super().__init__(term, domain, modulus, merge=self.unconstrained)
        self._memory = None if lean else MEMORY
        self._curvature: Curvature | None = None
        self._step = 0.0  # of the prox
        self._steepest = modulus
        self._last: _Residual | None = None

    @property
    def steps_to_learn(self) -> float:
        """A round of an accelerated method, at the largest curvature seen so far."""
        return (
            min(triangles_period(self._steepest, self.modulus), LONGEST_ROUND)
            if self.modulus
            else LONGEST_ROUND
        )

    def propose(self, probe: Probe) -> Iterator[Vector]:
        """Yield the quasi-Newton point, then a plain proximal gradient step."""
        curvature, residual = self._prepared(probe)
        direction = self._direction(curvature, residual.vector)
        yield probe.point + direction if self.unconstrained else self._retract(residual, direction)
        curvature.forget()
        yield self.prox(probe.point - self._step * probe.gradient, self._step)

    def move(self, probe: Probe) -> Vector:
        """Return the step that the model would take from a probe of the function without its term."""
        return next(self.propose(self.including_term(probe))) - probe.point

    def inverse_form(self, probe: Probe, rows: Matrix) -> Matrix:
        """Return ``rows @ H @ rows.T``, for the inverse Hessian H in the coordinates that are free."""
        curvature, residual = self._prepared(self.including_term(probe))
        free = slice(None) if self.unconstrained else np.flatnonzero(residual.vector)
        rest, form = rows[:, free], np.zeros((len(rows), len(rows)))
        if order := curvature.order:  # the first loop of the recursion, for all rows at once
            steps, changes = curvature.steps[: len(order)], curvature.changes[: len(order)]
            products, weights = (steps @ changes.T)[np.ix_(order, order)], steps[:, free] @ rest.T
            weights[order] = solve_triangular(
                products, weights[order], unit_diagonal=True, check_finite=False
            )
            rest, form = rest - weights.T @ changes[:, free], weights.T @ weights
        rest = rest * np.sqrt(np.broadcast_to(curvature.diagonal, probe.point.size)[free])
        form += rest @ rest.T
        return form

    def _prepared(self, probe: Probe) -> tuple[Curvature, _Residual]:
        if self._curvature is None:
            self._step = self.first_step(probe, probe.gradient)
            self._curvature = Curvature(probe.point.size, self._step, self.modulus, self._memory)
            self._curvature.separable = False
        return self._curvature, self._residual(probe)

    def learn(self, old: Probe, new: Probe) -> None:
        """Take in the change of the residual along a step."""
        assert self._curvature is not None
        before = self._residual(old).vector
        s, y = new.point - old.point, self._residual(new).vector - before
        if not self.unconstrained:
            y *= s != 0
        with np.errstate(over="ignore", invalid="ignore"):
            sy, yy = float(s @ y), float(y @ y)
        if not yy < HUGE**2:
            return
        step = max(sy / yy, 1 / HUGE) if sy > 0 and yy > 0 else min(DRIFT**2 * self._step, HUGE)
        self._steepest = max(self._steepest, 1 / step)
        if not 1 / DRIFT < step / self._step < DRIFT:
            self._step, self._last = step, None
        count, scalar = self._curvature.count, np.ndim(self._curvature.diagonal) == 0
        with np.errstate(all="ignore"):
            self._curvature.learn(s, y, None, refit=not scalar or count < MEMORY or count % MEMORY == 0)

    def _residual(self, probe: Probe) -> _Residual:
        if self.unconstrained:
            return _Residual(probe, probe.point, probe.gradient)
        if self._last is None or self._last.probe is not probe:
            landing = self.prox(probe.point - self._step * probe.gradient, self._step)
            stiffness = 1 / self._step + self.exact.strong_convexity
            self._last = _Residual(probe, landing, (probe.point - landing) * stiffness)
        return self._last

    def _retract(self, residual: _Residual, direction: Vector) -> Vector:
        """Return the point of the set that a move along the face leads to.

        A prox undoes a push along the term's subgradient, so it leaves a move within the face as it is.
        """
        x, landing, step = residual.probe.point, residual.landing, STICKINESS * self._step
        subgradient = (x - landing) / self._step - residual.probe.gradient
        move = (x + direction - landing) * (1 + step * self.exact.strong_convexity)
        return self.prox(landing + step * subgradient + move, step)

    def _direction(self, curvature: Curvature, residual: Vector) -> Vector:
        """Apply minus the inverse Hessian to the residual, by the two-loop recursion."""
        d, weights, free = -residual, [], 1.0 if self.unconstrained else residual != 0
        for i in reversed(curvature.order):
            weights.append(curvature.steps[i] @ d)
            add_multiple(d, -weights[-1], curvature.changes[i])
        d *= curvature.diagonal * free
        for i in curvature.order:
            add_multiple(d, weights.pop() - curvature.changes[i] @ d, curvature.steps[i])
        return d if self.unconstrained else free * d
