"""The one rule for the best point of a constrained problem, for its bound, and for success.

It reads a few figures of each point, which may come from one process or be sums over blocks.
"""

import math
from abc import abstractmethod
from typing import Any, NamedTuple, NoReturn

import numpy as np

from lowdim_saddle.audit import contradiction
from lowdim_saddle.driver import Halt, Incumbent
from lowdim_saddle.precision import ROUNDOFF
from lowdim_saddle.result import Status
from lowdim_saddle.scheme.dual.limits import Limits
from lowdim_saddle.scheme.dual.recession import FARTHEST, Ask, Drift, Unbounded, seek_ray
from lowdim_saddle.scheme.dual.tolerances import Sizes, Tolerances
from lowdim_saddle.validate import Vector

PENALTY_MARGIN = 2.0
"""A penalty is exact once it exceeds the multiplier, which is only estimated."""


class Point(NamedTuple):
    """The figures of one point. `key` is x itself, or the label under which the blocks keep it."""

    key: Any
    residuals: Vector
    magnitudes: Vector
    sizes: Sizes
    noise: Vector  # of the residuals


class Candidate(NamedTuple):
    """A point, with the gap and the violations that the tolerances allow there."""

    point: Point
    fun: float
    violations: Vector
    allowed: float
    tolerances: Vector
    feasible: bool


class Cone(NamedTuple):
    """No feasible point at a distance d from `apex` has a value below ``level - slope * d``.

    The slope includes the gradient's `error`.
    """

    apex: Point
    level: float
    slope: float
    error: float

    def reach(self, value: float) -> float:
        """Return the distance from the apex within which no feasible point is below a value."""
        if self.level < value:
            return 0.0
        return (self.level - value) / self.slope if self.slope else math.inf


