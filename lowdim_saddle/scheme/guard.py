"""The guard: a fast method runs while it pays, and then the paper's method takes over, warm.

A fast method proves nothing itself, and may fail in any way. The worst case remains that of the cutting
planes.
"""

import math
from collections.abc import Callable, Iterable, Iterator, Sequence

from lowdim_saddle.driver import Incumbent
from lowdim_saddle.scheme.interface import OuterMethod
from lowdim_saddle.scheme.outer import METHODS

PATIENCE = 25
"""The steps that a fast method may always take without halving its error: enough to refill its memory."""


def guarded(
    best: Incumbent,
    fast: Iterable[None],
    search: Callable[[OuterMethod], Iterable[None]],
    fallback: OuterMethod = METHODS["vaidya"],
) -> Iterator[None]:
    """Take the `fast` steps. If they leave something to gain, `search` by the `fallback`."""
    yield from fast
    if not (best.at_rounding_level() or best.drowned()):
        best.handed_over = True
        best.method += f", then {fallback.name}"
        best.remark = f"The quasi-Newton steps stopped gaining, and {fallback.name} took over."
        yield from search(fallback)


def while_halving(errors: Iterable[Sequence[float]], patience: Callable[[int], float]) -> Iterator[None]:
    """Take a fast method's steps for as long as one of its measures of error keeps halving.

    Parameters
    ----------
    errors : iterable
        Takes a step, and gives the measures after it.
    patience : callable
        ``patience(steps)`` is how many steps may follow the last halving, which came after so many `steps`.
    """
    records: dict[int, float] = {}
    last_halving = 0
    for step, measures in enumerate(errors):
        yield
        for i, error in enumerate(measures):
            if error < records.get(i, math.inf) / 2:
                records[i], last_halving = error, step
        if step - last_halving > patience(last_halving):
            return
