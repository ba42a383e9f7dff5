"""A projected limited-memory BFGS method: it needs no Lipschitz constant, and honours a box.

SciPy's L-BFGS-B does not serve as an inner method. It judges steps by values, which stop telling points
apart long before gradients do, and it forgets its curvature between the hundreds of short, warm-started
solves that an outer method asks for.
"""

import math
from collections import deque
from collections.abc import Callable, Iterator
from typing import Any, NamedTuple

import numpy as np

from lowdim_saddle.audit import Chord, contradiction
from lowdim_saddle.driver import NotFinite
from lowdim_saddle.highdim.curvature import Curvature
from lowdim_saddle.highdim.problem import Composite, Iterate
from lowdim_saddle.line_search import descends, restraint, retreat, secant_share
from lowdim_saddle.precision import BLUR, CANCELLATION, HUGE, SQUARABLE
from lowdim_saddle.sets import Box
from lowdim_saddle.validate import EPS, Vector

MEMORY = 10
"""The pairs kept. Twice as many save a tenth of the steps, and double the arithmetic of each."""

IDLE_STEPS = 30
"""The steps in a row that may bring no progress, and half of those taken: the residual is not monotone."""

PROGRESS = 0.9
"""A residual must fall below this share of its record to count as progress, which rounding seldom fakes."""

MOST_TRIALS = 30
"""The trials of one step. Each at least halves it, so the last is below a billionth of the first."""

BLOCKING_FAILURES, BLOCKED_STEPS = 3, 5
"""More NaNs than this cut a step to almost nothing. So many such steps in a row are pressing on a wall."""

PROJECTED_LENGTHS = (1.0, 0.25, 0.0625)
"""The shares of a step to project in turn. A long one may go uphill once the box has bent it."""

LEAST_COSINE = 1e-8
"""Of the angle between a step and the change of the gradient: below this, the curvature is rounding."""

EXPANSION = 10.0
"""How much longer the next step is after one that met no curvature."""


class Point(NamedTuple):
    """A point with its value and gradient. `size` is the size of the numbers that made the value.

    It is `noisy` if the function has been found to lose more than float64 does.
    """

    x: Vector
    value: float
    gradient: Vector
    size: float
    data: Any = None
    noisy: bool = False


