"""Recover a feasible point from inner solutions.

A dual gap of eps leaves an inner solution infeasible by about sqrt(eps). But the violations of several have
different signs, and by convexity their mixture does no worse than the mixture of their values.
"""

import numpy as np

from lowdim_saddle.lowdim.least_squares import least_mixture
from lowdim_saddle.precision import CANCELLATION, TINY
from lowdim_saddle.scheme.dual.incumbent import ConstrainedIncumbent
from lowdim_saddle.scheme.dual.limits import Limits
from lowdim_saddle.scheme.dual.multipliers import WARM_MARGIN
from lowdim_saddle.validate import Matrix, Vector

MARGINS_SHARE = 0.1
"""The share of the allowed gap that may be spent on aiming inside the inequalities."""


def recover(
    best: ConstrainedIncumbent, residuals: Matrix, sensitivity: Vector, weights: Vector, level: float
) -> Vector | None:
    """Return the shares of the points whose mixture is nearest to a solution, or None if none were found.

    Each row of `residuals` is one point's. `weights` and `level` estimate the multipliers and the optimum.
    """
    limits, allowed, tolerances = best.limits, best.allowed(), best.candidate.tolerances
    excesses = residuals + margins(limits, weights, allowed, tolerances, sensitivity)
    excesses[:, : limits.losses] -= level
    # In the unit of the objective, a violation counts for its cost, or for the gap if it is just tolerable.
    resolved = np.maximum(tolerances, CANCELLATION * np.abs(excesses).max(axis=0) + TINY**0.5)
    units = np.maximum(WARM_MARGIN * np.abs(weights), allowed / resolved) * limits.usable
    units[: limits.losses] = 1.0
    found = least_mixture((excesses * units).T, np.eye(units.size)[:, ~limits.free], allowed or 1.0)
    return None if found is None else found[0]


def margins(
    limits: Limits, weights: Vector, allowed: float, tolerances: Vector, sensitivity: Vector
) -> Vector:
    """Return how far inside each inequality to aim, so that a row in huge units is met despite rounding.

    A row whose tolerance is ample gets none.
    """
    wanted = CANCELLATION * sensitivity[limits.row] - tolerances
    inward = np.zeros(weights.size)
    if wanted[limits.losses :].max(initial=0.0) <= 0:
        return inward
    costs = np.count_nonzero(weights) * np.abs(weights)
    used = (costs > 0) & (wanted > 0) & ~limits.free
    used[: limits.losses] = False
    inward[used] = np.minimum(wanted[used], MARGINS_SHARE * allowed / costs[used])
    return inward
