"""The box in which the multipliers are sought: its first size, and the proof that it must grow."""

from typing import NamedTuple

import numpy as np

from lowdim_saddle.constrained.program import Program
from lowdim_saddle.validate import Vector

GROWTH = 30.0
"""The factor by which the box grows."""

ATTEMPTS = 16
"""The most boxes that are searched."""


class Guess(NamedTuple):
    """The length of the gradient at the solution, the distance to that point, and a radius for each side."""

    force: float
    length: float
    radii: Vector


def guess(
    program: Program, sides: Vector, norms: Vector, length: float, modulus: float, diameter: float
) -> Guess:
    """Guess from one point, which has this `length` and whose rows have gradients of these `norms`.

    Each radius is ten times the multiplier that would balance the force alone.
    """
    norms, violations = norms[program.row], program.violations(sides)
    slope = float(norms[: program.losses].max())
    away = float((violations[norms > 0] / norms[norms > 0]).max(initial=0.0))
    length = min(max(away, length, slope / modulus if modulus else 0.0), diameter) or 1.0
    force = max(slope, modulus * length) or abs(program.objective(sides)) / length or 1.0
    sizes = np.maximum(norms, np.abs(sides) / length)
    return Guess(force, length, 10 * force / np.where(sizes > 0, sizes, 1.0))


def outgrown(dual: float, cost: float, fines: Vector, pressed: np.ndarray, allowed: float) -> np.ndarray:
    """Find the multipliers that cannot all lie within half their radii at the optimum.

    If they did, a mixture of inner solutions could not get below a value `dual` of the dual function, once
    the `fines` for its violations, at those prices, are added to its `cost`. The blame falls on the large
    fines, and on the multipliers that are `pressed` into the outer half.
    """
    if dual - cost - fines.sum() <= max(1e-12 * abs(dual), allowed / 100):
        return np.zeros(fines.size, dtype=bool)
    short: np.ndarray = (fines > 0) & (fines >= fines.max() / 100) | pressed
    return short
