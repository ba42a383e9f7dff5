"""The dichotomy method for a black box."""

import math
from collections.abc import Callable, Iterator
from typing import Any

from lowdim_saddle import validate
from lowdim_saddle.audit import Chord, Excuse, no_excuse
from lowdim_saddle.driver import Halt, Incumbent, Run, allowed_gap
from lowdim_saddle.gauge import Wait
from lowdim_saddle.lowdim.dichotomy import Dichotomy
from lowdim_saddle.lowdim.dichotomy_sweep import Step
from lowdim_saddle.meter import Meter
from lowdim_saddle.oracles import Answer, InexactOracle, Oracle, gradients_by_smoothness, read_oracle
from lowdim_saddle.precision import BLUR, ROUNDOFF
from lowdim_saddle.result import Result, Status
from lowdim_saddle.sets import ConvexSet, read_set
from lowdim_saddle.validate import Vector

_HIDDEN_TERMS = 1e-4
"""A value near 0 may be a difference of terms as large as L |x|**2, which carry their own rounding.

With this weight on them, the audit forgives 1e-14 of those terms: some tens of units in the last place.
"""


def dichotomy(
    oracle: Callable[[Vector], Any] | InexactOracle,
    box: ConvexSet,
    *,
    smoothness: float,
    jac: Callable[..., Any] | bool | str = True,
    tol: float = 1e-6,
    strong_convexity: float = 0.0,
    gradient_error: float = 0.0,
    rule: str = "certified",
    lipschitz: float | None = None,
    max_evals: int | None = None,
    max_time: float | None = None,
    callback: Callable[..., object] | None = None,
    progress: bool = False,
) -> Result:
    """Minimise a smooth convex function of at most 5 variables by multidimensional dichotomy (Algorithm 6).

    Parameters
    ----------
    oracle : callable or InexactOracle
        ``oracle(x)`` returns the value and the gradient. An `InexactOracle` is asked for more
        accuracy only when a sign is in doubt. If its kind is "subgradient", its error is converted
        by Theorem 1, and the certificate then rests on `smoothness` too.
    box : Box or Simplex
        A box with finite limits, or the triangle ``Simplex(2, total, solid=True)``.
    smoothness : float
        A Lipschitz constant of the gradient. With the default rule a pessimistic one costs little.
    jac : True, callable, "jax" or "torch"
        Unless it is True, `oracle` returns the value alone, and the gradient comes from ``jac(x)``
        or from the library that `oracle` is written in, in float64.
    tol : float
        Stop once the proved gap is at most ``tol * max(1, |fun|)``, or less on a problem of small scale.
    strong_convexity : float
        A modulus of the function, if one is known.
    gradient_error : float
        How far a plain oracle's gradient may be from the true one.
    rule : {"certified", "fixed", "adaptive"}
        When to leave a section; see `Dichotomy`.
    lipschitz : float, optional
        A bound on the gradient's norm, for the fixed and adaptive rules.
    max_evals : int, optional
        The most calls of the oracle.
    max_time : float, optional
        The most seconds.
    callback : callable, optional
        Called after each step, as in SciPy. It may raise StopIteration.
    progress : bool
        Whether to show a progress line.

    Returns
    -------
    Result
        With every rule, `lower_bound` rests on convexity, `strong_convexity` and the oracle's stated
        error. Answers that contradict those, or `smoothness`, end the run as ``BAD_ORACLE``.

    Examples
    --------
    >>> import numpy as np, lowdim_saddle as ls
    >>> def bowl(x):
    ...     return (x - [0.3, 1.5]) @ (x - [0.3, 1.5]), 2 * (x - [0.3, 1.5])
    >>> result = ls.dichotomy(bowl, ls.Box([0, 0], [1, 1]), smoothness=2, tol=1e-9)
    >>> result.success, result.x.round(4)
    (True, array([0.3, 1. ]))
    """
    domain, method = read_set("box", box), Dichotomy(rule, lipschitz)
    method.check(domain)
    L, mu = (
        validate.positive("smoothness", smoothness),
        validate.nonnegative("strong_convexity", strong_convexity),
    )
    if mu > L:
        raise ValueError(f"strong_convexity must not exceed smoothness, got {mu} and {L}")
    run = Run(max_evals, max_time, callback, progress)
    best = _Best(domain, validate.positive("tol", tol), mu)
    best.method = "the dichotomy"
    gradients = read_oracle(oracle, run, jac=jac, domain=domain, gradient_error=gradient_error)
    if isinstance(oracle, InexactOracle) and oracle.kind == "subgradient":
        if domain.boundary_distance(best.x) == 0:
            raise ValueError(
                'an InexactOracle of kind "subgradient" needs lower < upper everywhere; use "vaidya"'
            )
        gradients = gradients_by_smoothness(gradients, L, domain)
    if not (gradient_error or isinstance(oracle, InexactOracle)):
        best.meter = Meter("oracle", lambda x: gradients(x, 0.0)[:2], domain, run, wait=Wait.FOR_DOUBT)
    steps = method.steps(
        _Audit(gradients, L, mu, best.excuse), domain, smoothness=L, strong_convexity=mu, tol=best.allowed
    )
    return run.drive(best.follow(steps), best)


