"""Algorithm 1: an outer method that takes its inexact gradients from an inner one."""

import math
from collections.abc import Iterator
from dataclasses import dataclass

from lowdim_saddle import oracles
from lowdim_saddle.guarantees.oracles import regularisation_bias
from lowdim_saddle.guarantees.saddle import max_function_smoothness
from lowdim_saddle.highdim.fast_gradient import fast_gradient
from lowdim_saddle.highdim.problem import first_within
from lowdim_saddle.lowdim.certificate import Certificate
from lowdim_saddle.lowdim.cutting import cautious_cutting_planes, cutting_planes
from lowdim_saddle.lowdim.dichotomy import Dichotomy
from lowdim_saddle.oracles import Answer, Oracle
from lowdim_saddle.saddle import inner as inner_methods
from lowdim_saddle.saddle.groups import Group, localised
from lowdim_saddle.saddle.outer import Method, search_region
from lowdim_saddle.saddle.pair import Bracket, Pair
from lowdim_saddle.validate import Vector


@dataclass(frozen=True)
class Plan:
    """The choices of one run, checked against the problem.

    Attributes
    ----------
    method, inner : object
        The outer and the inner method.
    inner_tol : float or None
        A fixed inner accuracy, as in the paper; None lets the outer method choose at each step.
    coupling, smoothness : float or None
        L_xy, and a smoothness constant of the whole outer function, where the caller gave them.
    """

    method: Method
    inner: str | inner_methods.Exact
    inner_tol: float | None
    coupling: float | None
    smoothness: float | None

    @property
    def needs_gradients(self) -> bool:
        """Whether the outer method needs a smooth outer function."""
        return self.method == "fast-gradient" or isinstance(self.method, Dichotomy)


class OuterOracle:
    """Lines 2 and 3 of Algorithm 1: solve the inner problem from the last solution, and differentiate there.

    The answer's value is that of the whole outer function. Its vector leaves out the outer term.
    """

    def __init__(self, outer: Group, inner: Group, plan: Plan) -> None:
        self.outer, self.inner, self.inner_tol = outer, inner, plan.inner_tol
        self.solve_inner = inner_methods.solver(plan.inner, inner)
        self.y = inner.start

    def __call__(self, x: Vector, accuracy: float) -> Answer:
        """Answer at x, from an inner point with a proved gap of `accuracy`."""
        y, gap = first_within(self.solve_inner(x, self.y), self.inner_tol or accuracy)
        value = self._value(x, y)
        if y is not self.y:
            self._check_ascent(x, value, gap)
        self.y = y
        value += self.outer.term.value(x)
        return oracles.from_inner_solution(value, self.outer.slope(x, y), gap, y)

    def _value(self, x: Vector, y: Vector) -> float:
        return self.outer.cost(x, y) - self.inner.term.value(y)

    def _check_ascent(self, x: Vector, value: float, gap: float) -> None:
        """Hold the inner method's claim, which may rest on gradients alone, against one value."""
        cost, term = self.outer.cost(x, self.y), self.inner.term.value(self.y)
        size = abs(cost) + abs(term) + self.inner.modulus * float(self.y @ self.y)
        if cost - term > value + gap + 1e-9 * size:
            raise Group.contradiction(f"The inner solution for {self.inner.name} is worse than its start")


def nested(pair: Pair, plan: Plan) -> Iterator[None]:
    """Run Algorithm 1, keeping `pair` up to date."""
    pair.begin()
    method = _fast_gradient if plan.method == "fast-gradient" else _few_variables
    lacks_outer = plan.method == "fast-gradient" and not pair.outer.modulus
    lacks_inner = plan.needs_gradients and not pair.inner.modulus
    x, y = pair.outer.start, pair.inner.start
    for bias, accuracy in _stages(pair) if lacks_outer or lacks_inner else [(0.0, 0.0)]:
        pair.proof = Bracket(x)
        outer, pair.outer_bias = _regularised(pair.outer, x, bias * lacks_outer)
        inner, pair.inner_bias = _regularised(pair.inner, y, bias * lacks_inner)
        for _ in method(ask := OuterOracle(outer, inner, plan), pair, plan):
            pair.refresh()
            pair.audit()
            yield
            if accuracy and pair.proof.gap <= accuracy:
                break
        if accuracy:
            # Near its centre the added term costs far less than its worst case, as the true gradients show.
            x = pair.proof.x
            pair.offer(x, y := ask(x, accuracy / 16).witness)


