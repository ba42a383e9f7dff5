"""The certified dichotomy: every cut and every bound rests on convexity alone."""

import math
from collections.abc import Generator, Iterator

import numpy as np

from lowdim_saddle.lowdim.dichotomy_sweep import Frame, Queries, Step, box_gap, section, sweep
from lowdim_saddle.oracles import Oracle
from lowdim_saddle.validate import Vector


class Probe:
    """Finds out on which side of one section the minimisers lie.

    A point that is proved lower than the whole section shows the side, by convexity.
    """

    def __init__(self, oracle: Oracle) -> None:
        self.oracle = oracle
        self.failed_at = math.inf

    def slope(self, step: Step, direction: Vector, room: float) -> float:
        """Return the slope along `direction` if the minimisers are proved to lie downhill, else 0.

        `step.bound` refers to the section. The set reaches ``room * direction`` from it on either side.
        """
        x, answer, gap = step
        slope = float(answer.vector @ direction)
        length = math.sqrt(direction @ direction)
        sure = abs(slope) - answer.gradient_error * length
        if sure <= 0 or gap == 0:
            return slope if sure > 0 else 0.0
        if 2 * gap >= sure * room or 4 * gap > self.failed_at:
            return 0.0
        distance = max(2 * gap / sure, math.ulp(float(np.abs(x) @ np.abs(direction))))
        y = x - math.copysign(min(distance, room), slope) * direction
        there = self.oracle(y, sure / (8 * length))
        drop = float(there.vector @ (x - y)) - there.gradient_error * math.dist(x, y)  # f(y) <= f(x) - drop
        self.failed_at = gap
        return slope if drop > gap else 0.0


def certified(
    queries: Queries, lower: Vector, upper: Vector, mu: float, frame: Frame, size: float
) -> Iterator[Step]:
    """Yield points of a box, each with a bound on its gap there. No minimiser is ever cut off.

    `size` is the least width that the enclosing levels are cutting. It sets the accuracy asked for.
    """
    if not (lower < upper).any():
        yield from (Step(lower, answer, 0.0) for answer in queries.refine(lower, size))
        return
    lower, upper = lower.copy(), upper.copy()

    def side(i: int, c: float) -> Generator[Step, None, float]:
        probe, axis, room = Probe(queries.oracle), np.eye(1, lower.size, i)[0], min(c - lower[i], upper[i] - c)
        for step in certified(queries, *section(lower, upper, i, c), mu, frame, min(size, room)):
            yield step._replace(bound=box_gap(step.x, step.answer, lower, upper, mu))
            if slope := probe.slope(step, axis, room):
                return slope
        return 0.0

    for step in sweep(side, lower, upper, frame):
        yield step
        if step.bound == 0:
            return
