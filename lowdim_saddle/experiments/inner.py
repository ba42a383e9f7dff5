"""The inner methods of section 3, each counting its gradients."""

import math
from itertools import islice

import numpy as np

from lowdim_saddle.experiments.instances import Instance, LogSumExp, Projection
from lowdim_saddle.experiments.scheme import Inner, Solution
from lowdim_saddle.highdim.problem import Composite, first_within
from lowdim_saddle.highdim.subgradient import subgradient_steps
from lowdim_saddle.highdim.triangles import similar_triangles
from lowdim_saddle.terms import Quadratic
from lowdim_saddle.validate import EPS, Vector


def subgradient(instance: Instance, steps: int, gap: float) -> Inner:
    """Return the mean of the later half of so many subgradient steps, whose `gap` is taken on trust.

    Step k has the factor 4 / (k + 1). Like the paper's step counts, that was chosen by trial, to reach the
    paper's gap at the optimal multipliers. The first steps are long, so a warm start would be lost.
    """
    domain = instance.domain

    def solve(multipliers: Vector, start: Vector, accuracy: float) -> Solution:
        walk = subgradient_steps(instance.slope(multipliers), domain, instance.slater, 0.5)
        points = [step.point for step in islice(walk, steps)]
        return Solution(np.mean(points[len(points) // 2 :], axis=0), gap, len(points))

    return solve


def accelerated(instance: Instance, gap: float) -> Inner:
    """Return the similar-triangles method with backtracking, run to a proved `gap`. It needs no modulus."""
    domain, nothing = instance.domain, Quadratic(0.0)

    def solve(multipliers: Vector, start: Vector, accuracy: float) -> Solution:
        lagrangian, slope, calls = instance.lagrangian(multipliers), instance.slope(multipliers), 0

        def counted(x: Vector) -> Vector:
            nonlocal calls
            calls += 1
            return slope(x)

        problem = Composite(lambda x: lagrangian(x)[0], counted, nothing, domain, instance.modulus)
        found = first_within(similar_triangles(problem, start), gap)
        return Solution(found.point, found.gap, calls)

    return solve


def constant_momentum(instance: LogSumExp | Projection, gap: float) -> Inner:
    """Return Nesterov's method, run to a proved `gap` (less on request) or until rounding stops it.

    It takes one step at least. Otherwise x would not follow the multipliers once they move little.
    """

    def solve(multipliers: Vector, start: Vector, accuracy: float) -> Solution:
        slope, (mu, L) = instance.slope(multipliers), instance.curvatures(multipliers)
        momentum = (math.sqrt(L) - math.sqrt(mu)) / (math.sqrt(L) + math.sqrt(mu))
        enough = max(2 * mu * min(gap, accuracy), (8 * EPS * L * float(np.linalg.norm(start))) ** 2)
        x, y, gradient, calls = start, start, slope(start), 1
        while calls == 1 or (gradient @ gradient > enough and calls < 100 * math.sqrt(L / mu)):
            x, previous = y - gradient / L, x
            y = x + momentum * (x - previous)
            gradient, calls = slope(y), calls + 1
        return Solution(y, float(gradient @ gradient) / (2 * mu), calls)

    return solve