def _stages(pair: Pair) -> Iterator[tuple[float, float]]:
    """Yield the bias and the accuracy of each regularised problem; the last has accuracy 0.

    A bias within the tolerance makes a very hard problem. So the first is large, and each stage is centred on
    the last solution, as in the proximal point method. The bias falls when that alone stops paying.
    """
    gap = bias = max(pair.gap if pair.gap < math.inf else pair.scale, pair.allowed())
    while True:
        previous, gap = gap, min(gap, pair.gap)
        # A stage that is solved to e leaves a gap of about sqrt(bias * e), and rounding limits e.
        finest = 1e-14 * (abs(pair.fun) if pair.scale < abs(pair.fun) < math.inf else pair.scale)
        bias = min(bias if gap < previous / 4 else bias / 8, gap / 256 * (gap / finest))
        if bias <= pair.allowed() / 4:
            yield pair.allowed() / 4, 0.0
            return
        yield bias, min(bias, gap * (gap / bias)) / 256


def _regularised(group: Group, center: Vector, bias: float) -> tuple[Group, float]:
    """Return the group, started at `center` and regularised there, and the bias that this may cause."""
    radius = (group.domain.diameter or 1.0) if bias else 1.0
    weight = 2 * bias / radius**2
    return group.regularised(weight, center), regularisation_bias(weight, radius)


def _few_variables(ask: OuterOracle, pair: Pair, plan: Plan) -> Iterator[object]:
    """Run a cutting-plane or dichotomy method outside (Approach 1 and §2.3)."""
    outer, term_gradient = ask.outer, ask.outer.term.gradient
    assert term_gradient is not None

    def whole(x: Vector, accuracy: float) -> Answer:
        answer = ask(x, accuracy)
        return answer._replace(vector=answer.vector + term_gradient(x))

    domain, first = outer.domain, whole(outer.start, math.inf)
    if domain.diameter == math.inf:
        gap = first.error + domain.descent(outer.start, first.vector, outer.modulus)
        domain = localised(domain, outer.start, gap, outer.modulus)
    best = pair.proof = Certificate(domain, pair.tol, outer.modulus)
    best.scale = pair.scale
    best.record(outer.start, first)
    yield None
    if isinstance(plan.method, Dichotomy):
        yield from _dichotomy(plan.method, recorded(whole, best), ask, pair, plan)
    else:
        loop = cutting_planes if plan.inner_tol else cautious_cutting_planes
        yield from loop(search_region(plan.method, domain), whole, best)


def recorded(oracle: Oracle, best: Certificate) -> Oracle:
    """Return the oracle with every answer entered in a certificate."""

    def answer(x: Vector, accuracy: float) -> Answer:
        found = oracle(x, accuracy)
        best.record(x, found)
        return found

    return answer


def _smoothness(ask: OuterOracle, plan: Plan, slack: float) -> float | None:
    """Return ``L_xx + (1 + slack) * L_xy**2 / mu_y``, or None if a constant is missing."""
    if ask.outer.smoothness is None or plan.coupling is None:
        return None
    return max_function_smoothness(ask.outer.smoothness, plan.coupling, ask.inner.modulus, slack)


def _dichotomy(
    method: Dichotomy, oracle: Oracle, ask: OuterOracle, pair: Pair, plan: Plan
) -> Iterator[object]:
    """Run the dichotomy with the inner accuracy (2.31) or, if L_xy is not known, (2.32)."""
    domain = pair.proof.domain
    L = plan.smoothness or (_smoothness(ask, plan, 0) or 0.0) + (ask.outer.term.smoothness or 0.0)
    L = L or pair.allowed() / (domain.diameter or 1.0) ** 2  # a linear function is smooth with any constant
    if plan.coupling is None:
        gradients = oracles.gradients_by_smoothness(oracle, L, domain)
    else:
        gradients = oracles.gradients_by_coupling(oracle, plan.coupling, ask.inner.modulus)
    return method.steps(gradients, domain, smoothness=L, strong_convexity=ask.outer.modulus, tol=pair.allowed)


def _fast_gradient(ask: OuterOracle, pair: Pair, plan: Plan) -> Iterator[object]:
    """Run the fast gradient method outside, with the (delta, L)-oracle of Approach 2."""
    outer, best = ask.outer, pair.proof
    assert isinstance(best, Bracket)
    term, prox = outer.term, outer.term.prox_on(outer.domain)
    # A small added modulus makes the formula for L far too large, and backtracking does better.
    L = None if pair.inner_bias else _smoothness(ask, plan, 1)
    if prox is None and L is not None:  # the term is smooth, and joins the oracle
        L += term.smoothness or 0.0
    if plan.smoothness and not pair.inner_bias:
        L = 2 * plan.smoothness  # inexact answers need twice the curvature of exact ones

    def oracle(x: Vector, accuracy: float) -> Answer:
        answer = ask(x, accuracy)
        best.offer(x, answer, outer.fall(x, answer.vector))
        if prox is not None:
            return answer._replace(value=answer.value - term.value(x))
        assert term.gradient is not None
        return answer._replace(vector=answer.vector + term.gradient(x))

    return fast_gradient(
        oracle,
        prox or (lambda x, step: outer.domain.project(x)),
        outer.start,
        strong_convexity=outer.modulus,
        smoothness=L,
        gap=lambda: best.gap,
    )
