"""One block in the process that built it, with its data, its warm start and its earlier solutions."""

import contextlib
import math
from collections.abc import Callable, Sequence
from functools import partial

import numpy as np

from lowdim_saddle.blocks.curvature import Compliance, mobility, response
from lowdim_saddle.blocks.messages import (
    Enclose,
    Fetch,
    Figures,
    Floors,
    Follow,
    Lay,
    Mix,
    Reply,
    Request,
    Solve,
    Start,
    Traits,
)
from lowdim_saddle.constrained.audit import Audit, Reshaped
from lowdim_saddle.constrained.enclosure import Enclosure, Tangents
from lowdim_saddle.constrained.program import Program, Rows, Sample
from lowdim_saddle.constrained.ray import Ray
from lowdim_saddle.constrained.stationarity import REFUTING_GAPS, Trail, follow_residual
from lowdim_saddle.driver import Halt, NotFinite, Run
from lowdim_saddle.examine import scatter
from lowdim_saddle.highdim.quasi_newton import Point, QuasiNewton
from lowdim_saddle.precision import BLUR, blurred
from lowdim_saddle.result import Status
from lowdim_saddle.sets import Box
from lowdim_saddle.start import finite_start
from lowdim_saddle.validate import Vector

EAGER_GAIN = 1e-6
EAGER_LIMIT = 1e-3
"""Rounds cost more than inner steps. So a solve shrinks its gap to the first share even if less was asked
for, but not below the second share of what was."""

UNSCALED_STEPS = 100
"""A solve that takes more steps, ten times the inner method's memory, may have variables in different units.
From then on the block learns them, which costs arithmetic and seldom saves a well-scaled block a step."""


