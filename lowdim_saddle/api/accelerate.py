"""The solver for problem (2.17) on its own: a smooth function plus a term, on a set."""

import math
from collections import deque
from collections.abc import Callable, Iterator
from typing import Any

import numpy as np
from numpy.typing import ArrayLike

from lowdim_saddle import autodiff, validate
from lowdim_saddle.api.terms import Names, checked, read_term, uncounted
from lowdim_saddle.audit import contradiction, refuted_near
from lowdim_saddle.descent import Probe, descend
from lowdim_saddle.driver import Incumbent, Run, allowed_gap
from lowdim_saddle.highdim import methods
from lowdim_saddle.highdim.evidence import norm
from lowdim_saddle.highdim.problem import Composite, Iterate
from lowdim_saddle.highdim.proximal_lbfgs import ProximalLBFGS
from lowdim_saddle.labels import Labels
from lowdim_saddle.meter import Meter
from lowdim_saddle.precision import CANCELLATION, NOISE, ROUNDOFF
from lowdim_saddle.result import Result
from lowdim_saddle.saddle.replies import while_paying
from lowdim_saddle.sets import ConvexSet
from lowdim_saddle.start import finite_start
from lowdim_saddle.terms import Term
from lowdim_saddle.validate import Vector

_FAST, _TRIANGLES = "quasi-newton", "similar-triangles"


def accelerate(
    fun: Callable[..., Any],
    x0: ArrayLike,
    args: Any = (),
    *,
    jac: Callable[..., Any] | bool | str,
    term: Term | None = None,
    domain: ConvexSet | None = None,
    strong_convexity: float = 0.0,
    smoothness: float | None = None,
    method: str = "auto",
    tol: float = 1e-6,
    max_evals: int | None = None,
    max_time: float | None = None,
    callback: Callable[..., object] | None = None,
    progress: bool = False,
) -> Result:
    """Minimise a smooth convex function plus a term over a set, and prove the gap.

    This is the paper's problem (2.17), in any number of variables. The proof needs a modulus above 0, from
    `fun` or from `term`, or else a bounded set or an `Entropy`. Before a success is reported, a few more
    calls test the gradients and the moduli against values.

    Parameters
    ----------
    fun : callable
        ``fun(x, *args)`` returns the value of the smooth function.
    x0 : array_like
        The starting point. It is projected onto the set.
    args : tuple
        Further arguments for `fun` and `jac`.
    jac : callable, bool, "jax" or "torch"
        ``jac(x, *args)`` returns the gradient. True means that `fun` returns ``(value, gradient)``.
        "jax" or "torch" takes it from the library that `fun` is written in, in float64.
    term : Term, optional
        A convex function to add, such as ``ls.L1(0.1)``.
    domain : Box, Ball or Simplex, optional
        The set; by default the whole space. Nothing is evaluated outside it.
    strong_convexity : float
        A modulus of `fun`. That of `term` is added to it.
    smoothness : float, optional
        A Lipschitz constant of the gradient of `fun`.
    method : str
        - "restarted" is Algorithm 5. It needs `smoothness`, the whole space, and a term that has a prox
          or is smooth.
        - "sliding" is Remark 7, which calls each part's gradient as often as its own constant demands.
          It needs `smoothness`, the whole space, and a term with a gradient and a smoothness constant.
        - "similar-triangles" works on any set on which the term has a prox or is smooth. Without
          `smoothness` it finds a step size by itself.
        - "quasi-newton" is L-BFGS. It applies where similar triangles do, and uses no constant.
        - "subgradient" allows kinks in `fun`, and suits only a loose `tol`.
        - "auto" is L-BFGS, and should that stop gaining, similar triangles from its best point. Where
          neither applies it takes subgradient steps, and the message says so.
    tol : float
        The run is solved when ``gap <= tol * max(1, |fun|)``. The 1 is lowered to the problem's own
        scale where that is smaller.
    max_evals : int, optional
        The most calls of any one callable.
    max_time : float, optional
        The most seconds.
    callback : callable, optional
        Called after each step as in SciPy, with the best x or, if its parameter is named
        ``intermediate_result``, with the state so far. It may raise StopIteration.
    progress : bool
        Whether to show the gap on standard error as it shrinks.

    Returns
    -------
    Result
        Its `fun` includes the term, and `method` says what ran.

    Examples
    --------
    >>> import numpy as np, lowdim_saddle as ls
    >>> d = np.array([1.0, 10.0, 100.0])
    >>> result = ls.accelerate(
    ...     lambda x: d @ (x - 1) ** 2 / 2, np.zeros(3), jac=lambda x: d * (x - 1),
    ...     term=ls.L1(2.0), strong_convexity=1, smoothness=100,
    ...     method="restarted", tol=1e-12,
    ... )
    >>> result.success, result.method, result.x.round(4)
    (True, 'Algorithm 5', array([0.  , 0.8 , 0.98]))
    """
    run = Run(max_evals, max_time, callback, progress, objective="fun")
    start, tol = validate.vector("x0", x0), validate.positive("tol", tol)
    validate.choice("method", method, ("auto", *methods.METHODS))
    mu = validate.nonnegative("strong_convexity", strong_convexity)
    L = None if smoothness is None else validate.nonnegative("smoothness", smoothness)
    if L is not None and mu > L:
        raise ValueError(f"smoothness must be at least strong_convexity, got {L} and {mu}")
    labels = Labels(x0=x0)
    value, gradient = _read_function(fun, jac, args, start.size, run, labels)
    term, domain = read_term(term, domain, start.size, Names("x0", "term", "domain"), run, labels)
    meter = Meter("fun", lambda x: (value(x), gradient(x)), domain, run)
    if uncounted(term) is None:
        meter.add("term", term.value, term.gradient)
    problem = Composite(value, gradient, term, domain, mu + term.strong_convexity, L, meter.explains)
    if not problem.provable:
        raise ValueError(
            "the problem needs a modulus above 0, from strong_convexity or from term, or else a bounded "
            "domain; got neither, so no gap could be proved. ls.minimize can do without a proof"
        )
    names = _read_method(method, problem)
    best = _Best(problem, mu, domain.project(start), tol, meter)
    best.method = methods.METHODS[names[0]].title
    if method == "auto" and names == ["subgradient"]:
        best.remark = "Only slow subgradient steps apply: give the term a prox on the set, or a smoothness."
    return run.drive(_steps(names, problem, mu, best), best)


