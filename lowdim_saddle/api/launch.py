"""What `minimize`, `minimax` and `project` share: from rows to a result."""

from collections.abc import Sequence
from typing import Any

import numpy as np

from lowdim_saddle import validate
from lowdim_saddle.api.rows import check_row_count
from lowdim_saddle.api.separable import with_term
from lowdim_saddle.arrays import make_room
from lowdim_saddle.constrained.best import Best
from lowdim_saddle.constrained.methods import steps
from lowdim_saddle.constrained.program import LOSSES, Rows
from lowdim_saddle.driver import Halt, NotFinite, Run, Unstarted
from lowdim_saddle.result import Result
from lowdim_saddle.scheme.dual.limits import Limits
from lowdim_saddle.scheme.dual.multipliers import Multipliers
from lowdim_saddle.scheme.interface import OuterMethod
from lowdim_saddle.scheme.outer import read_method
from lowdim_saddle.sets import Box
from lowdim_saddle.start import finite_start
from lowdim_saddle.terms import Term
from lowdim_saddle.validate import Vector


def launch(
    parts: Sequence[Rows],
    x0: Vector,
    box: Box,
    run: Run,
    *,
    strong_convexity: Any,
    tol: Any,
    feas_tol: Any,
    method: Any,
    multipliers0: Any,
    term: Sequence[Term] = (),
) -> Result:
    """Check the remaining arguments, take the first sample, and run the method."""
    modulus = 0.0 if strong_convexity is None else validate.nonnegative("strong_convexity", strong_convexity)
    tol, feas_tol = validate.positive("tol", tol), validate.positive("feas_tol", feas_tol)
    method, x0 = read_method(method), box.project(x0)
    make_room(x0.size)
    declared = check_row_count(sum(part.lower.size for part in parts[1:]))
    try:
        x0, outputs = finite_start(lambda x: (x, [part.evaluate(x) for part in parts]), [x0], [box])
        program = with_term(parts, [values.size for values, _ in outputs], box, modulus, term, x0)
        first = program.assemble(x0, outputs)
    except NotFinite as error:
        message = f"{error.name} returned NaN, infinity or more than 1e100 at x0. Start where it is finite."
        return run.abort(Halt(error.status, message), Unstarted(x0, declared))
    except BaseException as error:  # the driver knows which of these end a run and which reach the caller
        return run.abort(error, Unstarted(x0, declared))
    check_row_count(program.rows - 1)
    check_method(method, program, program.full_modulus)
    best = Best(
        program,
        first,
        read_weights(multipliers0, program, program.parts[0].name == LOSSES),
        tol,
        feas_tol,
    )
    del outputs, x0, first  # they are large
    return run.drive(steps(best, method), best)


def check_method(method: OuterMethod | None, limits: Limits, modulus: float) -> None:
    """Refuse an outer method that cannot run on the multipliers of this problem."""
    if method is None:
        return
    if method.needs_gradients and not modulus:
        raise ValueError(
            f"{method.name} needs a smooth dual function, so strong_convexity above 0; "
            'give it, or use method="auto" or "vaidya"'
        )
    if limits.unconstrained:
        return
    try:
        method.check(Multipliers(limits, np.ones(limits.row.size)).domain)
    except ValueError as error:
        kinds = [f"{limits.losses} losses"] if limits.losses > 1 else []
        kinds += [f"{count} limits of constraints"] if (count := limits.row.size - limits.losses) else []
        raise ValueError(f"the weights of {' and '.join(kinds)} do not suit this method: {error}") from None


def read_weights(multipliers0: Any, limits: Limits, of_losses: bool = False) -> Vector:
    """Return the weights for the caller's multipliers, which begin with those `of_losses` or omit them."""
    net = np.zeros(limits.rows)
    given = net if of_losses else net[1:]
    if multipliers0 is not None:
        given[:] = validate.vector("multipliers0", multipliers0, given.size)
    return limits.weights(net)
