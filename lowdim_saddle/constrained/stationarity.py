"""Where nothing can be proved, estimate the optimum from the KKT residual, and test the estimate."""

from collections.abc import Callable
from contextlib import suppress

import numpy as np

from lowdim_saddle.constrained.program import Sample
from lowdim_saddle.constrained.tolerances import Tolerances
from lowdim_saddle.driver import NotFinite
from lowdim_saddle.sets import Box
from lowdim_saddle.validate import Vector

GAPS = 3
"""The fall of the Lagrangian, in allowed gaps, that refutes an estimate."""

_TURNS = 4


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
        """Search from the point behind an estimate.

        If the search gains enough, its last sample contradicts the estimate, and later tests are stricter.
        """
        net, noise = self.program.net(weights), self.tolerances.tol * _slope(start)
        gain, length = follow(self.program.box, start, net, noise, GAPS * allowed, take)
        if gain > GAPS * allowed:
            self._horizon = length


def follow(
    box: Box, start: Sample, net: Vector, noise: float, enough: float, take: Callable[[Vector], Sample]
) -> tuple[float, float]:
    """Follow the residual of ``net @ values`` for as long as that falls, or until it has lost `enough`.

    A residual looks small if it belongs to a variable whose unit is tiny, and only a long step shows what
    it can gain. A residual shorter than `noise` may be what large terms leave when they cancel.

    Returns
    -------
    gain, length : float
        The largest fall that was seen, and the length of the last step.
    """
    r = start.jacobian.combine(net)
    r[((r > 0) & (start.x == box.lower)) | ((r < 0) & (start.x == box.upper))] = 0.0
    if np.linalg.norm(r) <= noise:
        r[np.abs(r) <= noise * start.jacobian.shares()] = 0.0
    gain, length, turns = 0.0, max(start.length, 1.0) / 100, 0
    with suppress(NotFinite):
        while (norm := float(np.linalg.norm(r))) and length < 1e20 and turns < _TURNS:
            there = take(box.project(start.x - length / norm * r))
            if (gain := max(gain, float(net @ (start.values - there.values)))) > enough:
                break
            gradient = there.jacobian.combine(net)
            if float(gradient @ (there.x - start.x)) < -norm * length / 100:
                length *= 30
            else:  # the stiff variables have ended the fall, so go on without them
                r[np.abs(gradient - r) > np.abs(r) / 2] = 0.0
                turns += 1
    return gain, length


def _slope(sample: Sample) -> float:
    return float(sample.jacobian.blocks[0].norms.max())