def _read_function(
    fun: Any, jac: Any, args: Any, size: int, run: Run, labels: Labels
) -> tuple[Callable[[Vector], float], Callable[[Vector], Vector]]:
    """Return the value and the gradient as functions of x, which do not call twice at a recent point."""
    extra = args if isinstance(args, tuple) else (args,)
    if autodiff.is_library(jac):
        fun, jac, extra = autodiff.traced(jac, "fun", fun, extra).both, True, ()

    def watched(name: str, function: Any) -> Callable[[Vector], Any]:
        validate.function(name, function)
        return run.watch(name, lambda x: function(x, *extra))

    call = watched("fun", fun)
    if callable(jac):
        return _remembered(checked("fun", lambda x: _single(call(x)))), _remembered(
            checked("jac", watched("jac", jac), size, labels)
        )
    if jac is not True and jac is not np.True_:
        raise TypeError(
            'jac must be callable or True, or "jax" or "torch", since the proof needs it, '
            f"got {validate.describe(jac)}"
        )
    as_value, as_gradient = (
        checked("fun", lambda out: out),
        checked("fun, as its gradient,", lambda out: out, size, labels),
    )

    def read(x: Vector) -> tuple[float, Vector]:
        value, gradient = validate.parts("fun", call(x), "value", "gradient")
        return as_value(value), as_gradient(gradient)

    both = _remembered(read)
    return lambda x: both(x)[0], lambda x: both(x)[1]


def _single(output: Any) -> Any:
    if isinstance(output, tuple) and len(output) == 2:
        raise TypeError("fun must return one number, got a pair; if that is (value, gradient), set jac=True")
    return output


def _remembered(function: Callable[[Vector], Any]) -> Callable[[Vector], Any]:
    recent: deque[tuple[Vector, Any]] = deque(maxlen=2)  # the two ends of a step

    def call(x: Vector) -> Any:
        for point, output in recent:
            if point[0] == x[0] and np.array_equal(point, x):
                return output
        recent.appendleft((x, function(x)))
        return recent[0][1]

    return call


def _read_method(name: str, problem: Composite) -> list[str]:
    """Return the methods to run in turn."""

    def obstacle(name: str) -> str | None:
        # Like similar triangles, L-BFGS needs no more than a prox step.
        return methods.obstacle(_TRIANGLES if name == _FAST else name, problem, methods.Arguments())

    usable = [each for each in (_FAST, _TRIANGLES) if not obstacle(each)]
    # Subgradient steps have no end of their own, so they never follow a method that has stalled.
    usable = usable or ([] if obstacle("subgradient") else ["subgradient"])
    if name == "auto":
        if not usable:
            raise ValueError("term needs a gradient (a subgradient will do) or a prox on domain; got neither")
        return usable
    if lack := obstacle(name):
        advice = ', or use method="auto"' if usable else ""
        raise ValueError(f'method="{name}" needs {lack}; give that{advice}')
    return [name]


def _steps(names: list[str], problem: Composite, mu: float, best: "_Best") -> Iterator[None]:
    best.begin()
    yield
    for turn, name in enumerate(names):
        method = methods.METHODS[name]
        if turn:
            if best.at_rounding_level() or best.drowned():
                return
            best.method += f", then {method.title}"
        if name == _FAST:
            yield from _quasi_newton(problem, mu, best)
            continue
        for iterate in method.make()(problem, best.x):
            best.offer(iterate)
            yield
    best.audit()  # a wrong gradient is the other cause of a stall, and would void the bound
    if not (best.at_rounding_level() or best.noise) and "subgradient" not in names:
        best.remark = 'If fun has kinks, move them into term, or try method="subgradient".'


