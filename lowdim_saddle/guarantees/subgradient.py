"""The bound of the projected subgradient method."""

import math

from lowdim_saddle.validate import integer, nonnegative

__all__ = ["subgradient_gap_bound"]


def subgradient_gap_bound(
    steps: int, lipschitz: float, *, strong_convexity: float = 0.0, diameter: float = math.inf
) -> float:
    """Bound the gap after K subgradients: ``2 M**2 / (mu (K + 1))``, or ``M D sqrt(2 / K)`` if mu is 0.

    The gap is that of the weighted average of the points. The bound is proved in the chapter on restarts,
    under "Without smoothness".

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
