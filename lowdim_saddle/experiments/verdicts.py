"""Judge the paper's conclusions by stated rules."""

import math
import statistics
from collections.abc import Collection, Mapping, Sequence
from typing import NamedTuple

from lowdim_saddle.experiments.paper import PRINTED
from lowdim_saddle.experiments.results import Results


class Finding(NamedTuple):
    """Whether a conclusion holds in one setting, and the figure that says so."""

    holds: bool
    figure: str


def contest(results: Results, methods: Sequence[str], rivals: Sequence[str], factor: float = 1) -> Finding:
    """Say whether, in most cells, the best of `rivals` takes over `factor` times the best of `methods`.

    A cell in which neither side finishes counts against. The figure gives the median ratio over the other
    cells, for time and for calls, and for the paper's times where it has them.
    """
    sides = methods, rivals
    cells = results.where(method=[*methods, *rivals]).by("data", "stop", "n", "m", "eps")

    def ours(field: str) -> list[float]:
        return _ratios(
            [[min(c.where(method=m).cost(field) for m in side) for side in sides] for c in cells.values()]
        )

    times, printed = ours("seconds"), PRINTED["seconds"]
    wins = sum(ratio > factor for ratio in times)
    figure = f"{wins} of {len(cells)} cells; time {_median(times)}, calls {_median(ours('calls'))}"
    if all((*key[2:], m) in printed for key in cells for m in [*methods, *rivals]):
        pairs = [[min(printed[n, m, eps, k] for k in side) for side in sides] for *_, n, m, eps in cells]
        figure += f", paper {_median(_ratios(pairs))}"
    return Finding(2 * wins > len(cells), figure)


def always_accurate(results: Results) -> Finding:
    """Say whether every run finished within eps of the optimum and of feasibility."""
    good = sum(record.accurate for record in results)
    return Finding(good == len(results), f"{good} of {len(results)} runs are accurate")


def sound_stops(results: Results) -> Finding:
    """Say whether each finished run passes the paper's own test, which allows any value below the optimum."""
    passed = [max(r.error, r.violation) <= r.eps for r in results if r.end == "done"]
    return Finding(bool(passed) and all(passed), f"{sum(passed)} of {len(passed)} stops are at a solution")


def verdict(claim: str, findings: Mapping[str, Finding], degenerate: Collection[str] = ()) -> str:
    """Set a conclusion with its findings. The first decides, unless it holds only in a `degenerate` one."""
    if next(iter(findings.values())).holds:
        word = "reproduced"
    elif any(findings[name].holds for name in degenerate):
        word = "reproduced only on degenerate data"
    else:
        word = "not reproduced"
    width = max(map(len, findings)) + 1
    lines = [f"  {name + ':':{width}} {found.figure}" for name, found in findings.items()]
    return "\n".join([claim, f"  {word.upper()}", *lines, ""])


def _ratios(pairs: Sequence[Sequence[float]]) -> list[float]:
    return [b / max(a, 1e-9) for a, b in pairs if min(a, b) < math.inf]  # a clock may be coarse


def _median(ratios: Sequence[float]) -> str:
    return f"x{statistics.median(ratios):.3g}" if ratios else "unknown"
