"""The audit of what the caller declared. The solvers run it on their steps, and `check` on its own.

Along a step, a convex function rises by no less than its slope at the start, and by no more than its slope at
the end. A modulus narrows that range from both ends. All evidence against a declaration is a step that breaks
this by more than noise explains.
"""

import math
from collections.abc import Callable
from typing import Any, NamedTuple, Protocol

import numpy as np

from lowdim_saddle.arrays import tiled
from lowdim_saddle.driver import Halt, Incumbent, NotFinite
from lowdim_saddle.precision import NOISE
from lowdim_saddle.result import Status
from lowdim_saddle.sets import ConvexSet
from lowdim_saddle.validate import Vector

TRUSTED_SHARE = 0.999
"""A declared constant is held to this share of itself, so that one rounded to three digits passes."""

_UNDERRATED = 4.0
"""The cost of a gradient's error may be so many times its estimate, which may be half the error."""

_PROBES = (-0.25, -1e-3)
"""The steps before a success, as shares of the point's size: a long one for the modulus, and a short one,
along which a wrong slope outweighs the curvature."""


class Excuse(Protocol):
    """Is asked before any accusation, and may measure the noise to answer; see `meter.Meter.explains`."""

    def __call__(self, excess: float, a: Vector, b: Vector, /, *, of_values: bool = True) -> bool:
        """Say whether noise explains that the outputs at two points break a rule by `excess`."""


def no_excuse(excess: float, a: Vector, b: Vector, *, of_values: bool = True) -> bool:
    """Say no, for functions whose noise is not measured."""
    return False


class Chord(NamedTuple):
    """A step, and what one function or each of several did along it.

    Attributes
    ----------
    rise : float or ndarray
        The change in value.
    start_slope, end_slope : float or ndarray
        The gradient at each end, times the step.
    square : float
        The step's squared length.
    noise : float or ndarray
        How far rounding and inexact answers may have moved the figures above.
    """

    rise: Any
    start_slope: Any
    end_slope: Any
    square: float
    noise: Any

    @classmethod
    def along(cls, step: Vector, rise: Any, start: Any, end: Any, noise: Any) -> "Chord":
        """Build the chord from the gradients, or Jacobians, at the `start` and the `end` of a step."""
        return cls(rise, start @ step, end @ step, float(step @ step), noise)

    @property
    def curvature(self) -> Any:
        """The mean curvature, from the slopes alone."""
        return (self.end_slope - self.start_slope) / self.square

    @property
    def miss(self) -> Any:
        """By how much the step misses the trapezoid rule."""
        return np.abs(self.rise - (self.start_slope + self.end_slope) / 2)

    @property
    def modulus(self) -> Any:
        """The largest modulus that the values allow."""
        return 2 * self._clearance() / self.square

    def excess(self, modulus: Any = 0.0) -> Any:
        """Return by how much more than the noise the step falls short of convexity with this modulus."""
        return TRUSTED_SHARE * modulus / 2 * self.square - self.noise - self._clearance()

    def refutes_convexity(self, modulus: Any = 0.0) -> Any:
        """Say whether the function is not convex with this modulus, or has another gradient."""
        return self.excess(modulus) > 0

    def refutes_concavity(self) -> Any:
        """Say whether the function is not concave, or has another gradient."""
        return np.maximum(self.rise - self.start_slope, self.end_slope - self.rise) > self.noise

    def refutes_gradient(self) -> Any:
        """Say whether the rise is outside the range of the slopes, whichever way the function bends."""
        return self.refutes_convexity() & self.refutes_concavity()

    def _clearance(self) -> Any:
        """Return by how much each end lies above the other's tangent, at the least."""
        return np.minimum(self.rise - self.start_slope, self.end_slope - self.rise)


def contradiction(evidence: str) -> Halt:
    """Return the end of a run whose callables contradict what was declared."""
    return Halt(
        Status.BAD_ORACLE,
        f"{evidence}. Check that each gradient matches its function, sign included, that no modulus is too "
        "large, and that the problem is convex in what it minimises and concave in what it maximises.",
    )


def weigh_error(name: str, error: float, curvature: float, reach: float, best: Incumbent) -> None:
    """End the run if a gradient's `error` costs more than the tolerance. Less is taken off the bound.

    The error moves the minimiser as far as the `curvature` lets it, and by no more than `reach`.
    """
    cost = error * min(reach, error / (2 * curvature) if curvature else math.inf)
    if cost > best.allowed():
        raise contradiction(f"Where the method ended, the gradient of {name} is wrong by about {error:.1g}")
    best.doubts.excused = max(best.doubts.excused, _UNDERRATED * cost)


def refuted_near(
    value: Callable[[Vector], float],
    gradient: Callable[[Vector], Vector],
    domain: ConvexSet,
    modulus: float,
    point: Vector,
    *,
    start: Vector,
    noise: float,
    excuse: Excuse,
) -> bool:
    """Say whether steps from a point contradict the gradient or the modulus. The run began at `start`.

    Most proofs of a gap rest on gradients alone, and would go through for a wrong gradient.
    """
    here, slope, norm = value(point), gradient(point), float(np.linalg.norm(point))
    # Some of each: a direction in which errors of scale show, and one that favours no coordinate.
    pattern = tiled(lambda size: np.cos(np.arange(size) ** 2.0), point.size)
    direction = point / (norm or 1.0) + pattern / math.sqrt(4 * point.size)
    length = min(domain.diameter, norm + float(np.linalg.norm(point - start)) or 1.0)
    for share in _PROBES:
        there = domain.project(point + share * length * direction)
        try:
            rise = value(there) - here
            if not modulus and abs(rise - float(slope @ (there - point))) < NOISE * abs(rise):
                return False  # the function is linear, with the slope that was given
            far_slope = gradient(there)
        except NotFinite:  # the edge of a callable's domain is no evidence against it
            continue
        chord = Chord.along(there - point, rise, slope, far_slope, noise + NOISE * (abs(here) + abs(rise)))
        if (excess := chord.excess(modulus)) > 0 and not excuse(excess, point, there):
            return True
    return False
