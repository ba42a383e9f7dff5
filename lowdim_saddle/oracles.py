"""Inexact oracles, and the conversions between their kinds.

An oracle is called with a point and an accuracy, and gives an `Answer` with the errors that it can
vouch for, which may be larger than was asked. A *subgradient oracle* reads the accuracy as a wish for
`Answer.error` (Definition 2), a *gradient oracle* as a wish for `Answer.gradient_error` (Definition 3).
An infinite accuracy says that any answer will do.
"""

import math
from collections.abc import Callable
from numbers import Integral
from typing import Any, NamedTuple

import numpy as np

from lowdim_saddle import autodiff, validate
from lowdim_saddle.driver import Run, require_finite
from lowdim_saddle.guarantees import oracles as bounds
from lowdim_saddle.labels import Labels
from lowdim_saddle.sets import ConvexSet
from lowdim_saddle.validate import Vector


class Answer(NamedTuple):
    """What an oracle knows of a convex function g at a point x.

    Attributes
    ----------
    value : float
        At least g(x).
    vector : ndarray
        The inexact subgradient.
    error : float
        ``g(z) >= value - error + vector @ (z - x)`` for all z in the set; inf if unknown.
    gradient_error : float
        `vector` is within this distance of a subgradient; inf if unknown.
    witness : object
        What the answer was computed from, such as the inner solution.
    """

    value: float
    vector: Vector
    error: float = 0.0
    gradient_error: float = math.inf
    witness: Any = None


Oracle = Callable[[Vector, float], Answer]


class InexactOracle:
    """An oracle whose accuracy the solver may choose at each call.

    The solver asks for little accuracy far from the solution, and for more as its gap closes.

    Parameters
    ----------
    function : callable
        ``function(x, accuracy)`` returns ``(value, vector, error)``. It should aim at
        ``error <= accuracy``; the certificate uses the error returned.
    kind : {"subgradient", "gradient"}
        What the error means. With "subgradient" (Definition 2), ``value >= g(x)`` and
        ``g(z) >= value - error + vector @ (z - x)`` for all z. With "gradient" (Definition 3),
        ``value`` is exact and `vector` is within `error` of a subgradient.

    Examples
    --------
    >>> import numpy as np, lowdim_saddle as ls
    >>> def rough(x, accuracy):  # |x - 0.3|, with a value that is too high by all that is allowed
    ...     return abs(x[0] - 0.3) + accuracy, np.sign(x - 0.3), accuracy
    >>> ls.vaidya(ls.InexactOracle(rough), ls.Box(0, 1), tol=1e-9).x.round(8)
    array([0.3])
    """

    def __init__(self, function: Callable[[Vector, float], Any], kind: str = "subgradient") -> None:
        self.function = validate.function("function", function)
        self.kind = validate.choice("kind", kind, ("subgradient", "gradient"))


def read_oracle(
    oracle: object,
    run: Run,
    *,
    jac: object = True,
    domain: ConvexSet | None = None,
    delta: float = 0.0,
    gradient_error: float = 0.0,
) -> Oracle:
    """Turn a caller's oracle into a watched one whose answers are checked.

    A plain ``oracle(x) -> (value, vector)`` is taken to err by `delta` or by `gradient_error`.
    Unless `jac` is True, it returns the value alone. Its vectors are held to the labels of `domain`.
    """
    if jac is not True and jac is not np.True_:
        oracle = _with_gradient(oracle, autodiff.read_gradient("jac", jac))
    delta = validate.nonnegative("delta", delta)
    gradient_error = validate.nonnegative("gradient_error", gradient_error)
    adjustable = isinstance(oracle, InexactOracle)
    if (delta > 0) + (gradient_error > 0) + adjustable > 1:
        raise ValueError("give the oracle's error in one way only: delta, gradient_error or an InexactOracle")
    additive = oracle.kind == "gradient" if isinstance(oracle, InexactOracle) else gradient_error > 0
    call = run.watch(
        "oracle",
        oracle.function if isinstance(oracle, InexactOracle) else validate.function("oracle", oracle),
    )

    labels = Labels()
    if domain is not None:
        labels.join("the set", domain.labels)

    def answer(x: Vector, accuracy: float) -> Answer:
        if adjustable:
            accuracy = accuracy if accuracy < math.inf else 1.0  # a caller's function gets a real number
            value, vector, error = validate.parts("oracle", call(x, accuracy), "value", "vector", "error")
            error = validate.scalar("the error that oracle returns", error)
            require_finite("oracle", error)
            validate.nonnegative("the error that oracle returns", error)
        else:
            value, vector = validate.parts("oracle", call(x), "value", "subgradient")
            error = delta + gradient_error
        whole, value = isinstance(value, Integral), validate.scalar("the value that oracle returns", value)
        labels.admit("the subgradient that oracle returns", vector)
        vector = validate.vector("the subgradient that oracle returns", vector, x.size, finite=False)
        require_finite("oracle", value, vector)
        if whole and not vector.any():
            run.doubts.exact.add("oracle")
        unknown = math.inf if error else 0.0
        return Answer(value, vector, unknown, error) if additive else Answer(value, vector, error, unknown)

    return answer


