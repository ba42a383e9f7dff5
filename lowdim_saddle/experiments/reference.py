"""The optimum of an instance by Newton's method, which shares no code with the methods under test."""

from typing import NamedTuple

import numpy as np
from scipy.linalg import cholesky, solve_triangular
from scipy.optimize import nnls

from lowdim_saddle.experiments.instances import Instance
from lowdim_saddle.validate import Vector


class Reference(NamedTuple):
    """A feasible point, its value, the multipliers, and how far their dual value lies below."""

    x: Vector
    value: float
    multipliers: Vector
    gap: float


def dual_value(instance: Instance, multipliers: Vector, x: Vector) -> tuple[float, Vector]:
    """Return the least value of a smooth Lagrangian and its minimiser, by damped Newton steps from `x`."""
    lagrangian = instance.lagrangian(multipliers)
    value, gradient = lagrangian(x)
    for _ in range(200):
        step = instance.solve_hessian(x, multipliers, gradient[:, None])[:, 0]
        decrement, noise, length = float(gradient @ step), 1e-13 * (1 + abs(value)), 1.0
        while (trial := lagrangian(x - length * step))[0] > value - length * decrement / 4 + noise:
            length /= 2
        x, (value, gradient) = x - length * step, trial
        if decrement <= 1e-6 * noise:
            return value, x
    raise ArithmeticError("Newton's method did not find the Lagrangian's minimum")


def reference(instance: Instance) -> Reference:
    """Maximise the dual function by projected Newton steps, until a feasible point closes the gap.

    Raises
    ------
    ArithmeticError
        If the gap stays above ``1e-12 * max(1, value)``.
    """
    instance = instance.smooth_form()
    slack = -instance.rows(instance.slater)
    if slack.min() <= 0:
        raise ValueError(f"the instance needs a strictly feasible point, got a row of {-slack.min():.3g}")
    multipliers = np.full(slack.size, 0.0 if instance.modulus else 1.0)
    lower, x = dual_value(instance, multipliers, instance.slater)
    for _ in range(200):
        rows, jacobian = instance.rows(x), instance.jacobian(x)
        excess = np.maximum(rows, 0)
        feasible = x + (excess / (excess + slack)).max() * (instance.slater - x)
        upper = instance.objective(feasible)[0]
        if upper - lower <= 1e-12 * max(1, upper):
            return Reference(feasible, upper, multipliers, upper - lower)
        root = cholesky(jacobian @ instance.solve_hessian(x, multipliers, jacobian.T))
        step = nnls(root, root @ multipliers + solve_triangular(root, rows, trans="T"))[0] - multipliers
        if not instance.modulus and step[-1] < -multipliers[-1] / 2:
            step *= multipliers[-1] / -step[-1] / 2  # the last multiplier is all that keeps x bounded
        while (trial := dual_value(instance, multipliers + step, x))[0] < lower - 1e-13 * (1 + abs(lower)):
            step /= 2
        multipliers, (lower, x) = multipliers + step, trial
    raise ArithmeticError(f"the reference solution stopped at a gap of {upper - lower:.2g}")
