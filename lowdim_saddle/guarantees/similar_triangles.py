"""Bounds and step counts of the method of similar triangles, proved in the chapter on Approach 2.

It minimises U = u + v. At each point w it has an affine model of u, which is below u at every z by between 0
and ``L |z - w|**2 / 2 + delta``. So delta is 0 for exact gradients, and twice the delta of (2.5) for inexact
ones. mu is the modulus of U, and R (`distance`) the distance from the start to the minimiser.
"""

import math

from lowdim_saddle.guarantees.acceleration import meta_parameter, quarterings
from lowdim_saddle.validate import integer, nonnegative, positive

__all__ = ["fast_gradient_gap_bound", "fast_gradient_steps", "triangles_period", "triangles_steps"]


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
    and J / 3 that end early. J is at least 0, and L at least ``mu / 1024``. A step takes at most two
    gradients, which must be exact. The guards against rounding are left out of the count.

    It is proved in the chapter on Approach 2, under "The outer method on its own".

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
    rounds = quarterings(5 * reach**2 / (strong_convexity * positive("accuracy", accuracy)))
    return triangles_period(smoothness, strong_convexity) * (rounds + math.ceil(rounds / 3)) + 1


def fast_gradient_gap_bound(steps: int, smoothness: float, distance: float, delta: float = 0.0) -> float:
    """Bound the gap after K steps of similar triangles by ``2 L R**2 / (K + 1)**2 + K delta``.

    It is proved in the chapter on Approach 2, under "The outer method on its own".

    Parameters
    ----------
    steps : int
        K, at least 1, with no restart among them.
    smoothness : float
        The L of (2.5), above 0.
    distance : float
        R.
    delta : float
        The whole error of the model: twice the delta of (2.5), and 0 for exact gradients.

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
    delta of (2.5) is at most ``3 eps / (16 N)``.

    It is proved in the chapter on Approach 2, under "The outer method on its own".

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
    return period * max(1, quarterings(ratio))
