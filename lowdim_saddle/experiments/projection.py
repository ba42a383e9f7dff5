"""Section 3.5: projection onto three ellipsoids, against a baseline in the style of FPM (Table 8)."""

from collections.abc import Callable
from functools import partial
from itertools import product

import numpy as np

from lowdim_saddle import guarantees
from lowdim_saddle.experiments import certified, inner
from lowdim_saddle.experiments.instances import Projection
from lowdim_saddle.experiments.paper import PROJECTION_EPS
from lowdim_saddle.experiments.reference import reference
from lowdim_saddle.experiments.results import PROOF, TRUTH, Outcome, Record
from lowdim_saddle.experiments.scheme import Dual, outer_steps, printed_rule, true_accuracy
from lowdim_saddle.sets import Box

OWN = "its own rule"
CAP = 100.0

Outcomes = dict[object, Outcome]


def as_printed(instance: Projection, eps: float, optimum: float) -> Outcomes:
    """Run the ellipsoid method with inner solves to eps / 2, and rule (3.4) as its own stop."""
    tests = {OWN: printed_rule(eps / 2), TRUTH: true_accuracy(eps, optimum)}
    dual = Dual(instance, inner.constant_momentum(instance, eps / 2), tests, CAP)
    dual.drive(outer_steps("ellipsoid", dual, Box(np.zeros(3), instance.multiplier_bound()), np.zeros(3)))
    return dual.outcomes


def fpm_style(instance: Projection, eps: float, optimum: float) -> Outcomes:
    """Take a fixed number of ellipsoid steps, with inner gaps of order eps**4.

    The count is Theorem 3's, for a dual gap that limits the violation to eps.
    Rounding may end the steps sooner. The best dual value picks the point returned.
    """
    side, mu, zero = instance.multiplier_bound(), instance.modulus, np.zeros(3)
    G = float(np.linalg.norm(instance.jacobian(instance.point), 2))
    dual_gap = (eps / guarantees.violation_from_dual_gap(1.0, 0.0, G, mu)) ** 2
    variation = instance.objective(instance.slater)[0] + side * instance.levels.sum()
    count = guarantees.ellipsoid_steps(dual_gap, 3, variation, np.sqrt(3))

    solve = inner.constant_momentum(instance, (eps**2 / (2 * G**2)) ** 2 / (2 * mu))
    tests = {OWN: lambda at: False, TRUTH: true_accuracy(eps, optimum)}
    dual = Dual(instance, solve, tests, CAP)
    end = dual.drive(outer_steps("ellipsoid", dual, Box(zero, side), zero), count)
    best = max(dual.visits, key=lambda at: at.fun + at.product)
    return dual.outcomes | {OWN: dual.outcome("cap" if end == "cap" else "done", best)}


def run(m: int, eps: float, seed: int) -> list[Record]:
    """Measure both methods under both stops, and the package's certified form of the first."""
    instance = Projection.draw(m, seed)
    optimum = reference(instance).value
    instance.curvatures(np.zeros(3))  # the eigenvalues are found once, outside both clocks
    runs = {"ellipsoid": as_printed(instance, eps, optimum), "FPM-style": fpm_style(instance, eps, optimum)}
    outcomes = {(stop, method): runs[method][stop] for stop in (OWN, TRUTH) for method in runs}
    outcomes[PROOF, "ellipsoid"] = certified.nested(instance, "ellipsoid", eps, eps, CAP)
    setting = {"data": "well-posed", "n": 3, "m": m, "eps": eps, "seed": seed, "cap": CAP}
    return [
        Record.of(outcome, optimum, stop=stop, method=method, **setting)
        for (stop, method), outcome in outcomes.items()
    ]


def jobs(quick: bool) -> list[Callable[[], list[Record]]]:
    """Return the runs of Table 8."""
    cells = (
        product([30], PROJECTION_EPS[::2], [0]) if quick else product([200, 300], PROJECTION_EPS, range(3))
    )
    return [partial(run, *cell) for cell in cells]
