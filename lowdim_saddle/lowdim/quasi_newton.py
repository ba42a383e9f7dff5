"""The BFGS model for a function of few variables: a full matrix, with the term and the set kept exact."""

import math
from collections import deque
from collections.abc import Iterator

import numpy as np
from scipy.linalg import solve_triangular

from lowdim_saddle.descent import RECENT, Model, Probe
from lowdim_saddle.line_search import GROWTH
from lowdim_saddle.lowdim.proximal_qp import ProximalQP
from lowdim_saddle.precision import CANCELLATION, SQUARABLE
from lowdim_saddle.sets import ConvexSet, Simplex
from lowdim_saddle.terms import Term
from lowdim_saddle.validate import Matrix, Vector

RECALLED = 20
"""The recent steps that count twice. An update spoils the secants before it, so these are all taken again.

The flattest of them also sets the scale: a direction that no step has taken is more often flat than steep.
"""

MISJUDGED = 10.0
"""The factor by which a model that has had a step for each variable may still misjudge the curvature."""


class DenseBFGS(Model):
    """The inverse Hessian is ``scale * unexplored + explored``: BFGS from a multiple of the identity.

    Keeping the two parts apart lets that multiple be chosen afresh after each step, as in L-BFGS. The matrix
    includes the exact term's modulus, so that it stays bounded where the function is linear.
    """

    title, learns_from_failure = "dense BFGS", True

    def __init__(self, term: Term, domain: ConvexSet, modulus: float) -> None:
        super().__init__(term, domain, modulus)
        self._qp = ProximalQP(self)
        self._start_afresh()

    def _start_afresh(self) -> None:
        dim = self.domain.dim
        self._unexplored, self._explored = np.eye(dim), np.zeros((dim, dim))
        self._secants: deque[tuple[Vector, Vector]] = deque(maxlen=RECALLED)  # scaled so that s @ y is 1
        self._count = 0
        self._misfits = deque([1.0], maxlen=RECENT)  # the shares of their gains that the last steps missed
        self._scale = self._least_curvature = 0.0

    @property
    def steps_to_learn(self) -> float:
        """One step for each variable."""
        return self.domain.dim

    def remaining(self, gain: float) -> float:
        """Trust the model once it has had its steps."""
        return MISJUDGED * gain if self._count > self.steps_to_learn else super().remaining(gain)

    def remaining_after(self, gain: float) -> float:
        """Expect the step to miss as much as the worst of the last ones."""
        return max(self._misfits) * self.remaining(gain)

    def minimise(self, point: Vector, slope: Vector, hessian: Matrix) -> Vector:
        """Return the minimiser of the model with a Hessian that is known, in place of the learned one."""
        curvatures, axes = np.linalg.eigh(hessian)
        curvatures = np.maximum(curvatures, CANCELLATION * curvatures[-1]) + self.modulus
        if not curvatures[0] > 0:  # a linear model suggests no length of step
            return point
        return self._qp.solve(self.including_term(Probe(point, slope, lambda: 0.0)), axes, curvatures)

    def propose(self, probe: Probe) -> Iterator[Vector]:
        """Yield the model's minimiser, then a plain proximal gradient step."""
        scale = self._scale or self.first_step(probe, self._tangent(probe.gradient))
        inverses, axes = np.linalg.eigh(scale * self._unexplored + self._explored)
        curvatures = 1 / np.maximum(inverses, max(CANCELLATION * inverses[-1], 1 / SQUARABLE))
        least = max(self._least_curvature, self.exact.strong_convexity)
        yield self._qp.solve(probe, axes, np.maximum(curvatures, least))
        yield self.prox(probe.point - probe.gradient / curvatures[0], 1 / curvatures[0])

    def learn(self, old: Probe, new: Probe) -> None:
        """Make the model match the change of the gradient along a step."""
        s, gain = new.point - old.point, abs(self.predicted_gain(old, new.point))
        y = self._tangent(new.gradient - old.gradient) + self.exact.strong_convexity * s
        square, sy = float(s @ s), float(s @ y)
        miss = abs(gain - float(s @ (new.gradient - old.gradient)))  # the slope at the end of the step
        self._misfits.append((miss / gain) ** 2 if miss < gain else 1.0)
        if square and not sy > CANCELLATION * float(
            np.abs(s) @ (np.abs(old.gradient) + np.abs(new.gradient))
        ):
            sy = gain / GROWTH  # a curvature under which this step would have been far longer
            y = s * (sy / square)
        if not (square and sy > 0 and 1 / SQUARABLE < np.abs(y).max() < SQUARABLE):
            return
        self._count, self._least_curvature = self._count + 1, min(sy, gain) / square / GROWTH**2
        self._secants.append((s / math.sqrt(sy), y / math.sqrt(sy)))
        with np.errstate(over="ignore", invalid="ignore"):
            self._update()
            inverse = self._scale * self._unexplored + self._explored
        if not np.abs(inverse).max() < SQUARABLE:  # secants of mere noise may blow the model up
            self._start_afresh()

    def _update(self) -> None:
        """Apply the BFGS updates of the recent secants, oldest first, as one congruence and one sum."""
        steps, changes = (np.array(rows) for rows in zip(*self._secants, strict=True))
        carried = solve_triangular(steps @ changes.T, steps, unit_diagonal=True, check_finite=False)
        projection = np.eye(self.domain.dim) - carried.T @ changes
        self._unexplored = projection @ self._unexplored @ projection.T
        self._explored = projection @ self._explored @ projection.T + carried.T @ carried
        # |s| / |y| lies between the two inverse curvatures of Barzilai and Borwein.
        self._scale = float((np.linalg.norm(steps, axis=1) / np.linalg.norm(changes, axis=1)).max())

    def _tangent(self, vector: Vector) -> Vector:
        """Drop the part of a gradient that no step within a flat set can feel."""
        flat = isinstance(self.domain, Simplex) and not self.domain.solid
        return vector - vector.mean() if flat else vector
