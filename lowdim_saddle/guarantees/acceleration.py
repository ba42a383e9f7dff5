"""Bounds and step counts of the methods for many variables.

They minimise U = u + v. L is the smoothness of u, mu the modulus of U, and R (`distance`) the distance from
the start to the minimiser. Counts with ``certified=True`` are for the moment when the method can prove its
gap, which comes later than the moment when the gap is small.
"""

import math

from lowdim_saddle.validate import integer, nonnegative, positive

__all__ = [
    "fast_gradient_gap_bound",
    "fast_gradient_steps",
    "golden_section_evaluations",
    "golden_section_gap_bound",
    "meta_gap_bound",
    "meta_parameter",
    "meta_subgradient_bound",
    "restart_period",
    "restarted_meta_gap_bound",
    "restarted_meta_steps",
    "separable_calls",
    "sliding_gradients",
    "sliding_inner_steps",
    "sliding_parameters",
    "subgradient_gap_bound",
    "triangles_period",
    "triangles_steps",
]

_GOLDEN = (math.sqrt(5) - 1) / 2


def _quarterings(ratio: float) -> int:
    """Return the least j >= 0 with ``ratio / 4**j <= 1``."""
    return math.ceil(math.log2(ratio) / 2) if ratio > 1 else 0


def meta_parameter(smoothness: float, strong_convexity: float) -> float:
    """Return the H that the package gives Algorithm 5: L, or ``mu / 1024`` if that is larger.

    The paper asks for ``H >= 2 L``; ``H >= L`` is enough. The floor keeps the step finite when L is 0.

    Parameters
    ----------
    smoothness : float
        L, which may be 0.
    strong_convexity : float
        mu, above 0.

    Examples
    --------
    >>> meta_parameter(3.0, 1.0)
    3.0
    """
    return max(nonnegative("smoothness", smoothness), positive("strong_convexity", strong_convexity) / 1024)


def meta_gap_bound(steps: int, H: float, distance: float) -> float:
    """Bound the gap after K steps of Algorithm 4 by ``4 H R**2 / K**2``.

    Parameters
    ----------
    steps : int
        K, at least 1.
    H : float
        The method's parameter, above 0 and at least L.
    distance : float
        R.

    Examples
    --------
    >>> meta_gap_bound(10, 1.0, 1.0)
    0.04
    """
    return 4 * positive("H", H) * nonnegative("distance", distance) ** 2 / integer("steps", steps) ** 2


def meta_subgradient_bound(steps: int, H: float, distance: float) -> float:
    """Bound the shortest subgradient in K steps of Algorithm 4 by ``sqrt(48 / K**3) H R``.

    Parameters
    ----------
    steps : int
        K, at least 1.
    H : float
        The method's parameter, above 0 and at least L.
    distance : float
        R.

    Examples
    --------
    >>> round(meta_subgradient_bound(12, 6.0, 1.0), 12)
    1.0
    """
    return math.sqrt(48 / integer("steps", steps) ** 3) * positive("H", H) * nonnegative("distance", distance)


def restart_period(H: float, strong_convexity: float) -> int:
    """Return ``N = ceil(sqrt(32 H / mu))``, the steps in a round of Algorithm 5.

    Parameters
    ----------
    H, strong_convexity : float
        The method's parameter and mu, both above 0.

    Examples
    --------
    >>> restart_period(2.0, 1.0)
    8
    """
    return math.ceil(math.sqrt(32 * positive("H", H) / positive("strong_convexity", strong_convexity)))


def restarted_meta_gap_bound(rounds: int, strong_convexity: float, distance: float) -> float:
    """Bound the gap after j rounds of Algorithm 5 by ``mu R**2 / (2 * 4**j)`` (Theorem 5).

    Parameters
    ----------
    rounds : int
        j, at least 1.
    strong_convexity : float
        mu, above 0.
    distance : float
        R.

    Examples
    --------
    >>> restarted_meta_gap_bound(2, 2.0, 1.0)
    0.0625
    """
    scale = positive("strong_convexity", strong_convexity) * nonnegative("distance", distance) ** 2 / 2
    return scale * 0.25 ** integer("rounds", rounds)


def restarted_meta_steps(
    accuracy: float, H: float, strong_convexity: float, distance: float, *, certified: bool = False
) -> int:
    """Bound the steps that Algorithm 5 takes to reach a gap (Theorem 5). Each is a prox and two gradients.

    The count is ``N max(1, ceil(log4(mu R**2 / (2 eps))))`` with ``N = ceil(sqrt(32 H / mu))``.

    Parameters
    ----------
    accuracy : float
        The gap eps, above 0.
    H : float
        The method's parameter, above 0 and at least L; see `meta_parameter`.
    strong_convexity : float
        mu, above 0.
    distance : float
        R.
    certified : bool
        Count until a subgradient proves the gap: ``N (1 + ceil(log4(3 N mu R**2 / (128 eps))))``.

    Examples
    --------
    >>> restarted_meta_steps(1e-6, 2.0, 1.0, 1.0), restarted_meta_steps(1e-6, 2.0, 1.0, 1.0, certified=True)
    (80, 80)
    """
    period = restart_period(H, strong_convexity)
    ratio = strong_convexity * nonnegative("distance", distance) ** 2 / (2 * positive("accuracy", accuracy))
    return period * (1 + _quarterings(3 * period / 64 * ratio) if certified else max(1, _quarterings(ratio)))