class QuasiNewton:
    """The method's memory of curvature, which it keeps from one solve to the next.

    Parameters
    ----------
    memory : int
        The pairs kept.
    unscaled_steps : float
        Once a solve has taken so many steps, the model starts from a learned diagonal and not from a scalar.
        The pairs alone can make up for only about as many different units as there are pairs.

    Attributes
    ----------
    step : float
        The inverse of the curvature that was seen last; 0 before any step.
    """

    def __init__(self, memory: int = MEMORY, unscaled_steps: float = math.inf) -> None:
        self._unscaled_steps = unscaled_steps
        self._units: Curvature | None = None
        self._shape: float | Vector = 1.0  # of that diagonal, with 1 as its largest entry
        self.pairs: deque[tuple[Vector, Vector, float]] = deque(maxlen=memory)
        self.step = 0.0
        self._trials = 0  # that failed in the last search
        self._blocked = 0  # steps in a row that NaN cut to almost nothing

    def __call__(self, problem: Composite, start: Vector) -> Iterator[Iterate]:
        """Act as an inner method, for a smooth term on a box."""
        box, term, term_gradient = problem.domain, problem.term, problem.term.gradient
        assert isinstance(box, Box)
        assert term_gradient is not None

        def evaluate(x: Vector) -> Point:
            u, v = problem.value(x), term.value(x)
            return Point(x, u + v, problem.gradient(x) + term_gradient(x), abs(u) + abs(v))

        last = first = evaluate(start)
        for point in self.descend(evaluate, first, box):
            _check_modulus(last, point, problem, first.size)
            last = point
            yield problem.certify(point.x, point.gradient)

    def descend(self, evaluate: Callable[[Vector], Point], point: Point, box: Box) -> Iterator[Point]:
        """Yield `point`, then lower and lower points of the box until rounding or NaN stops the descent."""
        least, idle, steps = np.inf, 0, 0
        self._blocked = 0
        while idle <= IDLE_STEPS + steps // 2 and self._blocked < BLOCKED_STEPS:
            yield point
            new = self._search(evaluate, point, box)
            if new is None and self.pairs:
                self.pairs.clear()
                new = self._search(evaluate, point, box)
            if new is None:
                return
            if steps >= self._unscaled_steps and self._units is None:
                # Told of no modulus at all, it would restrain the steps' growth, which `_learn` does here.
                self._units = Curvature(new.x.size, self.step, 1 / SQUARABLE, memory=1)
                self._units.separable = False
            self._learn(new.x - point.x, new.gradient - point.gradient, box)
            residual = box.descent(new.x, new.gradient, 1.0 / self.step) / self.step
            if new.noisy:  # where rounding freezes the gradient, the step grows and would fake progress
                held = np.where(new.gradient > 0, new.x == box.lower, new.x == box.upper)
                residual = float(np.square(new.gradient[~held]).sum()) / 2
                idle += self._trials  # and a search may fail at length
            progress = residual < PROGRESS * least or new.value < point.value - BLUR * point.size
            point, least, idle, steps = new, min(least, residual), 0 if progress else idle + 1, steps + 1

    def _direction(self, gradient: Vector) -> Vector:
        """Apply minus the inverse-Hessian model to a vector, by the two-loop recursion."""
        d, weights = -gradient, []
        for s, y, curvature in reversed(self.pairs):
            weights.append(s @ d / curvature)
            d -= weights[-1] * y
        d *= self.step * self._shape
        for s, y, curvature in self.pairs:
            d += (weights.pop() - y @ d / curvature) * s
        return d

    def _target(self, point: Point, box: Box) -> Vector:
        """Return the end of the segment to search along."""
        x, gradient = point.x, point.gradient
        if box.is_whole_space:
            return x + self._direction(gradient)
        # A coordinate that a plain gradient step would push out of the box takes that step.
        plain = x - self.step * self._shape * gradient
        held = (plain < box.lower) | (plain > box.upper)
        d = np.where(held, plain - x, self._direction(np.where(held, 0.0, gradient)))
        for length in PROJECTED_LENGTHS:
            if gradient @ ((target := box.project(x + length * d)) - x) < 0:
                return target
        return box.project(plain)

    def _search(self, evaluate: Callable[[Vector], Point], point: Point, box: Box) -> Point | None:
        """Return an acceptable next point, or None if rounding leaves none."""
        x, norm = point.x, float(np.linalg.norm(point.gradient))
        if norm == 0:
            return None
        self.step = self.step or (float(np.linalg.norm(x)) or 1.0) / norm
        trial, failure, failures = self._target(point, box), None, 0
        if point.noisy and box.diameter == math.inf:
            trial = x + restraint(float(np.linalg.norm(trial - x)), float(np.linalg.norm(x))) * (trial - x)
            trial = box.project(trial)
        for trials in range(MOST_TRIALS):
            s = trial - x
            slope = float(point.gradient @ s)
            if not slope < 0 or np.abs(s).max() > HUGE:
                break
            try:
                new = evaluate(trial)
            except NotFinite as error:
                failure, failures = error, failures + 1
                if (shrink := retreat(failures, box)) == 0:
                    break
            else:
                rise, new_slope, failure = new.value - point.value, float(new.gradient @ s), None
                if descends(rise, point.size, slope, new_slope):
                    self._trials = trials
                    self._blocked = self._blocked + 1 if failures > BLOCKING_FAILURES else 0
                    return new
                shrink = secant_share(slope, new_slope)
            trial = box.project(x + shrink * s)
        if failure:
            raise failure
        return None

    def _learn(self, s: Vector, y: Vector, box: Box) -> None:
        if not box.is_whole_space:
            y[s == 0] = 0.0  # the model is of the face on which the step was taken
        if self._units is not None and s @ y > 0:
            self._units.learn(s.copy(), y.copy(), None, free=box.is_whole_space)
            self._shape = self._units.diagonal / np.max(self._units.diagonal)
        curvature, square = float(s @ y), float(y @ (self._shape * y))
        if curvature > LEAST_COSINE * np.sqrt(square) * np.sqrt(s @ (s / self._shape)) and square > 0:
            self.pairs.append((s, y, curvature))
            self.step = curvature / square
        else:  # the function is linear along the step
            self.pairs.clear()
            self.step = min(EXPANSION * self.step, SQUARABLE)


def _check_modulus(a: Point, b: Point, problem: Composite, first_size: float) -> None:
    """End the run if two points show less curvature than was declared.

    Values that cancel at the solution keep the rounding of their parts, which the first point's size shows.
    """
    mu = problem.strong_convexity
    noise = math.sqrt(EPS) * (a.size + b.size + mu * float(a.x @ a.x)) + CANCELLATION * first_size
    excess = Chord.along(b.x - a.x, b.value - a.value, a.gradient, b.gradient, noise).excess(mu)
    if excess > 0 and not problem.excuse(excess, b.x, a.x):
        raise contradiction("The inner function has less curvature than was declared")
