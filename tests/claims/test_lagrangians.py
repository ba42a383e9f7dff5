"""Faults that the checks of Theorems 11 and 12, rule (3.4) and the constants of §3.3 must catch."""

import pytest

from lowdim_saddle import guarantees
from lowdim_saddle.claims.closed_forms import Program

CONSTANTS = ["logsumexp_smoothness", "logsumexp_coupling", "logsumexp_dual_concavity"]
BOUNDS = {
    "theorem-11": ["multiplier_bound"],
    "theorem-12": ["dual_smoothness"],
    "rule-3.4": ["objective_excess_bound", "objective_shortfall_bound", "violation_from_dual_gap"],
    "constants-3.3": CONSTANTS,
}


@pytest.mark.fault("theorem-11", "theorem-12", "rule-3.4", "constants-3.3")
@pytest.mark.parametrize("factor", [0.98, 1.02])
def test_a_constant_two_percent_off_is_caught(claim, factor, monkeypatch):
    for name in BOUNDS[claim.id]:
        true = getattr(guarantees, name)
        monkeypatch.setattr(guarantees, name, lambda *a, true=true, **k: true(*a, **k) * factor)
        evidence = claim.check(0)
        monkeypatch.undo()
        assert not evidence.passed, name


@pytest.mark.fault("constants-3.3")
@pytest.mark.parametrize("name", CONSTANTS)
def test_each_printed_constant_is_exceeded_on_random_instances(claim, name, monkeypatch):
    constant = getattr(guarantees, name)
    monkeypatch.setattr(guarantees, name, lambda *a, **k: constant(*a, **k | {"printed": True}))
    assert claim.check(0).worst_ratio > 2


@pytest.mark.fault("rule-3.4")
def test_a_rule_that_trusts_the_product_alone_is_caught(claim, monkeypatch):
    bound = guarantees.objective_excess_bound
    monkeypatch.setattr(
        guarantees, "objective_excess_bound", lambda product, gap, **k: bound(product, 0.0, **k)
    )
    assert not claim.check(0).passed


@pytest.mark.fault("theorem-12")
def test_rows_at_a_point_that_does_not_minimise_are_caught(claim, monkeypatch):
    best_x = Program.best_x
    monkeypatch.setattr(Program, "best_x", lambda self, lam: best_x(self, 0.9 * lam))
    assert not claim.check(0).conditions["the rows at the inner solution are the dual's gradient"]
