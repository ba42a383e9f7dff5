"""The certified dichotomy: every cut and every bound rests on convexity alone."""

import math
from collections.abc import Generator, Iterator

import numpy as np

from lowdim_saddle.lowdim.dichotomy_sweep import Frame, Queries, Step, box_gap, section, sweep
from lowdim_saddle.validate import Vector


def proved_slope(queries: Queries, step: Step, i: int, direction: Vector, room: float) -> float:
    """Return the slope along `direction` if the minimisers must lie downhill, else 0.

    `step.bound` is a gap on a section that fixes coordinate `i`. The set reaches
    ``room * direction`` from `step.x` on either side.
    """
    x, answer, gap = step
    slope, length = float(answer.vector @ direction), math.sqrt(direction @ direction)
    sure = abs(slope) - answer.gradient_error * length
    if sure <= 0 or gap == 0:
        return slope if sure > 0 else 0.0
    distance = 2 * gap / sure
    if distance >= room or sure <= queries.curvature[i] * distance:
        return 0.0
    one_bit = math.ulp(float(np.abs(x) @ np.abs(direction)))
    distance = min(room, max(distance, one_bit))
    y = x - math.copysign(distance, slope) * direction
    accuracy = sure / (32 * length)
    there = queries.oracle(y, accuracy)
    drop = float(there.vector @ (x - y)) - there.gradient_error * math.dist(x, y)
    if drop > gap:  # f(y) <= f(x) - drop, so y is lower than the whole section
        queries.curvature[i] *= 0.9
        return slope
    if there.gradient_error <= 2 * accuracy:  # otherwise the oracle is to blame
        queries.curvature[i] = 1.5 * sure / distance
    return 0.0


def certified(
    queries: Queries, lower: Vector, upper: Vector, mu: float, frame: Frame, size: float
) -> Iterator[Step]:
    """Yield points of a box, each with a bound on its gap there.

    `size` is the least room of the enclosing levels. It sets the accuracy asked for.
    """
    if not frame.splits(lower, upper):
        for answer in queries.refine(lower, size):
            yield Step(lower, answer, box_gap(lower, answer, lower, upper, mu))
        return
    lower, upper = lower.copy(), upper.copy()

    def side(i: int, c: float) -> Generator[Step, None, float]:
        axis, room = np.eye(1, lower.size, i)[0], min(c - lower[i], upper[i] - c)
        limits = section(lower, upper, i, c)
        for step in certified(queries, *limits, mu, frame, min(size, room)):
            yield step._replace(bound=box_gap(step.x, step.answer, lower, upper, mu))
            if slope := proved_slope(queries, step, i, axis, room):
                return slope
        return 0.0

    for step in sweep(side, lower, upper, frame):
        yield step
        if step.bound == 0:
            return