def _least_value(answer: Answer) -> float:
    """Bound f at the answer's point from below. An oracle with only a gradient error has exact values."""
    return answer.value - answer.error if math.isfinite(answer.error) else answer.value


def _tangent_error(answer: Answer, distance: float) -> float:
    """Bound how far the answer's linear model may lie above the true tangent, at this distance."""
    return answer.value - _least_value(answer) + answer.gradient_error * distance


class _Best(Incumbent):
    """The least value seen and the greatest lower bound.

    An oracle that declares no error has a `meter`, whose margin covers the cuts that noise may have misled.
    """

    def __init__(self, domain: ConvexSet, tol: float, mu: float) -> None:
        super().__init__(domain.enclosing_ellipsoid()[0])
        self.tol, self.mu = tol, mu
        self.scale = 0.0  # of the changes in f: the largest bound on a gap so far
        self.magnitude = 0.0  # of the values, against which rounding is judged
        self.meter: Meter | None = None
        self._proof: Step | None = None  # the step behind the bound

    @property
    def excuse(self) -> Excuse:
        return no_excuse if self.meter is None else self.meter.explains

    def allowed(self) -> float:
        return allowed_gap(self.tol, self.fun, self.scale)

    def solved(self) -> bool:
        return self.gap <= self.allowed()

    def follow(self, steps: Iterator[Step]) -> Iterator[None]:
        for step in steps:
            x, answer, bound = step
            if answer.value <= self.fun:
                self.x, self.fun = x, answer.value
            if math.isfinite(bound):
                self.scale = max(self.scale, bound)
            self.magnitude = max(self.magnitude, abs(answer.value), self.scale)
            self._prove(step)
            if self.meter is not None:
                self._observe(self.meter, step, insist=self.solved())
            yield
        if self.meter is not None and self._proof is not None:
            self._observe(self.meter, self._proof, insist=True)

    def _observe(self, meter: Meter, step: Step, *, insist: bool) -> None:
        if insist:
            meter.review(step.x, step.answer[:2], self.mu, self)
        meter.observe(step.x, lambda: step.answer[:2], insist=insist)
        if self.lower_bound == -math.inf and self._proof is not None:  # noise has come to light
            self._prove(self._proof)

    def _prove(self, step: Step) -> None:
        x, answer, gap = step
        margin = 0.0 if self.meter is None else self.meter.margin(x, lambda: gap, self.mu, answer[:2])
        rounding = ROUNDOFF * (abs(answer.value) + gap) if gap else 0.0
        if (bound := _least_value(answer) - gap - rounding - margin) > self.lower_bound:
            self.lower_bound, self.noise, self._proof = bound, margin, step
        if self.gap < -BLUR * self.magnitude:
            if not self.excuse(-self.gap, self.x, (self._proof or step).x):
                raise Halt(Status.BAD_ORACLE, _NOT_CONVEX)
            self.withdraw()
        self.lower_bound = min(self.lower_bound, self.fun - self.noise)


_NOT_CONVEX = (
    "The answers of oracle contradict convexity. Check that the gradient belongs to the values, "
    "that strong_convexity is not too large and that the stated error is not too small."
)


class _Audit:
    """An oracle that holds each answer against the one before, and ends the run on a contradiction."""

    def __init__(self, oracle: Oracle, smoothness: float, strong_convexity: float, excuse: Excuse) -> None:
        self.oracle, self.L, self.mu, self.excuse = oracle, smoothness, strong_convexity, excuse
        self.last: tuple[Vector, Answer] | None = None
        self.value_scale = self.gradient_scale = 0.0  # the sizes against which rounding is judged

    def __call__(self, x: Vector, accuracy: float) -> Answer:
        answer = self.oracle(x, accuracy)
        slope, x_norm = math.hypot(*answer.vector), math.hypot(*x)
        self.gradient_scale = max(self.gradient_scale, slope + self.L * x_norm)
        self.value_scale = max(
            self.value_scale,
            abs(answer.value) + slope * x_norm + _HIDDEN_TERMS * self.gradient_scale * x_norm,
        )
        if self.last is not None:
            self._compare(*self.last, x, answer)
        self.last = x, answer
        return answer

    def _compare(self, x: Vector, old: Answer, y: Vector, new: Answer) -> None:
        step, distance = y - x, math.dist(x, y)
        chord = Chord(  # each slope is moved by its answer's whole error, in the oracle's favour
            rise=new.value - old.value,
            start_slope=float(old.vector @ step) - _tangent_error(old, distance),
            end_slope=float(new.vector @ step) + _tangent_error(new, distance),
            square=distance**2,
            noise=BLUR * self.value_scale,
        )
        if (excess := chord.excess(self.mu)) > 0 and not self.excuse(excess, y, x):
            raise Halt(Status.BAD_ORACLE, _NOT_CONVEX)
        change = math.dist(old.vector, new.vector) - old.gradient_error - new.gradient_error
        excess = change - self.L * distance - BLUR * self.gradient_scale
        if excess > 0 and not (distance and self.excuse(excess * distance, y, x, of_values=False)):
            raise Halt(
                Status.BAD_ORACLE,
                f"The gradient from oracle changed by {change:.3g} over a distance of {distance:.3g}, "
                f"more than smoothness={self.L:g} allows. "
                "Raise smoothness, or use ls.vaidya if the function is not smooth.",
            )
