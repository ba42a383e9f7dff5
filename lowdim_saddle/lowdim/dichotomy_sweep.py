"""What the forms of the dichotomy share: the loop over coordinates, the queries and the bound at a point."""

import math
from collections import defaultdict, deque
from collections.abc import Callable, Generator, Iterator
from typing import NamedTuple, TypeVar

import numpy as np

from lowdim_saddle.oracles import Answer, Oracle
from lowdim_saddle.validate import EPS, Vector

Item = TypeVar("Item")

_MOST_REFINEMENTS = 20  # 8**-20 is beyond float64


class Step(NamedTuple):
    """A point, the oracle's answer there, and a proved bound on how far its value is above the minimum."""

    x: Vector
    answer: Answer
    bound: float


class Queries:
    """Asks a gradient oracle for an accuracy in proportion to the size of the box.

    The factor starts at a fraction of the smoothness constant. It falls whenever a point has to be asked
    about twice and creeps back otherwise, so a pessimistic constant costs only a few calls.

    Attributes
    ----------
    curvature : dict
        For each coordinate, the ratio of slope to length below which a probe is not worth its call.
        The certified form learns it from the probes that fail.
    """

    def __init__(self, oracle: Oracle, smoothness: float) -> None:
        self.oracle = oracle
        self.curvature: defaultdict[int, float] = defaultdict(float)
        self._factor = self._ceiling = smoothness / 64

    def refine(self, x: Vector, size: float) -> Iterator[Answer]:
        """Yield ever better answers at `x`, until one is exact or the oracle can do no better."""
        accuracy = self._factor * size
        self._factor = min(1.05 * self._factor, self._ceiling)
        for attempt in range(_MOST_REFINEMENTS):
            answer = self.oracle(x, accuracy)
            yield answer
            if not 0 < answer.gradient_error <= 2 * accuracy:
                return
            if attempt == 0:
                self._factor /= 8
            accuracy = answer.gradient_error / 8


def box_gap(x: Vector, answer: Answer, lower: Vector, upper: Vector, mu: float) -> float:
    """Bound f(x) minus the minimum of f over a box that holds `x`, by convexity alone."""
    total, error = 0.0, answer.gradient_error
    for slope, below, above in zip(
        answer.vector.tolist(), (x - lower).tolist(), (upper - x).tolist(), strict=True
    ):
        total += max(_fall(error + slope, below, mu), _fall(error - slope, above, mu))
    return total


def _fall(slope: float, room: float, mu: float) -> float:
    """Return the largest value of ``slope * t - mu / 2 * t**2`` for t from 0 to `room`."""
    if slope <= 0 or room <= 0:
        return 0.0
    step = room if slope >= mu * room else slope / mu
    return step * (slope - mu / 2 * step)


def section(lower: Vector, upper: Vector, i: int, c: float) -> tuple[Vector, Vector]:
    """Return the limits of the part of a box on which coordinate `i` equals `c`."""
    low, high = lower.copy(), upper.copy()
    low[i] = high[i] = c
    return low, high


def diagonal(lower: Vector, upper: Vector) -> float:
    """Return the length of a box's diagonal."""
    return math.hypot(*(upper - lower).tolist())


class Frame:
    """The box on which a run began. It decides where an interval may be cut."""

    def __init__(self, lower: Vector, upper: Vector, *, lean: bool = False) -> None:
        self.lower, self.upper, self.lean = lower.tolist(), upper.tolist(), lean

    def cuts(self, i: int, a: float, b: float) -> list[float]:
        """Return where to cut [a, b] in coordinate `i`, and where to try next if no sign can be had there.

        The first choice is the midpoint. With `lean`, an interval that has one end on the frame is cut
        at the quarter next to that end: the gap is linear in the distance to an active face and
        quadratic in the other coordinates, so that distance has to shrink twice as fast.
        """
        if b - a <= EPS * (self.upper[i] - self.lower[i]):
            return []
        on_lower, on_upper = a == self.lower[i], b == self.upper[i]
        fractions = (0.25 if on_lower else 0.75, 0.5) if self.lean and on_lower != on_upper else (0.5, 0.25)
        return [c for fraction in fractions if a < (c := a + fraction * (b - a)) < b]

    def splits(self, lower: Vector, upper: Vector) -> bool:
        """Say whether any side of a box can be cut. If none can, the box is as good as a point."""
        return any(map(self.cuts, range(lower.size), lower.tolist(), upper.tolist()))


def sweep(
    side: Callable[[int, float], Generator[Item, None, float]],
    lower: Vector,
    upper: Vector,
    frame: Frame,
) -> Iterator[Item]:
    """Cut each coordinate in turn, shrinking `lower` and `upper` in place.

    ``side(i, c)`` works on the section x[i] = c. It returns a positive number to keep
    the lower part, a negative one to keep the upper part, and 0 if it cannot tell.
    A coordinate that can no longer be cut leaves the queue.
    """
    queue = deque(np.flatnonzero(lower < upper).tolist())
    while queue:
        i = queue.popleft()
        for c in frame.cuts(i, float(lower[i]), float(upper[i])):
            if slope := (yield from side(i, c)):
                (upper if slope > 0 else lower)[i] = c
                queue.append(i)
                break
