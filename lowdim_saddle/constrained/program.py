"""A convex program in one process: the caller's callables, in the standard form of `scheme.dual.limits`."""

from collections.abc import Callable, Sequence
from dataclasses import dataclass
from functools import cached_property

import numpy as np

from lowdim_saddle.constrained.jacobian import Block, Jacobian
from lowdim_saddle.gauge import Gauge
from lowdim_saddle.labels import Labels
from lowdim_saddle.precision import Noise, blurred
from lowdim_saddle.scheme.dual.limits import Limits
from lowdim_saddle.sets import Box
from lowdim_saddle.terms.separable import Separable, Tangent
from lowdim_saddle.validate import Matrix, Vector

LOSSES = "the losses"
"""The name of the first rows of a worst-case problem."""


@dataclass(frozen=True)
class Rows:
    """The rows that one callable gives.

    Attributes
    ----------
    name : str
        What the caller calls them.
    evaluate : callable
        Gives their values and gradients at a point, or raises `NotFinite`.
    lower, upper : ndarray
        Their limits, with one entry each until the number of rows is known.
    linear, exact : bool
        Whether they come from a matrix, and whether their gradients are not finite differences.
    gauge : Gauge or None
        Knows the noise in the last evaluation, if that calls the caller's code.
    labels : Labels or None
        Those that the rows have come with, where they must agree with those of other blocks.
    """

    name: str
    evaluate: Callable[[Vector], tuple[Vector, Block]]
    lower: Vector
    upper: Vector
    linear: bool = False
    exact: bool = True
    gauge: Gauge | None = None
    labels: Labels | None = None


def row_name(part: Rows, count: int, row: int) -> str:
    """Return the caller's name for one of a part's `count` rows."""
    return part.name if count == 1 else f"row {row} of {part.name}"


@dataclass(frozen=True)
class Sample:
    """All rows at one point: their `values`, gradients and `noise`, and the constraints' `residuals`.

    `blurs` has, for each part with finite differences, what rounding may have added to its gradients.
    """

    x: Vector
    values: Vector
    jacobian: Jacobian
    residuals: Vector
    noise: Noise
    blurs: Sequence[Matrix | None]

    @cached_property
    def length(self) -> float:
        """The norm of x."""
        return float(np.sqrt(self.x @ self.x))

    @property
    def slope(self) -> float:
        """The length of the longest gradient of a loss."""
        return float(self.jacobian.blocks[0].norms.max())

    @property
    def sums(self) -> Vector:
        """The l1 norm of each row's gradient."""
        return self.jacobian.sums

    @cached_property
    def sensitivity(self) -> Vector:
        """How much each row changes if every coordinate moves by the typical size of one."""
        return self.jacobian.sums * float(self.length / np.sqrt(self.x.size))