class ConstrainedIncumbent(Incumbent):
    """Keeps the best point and the best bound.

    Parameters
    ----------
    limits, first, weights, tol, feas_tol
        The problem, its starting point and weights, and the caller's tolerances.
    bounded, exact : bool
        Whether a modulus or a finite box bounds the Lagrangian, and whether no gradient is a finite
        difference. A proof needs the second, and the first or an enclosure.

    Attributes
    ----------
    candidate : Candidate
        The best point.
    best_feasible : Candidate or None
        The best of those that meet the constraints.
    bound, weights : float, ndarray
        The greatest lower bound on the Lagrangian, and the weights behind it. Without a proof it is an
        estimate, and `lower_bound` stays at -inf.
    enclosed : float
        The diameter of the enclosure, the set to which the rows confine x; infinite if none is in use.
    patient : bool
        Whether the method can afford the digits that a proof over a wide enclosure takes.
    """

    bound: float
    samples = 1  # how often the problem has been evaluated
    _margin: float  # what noise has taken from `bound`
    _implied: bool  # whether `bound` holds only in the enclosure
    _trusted: bool  # whether `bound` may decide success: an estimate must pass the KKT test
    _cone: Cone | None  # what is proved without a bound

    def __init__(
        self,
        limits: Limits,
        first: Point,
        weights: Vector,
        tol: float,
        feas_tol: float,
        *,
        bounded: bool,
        exact: bool,
    ) -> None:
        super().__init__(np.empty(0))
        self.limits, self.weights, self.bounded, self.exact = limits, weights, bounded, exact
        self.tolerance = Tolerances(limits, tol, feas_tol, exact=exact)
        self.enclosed, self.patient = math.inf, True
        self._drift, self._noisy = Drift(), False
        self.candidate = self.judge(first)
        self.best_feasible: Candidate | None = None
        self.withdraw()
        self.consider(self.candidate)

    @property
    def has_feasible_point(self) -> bool:
        """Whether some point has met the constraints."""
        return self.best_feasible is not None

    @property
    def proving(self) -> bool:
        """Whether `bound` comes from convexity, and is no estimate."""
        return self.bounded or self.enclosed < math.inf

    def meets(self, candidate: Candidate) -> bool:
        """Say whether a point is feasible and within the allowed gap. No success is reported without this."""
        return candidate.feasible and self.closes_gap(candidate)

    def closes_gap(self, candidate: Candidate) -> bool:
        """Say whether the value is near the bound, and not because violations have lowered it."""
        error = max(abs(candidate.fun - self.bound), self._violation_cost(candidate))
        if not (self._trusted and error <= candidate.allowed):
            return False
        if self.proving or (cone := self._cone) is None:
            return self.proving
        return self._surplus(cone, candidate) >= cone.slope * self.distance(cone.apex, candidate.point)

    def radius(self) -> float:
        """Return the distance from the best point within which the cone rules out a better one."""
        if self._cone is None or not self.exact:
            return 0.0
        best, cone = self.candidate, self._cone
        reach = cone.reach(best.fun - best.allowed) - self.distance(cone.apex, best.point)
        return min(max(reach, 0.0), self.tolerance.widest(best.allowed, best.point.sizes, noisy=self._noisy))

    def missing(self) -> str:
        """Say what a certificate needs that the problem lacks."""
        needs = [] if self.exact else [f"a jac for {self.differenced()}"]
        if bounds := self.wanted_bounds():
            needs.append(f"{bounds}, or strong_convexity")
        return f"A certificate needs {'; and '.join(needs)}." if needs else ""

    @abstractmethod
    def differenced(self) -> str:
        """Name the functions that have no gradient."""

    @abstractmethod
    def wanted_bounds(self) -> str:
        """Name the bounds that a certificate lacks, if it does."""

    @abstractmethod
    def distance(self, one: Point, other: Point) -> float:
        """Return the distance between two points, or more."""

    def ready(self) -> bool:
        """Say whether the best point is a solution."""
        return self.meets(self.candidate)

    def allowed(self) -> float:
        """Return the absolute gap at which the best point is solved."""
        return self.candidate.allowed

    def rounding(self) -> float:
        """Return how far rounding may move the Lagrangian, where more is known than its figures show."""
        return 0.0

    def negligible(self) -> Vector:
        """Return, for each row, an error in its value that is too small to matter."""
        errors = np.zeros(self.limits.rows)
        errors[self.limits.row] = self.candidate.tolerances
        errors[: self.limits.losses] = self.candidate.allowed
        return errors

    def error(self) -> float:
        """Return the distance from the bound to the best point's merit, with the penalty counted again."""
        penalty = PENALTY_MARGIN * self._violation_cost(self.candidate)
        return abs(self.candidate.fun + penalty - self.bound) + penalty

    def judge(self, point: Point) -> Candidate:
        """Apply the tolerances to a point."""
        fun, violations = self.limits.objective(point.residuals), self.limits.violations(point.residuals)
        allowed, tolerances = self.tolerance.gap(fun, point.sizes), self.tolerance.violations(point.sizes)
        return Candidate(point, fun, violations, allowed, tolerances, bool((violations <= tolerances).all()))

    def consider(self, new: Candidate) -> None:
        """Prefer a solution, and then the least merit."""
        if new.feasible:
            self.best_feasible = min(new, self.best_feasible or new, key=self._rank)
        if self.best_feasible is not None and self.meets(self.best_feasible):
            self._publish(self.best_feasible)
        else:
            self._publish(min(new, self.candidate, key=self._merit))

    def raise_bound(
        self,
        at: Candidate,
        weights: Vector,
        gap: float,
        *,
        stationary: bool = True,
        implied: bool = False,
        noise: float = 0.0,
    ) -> bool:
        """Take in that the Lagrangian at a point is within `gap` of its least value; say if that was news.

        An `implied` gap holds in the enclosure, and an estimated one counts only at a `stationary` point.
        The gradients' `noise` may have lowered it by so much; that of the values is the point's.
        """
        bound, trusted = self._level(at.point, weights, gap) - noise, self.proving or stationary
        noise += float(np.abs(weights) @ at.point.noise)
        if better := (trusted, bound) > (self._trusted, self.bound) or self.bound == bound == -math.inf:
            self.bound, self.weights, self._trusted, self._margin = bound, weights, trusted, noise
            self._implied = implied
            self.consider(at)
        return better

    def widen_radius(self, at: Point, weights: Vector, drop: float, slope: float, noise: float) -> None:
        """Take in that from a point the Lagrangian falls by at most ``drop + slope * distance``.

        Its gradient may be wrong by rounding, and by `noise` beyond that.
        """
        error = noise + ROUNDOFF * float(np.abs(weights) @ at.sizes.sums[self.limits.row])
        cone = Cone(at, self._level(at, weights, drop), slope + error, error)
        self._cone = max(cone, self._cone or cone, key=lambda c: self._surplus(c, self.candidate))

    def too_wide(self, at: Candidate, noise: float) -> bool:
        """Say whether the enclosure alone bounds the problem, and is too wide to be worth a proof."""
        tolerance = self.tolerance
        if self.bounded or not (self.proving and at.feasible and tolerance.far_beyond(self.enclosed)):
            return False
        hopeful = self.patient and self.enclosed < tolerance.sight(at.allowed, at.point.sizes, noise)
        return not (hopeful or self.ready())

    def use_enclosure(self, diameter: float) -> None:
        """Prove bounds over an enclosure of this diameter from now on, or over none if it is infinite."""
        self.enclosed = diameter
        if not self.bounded:
            self.withdraw()

    def check_bound(self, new: Candidate, noise: Vector) -> None:
        """Hold the bound against a new point, whose residuals may be wrong by `noise`."""
        excess = self.bound - float(self.weights @ new.point.residuals)
        if excess <= 0 or (self._implied and not new.feasible):
            return
        if self.bounded and self.exact and not self._implied:
            if excess > max(self.allowed(), float(np.abs(self.weights) @ noise)):
                if not self._noisy:  # else our estimate of the noise is as likely to be at fault
                    raise contradiction("A value fell below the proved bound")
                self.withdraw()
        elif excess <= self.allowed():
            self.bound -= excess
        else:
            self.withdraw()

    def check_drift(self, point: Point) -> None:
        """End the run if the way to a nearly feasible point shows that there is no minimum."""
        fun = self.limits.objective(point.residuals)
        confined = self.bounded or self.enclosed < math.inf or self.lower_bound > -math.inf
        if confined or not (effort := self._drift.effort(point.sizes.length, fun, self.samples)):
            return
        net = self.limits.net(self.weights)
        net[: self.limits.losses] = 1.0  # each loss must be flat along a ray
        seek_ray(self.ray(point, net), self.limits, effort, noisy=self._noisy)
        if point.sizes.length > FARTHEST:
            raise Unbounded("x grows without limit")

    @abstractmethod
    def ray(self, point: Point, net: Vector) -> Ask:
        """Lay a ray from the start through a point, to measure the curvature of ``net @ rows``."""

    def withdraw(self) -> None:
        """Forget the bound."""
        self.bound = self.lower_bound = -math.inf
        self._trusted, self._implied, self._margin, self._cone = self.proving, False, 0.0, None

    def hedge(self, margin: float) -> None:
        """Weaken the bound itself, from which `lower_bound` is read again whenever the best point is."""
        super().hedge(margin)
        self.bound -= margin

    def restate(self, point: Point) -> None:
        """Replace the figures of the best point."""
        if self.best_feasible is self.candidate:
            self.best_feasible = None
        self.candidate = self.judge(point)
        self.consider(self.candidate)

    def relax(self) -> None:
        """Tighten the tolerances less, now that the method can do no more."""
        self.tolerance.relax()
        if self.best_feasible is not None:
            self.best_feasible = self.judge(self.best_feasible.point)
        self.restate(self.candidate.point)

    def declare_infeasible(self, point: Point, weights: Vector, region: str) -> NoReturn:
        """End the run at a point of least violation, with weights that rule out a whole `region`."""
        self.best_feasible, self.weights = None, weights / np.abs(weights).sum()
        self._publish(self.judge(point))
        raise Halt(
            Status.INFEASIBLE,
            f"{region} meets the constraints: their sum with the weights in multipliers stays above the same "
            "sum of their limits. Relax a row that has a large weight.",
        )

    def _level(self, at: Point, weights: Vector, drop: float) -> float:
        """Return the Lagrangian at a point, less a drop, its noise and the rounding of both."""
        rounding = ROUNDOFF * (float(np.abs(weights) @ at.magnitudes) + drop)
        return float(weights @ at.residuals) - drop - rounding - float(np.abs(weights) @ at.noise)

    def _surplus(self, cone: Cone, candidate: Candidate) -> float:
        """Return how much of a candidate's allowed gap a cone leaves unused at the horizon."""
        horizon = self.tolerance.horizon(candidate.allowed, candidate.point.sizes, cone.error)
        return cone.level - cone.slope * horizon - (candidate.fun - candidate.allowed)

    def _violation_cost(self, candidate: Candidate) -> float:
        """Return by how much a point's violations may have lowered its value, as the multipliers tell."""
        return float(np.abs(self.weights) @ candidate.violations)

    def _merit(self, candidate: Candidate) -> float:
        return candidate.fun + PENALTY_MARGIN * self._violation_cost(candidate)

    def _rank(self, candidate: Candidate) -> tuple[bool, float]:
        return not self.closes_gap(candidate), self._merit(candidate)

    def _publish(self, candidate: Candidate) -> None:
        self.candidate, self.fun, self.maxcv = candidate, candidate.fun, float(candidate.violations.max())
        self.noise = max(self._margin, float(np.abs(self.weights) @ candidate.point.noise))
        self._noisy |= self.noise > 0
        self.tolerance.seen = max(self.tolerance.seen, candidate.point.sizes.length)
        self.lower_bound = self.bound if self.proving and self.exact else -math.inf
