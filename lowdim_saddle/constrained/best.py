"""The incumbent of a program in one process. Every method takes its samples here, and nowhere else."""

import math
from contextlib import suppress
from functools import partial
from typing import Any

import numpy as np

from lowdim_saddle.audit import weigh_error
from lowdim_saddle.constrained.audit import Audit, Reshaped
from lowdim_saddle.constrained.enclosure import Enclosure, Tangents
from lowdim_saddle.constrained.program import LOSSES, Program, Sample
from lowdim_saddle.constrained.ray import Ray
from lowdim_saddle.constrained.snap import snapped
from lowdim_saddle.constrained.stationarity import REFUTING_GAPS, Trail, fall, follow_residual
from lowdim_saddle.driver import Halt, NotFinite
from lowdim_saddle.examine import scatter
from lowdim_saddle.precision import ROUNDOFF
from lowdim_saddle.result import Status
from lowdim_saddle.scheme.dual.incumbent import Candidate, ConstrainedIncumbent, Point
from lowdim_saddle.scheme.dual.recession import Ask
from lowdim_saddle.scheme.dual.tolerances import Sizes
from lowdim_saddle.validate import Vector

ROUNDING_LEVEL = 16 * ROUNDOFF
"""An error within this share of the numbers in the Lagrangian is a few roundings of the bound."""

WILD_WEIGHTS = 1e3
"""A Lagrangian this much larger than the objective has wild weights, and its rounding does not count."""

SLACK_SHARE = 1 / 32
"""The share of the allowed gap that a term may spend on finding a bound: half of an inner solve's."""

MOST_MISSES = 30
"""After so many tangents in a row that pass the KKT test and give the term no bound, an estimate must do."""

CREEP = 1e-3
"""Along a kink, steps creep on for ever. Less than this share of the gain so far is not worth waiting for."""


