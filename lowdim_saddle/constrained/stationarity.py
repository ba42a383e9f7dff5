"""Where nothing can be proved, estimate the optimum from the KKT residual, and test the estimate."""

from collections.abc import Callable
from contextlib import suppress

import numpy as np

from lowdim_saddle.constrained.program import Sample
from lowdim_saddle.constrained.tolerances import Tolerances
from lowdim_saddle.driver import NotFinite
from lowdim_saddle.validate import Vector


class Stationarity:
    """The KKT test of a program with no modulus and no finite box."""

    def __init__(self, tolerances: Tolerances, first: Sample) -> None:
        self.tolerances, self.program = tolerances, tolerances.program
        self._start_slope = _slope(first)
        self._horizon = 0.0  # a distance at which a passed test has turned out to be wrong

    def modulus(self, sample: Sample, allowed: float, curvature: float) -> float:
        """Return the modulus that makes the Lagrangian's fall small just when the test passes."""
        slope = max(_slope(sample), self._start_slope, curvature * sample.length)
        residual = self.tolerances.residual(allowed, slope, max(sample.length, self._horizon))
        return residual**2 / allowed if allowed else 0.0

    def challenge(
        self, start: Sample, weights: Vector, allowed: float, take: Callable[[Vector], Sample]
    ) -> None:
        """Follow the residual for as long as the Lagrangian falls, or until it has lost a few gaps.

        A residual looks small if it belongs to a variable in large units. Then the last sample that is
        taken here contradicts the estimate, and later tests are stricter.
        """
        program, box = self.program, self.program.box
        r = program.gradient(start, weights)
        r[((r > 0) & (start.x == box.lower)) | ((r < 0) & (start.x == box.upper))] = 0.0
        if (norm := float(np.linalg.norm(r))) <= self.tolerances.tol * _slope(start):
            return  # it is what large terms leave when they cancel
        length = max(start.length, 1.0) / 100
        with suppress(NotFinite):
            while length < 1e20:
                there = take(box.project(start.x - length / norm * r))
                if float(weights @ (start.sides - there.sides)) > 3 * allowed:
                    self._horizon = length
                    return
                if float(program.gradient(there, weights) @ (there.x - start.x)) >= -norm * length / 100:
                    return
                length *= 30


def _slope(sample: Sample) -> float:
    return float(sample.jacobian.blocks[0].norms.max())
