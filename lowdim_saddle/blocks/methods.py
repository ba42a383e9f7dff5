"""Run a method on the blocks: one step for each round."""

import math
from collections.abc import Iterator

import numpy as np

from lowdim_saddle.blocks.coordinator import Coordinator
from lowdim_saddle.blocks.guard import vaidya
from lowdim_saddle.blocks.newton import newton
from lowdim_saddle.blocks.standing import Total

FADING = 10.0
"""The factor by which the proximal term shrinks from one stage to the next."""

STAGES = 36


def rounds(hub: Coordinator, method: str) -> Iterator[None]:
    """Take quasi-Newton steps while they pay, if `method` is "auto", and then Vaidya's.

    A block without a modulus may make the dual function kinked or infinite. The run then solves a sequence
    of problems with a fading proximal term, each centred at the last one's solution.
    """
    force, length = _force_and_length(hub)
    pulls = [0.0] if hub.strict else [force / length / FADING**stage for stage in range(STAGES)]
    here, stage, sided = hub.center, 0, hub.program.row.size > 1
    while (method == "auto" or not sided) and stage < len(pulls):
        hub.pull, hub.center = pulls[stage], here
        here, done = yield from newton(hub, here.weights)
        if not done:
            break
        stage += 1
    if not sided:
        return
    first = hub.standing.first
    sizes = np.maximum(np.sqrt(first.figures.slopes[hub.program.row]), np.abs(first.sides) / length)[1:]
    radii = 10 * force / np.where(sizes > 0, sizes, 1.0)
    best: Total | None = here
    for pull in [0.0] if hub.bounded else pulls[stage:]:
        if best is None:
            return
        hub.pull, hub.center = pull, best
        best = yield from vaidya(hub, np.maximum(radii, 4 * np.abs(best.weights[1:])))


def _force_and_length(hub: Coordinator) -> tuple[float, float]:
    """Guess, from the start, the size of the objective's gradient at the solution and the distance to it."""
    first = hub.standing.first
    norms, violations = np.sqrt(first.figures.slopes[hub.program.row]), hub.program.violations(first.sides)
    distances = [math.sqrt(first.figures.square), *(violations[norms > 0] / norms[norms > 0])]
    length = min(max(*distances, norms[0] / hub.modulus if hub.modulus else 0.0), hub.diameter) or 1.0
    return float(max(norms[0], hub.modulus * length) or abs(first.sides[0]) / length or 1.0), float(length)
