"""The best point of a constrained run and its certificate. Every method reports here, and nowhere else."""

import math
from contextlib import suppress
from typing import Any, NamedTuple

import numpy as np

from lowdim_saddle.constrained.audit import Audit, Reshaped
from lowdim_saddle.constrained.program import Program, Sample
from lowdim_saddle.driver import Halt, Incumbent, NotFinite, allowed_gap
from lowdim_saddle.examine import scatter
from lowdim_saddle.result import Status
from lowdim_saddle.validate import EPS, Vector


class _Candidate(NamedTuple):
    """A sample without its Jacobian, which is large. `scale` is the objective's own size there."""

    x: Vector
    sides: Vector
    fun: float
    violations: Vector
    reach: Vector
    scale: float


class Best(Incumbent):
    """Takes the samples, audits them, and keeps the best point and the best bound.

    Attributes
    ----------
    bound : float
        The largest value of the Lagrangian less its possible fall. It is `lower_bound` if the gradients
        are exact and the program is bounded, and otherwise an estimate from the KKT residual.
    weights : ndarray
        The weights behind `bound`.
    """

    def __init__(self, program: Program, first: Sample, weights: Vector, tol: float, feas_tol: float) -> None:
        super().__init__(first.x)
        self.program, self.tol, self.feas_tol = program, tol, feas_tol
        self.audit = Audit(program, first)
        self.bound, self.weights = -math.inf, weights
        self._start_length = first.length
        self._start_slope = float(first.jacobian.blocks[0].norms.max())
        self._start_sizes = np.abs(first.sides) + first.reach[program.row]
        # Where a solution has no size of its own, this share of the start's size stands in for it.
        self._floor = 1e-6
        self._probed = False
        self._trusted = program.bounded  # an estimate counts once its sample has passed the KKT test
        self._point = self._candidate(first)
        self._feasible: _Candidate | None = None
        self._consider(self._point)

    @property
    def latest(self) -> Sample:
        """The last sample that was taken."""
        return self.audit.last

    @property
    def has_feasible_point(self) -> bool:
        """Whether some sample has met the constraints."""
        return self._feasible is not None

    def sample(self, x: Vector) -> Sample:
        """Evaluate the program at a point of the box, and learn from it."""
        sample = self.program.sample(x)
        candidate = self._candidate(sample)
        self._check(sample, candidate)
        self._consider(candidate)
        return sample

    def prove(self, sample: Sample, weights: Vector, gradient: Vector) -> float:
        """Raise the bound with the Lagrangian's `gradient` at a sample, and return its possible fall."""
        program = self.program
        modulus = program.modulus if program.bounded else self._local_modulus(sample)
        fall = program.box.descent(sample.x, gradient, modulus)
        bound = float(weights @ sample.sides) - fall - 2 * EPS * (program.size(sample, weights) + fall)
        trusted = program.bounded or fall <= self._allowed(self._candidate(sample))
        if bound > -math.inf and (trusted, bound) > (self._trusted, self.bound):
            self.bound, self.weights, self._trusted = bound, weights, trusted
            self._consider(self._candidate(sample))
        return fall

    def allowed(self) -> float:
        """Return the absolute gap at which the best point is solved."""
        return self._allowed(self._point)

    def tolerances(self, reach: Vector | None = None) -> Vector:
        """Return the violation that each side is allowed, at a sample with this `reach` or at `x`."""
        program = self.program
        reach = self._point.reach if reach is None else reach
        own = np.maximum(reach[program.row], self._floor * self._start_sizes)
        tolerances: Vector = self.feas_tol * np.maximum(np.abs(program.limit), np.minimum(own, 1.0))
        return tolerances

    def error(self) -> float:
        """Return the distance from the bound to the best point's value, with its violations priced in."""
        return abs(self._merit(self._point) - self.bound) + 2 * float(
            np.abs(self.weights) @ self._point.violations
        )

    def at_rounding_level(self) -> bool:
        """Say whether float64 leaves no room to shrink the error of a feasible point."""
        feasible = (self._point.violations <= self.tolerances()).all()
        size = min(self.program.size(self.latest, self.weights), 1e3 * max(abs(self.fun), self._point.scale))
        return bool(feasible) and self.error() <= 64 * EPS * size

    def ready(self) -> bool:
        """Say whether the best point meets the tolerances."""
        return self._meets(self._point)

    def solved(self) -> bool:
        """Say whether the best point meets the tolerances, and the gradients have passed a last test."""
        return self._probed and self.ready()

    def confirm(self) -> None:
        """Probe once before a success, over a length at which the curvature is worth a few gaps."""
        if not self.ready():
            self._check_relaxation()
        elif not self._probed:
            length = 1e-3 * (self.latest.length or min(self.program.box.diameter, 1.0))
            if curvature := max(self.audit.curvature, self.program.modulus):
                length = min(100 * length, 10 * math.sqrt(self.allowed() / curvature))
            if self.program.exact:
                self.probe(length)
            self._probed = True

    def probe(self, length: float) -> None:
        """Audit a step from the last sample in a direction that no method chose.

        A gradient that leaves out some variables never moves them, so a method's own steps cannot expose it.
        """
        with suppress(NotFinite):  # the edge of a callable's domain is no evidence against it
            self.sample(self.program.box.project(scatter(self.latest.x, length)))

    def settle(self) -> None:
        """Accept the start's size as the problem's own, if rounding keeps the stricter test out of reach."""
        self._floor, self._probed = 1.0, True
        self._consider(self._point)

    def declare_infeasible(self, sample: Sample, weights: Vector) -> None:
        """Report a sample of least violation, and the weights that show that it cannot be removed."""
        self._point, self._feasible, self.weights = self._candidate(sample), None, weights
        self._publish()

    def fields(self) -> dict[str, Any]:
        """Report the losses' weights if they are all the rows, and else the constraints' multipliers."""
        net = self.program.net(self.weights) + 0.0
        self.multipliers = net if self.program.parts[0].name == LOSSES else net[1:]
        return super().fields()

    def _candidate(self, sample: Sample) -> _Candidate:
        program = self.program
        curvature = program.modulus or self.audit.curvature
        scale = max(float(sample.reach[: program.losses].max()), curvature * sample.length**2)
        sides = sample.sides
        return _Candidate(
            sample.x, sides, program.objective(sides), program.violations(sides), sample.reach, scale
        )

    def _allowed(self, point: _Candidate) -> float:
        start = float(self._start_sizes[: self.program.losses].max())
        return allowed_gap(self.tol, point.fun, max(point.scale, self._floor * start))

    def _merit(self, point: _Candidate) -> float:
        return point.fun + 2 * float(np.abs(self.weights) @ point.violations)

    def _closes_gap(self, point: _Candidate) -> bool:
        # A violation can buy a value below the optimum, by as much as the multipliers say.
        bought = float(np.abs(self.weights) @ point.violations)
        return self._trusted and max(abs(point.fun - self.bound), bought) <= self._allowed(point)

    def _meets(self, point: _Candidate) -> bool:
        return self._closes_gap(point) and bool((point.violations <= self.tolerances(point.reach)).all())

    def _consider(self, new: _Candidate) -> None:
        """Prefer a point that meets the tolerances, and then the least merit."""
        if (new.violations <= self.tolerances(new.reach)).all() and (
            self._feasible is None or self._merit(new) <= self._merit(self._feasible)
        ):
            self._feasible = new
        if self._feasible is not None and self._closes_gap(self._feasible):
            self._point = self._feasible
        elif self._merit(new) <= self._merit(self._point):
            self._point = new
        self._publish()

    def _publish(self) -> None:
        point, program = self._point, self.program
        self.x, self.fun, self.maxcv = point.x, point.fun, float(point.violations.max())
        self.lower_bound = self.bound if program.bounded and program.exact else -math.inf

    def _local_modulus(self, sample: Sample) -> float:
        """Return the modulus that makes the Lagrangian's fall small just when the KKT test passes.

        The residual must be below `tol` times the gradient's own size, and must gain less than the allowed
        gap over a distance of the size of x.
        """
        allowed = self._allowed(self._candidate(sample))
        slope = float(sample.jacobian.blocks[0].norms.max())
        residual = self.tol * max(slope, self._start_slope, self.audit.curvature * sample.length)
        if length := max(sample.length, self._floor * self._start_length):
            residual = min(residual, allowed / length)
        return residual**2 / allowed if allowed else 0.0

    def _check(self, sample: Sample, candidate: _Candidate) -> None:
        """Audit a sample against the last one, and against the bound."""
        program, allowed = self.program, self.allowed()
        negligible = np.zeros(program.rows)
        negligible[program.row] = self.tolerances()
        negligible[: program.losses] = allowed
        try:
            self.audit.check(sample, negligible)
        except Reshaped:
            self.bound, self._trusted = -math.inf, program.bounded
            self.weights = self.weights * program.usable
            self._publish()
            raise
        shortfall = self.bound - float(self.weights @ sample.sides)
        if shortfall > allowed and not (program.bounded and program.exact):
            self.bound, self._trusted = -math.inf, program.bounded
        elif shortfall > allowed and shortfall > 1e-10 * program.size(sample, self.weights):
            raise Halt(
                Status.BAD_ORACLE,
                "A value fell below the proved bound: strong_convexity is too large, a function is not "
                "convex, or a gradient does not match its values. Run ls.check on the problem.",
            )
        runaway = not program.bounded and sample.length > 1e25 * max(self._start_length, 1.0)
        if runaway and self._merit(candidate) < self._merit(self._point):
            raise Halt(Status.STALLED, "x grows without limit: the problem seems unbounded. Add bounds.")

    def _check_relaxation(self) -> None:
        """End the run if all that is left to meet is a limit that makes the problem non-convex."""
        program, point = self.program, self._point
        if program.usable.all() or not self._closes_gap(point):
            return
        broken = point.violations > self.tolerances()
        if broken.any() and not (broken & program.usable).any():
            name = program.name(program.row[broken.argmax()])
            raise Halt(
                Status.BAD_ORACLE,
                f"The problem is not convex: {name} is curved, and the limit on its hollow side binds.",
            )


LOSSES = "the losses"
"""The name of the first rows of a worst-case problem."""
