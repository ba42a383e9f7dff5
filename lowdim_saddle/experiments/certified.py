"""Runs of the package's public solvers, which stop on their own proof."""

import time
from collections.abc import Callable

import numpy as np
from scipy.optimize import LinearConstraint, NonlinearConstraint

from lowdim_saddle.api.minimize import minimize
from lowdim_saddle.api.solve import solve
from lowdim_saddle.experiments.instances import Instance, LogSumExp
from lowdim_saddle.experiments.results import Outcome
from lowdim_saddle.result import Result, Status
from lowdim_saddle.saddle.problem import SaddleProblem
from lowdim_saddle.sets import Box
from lowdim_saddle.validate import Vector


def nested(instance: Instance, method: str, eps: float, feas_tol: float, cap: float) -> Outcome:
    """Run `minimize` with the multipliers outside, to an absolute gap of `eps`."""
    constraints = (
        LinearConstraint(instance.B, ub=1)
        if isinstance(instance, LogSumExp)
        else NonlinearConstraint(instance.rows, -np.inf, 0, jac=instance.jacobian)
    )
    return _timed(
        instance,
        cap,
        lambda callback: minimize(
            instance.objective,
            instance.slater,
            jac=True,
            constraints=constraints,
            strong_convexity=instance.modulus,
            tol=_relative(instance, eps),
            feas_tol=feas_tol,
            method=method,
            callback=callback,
        ),
    )


def small_inside(instance: LogSumExp, eps: float, cap: float) -> Outcome:
    """Run `solve` with the fast gradient method on x outside, and the ellipsoid method inside."""
    zero = np.zeros(len(instance.B))
    problem = SaddleProblem(
        lambda x, y: instance.lagrangian(y)(x)[0],
        lambda x, y: instance.slope(y)(x),
        lambda x, y: instance.rows(x),
        y_set=Box(zero, instance.multiplier_bound()),
        strong_convexity=instance.modulus,
    )
    x0, tol = instance.slater, _relative(instance, eps)
    return _timed(
        instance,
        cap,
        lambda callback: solve(
            problem, x0, zero, tol=tol, method="fast-gradient", inner="ellipsoid", callback=callback
        ),
    )


def _relative(instance: Instance, eps: float) -> float:
    """Return a relative tolerance that implies `eps`, since the optimum is below the Slater point's value."""
    return eps / max(1.0, instance.objective(instance.slater)[0])


def _timed(instance: Instance, cap: float, run: Callable[[Callable[[Vector], None]], Result]) -> Outcome:
    """Run a solver with a callback that ends it after `cap` seconds of the processor, not of the clock."""
    started, late = time.process_time(), False

    def callback(x: Vector) -> None:
        nonlocal late
        if late := time.process_time() - started > cap:
            raise StopIteration

    result = run(callback)
    seconds = time.process_time() - started
    if (
        result.status is Status.STOPPED and not late
    ):  # the solver has caught Ctrl-C, and this run is not to be kept
        raise KeyboardInterrupt
    end = {Status.SOLVED: "done", Status.STOPPED: "cap"}.get(result.status, result.status.name.lower())
    calls, violation = result.calls.get("grad_x", result.nfev), max(float(instance.rows(result.x).max()), 0.0)
    return Outcome(end, result.nit, calls, seconds, instance.objective(result.x)[0], violation)
