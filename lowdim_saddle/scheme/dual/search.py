"""Algorithm 1 on the dual problem: in proximal stages, in a growing region, and with a point recovered."""

import math
from collections.abc import Generator, Iterable, Iterator, Sequence
from typing import Any, NamedTuple, Protocol

import numpy as np

from lowdim_saddle.driver import Halt
from lowdim_saddle.guarantees.lagrangians import dual_smoothness
from lowdim_saddle.lowdim.certificate import Certificate
from lowdim_saddle.precision import NOISE, ROUNDOFF, blurred
from lowdim_saddle.result import Status
from lowdim_saddle.scheme.algorithm import algorithm_1
from lowdim_saddle.scheme.dual.incumbent import ConstrainedIncumbent, Point
from lowdim_saddle.scheme.dual.multipliers import NEGLIGIBLE, Multipliers
from lowdim_saddle.scheme.dual.recovery import recover
from lowdim_saddle.scheme.interface import InnerSolution, OuterMethod, OuterProblem
from lowdim_saddle.validate import Vector

MOST_REGIONS = 16
"""The boxes that are searched. The last is 1e22 times the first, where the objective is lost in rounding."""

DOUBTFUL_REGIONS = 5
"""After so many boxes and no feasible point there may be none, which only an accurate search will show."""

ENDGAME = 100.0
"""Within this many allowed gaps any inner solve may be the last, and is made accurate enough for that."""

INNER_SHARE = 1 / 16
"""The share of what the tolerances allow that the last inner solve may use up."""

RECOVERY_GAP = 4.0
"""Recovery is tried from this many allowed gaps down, since the proved gap overstates the true one."""


class Witness(NamedTuple):
    """An inner solution for some `weights`. With its proximal `term`, it is within `gap` of the minimum."""

    point: Point
    weights: Vector
    term: float
    gap: float

    @property
    def value(self) -> float:
        """The Lagrangian, with the proximal term."""
        return float(self.weights @ self.point.residuals) + self.term

    @property
    def size(self) -> float:
        """The size of the numbers whose rounding enters `value`, with its noise as such."""
        return blurred(float(np.abs(self.weights) @ self.point.magnitudes) + self.term, self.noise)

    @property
    def noise(self) -> float:
        """The noise in `value`."""
        return float(np.abs(self.weights) @ self.point.noise)

    def ends_stage(self, gap: float) -> bool:
        """Say whether this gap is so far below the proximal term that only a new centre can gain more."""
        return gap <= NEGLIGIBLE * self.term


class Lagrangian(Protocol):
    """What a constrained problem supplies: its minimum over x for given weights, wherever x lives.

    Attributes
    ----------
    best : ConstrainedIncumbent
        Is told of every point and every bound by the methods below.
    modulus : float
        That of the inner problem, with the proximal term.
    norms, sensitivity : ndarray
        For each row at the last inner solution: its gradient's length, and `Sample.sensitivity`.
    """

    @property
    def best(self) -> ConstrainedIncumbent: ...  # noqa: D102
    @property
    def modulus(self) -> float: ...  # noqa: D102
    @property
    def norms(self) -> Vector: ...  # noqa: D102
    @property
    def sensitivity(self) -> Vector: ...  # noqa: D102

    def regularise(self, weight: float, center: Any) -> None:
        """Add ``weight / 2`` times the squared distance from the point whose key is `center`."""

    def minimise(self, weights: Vector, accuracy: float, keep: Iterable[Witness]) -> Witness:
        """Solve the inner problem. Of the earlier solutions, only those to `keep` may be asked for again."""

    def at_hand(self, weights: Vector) -> Witness | None:
        """Return the last point as a rough inner solution for these weights, if that costs nothing."""

    def final_accuracy(self) -> float:
        """Return an inner accuracy at which one solution can prove the final bound."""

    def mix(self, shares: Vector, witnesses: Sequence[Witness]) -> bool:
        """Evaluate a mixture of inner solutions if that is worth its cost, and say whether it was."""

    def seek_feasibility(self) -> Iterator[None]:
        """Do what more can be done to find a feasible point, or to show that there is none."""


def search_dual(
    lagrangian: Lagrangian,
    method: OuterMethod,
    start: Point,
    weights: Vector,
    radii: Vector,
    proximal_weights: Iterable[float],
) -> Iterator[None]:
    """Maximise the dual function for each proximal weight in turn, from the last stage's solution.

    The first stage begins at `start` and `weights`. The `radii` are a guess of the multipliers' sizes.
    """
    best = lagrangian.best
    for proximal_weight in proximal_weights:
        lagrangian.regularise(proximal_weight, start.key)
        region = Multipliers.around(best.limits, radii, weights, start.residuals, best.lower_bound)
        if (solution := (yield from _search_growing(lagrangian, method, region, weights))) is None:
            return
        start, weights = solution.point, solution.weights
        best.check_drift(start)


