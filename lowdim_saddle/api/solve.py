"""The solver for saddle problems."""

from collections.abc import Callable

from numpy.typing import ArrayLike

from lowdim_saddle import validate
from lowdim_saddle.api.groups import checked, read_groups
from lowdim_saddle.driver import Run
from lowdim_saddle.lowdim.dichotomy import Dichotomy
from lowdim_saddle.result import Result
from lowdim_saddle.saddle import inner as inner_methods
from lowdim_saddle.saddle.groups import Group, localised
from lowdim_saddle.saddle.nested import Plan, nested
from lowdim_saddle.saddle.outer import MAX_SMALL, Method, read_method
from lowdim_saddle.saddle.pair import Pair
from lowdim_saddle.saddle.problem import SaddleProblem
from lowdim_saddle.validate import Vector


def solve(
    problem: SaddleProblem,
    x0: ArrayLike,
    y0: ArrayLike,
    *,
    tol: float = 1e-6,
    method: Method = "auto",
    inner: str | Callable[[Vector, Vector], ArrayLike] = "auto",
    outer: str = "auto",
    inner_tol: float | None = None,
    outer_smoothness: float | None = None,
    max_evals: int | None = None,
    max_time: float | None = None,
    callback: Callable[..., object] | None = None,
    progress: bool = False,
) -> Result:
    """Solve a saddle problem by Algorithm 1, and prove the duality gap of the pair returned.

    An outer method works on one group. For each of its gradients, an inner method solves for the other.
    A group with no modulus is regularised where its method needs one, and the bias is counted in the gap.

    Parameters
    ----------
    problem : SaddleProblem
        The problem.
    x0, y0 : array_like
        The starting points. They are projected onto their sets.
    tol : float
        The run is solved when ``gap <= tol * max(1, |fun|)``. The 1 is lowered to the problem's own
        scale where that is smaller.
    method : str or Vaidya or Dichotomy
        The outer method: "vaidya", "ellipsoid", "dichotomy" or "fast-gradient". "auto" is Vaidya's
        method up to 100 outer variables, and the fast gradient method beyond.
    inner : str or callable
        The inner method: "quasi-newton", "restarted" (Algorithm 5), "sliding" (Remark 7),
        "similar-triangles", "subgradient" (for kinks in F), "separable", or "vaidya" or "ellipsoid"
        (Approach 2). "auto" takes the first that applies of "separable", "quasi-newton",
        "similar-triangles" and "subgradient". A callable ``inner(outer_point, last_solution)`` returns
        the exact inner solution; it is checked against the inner gradient unless that is None.
    outer : {"auto", "x", "y"}
        The outer group. "auto" takes the smaller one, or the larger if `inner` is a cutting-plane method.
    inner_tol : float, optional
        A fixed absolute accuracy for every inner solve; the paper takes half the tolerance.
        By default each solve gets only the accuracy that its outer step needs.
    outer_smoothness : float, optional
        A Lipschitz constant of the gradient of the whole outer function, for "dichotomy" and
        "fast-gradient". By default it is derived from the problem's constants.
    max_evals : int, optional
        The most calls of any one callable.
    max_time : float, optional
        The most seconds.
    callback : callable, optional
        Called after each outer step as in SciPy, with the best x or, if its parameter is named
        ``intermediate_result``, with the state so far. It may raise StopIteration.
    progress : bool
        Whether to show the gap on standard error as it shrinks.

    Returns
    -------
    Result
        With `x` and `y`. Against x, no y gets above `fun`, and the saddle value is not below
        `lower_bound`. `distance_x` and `distance_y` bound the distances to the saddle point.

    Examples
    --------
    >>> import numpy as np, lowdim_saddle as ls
    >>> A = np.random.default_rng(0).normal(size=(1000, 2))
    >>> problem = ls.SaddleProblem(
    ...     lambda x, y: y @ (A @ x - 1), lambda x, y: A.T @ y, lambda x, y: A @ x - 1,
    ...     r=ls.L1(5.0), h=ls.Quadratic(1.0), x_set=ls.Box(-1, 1),
    ... )
    >>> result = ls.solve(problem, np.zeros(2), np.zeros(1000), tol=1e-9)
    >>> result.success, result.gap <= 1e-9 * result.fun
    (True, True)
    """
    run = Run(max_evals, max_time, callback, progress)
    tol, method = validate.positive("tol", tol), read_method(method)
    if not callable(inner):
        validate.choice("inner", inner, ("auto", *inner_methods.NAMES))
    x, y = read_groups(problem, x0, y0, run)
    if validate.choice("outer", outer, ("auto", "x", "y")) == "auto":
        outer = _choose_outer(x, y, inner in inner_methods.CUTTING)
    outside, inside = (x, y) if outer == "x" else (y, x)
    if method == "auto":
        method = "vaidya" if outside.domain.dim <= 100 else "fast-gradient"
    plan = Plan(
        method,
        checked("inner", run.watch("inner", inner), inside.domain.dim)
        if callable(inner)
        else _read_inner(inner, inside),
        None if inner_tol is None else validate.positive("inner_tol", inner_tol),
        problem.smoothness_xy,
        None if outer_smoothness is None else validate.positive("outer_smoothness", outer_smoothness),
    )
    _check_outer(plan, outside, inside)
    pair = Pair(outside, inside, tol)
    return run.drive(nested(pair, plan), pair)