class Resident:
    """Answers requests. The same requests in the same order always lead to the same state.

    Parameters
    ----------
    parts : sequence of Rows
        The objective, then the block's share of the rows, if any. Their limits are those of the sums, and
        serve only to say which shape each row must have.
    x0, box, modulus
        The start, the bounds and the objective's modulus.
    run : Run
        Counts the block's calls and holds them to the budget.
    """

    def __init__(self, parts: Sequence[Rows], x0: Vector, box: Box, modulus: float, run: Run) -> None:
        self.parts, self.box, self.run = parts, box, run
        self.traits = Traits(
            modulus, box.diameter, all(part.exact for part in parts), row_labels=parts[-1].labels
        )
        self.points: dict[int, tuple[Vector, Figures | None]] = {0: (box.project(x0), None)}
        self._inner, self._compliance = QuasiNewton(unscaled_steps=UNSCALED_STEPS), Compliance(box.dim)
        self._net: Vector | None = None
        self._enclosure: Enclosure | None = None
        self._floors: Floors | None = None
        self._trail = Trail(box.dim)

    def answer(self, request: Request, late: Callable[[], bool] = bool) -> Reply:
        """Carry out a request. Once it is `late`, an inner solve settles for less."""
        if isinstance(request, Fetch):
            x, figures = self.points[request.label]
            return Reply(figures, dict(self.run.calls), self.traits, x=x)
        if isinstance(request, Enclose):
            self._enclose(request.floors)
            return Reply(None, dict(self.run.calls), self.traits, floors=self._floors)
        if isinstance(request, Lay | Follow):
            return self._follow(request)
        halt = None
        try:
            if isinstance(request, Start):
                self._start()
            elif isinstance(request, Mix):
                x = sum((share * self.points[k][0] for k, share in request.shares.items()), np.zeros(1))
                sample = self._sample(self.box.project(x))
                self.points[request.label] = sample.x, self._figures(sample)
            else:
                self._solve(request, late)
        except Halt as error:
            halt = error.status, error.message
        except Reshaped:
            halt = Status.BAD_ORACLE, "A row with two limits must be affine, but one is curved. Drop a limit."
        figures = self.points[request.label][1] if request.label in self.points else None
        return Reply(figures, dict(self.run.calls), self.traits, halt)

    def _start(self) -> None:
        x0, outputs = finite_start(
            lambda x: (x, [part.evaluate(x) for part in self.parts]), [self.points[0][0]], [self.box]
        )
        sizes = [values.size for values, _ in outputs]
        self.program = Program(self.parts, sizes, self.box, self.traits.modulus)
        self.warm = self.program.assemble(x0, outputs)
        self._audit, self._negligible = Audit(self.program, self.warm), np.zeros(sum(sizes))
        self._x0, self.points[0] = x0, (x0, self._figures(self.warm))

    def _follow(self, request: Lay | Follow) -> Reply:
        halt, answer = None, 0.0
        try:
            if isinstance(request, Lay):
                self._ray = Ray(self.program, self._x0, self.points[request.origin][0], request.net)
            else:
                answer = self._ray.ask(request.name, *request.arguments)
        except Halt as error:
            halt = error.status, error.message
        return Reply(None, dict(self.run.calls), self.traits, halt, answer=answer)

    def _enclose(self, floors: Floors | None) -> None:
        tangents = Tangents(self.program, self.warm)
        found = tangents.enclose(floors.without(self._floors) if floors and self._floors else -math.inf)
        self._enclosure = found if found.diameter < math.inf else None
        self._floors = Floors.of(tangents.least(found))
        self.traits = self.traits._replace(enclosed=found.diameter)

    def _sample(self, x: Vector) -> Sample:
        sample = self.program.sample(x)
        self._audit.check(sample, self._negligible)
        if not self.program.bounded:
            self._trail.add(sample)
        return sample

    def _solve(self, request: Solve, late: Callable[[], bool]) -> None:
        """Minimise the Lagrangian from the last solution, and store the point even if the run must end."""
        self.points = {label: point for label, point in self.points.items() if label in request.keep}
        self._negligible, net, accuracy = request.negligible, request.net, request.accuracy
        weight = 0.0 if self.traits.modulus else request.proximal_weight
        center = self.points[request.center][0]

        def point(sample: Sample) -> Point:
            value, gradient = float(net @ sample.values), sample.jacobian.combine(net)
            size = float(np.abs(net) @ (np.abs(sample.values) + sample.sensitivity))
            size = blurred(size, sample.noise.weighted(net).value)
            if weight:
                offset = sample.x - center
                term = weight / 2 * float(offset @ offset)
                value, gradient, size = value + term, gradient + weight * offset, size + term
            return Point(sample.x, value, gradient, size, sample, self.program.noisy)

        def gap(found: Point) -> float:
            return max(self.box.descent(found.x, found.gradient, self.traits.modulus + weight), 0.0)

        last = best = point(self.warm)
        least, gain = gap(best), 0.0 if self.program.bounded else math.inf
        eager = EAGER_GAIN * least
        target = eager if accuracy == math.inf else min(accuracy, max(eager, EAGER_LIMIT * accuracy))
        try:
            for found in self._inner.descend(lambda x: point(self._sample(x)), last, self.box):
                self._compliance.learn(found.x - last.x, found.gradient - last.gradient)
                last = found
                if (remaining := gap(found)) <= least or found.value < best.value - BLUR * best.size:
                    best, least = found, remaining
                if least <= target or late():
                    break
            if not self.program.bounded:
                gain = self._challenge(best.data, net, request.tol)
            self._probe(best.data)
        finally:
            self.program.update_noise(best.data)
            self.warm, offset = best.data, best.x - center
            figures = self._dual_figures(best, net, weight)
            term = weight / 2 * float(offset @ offset)
            self.points[request.label] = best.x, figures._replace(term=term, proximal_gap=least, gain=gain)
            self._net = net

    def _challenge(self, start: Sample, net: Vector, tol: float) -> float:
        """Return how far the Lagrangian falls along its residual, or infinity if that is too far."""
        noise, enough = tol * float(np.abs(net) @ start.jacobian.norms), REFUTING_GAPS * self._negligible[0]

        def lagrangian(at: Sample) -> tuple[float, Vector]:
            return float(net @ at.values), at.jacobian.combine(net)

        steady = partial(self._trail.steady, start, lagrangian, net)
        gain, _ = follow_residual(self.box, start, lagrangian, steady, noise, enough, self._sample)
        return gain if gain <= enough else math.inf

    def _probe(self, near: Sample) -> None:
        """Audit the gradients in a direction that the method did not choose, and so cannot have avoided."""
        if not self.traits.exact:
            return
        self._audit.go_on_from(near)
        length = self._audit.probe_length(self._negligible[0])
        with contextlib.suppress(NotFinite):  # the edge of a callable's domain is no evidence against it
            self._sample(self.box.project(scatter(near.x, length, seed=len(self.points))))
        self.program.insist(self._audit.last)

    def _figures(self, sample: Sample) -> Figures:
        jacobian, size = sample.jacobian, sample.x.size
        curvature = size * (self.traits.modulus or self._audit.curvature)
        return Figures(
            sample.values,
            sample.noise.value,
            sample.sensitivity,
            jacobian.sums,
            jacobian.norms**2,
            size,
            sample.length**2,
            curvature,
            self.run.doubts.margin(abs(float(sample.values[0]))),
        )

    def _dual_figures(self, found: Point, net: Vector, weight: float) -> Figures:
        """Add what a point shows of the dual function, and of whether the rows can be met at all."""
        sample, box, modulus = found.data, self.box, self.traits.modulus
        x, combine, figures = sample.x, sample.jacobian.combine, self._figures(sample)

        def slack(slope: Vector) -> Vector:
            return np.where(slope > 0, x - box.lower, np.where(slope < 0, box.upper - x, 1.0))

        gradient = combine(net) if weight else found.gradient
        noise, proofs = sample.noise.weighted(net).gradient if self.traits.exact else 0.0, [(math.inf, 0.0)]
        if self.program.bounded:
            gap = max(box.descent(x, gradient, modulus), 0.0)
            figures = figures._replace(gap=gap, margin=self.program.margin(sample, net, gap))
            proofs.append((gap, figures.margin))
        else:
            residual = float(np.square(gradient[slack(gradient) > 0]).sum())
            figures = figures._replace(residual=residual, slope_noise=noise**2)
        if self._enclosure is not None:
            proofs.append((self._enclosure.descent(x, gradient), noise * self._enclosure.farthest(x)))
        gap, margin = min(proofs, key=sum)
        figures = figures._replace(implied_gap=gap, implied_margin=margin)
        if net.size == 1:
            return figures._replace(curvature=np.zeros((0, 0)))
        rows_gradient = combine(np.append(0.0, net[1:]))
        distances = slack(rows_gradient)
        walled = distances < np.inf
        diagonal = self._compliance.diagonal(modulus + weight)
        if self._net is not None:
            diagonal *= mobility(slack(found.gradient) == 0, found.gradient, combine(net - self._net))
        return figures._replace(
            drop=float(np.abs(rows_gradient[walled]) @ distances[walled]),
            open_slope=float(np.square(rows_gradient[~walled]).sum()),
            curvature=response(sample.jacobian.blocks[1].matrix, diagonal),
        )