def _search_growing(
    lagrangian: Lagrangian, method: OuterMethod, region: Multipliers, weights: Vector
) -> Generator[None, None, Witness | None]:
    """Search ever larger regions. Return the best inner solution, or None if no region is large enough."""
    best = lagrangian.best
    for attempt in range(MOST_REGIONS):
        search = _Search(lagrangian, region)
        doubtful = attempt >= DOUBTFUL_REGIONS and not best.has_feasible_point
        yield from search.steps(method, weights, share=NOISE if doubtful else math.inf)
        if not search.solves:
            return None
        if not (short := search.too_small()).any():
            return search.solution
        region, weights = region.grown(short), search.solution.weights
        if attempt == 0 and not best.has_feasible_point:
            yield from lagrangian.seek_feasibility()
    return None


class _Search:
    """Algorithm 1 on the negated dual function, in one region."""

    def __init__(self, lagrangian: Lagrangian, region: Multipliers) -> None:
        self.lagrangian, self.best, self.region = lagrangian, lagrangian.best, region
        self.certificate = Certificate(region.domain, self.best.tolerance.tol)
        # With finite differences or noise, the answers' errors are our own estimates, and prove no fault.
        best = self.best
        self.certificate.excuse = lambda excess, a, b, of_values=True: (
            not best.exact or best.noise > 0 or excess <= best.rounding()
        )
        self.solves = 0

    @property
    def solution(self) -> Witness:
        """The inner solution at the best multipliers."""
        assert self.certificate.answer is not None
        witness: Witness = self.certificate.answer.witness
        return witness

    def steps(self, method: OuterMethod, weights: Vector, share: float) -> Iterator[None]:
        """Search from `weights` until the stage is done, or rounding stops it, or the region is too small.

        That last is not asked before the gap is within this `share` of the dual value.
        """
        certificate, tried = self.certificate, math.inf
        for _ in self._outer_steps(method, self.region.locate(weights)):
            yield
            if not certificate.gap > share * abs(certificate.fun) and self.too_small().any():
                return
            if certificate.gap < min(RECOVERY_GAP * self.best.allowed(), tried / 2):
                tried = certificate.gap
                yield from self._recover()
            if self.solution.term and self.solution.ends_stage(certificate.gap):
                break
        if self.solves:
            certificate.settle()
            yield from self._recover()

    def too_small(self) -> np.ndarray:
        """Return the multipliers for which the certificate's mixture shows that the region is too small."""
        certificate = self.certificate
        if not certificate.mixture:
            return np.zeros(self.region.radii.size, dtype=bool)
        shares, witnesses = zip(*certificate.mixture, strict=True)
        mixed = np.array(shares) @ self._residuals(witnesses)
        return self.region.too_small(certificate.x, -certificate.fun, mixed, self.best.allowed())

    def _outer_steps(self, method: OuterMethod, start: Vector) -> Iterator[None]:
        """Yield after each step that solved an inner problem; a cut outside the region costs none."""
        lagrangian, certificate = self.lagrangian, self.certificate

        def coupling() -> float:
            # A curved row's gradient changes from point to point. Where all vanish, the dual function is
            # taken to bend by the size of its values across the region.
            size = self.best.allowed() / certificate.tol
            return self.region.coupling(lagrangian.norms) or math.sqrt(lagrangian.modulus * size)

        if (found := lagrangian.at_hand(self.region.weights(start))) is not None:
            certificate.record(start, self._inner_solution(found).answer())
            yield
        mu, seen = lagrangian.modulus, self.solves
        problem = OuterProblem(
            self._solve_inner,
            certificate.domain,
            start,
            certificate,
            self.best.allowed,
            smoothness=dual_smoothness(coupling(), mu) if mu else None,
            coupling=coupling,
            inner_modulus=mu,
        )
        try:
            for _ in algorithm_1(problem, method):
                if self.solves > seen:
                    seen = self.solves
                    yield
        except Halt as halt:  # the outer method's stall ends only this search
            if halt.status is not Status.STALLED:
                raise

    def _solve_inner(self, t: Vector, accuracy: float) -> InnerSolution:
        certificate = self.certificate
        if accuracy < math.inf and certificate.gap < ENDGAME * self.best.allowed():
            accuracy = min(accuracy, self.lagrangian.final_accuracy())
        keep = [*self._witnesses(), self.solution] if self.solves else []
        return self._inner_solution(self.lagrangian.minimise(self.region.weights(t), accuracy, keep))

    def _inner_solution(self, found: Witness) -> InnerSolution:
        certificate = self.certificate
        self.solves += 1
        certificate.scale = max(certificate.scale, self.best.allowed() / certificate.tol)
        error = found.gap + ROUNDOFF * found.size + 2 * found.noise
        return InnerSolution(-found.value, -self.region.slope(found.point.residuals), error, found)

    def _recover(self) -> Iterator[None]:
        lagrangian, witnesses, dual = self.lagrangian, self._witnesses(), -self.certificate.fun
        table, weights = self._residuals(witnesses), self.solution.weights
        shares = recover(self.best, table, lagrangian.sensitivity, weights, dual)
        if shares is not None and lagrangian.mix(shares, witnesses):
            yield

    def _witnesses(self) -> list[Witness]:
        return [answer.witness for _, answer in self.certificate.cuts]

    def _residuals(self, witnesses: Sequence[Witness]) -> np.ndarray:
        """Return a row for each witness, with the proximal term added to its losses."""
        table = np.array([witness.point.residuals for witness in witnesses])
        table[:, : self.best.limits.losses] += [[witness.term] for witness in witnesses]
        return table