def _choose_outer(x: Group, y: Group, larger: bool) -> str:
    if x.gradient is None or y.gradient is None:
        return "x" if y.gradient is None else "y"
    return "x" if (x.domain.dim >= y.domain.dim if larger else x.domain.dim <= y.domain.dim) else "y"


def _read_inner(name: str, group: Group) -> str:
    best = inner_methods.choose(group)
    name = best if name == "auto" else name
    if lack := inner_methods.obstacle(name, group):
        advice = "" if inner_methods.obstacle(best, group) else f', or use inner="{best}"'
        raise ValueError(f'inner="{name}" on {group.name} needs {lack}; give that{advice}')
    return name


def _check_outer(plan: Plan, outer: Group, inner: Group) -> None:
    """Refuse an outer method whose assumptions cannot hold, and name one whose can."""
    v, term = outer.name, outer.term
    smooth = term.gradient is not None and term.smoothness is not None
    if outer.gradient is None:
        raise ValueError(f"the outer group {v} needs grad_{v}, got None")
    if plan.needs_gradients and not inner.modulus and (callable(plan.inner) or plan.inner == "separable"):
        raise ValueError(
            f"this outer method needs a smooth outer function, so a modulus above 0 in {inner.name}; "
            'use method="vaidya"'
        )
    if plan.method == "fast-gradient":
        if not smooth and term.prox_on(outer.domain) is None:
            raise ValueError(
                f'method="fast-gradient" needs a smooth {outer.term_name}, or its prox on {v}_set; '
                'use method="vaidya"'
            )
        return
    if outer.domain.dim > MAX_SMALL or term.gradient is None:
        raise ValueError(
            f"this outer method needs at most {MAX_SMALL} variables in {v} (got {outer.domain.dim}) and a "
            f'subgradient for {outer.term_name}; use method="fast-gradient"'
        )
    if isinstance(plan.method, Dichotomy):
        plan.method.check(localised(outer.domain, outer.start, outer.modulus, outer.modulus))
        if not smooth:
            raise ValueError(f'dichotomy needs a smooth {outer.term_name}; use method="vaidya"')
        if plan.smoothness is None and (outer.smoothness is None or plan.coupling is None):
            raise ValueError(
                f"dichotomy needs smoothness_{v}{v} and smoothness_xy, or outer_smoothness; "
                'give them, or use method="vaidya"'
            )
