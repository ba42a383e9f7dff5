"""Find a point that meets the constraints, or weights that show that there is none."""

import math
from collections.abc import Iterator

import numpy as np

from lowdim_saddle.constrained.best import Best
from lowdim_saddle.constrained.program import Sample
from lowdim_saddle.driver import Halt
from lowdim_saddle.highdim.quasi_newton import Point, QuasiNewton
from lowdim_saddle.result import Status
from lowdim_saddle.validate import Vector

HORIZON = 1e7
"""Without finite bounds, infeasibility is shown within this many times the problem's own length."""


def settle_feasibility(best: Best, start: Sample) -> Iterator[None]:
    """Minimise the sum of squared violations. End the run as INFEASIBLE if it provably stays above 0.

    With weights w proportional to the violations, ``w @ sides`` is convex, is at most 0 at any feasible
    point, and has the gradient of the sum of squares. So it stays positive where that gradient vanishes.
    """
    program, box = best.program, best.program.box
    units = _units(start.jacobian.norms[program.row], np.abs(start.sides), start.length)
    active = program.usable & (np.arange(program.row.size) >= program.losses)

    def weigh(sample: Sample) -> Vector:
        return np.where(program.free, sample.sides, np.maximum(sample.sides, 0)) * active / units**2

    def point(sample: Sample) -> Point:
        w = weigh(sample)
        value, gradient = float(w @ sample.sides) / 2, program.gradient(sample, w)
        return Point(sample.x, value, gradient, program.size(sample, w), sample)

    for found in QuasiNewton().descend(lambda x: point(best.sample(x)), point(start), box):
        sample, w = found.data, weigh(found.data)
        yield
        if best.has_feasible_point or not w.any():
            return
        if (height := 2 * found.value - 1e-13 * found.size) <= 0:
            continue
        where = "No point" if box._whole else "No point within the bounds"
        if box.descent(sample.x, found.gradient) > 1e-4 * height:
            slope = float(np.abs(w) @ sample.jacobian.norms[program.row])
            radius = HORIZON * max(sample.length, start.length, height / slope if slope else 0.0)
            # The fall within the radius is at most that with this modulus, plus half the height.
            if not radius or box.descent(sample.x, found.gradient, height / radius / radius) >= height / 2:
                continue
            if box.descent(sample.x, found.gradient) >= height:
                where = f"No point within {radius:.1g} of x"
        best.probe(0.1 * (sample.length or 1.0))
        best.declare_infeasible(sample, w / np.abs(w).sum())
        raise Halt(
            Status.INFEASIBLE,
            f"{where} meets the constraints: their sum with the weights in multipliers stays above the same "
            "sum of their limits. Relax a row that has a large weight.",
        )


def _units(slopes: Vector, values: Vector, length: float) -> Vector:
    """Return a unit for each side. Sides of similar size share one, so the caller's proportions are kept."""
    sizes = np.where(slopes > 0, slopes, values / (length or 1.0))
    if not sizes[1:].any():
        return np.ones(sizes.size)
    top = sizes[1:].max()
    sizes[sizes == 0] = top
    units: Vector = top * 64 ** np.round(np.log(sizes / top) / math.log(64))
    return units