def _with_gradient(oracle: object, jac: Callable[..., Any] | str) -> Callable[[Vector], tuple[Any, Any]]:
    if isinstance(oracle, InexactOracle):
        raise ValueError("jac must be left out with an InexactOracle, which returns its own vector")
    if isinstance(jac, str):
        return autodiff.traced(jac, "oracle", oracle).both
    value = validate.function("oracle", oracle)
    return lambda x: (value(x.copy()), jac(x))


def from_inner_solution(value: float, vector: Vector, inner_gap: float, witness: Any = None) -> Answer:
    """Make a subgradient answer from a point y that is within `inner_gap` of the inner maximum (Lemma 2.1).

    `value` and `vector` are r + S(., y) and its subgradient at x.
    """
    return Answer(value + inner_gap, vector, inner_gap, witness=witness)


def gradients_by_coupling(oracle: Oracle, coupling: float, strong_concavity: float) -> Oracle:
    """Make a gradient oracle of one whose error is an inner gap (Lemma 2.2, (2.31))."""

    def answer(x: Vector, accuracy: float) -> Answer:
        if accuracy < math.inf:
            accuracy = bounds.inner_accuracy_by_coupling(accuracy, coupling, strong_concavity)
        found = oracle(x, accuracy)
        error = bounds.gradient_error_by_coupling(found.error, coupling, strong_concavity)
        return found._replace(gradient_error=error)

    return answer


def gradients_by_smoothness(oracle: Oracle, smoothness: float, domain: ConvexSet) -> Oracle:
    """Make a gradient oracle of a subgradient oracle of a smooth function (Theorem 1, (2.32)).

    On the boundary of the set nothing follows, and the answer's gradient error is left as it came.
    """

    def answer(x: Vector, accuracy: float) -> Answer:
        room = domain.boundary_distance(x)
        if room == 0:
            return oracle(x, 0.0)
        if accuracy < math.inf:
            accuracy = bounds.inner_accuracy_by_smoothness(accuracy, smoothness, room)
        found = oracle(x, accuracy)
        return found._replace(
            gradient_error=bounds.gradient_error_by_smoothness(found.error, smoothness, room)
        )

    return answer


def subgradients_by_diameter(oracle: Oracle, diameter: Callable[[], float]) -> Oracle:
    """Make a subgradient oracle of a gradient oracle, on a set that may shrink (Lemma 2.3, part 1)."""

    def answer(x: Vector, accuracy: float) -> Answer:
        reach = diameter()
        found = oracle(x, accuracy / reach if reach else accuracy)
        return _with_error(found, lambda error: bounds.subgradient_error_by_diameter(error, reach))

    return answer


def subgradients_by_strong_convexity(oracle: Oracle, strong_convexity: float) -> Oracle:
    """Make a subgradient oracle of a gradient oracle of a strongly convex function (Lemma 2.3, part 2)."""

    def answer(x: Vector, accuracy: float) -> Answer:
        found = oracle(x, math.sqrt(2 * strong_convexity * accuracy))
        return _with_error(found, lambda e: bounds.subgradient_error_by_strong_convexity(e, strong_convexity))

    return answer


def _with_error(found: Answer, convert: Callable[[float], float]) -> Answer:
    # Lemma 2.3 needs an exact value. An answer that has an error already may carry only an upper bound.
    return found if found.error < math.inf else found._replace(error=convert(found.gradient_error))
