"""What the line searches share: when a step has gained enough, and how to back away from NaN."""

from lowdim_saddle.precision import BLUR
from lowdim_saddle.sets import ConvexSet

ARMIJO = 1e-4
"""The share of its predicted reduction that a step must achieve: small, so that a full step seldom fails."""

WOLFE = 0.9
"""The share of its first size that the slope may have at the end of a step: loose, as suits quasi-Newton."""

BACKTRACK = 0.5
"""The share of a failed step to try next when its values tell nothing more."""

GROWTH = 100.0
"""About the most by which a step is longer than the last. With no curvature it would be infinite."""

_LEAST_SHARE = 1e-3  # of a failed step: beyond a steep wall, the slopes overstate the overshoot

# After a trial that was not finite:
_OFF_THE_BOUND = 0.9  # the trouble is often on a bound, as with x log x, so first stop just short of it
_HASTE = 3.0  # nothing tells how far the domain extends, so each retreat is this much sharper than the last
_MOST_FAILURES = 12  # by then the step has shrunk by more than 1e25, and is lost in the rounding of x


def descends(rise: float, size: float, slope: float, new_slope: float) -> bool:
    """Say whether a step lowered a convex function enough, from its `rise` and the slopes at both ends."""
    if new_slope <= ARMIJO * slope or rise <= ARMIJO * slope - BLUR * size:
        return True
    return rise <= BLUR * size and new_slope <= -WOLFE * slope  # the trapezoid rule stands in for the values


def secant_share(slope: float, new_slope: float) -> float:
    """Return the share of a failed step to try next: where the slope, taken to be linear, is 0."""
    return min(max(slope / (slope - new_slope), _LEAST_SHARE), BACKTRACK) if new_slope > 0 else BACKTRACK


def restraint(length: float, size: float) -> float:
    """Return the share of a step by which a point of this `size` grows no faster than `GROWTH`.

    It is for a curvature that may be mere noise, and so may call for any length.
    """
    return GROWTH * size / length if length > GROWTH * size > 0 else 1.0


def retreat(failures: int, domain: ConvexSet) -> float:
    """Return the factor for a step after so many trials that were not finite, or 0 to give up."""
    if failures == 1 and not domain.is_whole_space:
        return _OFF_THE_BOUND
    return BACKTRACK / _HASTE ** (failures - 1) if failures < _MOST_FAILURES else 0.0