def sliding_parameters(
    smoothness: float, term_smoothness: float, strong_convexity: float
) -> tuple[float, float]:
    """Return the H of sliding's outer loop and of its inner loop.

    The outer is twice the smaller constant, and the inner is the larger constant. Neither is let below mu.

    Parameters
    ----------
    smoothness, term_smoothness : float
        The smoothness of u and of v, in either order of size.
    strong_convexity : float
        mu, above 0.

    Examples
    --------
    >>> sliding_parameters(100.0, 3.0, 1.0)
    (6.0, 100.0)
    """
    low, high = sorted(
        [nonnegative("smoothness", smoothness), nonnegative("term_smoothness", term_smoothness)]
    )
    mu = positive("strong_convexity", strong_convexity)
    return max(2 * low, mu), max(high, mu)


def sliding_inner_steps(H: float, inner_H: float) -> int:
    """Bound the inner steps in one outer step of sliding by ``M (1 + ceil(log4(27 M / 64)))``.

    Here ``M = ceil(sqrt(32 inner_H / H))``. The bound does not depend on the accuracy.

    Parameters
    ----------
    H, inner_H : float
        The parameters of the two loops; see `sliding_parameters`.

    Examples
    --------
    >>> sliding_inner_steps(2.0, 100.0)
    160
    """
    period = restart_period(positive("inner_H", inner_H), positive("H", H))
    return period * (1 + _quarterings(27 * period / 64))


def sliding_gradients(
    accuracy: float,
    smoothness: float,
    term_smoothness: float,
    strong_convexity: float,
    distance: float,
    *,
    certified: bool = False,
) -> tuple[int, int]:
    """Bound the gradients of u and of v that sliding takes to reach a gap (Remark 7, corrected).

    Parameters
    ----------
    accuracy : float
        The gap, above 0.
    smoothness, term_smoothness : float
        The smoothness of u and of v, in either order of size.
    strong_convexity : float
        mu, above 0.
    distance : float
        R.
    certified : bool
        Count until the gradient proves the gap.

    Examples
    --------
    >>> sliding_gradients(1e-6, 1.0, 100.0, 1.0, 1.0)
    (160, 25600)
    """
    H, inner_H = sliding_parameters(smoothness, term_smoothness, strong_convexity)
    few = 2 * restarted_meta_steps(accuracy, H, strong_convexity, distance, certified=certified)
    many = few * sliding_inner_steps(H, inner_H)
    return (few, many) if smoothness <= term_smoothness else (many, few)


def triangles_period(smoothness: float, strong_convexity: float) -> int:
    """Return ``N = ceil(4 sqrt(L / mu))``, at least 1: the most steps in a round of similar triangles.

    Parameters
    ----------
    smoothness : float
        L.
    strong_convexity : float
        mu, above 0.

    Examples
    --------
    >>> triangles_period(100.0, 1.0)
    40
    """
    return math.ceil(4 * math.sqrt(meta_parameter(smoothness, strong_convexity) / strong_convexity))


def triangles_steps(accuracy: float, smoothness: float, strong_convexity: float, distance: float) -> int:
    """Bound the steps that restarted similar triangles takes to prove a gap, when L is known.

    The count is ``N (J + ceil(J / 3)) + 1`` with ``J = ceil(log4(5 L**2 R**2 / (mu eps)))``: J full rounds,
    and J / 3 that end early. A step takes at most two gradients.

    Parameters
    ----------
    accuracy : float
        The gap eps, above 0.
    smoothness : float
        L.
    strong_convexity : float
        mu, above 0.
    distance : float
        R.

    Examples
    --------
    >>> triangles_steps(1e-6, 100.0, 1.0, 1.0)
    961
    """
    reach = meta_parameter(smoothness, strong_convexity) * nonnegative("distance", distance)
    rounds = _quarterings(5 * reach**2 / (strong_convexity * positive("accuracy", accuracy)))
    return triangles_period(smoothness, strong_convexity) * (rounds + math.ceil(rounds / 3)) + 1


