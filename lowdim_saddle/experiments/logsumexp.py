"""Section 3.3: LogSumExp under linear constraints (Tables 5 to 7)."""

from collections.abc import Callable
from functools import partial
from itertools import product

import numpy as np

from lowdim_saddle.experiments import certified, inner
from lowdim_saddle.experiments.instances import LogSumExp
from lowdim_saddle.experiments.paper import LOGSUMEXP_EPS, LOGSUMEXP_SIZES
from lowdim_saddle.experiments.reference import reference
from lowdim_saddle.experiments.results import PROOF, RULE, Outcome, Record
from lowdim_saddle.experiments.scheme import Dual, outer_steps, printed_rule
from lowdim_saddle.sets import Box

METHODS = ("fast-gradient", "ellipsoid", "dichotomy", "vaidya")
SMALL_INSIDE = "small-inside"
CAP = 100.0
FEASIBLE = 1e-9
"""The violation that a certified run may leave, whatever its eps."""


def as_printed(instance: LogSumExp, method: str, eps: float, cap: float = CAP) -> Outcome:
    """Run the paper's scheme: Theorem 11's box, fast gradient steps inside to eps / 2, and rule (3.4)."""
    zero = np.zeros(len(instance.B))
    dual = Dual(instance, inner.constant_momentum(instance, eps / 2), {RULE: printed_rule(eps / 2)}, cap)
    dual.drive(outer_steps(method, dual, Box(zero, instance.multiplier_bound()), zero))
    return dual.outcomes[RULE]


def run(data: str, stop: str, n: int, m: int, eps: float, method: str, seed: int, cap: float) -> list[Record]:
    """Measure one run."""
    instance = LogSumExp.draw(m, n, seed, printed=data == "printed")
    if method == SMALL_INSIDE:
        outcome = certified.small_inside(instance, eps, cap)
    elif stop == RULE:
        outcome = as_printed(instance, method, eps, cap)
    else:
        outcome = certified.nested(instance, method, eps, FEASIBLE, cap)
    setting = {"data": data, "stop": stop, "n": n, "m": m, "eps": eps, "method": method, "seed": seed}
    return [Record.of(outcome, reference(instance).value, cap=cap, **setting)]


def jobs(n: int, quick: bool) -> list[Callable[[], list[Record]]]:
    """Return the runs with `n` constraints: Table 5, 6 or 7."""
    cells = (
        [(100, 1e-6), *product([1000], LOGSUMEXP_EPS)] if quick else product(LOGSUMEXP_SIZES, LOGSUMEXP_EPS)
    )
    settings = [("printed", RULE), ("printed", PROOF), ("well-posed", PROOF)]
    runs: list[Callable[[], list[Record]]] = []
    for (data, stop), (m, eps) in product(settings, cells):
        methods = (*METHODS, SMALL_INSIDE) if stop == PROOF and m == 100 else METHODS
        for method, seed in product(methods, range(1 if quick else 3)):
            cap = 0.2 if quick else 3.0 if method == SMALL_INSIDE else CAP
            runs.append(partial(run, data, stop, n, m, eps, method, seed, cap))
    return runs
