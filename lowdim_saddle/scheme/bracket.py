"""A certificate for any dimension, which takes each bound from one answer alone."""

from collections.abc import Callable
from typing import Any

from lowdim_saddle.driver import Incumbent
from lowdim_saddle.oracles import Answer
from lowdim_saddle.validate import Vector


class Bracket(Incumbent):
    """The least value and the greatest lower bound among the answers.

    Parameters
    ----------
    start : ndarray
        The point to report before any answer.
    descent : callable
        ``descent(x, vector)`` bounds how far the model that an answer gives can fall below its value at x.

    Attributes
    ----------
    answer : Answer or None
        The answer at the best point.
    mixture : list of (float, object)
        The witness behind `lower_bound`, with weight 1, as a `Certificate` would give it.
    margin : callable
        As for a `Certificate`.
    """

    def __init__(self, start: Vector, descent: Callable[[Vector, Vector], float]) -> None:
        super().__init__(start)
        self.descent = descent
        self.answer: Answer | None = None
        self.mixture: list[tuple[float, Any]] = []
        self.margin: Callable[[Vector, Answer], float] = lambda x, answer: 0.0

    def solved(self) -> bool:
        """Leave the decision to whoever reads the bounds."""
        return False

    def record(self, x: Vector, answer: Answer) -> None:
        """Take in the answer at a point of the set."""
        if answer.value < self.fun:
            self.x, self.fun, self.answer = x, answer.value, answer
        bound = answer.value - answer.error - self.descent(x, answer.vector) - self.margin(x, answer)
        if bound > self.lower_bound:
            self.lower_bound, self.mixture = bound, [(1.0, answer.witness)]