def fast_gradient_gap_bound(steps: int, smoothness: float, distance: float, delta: float = 0.0) -> float:
    """Bound the gap after K steps of similar triangles by ``2 L R**2 / (K + 1)**2 + K delta``.

    Parameters
    ----------
    steps : int
        K, at least 1, with no restart among them.
    smoothness : float
        The L of (2.5), above 0.
    distance : float
        R.
    delta : float
        The error of the (delta, L)-oracle; 0 for exact gradients.

    Examples
    --------
    >>> fast_gradient_gap_bound(9, 1.0, 1.0)
    0.02
    """
    K, R = integer("steps", steps), nonnegative("distance", distance)
    return 2 * positive("smoothness", smoothness) * R**2 / (K + 1) ** 2 + K * nonnegative("delta", delta)


def fast_gradient_steps(accuracy: float, smoothness: float, strong_convexity: float, distance: float) -> int:
    """Bound the steps in full rounds that the fast gradient method takes to reach a gap.

    The count is ``N max(1, ceil(log4(mu R**2 / eps)))`` with N from `triangles_period`. It holds if the
    oracle's delta is at most ``3 eps / (8 N)``: a round takes ``e = mu R**2 / 2`` to ``e / 4 + N delta``.

    Parameters
    ----------
    accuracy : float
        The gap eps, above 0.
    smoothness : float
        The L of (2.5).
    strong_convexity : float
        mu, above 0.
    distance : float
        R.

    Examples
    --------
    >>> fast_gradient_steps(1e-6, 100.0, 1.0, 1.0)
    400
    """
    period = triangles_period(smoothness, strong_convexity)
    ratio = strong_convexity * nonnegative("distance", distance) ** 2 / positive("accuracy", accuracy)
    return period * max(1, _quarterings(ratio))


def subgradient_gap_bound(
    steps: int, lipschitz: float, *, strong_convexity: float = 0.0, diameter: float = math.inf
) -> float:
    """Bound the gap after K subgradients: ``2 M**2 / (mu (K + 1))``, or ``M D sqrt(2 / K)`` if mu is 0.

    Parameters
    ----------
    steps : int
        K, at least 1.
    lipschitz : float
        M, a bound on the lengths of the subgradients of U that the method meets.
    strong_convexity : float
        mu.
    diameter : float
        The diameter D of the set, which must be finite if mu is 0.

    Examples
    --------
    >>> subgradient_gap_bound(99, 1.0, strong_convexity=1.0), subgradient_gap_bound(200, 1.0, diameter=1.0)
    (0.02, 0.1)
    """
    K, M = integer("steps", steps), nonnegative("lipschitz", lipschitz)
    if mu := nonnegative("strong_convexity", strong_convexity):
        return 2 * M**2 / (mu * (K + 1))
    return M * nonnegative("diameter", diameter) * math.sqrt(2 / K)


def golden_section_gap_bound(evaluations: int, variation: float, *, certified: bool = False) -> float:
    """Bound the gap of the separable search after E calls by ``B 0.618**(E - 2)``, for convex functions.

    Parameters
    ----------
    evaluations : int
        E, at least 3, the two calls at the ends included. A call evaluates each of the m functions once.
    variation : float
        B, the largest value of the sum on the box less the smallest.
    certified : bool
        Bound the gap that the search proves, by ``B 0.618**(E - 4)``. This needs E >= 5.

    Examples
    --------
    >>> round(golden_section_gap_bound(3, 1.0), 3)
    0.618
    """
    exponent = integer("evaluations", evaluations, 5 if certified else 3) - (4 if certified else 2)
    return float(nonnegative("variation", variation) * _GOLDEN**exponent)


def golden_section_evaluations(accuracy: float, variation: float, *, certified: bool = False) -> int:
    """Bound the calls that the separable search takes to reach a gap; see `golden_section_gap_bound`.

    Parameters
    ----------
    accuracy : float
        The gap of the sum, above 0.
    variation : float
        The largest value of the sum on the box less the smallest.
    certified : bool
        Count until the search proves the gap.

    Examples
    --------
    >>> golden_section_evaluations(1e-9, 1.0), golden_section_evaluations(1e-9, 1.0, certified=True)
    (46, 48)
    """
    ratio = nonnegative("variation", variation) / positive("accuracy", accuracy)
    cuts = math.ceil(math.log(max(ratio, 1.0)) / -math.log(_GOLDEN))
    return max(5, cuts + 4) if certified else max(3, cuts + 2)


def separable_calls(accuracy: float, outer_calls: int, variation: float) -> int:
    """Bound the calls of the separable function in Algorithm 1, when each search proves half the gap.

    Parameters
    ----------
    accuracy : float
        The gap eps of the outer problem, above 0.
    outer_calls : int
        The answers that the outer method needs for a gap of ``eps / 2 + delta``, as from `ellipsoid_steps`.
    variation : float
        At least the largest value of ``S(x, .)`` on the box less the smallest, for every x.

    Examples
    --------
    >>> separable_calls(2e-9, 100, 1.0)
    4800
    """
    each = golden_section_evaluations(positive("accuracy", accuracy) / 2, variation, certified=True)
    return integer("outer_calls", outer_calls) * each