class Best(ConstrainedIncumbent):
    """Evaluates the program, audits each sample, and tests a solution before it counts as a success."""

    _estimated_at: Sample | None  # the sample behind a bound that is only an estimate

    def __init__(self, program: Program, first: Sample, weights: Vector, tol: float, feas_tol: float) -> None:
        self.program, self.audit = program, Audit(program, first)
        self._start, self._first_slope = first.x, first.slope
        self._refuted = 0.0  # a distance at which a passed KKT test has turned out to be wrong
        self._enclosure: Enclosure | None = None
        self._trail = Trail(first.x.size)
        self._trail.add(first)
        self._by_term, self._misses = program.may_be_bounded, 0  # whether the term is to give the bound
        point = self._figures(first)
        super().__init__(program, point, weights, tol, feas_tol, bounded=program.bounded, exact=program.exact)
        self._newest, self._first_fun = self.candidate, self.fun

    @property
    def latest(self) -> Sample:
        """The last sample that was taken."""
        return self.audit.last

    @property
    def proving(self) -> bool:
        """Whether `bound` comes from convexity, and is no estimate."""
        return self._by_term or super().proving

    def slack(self) -> float:
        """Return by how much the term's model may differ from the term, in order to find a bound."""
        return SLACK_SHARE * self.allowed() if self._by_term else 0.0

    def _figures(self, sample: Sample) -> Point:
        """Return what the rule for success reads of a sample. The large Jacobian is left behind."""
        curvature = self.program.modulus or self.audit.curvature
        sizes = Sizes(sample.sums, sample.length, sample.length / math.sqrt(sample.x.size), curvature)
        magnitudes = self.program.magnitudes(sample.values, sample.sensitivity)
        return Point(sample.x, sample.residuals, magnitudes, sizes, sample.noise.value[self.program.row])

    def judged(self, sample: Sample) -> Candidate:
        """Apply the tolerances to a sample."""
        current = sample.x is self._newest.point.key and not self.program.noisy  # or its noise may have risen
        return self._newest if current else self.judge(self._figures(sample))

    def tolerances(self, sample: Sample) -> Vector:
        """Return the violation that each constraint is allowed at a sample."""
        return self.judged(sample).tolerances

    def sample(self, x: Vector) -> Sample:
        """Evaluate the program at a point of the box, and learn from it."""
        sample = self.program.sample(x)
        self.samples += 1
        try:
            self.audit.check(sample, self.negligible())
        except Reshaped:
            self.enclosed = math.inf  # it may rest on the limit that has lost its weight
            self.withdraw()
            self.weights = self.weights * self.program.usable
            raise
        if not self.bounded:
            self._trail.add(sample)
        if (
            self.weights @ sample.residuals < self.lower_bound - self.allowed()
        ):  # noise may not have shown yet
            self.program.insist(sample)
        self._newest = self.judge(self._figures(sample))
        self.check_bound(self._newest, self.audit.noise[self.program.row])
        self.consider(self._newest)
        return sample

    def enclose(self) -> None:
        """Find the bounds that the rows imply, and use them from now on."""
        self._enclosure = Tangents(self.program, self.latest).enclose()
        if self.exact:
            self.use_enclosure(self._enclosure.diameter)

    def prove(self, sample: Sample, weights: Vector, gradient: Vector) -> float:
        """Raise the bound with the Lagrangian's `gradient` at a sample, and return its gap there."""
        self.program.update_noise(sample)
        at, program = self.judged(sample), self.program
        if not self.exact:
            gradient = gradient - np.clip(gradient, -(blur := program.blur(sample, weights)), blur)
        if self._enclosure is not None and self.enclosed < math.inf:
            tangent, noise = program.tangent(sample, gradient, 0.0), program.noise(sample, weights).gradient
            gap = tangent.drop + self._enclosure.descent(sample.x, tangent.slope)
            margin = noise and noise * self._enclosure.farthest(sample.x)
            self.raise_bound(at, weights, gap, implied=True, noise=margin)
            if self.too_wide(at, noise) and self._estimate(sample, at, gradient) <= at.allowed:
                self.use_enclosure(math.inf)
        if self.bounded or self._by_term:
            gap = program.tangent(sample, gradient, program.modulus).descent(program.box, sample.x)
            self.raise_bound(
                at, weights, gap, noise=(margin := program.margin(sample, program.net(weights), gap))
            )
            if self._by_term:
                gap = self._aim_term(sample, weights, gradient, gap + margin)
        if not self.proving:
            if stationary := (gap := self._estimate(sample, at, gradient)) <= at.allowed:
                self._widen_radius(sample, weights, gradient)
            if self.raise_bound(at, weights, gap, stationary=stationary):
                self._estimated_at = sample
        return gap

    def rounding(self) -> float:
        """Return what the audit allows for the rounding of the Lagrangian, with the terms that cancel."""
        return float(np.abs(self.weights) @ self.audit.noise[self.program.row])

    def distance(self, one: Point, other: Point) -> float:
        """Return the distance between two points."""
        return float(np.linalg.norm(one.key - other.key))

    def ray(self, point: Point, net: Vector) -> Ask:
        """Lay a ray from the start through a point."""
        return Ray(self.program, self._start, point.key, net).ask

    def differenced(self) -> str:
        """Name the functions that have no gradient."""
        return " and ".join(part.name for part in self.program.parts if not part.exact)

    def wanted_bounds(self) -> str:
        """Name the variables that neither the box nor the rows confine."""
        if self.proving or self._enclosure is None:
            return ""
        if not (free := self._enclosure.free).size:
            return "tighter bounds" if self.exact or self.program.bounded else ""
        if free.size == self.program.box.dim:
            return "finite bounds"
        more = f" and {free.size - 1} more" if free.size > 1 else ""
        return f"finite bounds on x[{free[0]}]{more}"

    def settle(self) -> None:
        """Let the sample behind an estimate prove what radius it can."""
        if (sample := self._estimated_at) is not None:
            self._widen_radius(sample, self.weights, self.program.gradient(sample, self.weights))

    def withdraw(self) -> None:
        """Forget the bound, and the tests that it has passed."""
        super().withdraw()
        self._confirmed = False
        self._estimated_at = None

    def at_rounding_level(self) -> bool:
        """Say whether float64 leaves no room to shrink the error of a feasible point."""
        own = abs(self.fun) + float(self.latest.sensitivity[: self.program.losses].max())
        size = min(self.program.size(self.latest, self.weights), WILD_WEIGHTS * own)
        return self.candidate.feasible and self.error() <= ROUNDING_LEVEL * size

    def grain(self) -> float:
        """Return the least gain that counts at a kink, or once differences have stopped the fast method."""
        if self.audit.kink is not None:
            return max(self.allowed(), CREEP * abs(self._first_fun - self.fun))
        return self.allowed() if self.handed_over and not self.exact else 0.0

    def obstacle(self) -> str:
        """Say what has stopped the run: a kink, noise, or the finite differences."""
        if self.audit.kink is not None and not self.drowned():
            return (
                f"The gap stopped shrinking at a kink: the gradient of {self.audit.kink} jumps. Square a "
                "norm, give each absolute value a variable and two limits, or use ls.minimax or ls.solve."
            )
        if self.noise:
            return super().obstacle()
        if self._refuted and not self.proving:
            return (
                "The run stalled in a valley too flat for float64: a point that looked stationary had better "
                "ones far away. Rescale the variables, or add bounds or a small ridge term."
            )
        return (
            "The gap stopped shrinking. Either tol is beyond the accuracy of the "
            f"{'functions' if self.exact else 'finite differences (give the gradients)'}, or a function has "
            "a kink; for kinks use ls.minimax or ls.solve."
        )

    def solved(self) -> bool:
        """Say whether the best point is a solution, and has passed the last tests."""
        return self._confirmed and self.ready()

    def confirm(self) -> None:
        """Before a success, test the gradients once, and an estimated bound."""
        if not self.ready():
            self._check_relaxation()
            if self.has_feasible_point:
                self.check_drift(self.candidate.point)
        elif not self._confirmed:
            last = self.latest
            if self.exact:
                self._test_gradients(last)
            if self._estimated_at is not None:
                self._challenge(self._estimated_at)
            self._confirmed = self.ready()
            if self._confirmed and self.program.term:
                with suppress(NotFinite):
                    self._snap(
                        last if last.x is self.candidate.point.key else self.sample(self.candidate.point.key)
                    )

    def _test_gradients(self, solution: Sample) -> None:
        """Probe from the last sample, and review the rows that no recent step has shown to be exact."""
        shown = self.audit.shows_float64() & (self.samples > 2)  # the first step has been a witness already
        self.probe(self.audit.probe_length(self.allowed()))
        self.review(solution, ~(shown | self.audit.shows_float64()))
        self.program.insist(self.latest)

    def review(self, sample: Sample, suspects: np.ndarray) -> None:
        """Look for noise and for small errors in the gradients of some rows, where a method has ended."""
        program, net = self.program, np.abs(self.program.net(self.weights))
        errors, curvatures = net * self.audit.review(sample, suspects)
        if errors.any():
            curvature = max(float(curvatures.sum()), self.audit.curvature, program.full_modulus)
            weigh_error(program.name(int(errors.argmax())), errors.sum(), curvature, sample.length, self)

    def _snap(self, solution: Sample) -> None:
        """Prefer a solution whose entries are exactly on the term's kinks."""
        curvature = max(self.audit.curvature, self.program.modulus)
        for x in snapped(self.program, solution, self.weights, curvature, self.tolerances(solution)):
            if self.meets(found := self.judged(self.sample(x))):
                self.best_feasible = found
                self.consider(found)
                return

    def examine(self) -> None:
        """Test the gradients in a direction that no method chose."""
        if self.exact:
            with suppress(Reshaped):
                self.probe(self.audit.probe_length(max(self.allowed(), self.noise)))

    def probe(self, length: float) -> None:
        """Audit a step from the last sample in a direction that no method chose.

        A gradient that leaves out some variables never moves them, so a method's own steps cannot expose it.
        """
        with suppress(NotFinite):  # the edge of a callable's domain is no evidence against it
            self.sample(self.program.box.project(scatter(self.latest.x, length)))

    def fields(self) -> dict[str, Any]:
        """Report the constraints' multipliers, after the losses' weights if the caller gave several."""
        net = self.program.net(self.weights) + 0.0
        self.x, self.multipliers = (
            self.candidate.point.key,
            net if self.program.parts[0].name == LOSSES else net[1:],
        )
        return super().fields()

    def relax(self) -> None:
        """Tighten the tolerances less, for the last sample too."""
        super().relax()
        self._newest = self.judge(self._newest.point)
        if self._by_term and self._misses:
            self._misses = MOST_MISSES
            self.prove(self.latest, self.weights, self.program.gradient(self.latest, self.weights))

    def _aim_term(self, sample: Sample, weights: Vector, gradient: Vector, gap: float) -> float:
        """Steer the term's model towards a finite gap, or give that up. Return the gap, or its estimate."""
        assert self.program.term is not None
        self.program.term.aim(sample.x, self.slack(), self.program.noise(sample, weights).gradient)
        if gap < math.inf:
            self._misses = 0
            return gap
        gap = self._estimate(sample, at := self.judged(sample), gradient)
        self._misses += gap <= at.allowed
        if self._misses > MOST_MISSES:
            self._by_term = False
            self.withdraw()
        return gap

    def _estimate(self, sample: Sample, at: Candidate, gradient: Vector) -> float:
        tangent = self.program.tangent(sample, gradient, self._assumed_modulus(sample, at))
        return tangent.descent(self.program.box, sample.x)

    def _widen_radius(self, sample: Sample, weights: Vector, gradient: Vector) -> None:
        at, noise = self.judged(sample), self.program.noise(sample, weights).gradient if self.exact else 0.0
        tangent = self.program.tangent(sample, gradient, self._assumed_modulus(sample, at))
        drop, slope = fall(self.program.box, sample.x, tangent.slope, tangent.modulus)
        self.widen_radius(at.point, weights, tangent.drop + drop, slope, noise)

    def _assumed_modulus(self, sample: Sample, at: Candidate) -> float:
        """Return the modulus that makes the gap small just when the KKT test passes."""
        slope = max(sample.slope, self._first_slope)
        residual = self.tolerance.residual(at.allowed, slope, at.point.sizes, self._refuted)
        return residual**2 / at.allowed if at.allowed else 0.0

    def _challenge(self, start: Sample) -> None:
        """Search from the point behind an estimate. A sample that refutes it makes later tests stricter."""
        noise, enough = self.tolerance.tol * start.slope, REFUTING_GAPS * self.allowed()
        program, weights = self.program, self.weights

        def lagrangian(at: Sample) -> tuple[float, Vector]:
            return float(weights @ at.residuals), program.tangent(
                at, program.gradient(at, weights), 0.0
            ).slope

        steady = partial(self._trail.steady, start, lagrangian, program.net(weights))
        gain, length = follow_residual(program.box, start, lagrangian, steady, noise, enough, self.sample)
        if gain > enough:
            self._refuted = length

    def _check_relaxation(self) -> None:
        """End the run if all that is left to meet is a limit that makes the problem non-convex."""
        program, best = self.program, self.candidate
        if program.usable.all() or not self.closes_gap(best):
            return
        broken = best.violations > best.tolerances
        if broken.any() and not (broken & program.usable).any():
            name = program.name(program.row[np.argmax(broken)])
            raise Halt(
                Status.BAD_ORACLE,
                f"The problem is not convex: {name} is curved, and the limit on its hollow side binds.",
            )