class Program(Limits):
    """Minimise the largest of the losses over a box, with the other rows between their limits.

    Parameters
    ----------
    parts : sequence of Rows
        The losses, then the constraints.
    sizes : sequence of int
        The number of rows in each part.
    box : Box
        The bounds.
    modulus : float
        A modulus of strong convexity of each loss, or 0.

    Attributes
    ----------
    term : Separable or None
        What a `composite.Composite` adds to the losses and keeps exact.
    declared_modulus, modulus, full_modulus : float
        That of the caller's losses, that of what `gradient` covers, and that with the `term` too.
    may_be_bounded : bool
        Whether only the term can bound the Lagrangian, which it does for some tangents and not for others.
    """

    term: Separable | None = None
    may_be_bounded = False

    def __init__(self, parts: Sequence[Rows], sizes: Sequence[int], box: Box, modulus: float) -> None:
        self.parts, self.sizes, self.box, self.modulus = tuple(parts), tuple(sizes), box, modulus
        self.declared_modulus = self.full_modulus = modulus
        self.exact = all(part.exact for part in parts)
        self.bounded = modulus > 0 or box.diameter < np.inf
        self.smooth = box.is_whole_space  # no bound or kink can stop a step
        lower = np.concatenate([np.broadcast_to(p.lower, k) for p, k in zip(parts, sizes, strict=True)])
        upper = np.concatenate([np.broadcast_to(p.upper, k) for p, k in zip(parts, sizes, strict=True)])
        super().__init__(lower, upper, sizes[0])

    def sample(self, x: Vector) -> Sample:
        """Evaluate every row at a point of the box."""
        return self.assemble(x, [part.evaluate(x) for part in self.parts])

    def assemble(self, x: Vector, outputs: Sequence[tuple[Vector, Block]]) -> Sample:
        """Make a sample of the parts' outputs."""
        values = np.concatenate([values for values, _ in outputs])
        jacobian = Jacobian([block for _, block in outputs])
        blurs = [None if part.gauge is None else part.gauge.blur for part in self.parts]
        return Sample(x, values, jacobian, self.residuals(values), self.latest_noise(), blurs)

    @property
    def noisy(self) -> bool:
        """Whether a callable has been found to lose more than float64 does."""
        return any(part.gauge is not None and part.gauge.noisy for part in self.parts)

    def latest_noise(self) -> Noise:
        """Return the noise of each row, as the gauges last found it."""
        noise, start = np.zeros((2, self.rows)), 0
        for part, size in zip(self.parts, self.sizes, strict=True):
            if part.gauge is not None:
                noise[0, start : start + size], noise[1, start : start + size] = part.gauge.noise
            start += size
        return Noise(*noise)

    def blur(self, sample: Sample, weights: Vector) -> Vector | float:
        """Return what the differences' rounding may add to the Lagrangian's gradient."""
        shares = np.split(np.abs(self.net(weights)), np.cumsum(self.sizes)[:-1])
        return sum(share @ blur for share, blur in zip(shares, sample.blurs, strict=True) if blur is not None)

    def insist(self, sample: Sample) -> None:
        """Have the gauges judge the callables that they have put off so far, as is due before a success."""
        for part, (rows, block) in zip(self.parts, sample.jacobian, strict=True):
            if part.gauge is not None and part.exact:
                part.gauge.observe(sample.x, sample.values[rows], block.matrix, insist=True)

    def update_noise(self, sample: Sample) -> None:
        """Raise the noise of a sample to what the gauges have learned since it was taken."""
        if not self.noisy:
            return
        for part, (rows, block) in zip(self.parts, sample.jacobian, strict=True):
            if part.gauge is not None and part.gauge.noisy:
                found = part.gauge.at(sample.x, sample.values[rows], block.matrix)
                for old, new in zip(sample.noise, found, strict=True):
                    old[rows] = np.maximum(old[rows], new)

    def noise(self, sample: Sample, weights: Vector) -> Noise:
        """Return the noise of the Lagrangian."""
        return sample.noise.weighted(self.net(weights))

    def margin(self, sample: Sample, net: Vector, gap: float) -> float:
        """Return what the gradients' noise may hide of the proved `gap` of ``net @ values``."""
        if not (self.exact and sample.noise.gradient.any()):
            return 0.0
        return sample.noise.weighted(net)._replace(value=0.0).in_bound(gap, self.modulus, self.box.diameter)

    def gradient(self, sample: Sample, weights: Vector) -> Vector:
        """Return the gradient of the Lagrangian."""
        return sample.jacobian.combine(self.net(weights))

    def tangent(self, sample: Sample, gradient: Vector, modulus: float) -> Tangent:
        """Bound the Lagrangian from below, given what `gradient` returns and a modulus of that part."""
        return Tangent(gradient, 0.0, modulus)

    def size(self, sample: Sample, weights: Vector) -> float:
        """Return the size of the numbers whose rounding enters the Lagrangian, with its noise as such."""
        size = float(np.abs(weights) @ self.magnitudes(sample.values, sample.sensitivity))
        return blurred(size, float(np.abs(weights) @ sample.noise.value[self.row]))

    def name(self, row: int) -> str:
        """Return the caller's name for a row."""
        for part, size in zip(self.parts, self.sizes, strict=True):
            if row < size:
                return row_name(part, size, row)
            row -= size
        raise IndexError(row)
