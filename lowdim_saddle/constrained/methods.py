"""Run a method on a program. The default one is a fast method under the guard of the paper's."""

import math
from collections import deque
from collections.abc import Iterator

from lowdim_saddle.constrained.audit import Reshaped
from lowdim_saddle.constrained.best import Best
from lowdim_saddle.constrained.feasibility import settle_feasibility
from lowdim_saddle.constrained.lagrangian import LocalLagrangian
from lowdim_saddle.constrained.program import Sample
from lowdim_saddle.constrained.sequential import Sequential
from lowdim_saddle.scheme.dual.multipliers import guess
from lowdim_saddle.scheme.dual.search import search_dual
from lowdim_saddle.scheme.guard import PATIENCE, guarded, while_halving
from lowdim_saddle.scheme.interface import OuterMethod
from lowdim_saddle.scheme.proximal import fading_weights

ACCELERATED_STEPS = 4.0
"""An accelerated method halves its error in this many steps for each root of the condition number."""

UNKNOWN_CONDITION = 2.5e5
"""What stands in for the condition number where there is no modulus."""

STILL = 0.1
"""A value that moves by less than this share of the allowed gap in `PATIENCE` steps is standing still."""

WIDE_BOX = 1e7
"""A box this many times as long as x proves nothing in float64, where a gradient keeps about 8 digits."""


def steps(best: Best, method: OuterMethod | None) -> Iterator[None]:
    """Take the method's steps, starting it again if the audit changes which constraints may have a weight."""
    start = best.latest.x
    while True:
        try:
            if not best.program.modulus and best.tolerance.far_beyond(best.program.box.diameter):
                best.enclose()
            for _ in _default(best) if method is None else _named(best, method):
                best.confirm()
                yield
            if best.noise and best.latest.x is start:  # it may be presumed from round numbers alone
                best.probe(best.audit.probe_length(best.allowed()))
                best.prove(at := _revisit(best), best.weights, best.program.gradient(at, best.weights))
            best.relax()
            best.confirm()
        except Reshaped:
            continue
        return


def _default(best: Best) -> Iterator[None]:
    best.method = "quasi-Newton steps on x and the multipliers together"
    return guarded(best, _fast(best), lambda method: nested(best, method, _revisit(best)))


def _named(best: Best, method: OuterMethod) -> Iterator[None]:
    best.method = "quasi-Newton steps on x"
    if not best.limits.unconstrained:
        best.method = f"{method.name} on the multipliers, with {best.method}"
    return nested(best, method, best.latest)


def nested(best: Best, method: OuterMethod, start: Sample) -> Iterator[None]:
    """Run the paper's scheme. With no modulus and no finite box the dual may be infinite: use stages."""
    program, lagrangian, best.patient = best.program, LocalLagrangian(best, start), False
    guessed = guess(
        program, start.residuals, start.jacobian.norms, start.length, program.modulus, program.box.diameter
    )
    proximal_weights = [0.0] if best.bounded else fading_weights(guessed.proximal_weight)
    if not program.unconstrained:
        yield from search_dual(
            lagrangian, method, best.judged(start).point, best.weights, guessed.radii, proximal_weights
        )
        return
    for weight in proximal_weights:
        lagrangian.regularise(weight, lagrangian.sample.x)
        for found in lagrangian.descend(best.weights):
            yield
            if found.term and found.ends_stage(found.gap):
                break


def _fast(best: Best) -> Iterator[None]:
    """Run the fast method, and again after each obstacle that can be removed."""
    yield from _sequential(best)
    if best.exact and not best.program.noisy:
        best.review(best.latest, best.audit.checked)
        if best.program.noisy:
            yield from _sequential(best)
    if not best.has_feasible_point:
        yield from settle_feasibility(best, _revisit(best))
        yield from _sequential(best)
    if best.program.modulus and not best.program.box.is_whole_space:  # it may be too weak to prove much
        best.enclose()
        best.prove(best.latest, best.weights, best.program.gradient(best.latest, best.weights))
        if best.ready():
            yield
    diameter = best.program.box.diameter
    if not best.program.full_modulus and math.inf > diameter > WIDE_BOX * max(best.latest.length, 1.0):
        best.bounded = False
        best.withdraw()
        yield from _sequential(best)


def _sequential(best: Best) -> Iterator[None]:
    """Allow each halving about as many steps as an accelerated method would need, and fewer if all is still.

    The gap that the current point proves by itself counts too: a lucky early bound may stand for long.
    """
    fast, mu, steepest = Sequential(best), best.program.modulus, 0.0
    values: deque[float] = deque(maxlen=PATIENCE)

    def errors() -> Iterator[tuple[float, float]]:
        nonlocal steepest
        for _ in fast:
            values.append(best.fun)
            steepest = max(steepest, best.audit.curvature)
            yield best.error(), fast.error

    def patience(steps_so_far: int) -> float:
        more = ACCELERATED_STEPS * math.sqrt(steepest / mu if mu else UNKNOWN_CONDITION)
        still = abs(values[0] - values[-1]) <= STILL * best.allowed()
        return PATIENCE + (min(more, 2 * steps_so_far) if still else more)

    return while_halving(errors(), patience)


def _revisit(best: Best) -> Sample:
    """Evaluate the best point again, since its Jacobian was not kept."""
    return best.sample(best.candidate.point.key)
