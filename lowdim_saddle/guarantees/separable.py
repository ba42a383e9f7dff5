"""Bounds and call counts of the search on separable functions, alone and inside Algorithm 1."""

import math

from lowdim_saddle.validate import integer, nonnegative, positive

__all__ = ["golden_section_evaluations", "golden_section_gap_bound", "separable_calls"]

_GOLDEN = (math.sqrt(5) - 1) / 2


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
