"""The incumbent of a run over blocks, and its Lagrangian: both from the sums of the blocks' figures."""

import math
from collections.abc import Iterable, Iterator, Sequence
from typing import Any

import numpy as np

from lowdim_saddle.blocks.messages import Figures, Follow, Lay, Mix, Solve, Traits
from lowdim_saddle.blocks.rounds import Rounds
from lowdim_saddle.constrained.feasibility import HORIZON
from lowdim_saddle.constrained.stationarity import REFUTING_GAPS
from lowdim_saddle.precision import BLUR, CANCELLATION
from lowdim_saddle.scheme.dual.incumbent import Candidate, ConstrainedIncumbent, Point
from lowdim_saddle.scheme.dual.limits import Limits
from lowdim_saddle.scheme.dual.recession import Ask
from lowdim_saddle.scheme.dual.search import INNER_SHARE, Witness
from lowdim_saddle.validate import Vector


class Coordinator(ConstrainedIncumbent):
    """Asks the blocks, and judges their sums. It is a `scheme.dual.search.Lagrangian` too.

    It holds no large vector until it fetches the best point. The key of a point is the label of its round.

    Attributes
    ----------
    traits : sequence of Traits
        What each block declared.
    figures : dict
        The sums at each point that the blocks still keep, by label.
    with_x : bool
        Whether `fields` fetches the point.
    """

    def __init__(
        self, rounds: Rounds, limits: Limits, first: Figures, weights: Vector, tol: float, feas_tol: float
    ) -> None:
        self.rounds, self.limits, self.first, self.figures = rounds, limits, first, {0: first}
        self.traits: Sequence[Traits] = rounds.traits
        self.with_x, self._fetched, self._latest = False, -1, first
        self._flat_level = -math.inf  # of the last such Lagrangian as `at_rounding_level` speaks of
        self.start = self._point(0, first)
        bounded = all(t.modulus > 0 or t.diameter < math.inf for t in self.traits)
        exact = all(t.exact for t in self.traits)
        super().__init__(limits, self.start, weights, tol, feas_tol, bounded=bounded, exact=exact)
        self.regularise(0.0, 0)

    @property
    def best(self) -> ConstrainedIncumbent:
        """The incumbent, which is the coordinator itself."""
        return self

    @property
    def norms(self) -> Vector:
        """The lengths of the rows' gradients in the last round."""
        return np.sqrt(self._latest.slopes)

    @property
    def sensitivity(self) -> Vector:
        """That of the last round."""
        return self._latest.sensitivity

    def enclose(self) -> None:
        """Use the bounds that the rows imply, if some block has no modulus and a box that proves little."""
        if self.limits.unconstrained or not any(
            not t.modulus and self.tolerance.far_beyond(t.diameter) for t in self.traits
        ):
            return
        self.rounds.enclose()
        if self.exact and not self._free_blocks():
            self.use_enclosure(math.hypot(*(t.enclosed for t in self.traits if t.enclosed < math.inf)))

    def regularise(self, weight: float, center: int) -> None:
        """Set the proximal term of the blocks that have no modulus."""
        self._weight, self._center = weight, center
        self.modulus = min(t.modulus or weight for t in self.traits)

    def minimise(self, weights: Vector, accuracy: float, keep: Iterable[Witness]) -> Witness:
        """Have the blocks minimise the Lagrangian, and forget all points but the best and those to `keep`."""
        count, best = len(self.traits), (self.candidate, self.best_feasible or self.candidate)
        labels = frozenset({self._center, *(w.point.key for w in keep), *(c.point.key for c in best)})
        self.figures = {label: self.figures[label] for label in labels}
        request = Solve(
            self.rounds.count,
            self.limits.net(weights),
            accuracy / count,
            self._weight,
            self._center,
            self.negligible() / count,
            labels,
            self.tolerance.tol,
        )
        with self.rounds.ask(request) as figures:
            at = self._take(request.label, figures)
            self._prove(at, weights, figures)
        if not self.has_feasible_point:
            self._check_feasibility(at.point, weights, figures)
        return Witness(at.point, weights, figures.term, figures.proximal_gap)

    def at_hand(self, weights: Vector) -> None:
        """Offer nothing: the gap for other weights takes a round."""

    def final_accuracy(self) -> float:
        """Return an inner accuracy that is enough for the final bound, or for the KKT test."""
        room = self.allowed()
        if not self.bounded:
            residual = self._residual(self.candidate, self.enclosed if self.proving else 0.0)
            room = min(room, residual**2 / (2 * self._weight))
        return INNER_SHARE * room

    def mix(self, shares: Vector, witnesses: Sequence[Witness]) -> bool:
        """Spend a round on the mixture only if convexity promises that it ends the run."""
        residuals = shares @ np.array([witness.point.residuals for witness in witnesses])
        if not self.meets(self.judge(self.candidate.point._replace(residuals=residuals))):
            return False
        by_label = {w.point.key: float(share) for w, share in zip(witnesses, shares, strict=True) if share}
        with self.rounds.ask(request := Mix(self.rounds.count, by_label)) as figures:
            self._take(request.label, figures)
        return True

    def seek_feasibility(self) -> Iterator[None]:
        """Do nothing: each round is tested, and a large enough region brings the proof."""
        yield from ()

    def solved(self) -> bool:
        """Say whether the best point is a solution. If it seems to be, fetch it and make sure."""
        if self.ready():
            self._fetch()
        return self.ready() and not np.isnan(self.x).any()

    def at_rounding_level(self) -> bool:
        """Say whether a Lagrangian whose KKT residual was all rounding came as high as the best point."""
        return self.candidate.feasible and abs(self.fun - self._flat_level) <= self.allowed()

    def distance(self, one: Point, other: Point) -> float:
        """Bound the distance between two points by their lengths, which takes no round."""
        return 0.0 if one.key == other.key else one.sizes.length + other.sizes.length

    def ray(self, point: Point, net: Vector) -> Ask:
        """Have each block lay its part of a ray from the start through a point."""
        self.rounds.add_up(Lay(point.key, net))
        return lambda name, *arguments: self.rounds.add_up(Follow(name, arguments))

    def differenced(self) -> str:
        """Name the blocks that have no gradient."""
        return self._name([i for i, t in enumerate(self.traits) if not t.exact])

    def wanted_bounds(self) -> str:
        """Name the blocks that neither their boxes nor the rows confine."""
        if free := self._free_blocks():
            return f"finite bounds in {self._name(free)}"
        return "tighter bounds" if self.exact and not self.proving else ""

    def fields(self) -> dict[str, Any]:
        """Report the point itself only if `with_x` is set."""
        self.multipliers = self.limits.net(self.weights)[1:] + 0.0
        if self.with_x:
            self._fetch()
        return super().fields() | ({} if self.with_x else {"x": None})

    def _point(self, label: int, figures: Figures) -> Point:
        limits, values = self.limits, figures.values
        magnitudes = limits.magnitudes(values, figures.sensitivity)
        return Point(label, limits.residuals(values), magnitudes, figures.sizes, figures.noise[limits.row])

    def _take(self, label: int, figures: Figures) -> Candidate:
        self._latest = self.figures[label] = figures
        self.samples, self.doubts.elsewhere = self.rounds.run.nfev, figures.doubt
        new = self.judge(self._point(label, figures))
        self.check_bound(new, BLUR * new.point.magnitudes + new.point.noise)
        self.consider(new)
        return new

    def _fetch(self) -> None:
        """Bring the best point here. A block that was built again may have rounded its values differently."""
        if (label := self.candidate.point.key) != self._fetched:
            (self.x, figures), self._fetched = self.rounds.fetch(label), label
            if figures is not None:  # else a part of it is lost
                self.restate(self._point(label, figures))

    def _prove(self, at: Candidate, weights: Vector, figures: Figures) -> None:
        """Raise the bound, or the estimate and the radius, with the sums of a round."""
        slope, noise = math.sqrt(figures.residual), math.sqrt(figures.slope_noise)
        stationary = figures.gain <= REFUTING_GAPS * at.allowed and slope <= self._residual(at)
        if self.enclosed < math.inf:
            self.raise_bound(at, weights, figures.implied_gap, implied=True, noise=figures.implied_margin)
            if stationary and self.too_wide(at, noise):
                self.use_enclosure(math.inf)
        if not self.proving:
            self.widen_radius(at.point, weights, figures.gap + figures.margin, slope, noise)
            if slope <= CANCELLATION * self._slope(at) and figures.term <= at.allowed:
                self._flat_level = self._level(at.point, weights, figures.gap)
        if self.bounded or not self.proving:
            gap = figures.gap if stationary else math.inf
            self.raise_bound(at, weights, gap, stationary=stationary, noise=figures.margin)

    def _residual(self, at: Candidate, distance: float = 0.0) -> float:
        """Return the KKT residual that passes at a point, and gains no gap within a `distance` either."""
        return self.tolerance.residual(at.allowed, self._slope(at), at.point.sizes, distance)

    def _slope(self, at: Candidate) -> float:
        """Return the length of the objective's gradient at a point, or at the start if that is more."""
        return math.sqrt(max(self.figures[at.point.key].slopes[0], self.first.slopes[0]))

    def _free_blocks(self) -> list[int]:
        return [
            i for i, t in enumerate(self.traits) if not t.modulus and t.diameter == t.enclosed == math.inf
        ]

    def _name(self, blocks: Sequence[int]) -> str:
        more = f" and {len(blocks) - 1} more" if len(blocks) > 1 else ""
        return self.rounds.names[blocks[0]] + more

    def _check_feasibility(self, point: Point, weights: Vector, figures: Figures) -> None:
        """End the run if an inner solution shows that its weighted sum of residuals is positive everywhere.

        That sum is convex and is at most 0 at a feasible point. As the weights grow without limit, the
        inner solution comes to minimise it.
        """
        weights = np.append(0.0, weights[1:])
        noise = float(np.abs(weights) @ (BLUR * point.magnitudes + point.noise))
        height = float(weights @ point.residuals) - noise - figures.drop
        if height <= 0:
            return
        if not figures.open_slope:
            self.declare_infeasible(point, weights, "No point within the bounds")
        slope = float(np.abs(weights) @ np.sqrt(figures.slopes[self.limits.row]))
        radius = HORIZON * max(math.sqrt(max(figures.square, self.first.square)), height / slope)
        if radius * math.sqrt(figures.open_slope) < height:
            self.declare_infeasible(point, weights, f"No point within {radius:.1g} of x")
