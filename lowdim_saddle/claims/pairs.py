"""Measurements collected one at a time, each beside its bound."""

import numpy as np

from lowdim_saddle.claims.evidence import Evidence

Pairs = list[tuple[float, float]]  # (measured, bound)


def reaches(pairs: Pairs, share: float = 0.999) -> bool:
    """Say whether some measurement is above this share of its bound."""
    return any(measured > share * bound for measured, bound in pairs)


def evidence_of(pairs: Pairs, conditions: dict[str, bool]) -> Evidence:
    """Compare each measurement with its bound."""
    measured, bounds = np.array(pairs).T
    return Evidence.compare(measured, bounds, {name: bool(holds) for name, holds in conditions.items()})
