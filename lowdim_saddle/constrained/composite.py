"""A program with a term. The term is added to every loss, so its weight in the Lagrangian is always 1.

A quadratic part joins the Lagrangian's gradient, and costs the methods nothing. The rest is kept exact. The
rows' own values and gradients stay as the caller gave them, so that they are audited as ever.
"""

import math
from collections.abc import Sequence
from dataclasses import dataclass
from functools import cached_property

import numpy as np

from lowdim_saddle.constrained.jacobian import Block
from lowdim_saddle.constrained.program import Program, Rows, Sample
from lowdim_saddle.sets import Box
from lowdim_saddle.terms import Quadratic
from lowdim_saddle.terms.separable import Separable, Tangent
from lowdim_saddle.validate import Vector


@dataclass(frozen=True)
class TermSample(Sample):
    """A sample whose losses' residuals include the term.

    `tilt` is the quadratic part's gradient, `term` the value of the rest, and `steepness` the typical size of
    the whole term's slope in one coordinate.
    """

    tilt: Vector | float
    term: float
    steepness: float
    term_size: float  # of the numbers in the whole term's value

    @property
    def slope(self) -> float:  # noqa: D102
        return super().slope + self.steepness * math.sqrt(self.x.size)

    @cached_property
    def sums(self) -> Vector:  # noqa: D102
        return self._with_term(self.jacobian.sums, self.steepness * self.x.size)

    @cached_property
    def sensitivity(self) -> Vector:  # noqa: D102
        return self._with_term(self.jacobian.sums * (self.length / math.sqrt(self.x.size)), self.term_size)

    def _with_term(self, figures: Vector, own: float) -> Vector:
        return figures + own * (np.arange(figures.size) < self.jacobian.blocks[0].sums.size)


class Composite(Program):
    """Minimise the largest of the losses plus some `quadratics` and a `term`; see `Program`."""

    def __init__(
        self,
        parts: Sequence[Rows],
        sizes: Sequence[int],
        box: Box,
        modulus: float,
        quadratics: Sequence[Quadratic],
        term: Separable | None,
    ) -> None:
        super().__init__(parts, sizes, box, modulus + sum(part.weight for part in quadratics))
        self.quadratics, self.term, self.declared_modulus = quadratics, term, modulus
        if term is not None:
            self.smooth, self.full_modulus = False, self.modulus + term.modulus
            self.bounded |= term.coercive or term.modulus > 0
            self.may_be_bounded = term.confines and self.exact and not self.bounded

    def assemble(self, x: Vector, outputs: Sequence[tuple[Vector, Block]]) -> Sample:
        """Make a sample of the parts' outputs and the term."""
        plain, tilt, values = super().assemble(x, outputs), np.zeros(1), [0.0]
        steepness = 0.0
        if self.term is not None:
            values, steepness = [self.term.value(x)], self.term.steepness
        for part in self.quadratics:
            assert part.gradient is not None
            tilt = tilt + part.gradient(x)
            values.append(part.value(x))
        steepness += float(np.abs(tilt).mean())
        size = sum(map(abs, values)) + steepness * float(np.abs(x).sum())
        plain.residuals[: self.losses] += sum(values)
        figures = tilt if self.quadratics else 0.0, values[0], steepness, size
        return TermSample(
            x, plain.values, plain.jacobian, plain.residuals, plain.noise, plain.blurs, *figures
        )

    def gradient(self, sample: Sample, weights: Vector) -> Vector:
        """Return the gradient of the Lagrangian, with the quadratic part if the losses have a weight."""
        assert isinstance(sample, TermSample)
        gradient = super().gradient(sample, weights)
        if isinstance(sample.tilt, np.ndarray) and weights[: self.losses].any():
            gradient += sample.tilt
        return gradient

    def tangent(self, sample: Sample, gradient: Vector, modulus: float) -> Tangent:
        """Bound the Lagrangian with the whole term from below."""
        assert isinstance(sample, TermSample)
        if self.term is None:
            return super().tangent(sample, gradient, modulus)
        return self.term.tangent(sample.x, sample.term, gradient, modulus)

    def margin(self, sample: Sample, net: Vector, gap: float) -> float:
        """Return what the gradients' noise may hide. The term may limit how far away a minimiser lies."""
        if self.term is None or not (self.exact and sample.noise.gradient.any()):
            return super().margin(sample, net, gap)
        assert isinstance(sample, TermSample)
        noise, gradient = sample.noise.weighted(net), sample.jacobian.combine(net) + sample.tilt
        distance = (
            self.box.diameter if self.modulus else self.term.distance(sample.x, gradient, noise.gradient)
        )
        return noise._replace(value=0.0).in_bound(gap, self.full_modulus, distance)