def _quasi_newton(problem: Composite, mu: float, best: "_Best") -> Iterator[None]:
    """Take L-BFGS steps for as long as they pay, as `solve` does on its huge group."""
    model = ProximalLBFGS(problem.term, problem.domain, problem.strong_convexity)

    def evaluate(x: Vector, gain: float = 0.0) -> Probe:
        return Probe(x, problem.gradient(x), lambda: problem.value(x))

    def errors() -> Iterator[tuple[float, float]]:
        for probe, gain in descend(model, evaluate, evaluate(best.x)):
            x = probe.point
            best.offer(Iterate(x, problem.term.descent(problem.domain, x, probe.gradient, mu)))
            yield best.gap, gain

    return while_paying(model, errors())


class _Best(Incumbent):
    """The least value and the greatest bound among the iterates. `mu` is the modulus of the smooth part."""

    def __init__(self, problem: Composite, mu: float, start: Vector, tol: float, meter: Meter) -> None:
        super().__init__(start)
        self._meter = meter
        self._problem, self._mu, self._start, self._tol = problem, mu, start, tol
        self._scale = self._size = self._rounding = 0.0
        self._audited, self._proved_at = False, start

    def begin(self) -> None:
        """Try the starting point, and take the problem's scale from it."""
        finite_start(self._begin_at, [self._start], [self._problem.domain])

    def _begin_at(self, x: Vector) -> None:
        problem, self._start, self.fun = self._problem, x, math.inf
        self.offer(Iterate(x, math.inf))
        gap = problem.term.descent(problem.domain, x, slope := problem.gradient(x), self._mu)
        # Values that cancel to 0 do not show their rounding. It is at least that of the point or, at the
        # origin, that of a unit step.
        slopes = np.abs(slope) + np.abs(problem.term.gradient(x) if problem.term.gradient else 0.0)
        self._rounding = CANCELLATION * float(slopes @ np.abs(x))
        self._rounding += ROUNDOFF * norm(slope) * min(problem.domain.diameter, 1.0)
        self._scale = max(self._size, min(gap, 1.0)) or 1.0
        self.offer(Iterate(x, gap))

    def offer(self, iterate: Iterate) -> None:
        """Take in a point and its proved gap, for one value."""
        x, gap = iterate
        u, v = self._problem.value(x), self._problem.term.value(x)
        if u + v <= self.fun:
            self.x, self.fun, self._size = x, u + v, abs(u) + abs(v)
        if gap < math.inf:
            last = self.fun - max(self.lower_bound, u + v - gap) <= self.allowed()
            if last:
                outputs, mu = (u, self._problem.gradient(x)), self._problem.strong_convexity
                self._meter.review(x, outputs, mu, self)
            self._meter.observe(x, lambda: (u, self._problem.gradient(x)), insist=last)
            margin = self._meter.margin(x, lambda: gap, self._problem.strong_convexity)
            if (bound := u + v - gap - ROUNDOFF * (abs(u) + abs(v) + gap) - margin) > self.lower_bound:
                self.lower_bound, self.noise, self._proved_at = bound, margin, x
        if self.gap < -self._noise():
            if not self._problem.excuse(-self.gap, self.x, self._proved_at):
                raise contradiction("A value lies below the bound that the gradients prove")
            self.withdraw()
        self.lower_bound = min(self.lower_bound, self.fun - self._meter.noise.value)
        if self.gap <= self.allowed():
            self.audit()
            self._audited = self.gap <= self.allowed()  # the audit may have found noise

    def audit(self) -> None:
        """End the run if values near the best point contradict a gradient or a modulus."""
        problem, term = self._problem, self._problem.term
        for name, value, gradient, mu in (
            ("jac or strong_convexity", problem.value, problem.gradient, self._mu),
            ("the gradient or the modulus of term", term.value, term.gradient, term.strong_convexity),
        ):
            if gradient and refuted_near(
                value,
                gradient,
                problem.domain,
                mu,
                self.x,
                start=self._start,
                noise=self._noise(),
                excuse=problem.excuse,
            ):
                raise contradiction(f"Near the solution, the values contradict {name}")

    examine = audit

    def _noise(self) -> float:
        return max(self.allowed(), NOISE * max(self._scale, self._size), self._rounding)

    def allowed(self) -> float:
        """Return the absolute gap at which the problem is solved."""
        return allowed_gap(self._tol, self.fun, self._scale)

    def solved(self) -> bool:
        """Say whether the gap meets the tolerance, and the audit that followed was completed."""
        return self._audited

    def at_rounding_level(self) -> bool:
        """Say whether the gap is within the rounding of the values."""
        return self.gap <= CANCELLATION * self._size
