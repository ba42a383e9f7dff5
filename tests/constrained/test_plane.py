"""A big Jacobian that repeats itself is fetched again only when the values leave its plane."""

import numpy as np
import pytest
from scipy import sparse
from scipy.optimize import LinearConstraint, NonlinearConstraint

import lowdim_saddle as ls
from lowdim_saddle.api.rows import Evaluator
from lowdim_saddle.driver import Run

SIZE = 30_000
RNG = np.random.default_rng(0)
ROWS = RNG.random((3, SIZE)) / SIZE
POINT = 2 + RNG.normal(size=SIZE)


def fun(x):
    steps, r = np.diff(x), x - POINT
    return (r @ r + 3 * steps @ steps) / 2 / SIZE, (r - 3 * np.diff(steps, prepend=0, append=0)) / SIZE


def solve(constraint):
    return ls.minimize(
        fun, np.zeros(SIZE), jac=True, constraints=constraint, strong_convexity=1 / SIZE, tol=1e-9
    )


@pytest.mark.parametrize("form", [np.asarray, sparse.csr_array])
def test_linear_rows_in_a_callable_take_a_few_calls_of_jac(form):
    result = solve(NonlinearConstraint(lambda x: ROWS @ x, -np.inf, 0.5, jac=lambda x: form(ROWS)))
    declared = solve(LinearConstraint(ROWS, -np.inf, 0.5))
    assert result.success
    assert result.calls["constraints.jac"] <= 4 < 15 < result.calls["constraints.fun"]
    assert result.lower_bound == pytest.approx(declared.lower_bound, abs=1e-8)


@pytest.mark.parametrize("bend", [1.0, 1e-9])
def test_rows_that_bend_after_a_straight_stretch_get_their_new_gradients(bend):
    buffer = ROWS.copy()

    def excess(x):
        return max(ROWS[0] @ x - 0.3, 0)

    def jac(x):
        return np.add(ROWS, 2 * bend * excess(x) * ROWS[0], out=buffer)

    def rows(x):
        return ROWS @ x + bend * excess(x) ** 2

    evaluate = Evaluator(("fun", "jac"), rows, jac, (), ls.Box(np.full(SIZE, -9), 9), run := Run())
    for share in np.linspace(0.01, 0.2, 10):
        evaluate(share * POINT)
    assert run.calls["jac"] <= 4
    for share in (0.5, 1.0, 0.1):
        assert np.array_equal(evaluate(share * POINT)[1].matrix, jac(share * POINT))


def test_a_constant_jacobian_that_is_off_by_a_hundredth_of_a_percent_is_exposed():
    rows = NonlinearConstraint(lambda x: ROWS @ x, -np.inf, 0.5, jac=lambda x: 1.0001 * ROWS)
    assert solve(rows).status is ls.Status.BAD_ORACLE


def test_a_constant_jacobian_that_belongs_to_no_plane_is_still_exposed():
    rows = NonlinearConstraint(lambda x: ROWS @ x - np.mean(x) ** 4, -np.inf, 0.05, jac=lambda x: ROWS)
    assert solve(rows).status is ls.Status.BAD_ORACLE
